//! Nonconvex problems under default settings: each gives its right result, or says that it has not.

mod endings;
mod problems;
mod steering;
mod sweep;
mod twin;

use std::io::Read;

use cantle::prelude::*;
use cantle::solve::Summary;
use rayon::prelude::*;

use crate::support::*;
use problems::*;
use twin::*;

#[track_caller]
fn assert_success(summary: &Summary) {
    assert!(matches!(summary.status, Status::Converged | Status::Plateau) && summary.warnings.is_empty(), "{summary}");
}

/// The run reports the true maximum, which is near what is known to be attainable.
#[track_caller]
fn assert_attains(Judged { summary, truth }: &Judged, attainable: f64) {
    println!("{:.4} reported, {truth:.4} true, after {} epochs", summary.objective, summary.epochs);
    assert_success(summary);
    assert!((summary.objective / truth - 1.0).abs() < 0.02 && *truth < 1.03 * attainable, "{truth}: {summary}");
}

/// The measures of five seeds, from the least. Four of the runs must draw no warning.
fn five_seeds(run: impl Fn(u64) -> Judged + Sync + Send) -> Vec<f64> {
    let runs: Vec<Judged> = (0..5).into_par_iter().map(run).collect();
    assert!(runs.iter().filter(|run| run.summary.warnings.is_empty()).count() >= 4);
    let mut truths: Vec<f64> = runs.iter().map(|run| run.truth).collect();
    truths.sort_by(f64::total_cmp);
    println!("{truths:.4?}");
    truths
}

/// MNIST's first 2,000 test images, averaged to 14 by 14 pixels.
fn digits() -> Dataset {
    let read = |name: &str, header: usize| {
        let mut bytes = Vec::new();
        flate2::read::GzDecoder::new(std::fs::File::open(public(name)).unwrap()).read_to_end(&mut bytes).unwrap();
        bytes.split_off(header)
    };
    let images = read("t10k-images-idx3-ubyte.gz", 16);
    let pooled = images.chunks(784).take(2000).map(|image| {
        let corner = |at: usize| at / 14 * 56 + at % 14 * 2;
        let mean = |at| [0, 1, 28, 29].iter().map(|step| f64::from(image[corner(at) + step])).sum::<f64>() / 1020.0;
        (0..196).map(mean).collect::<Vec<_>>()
    });
    let classes: Vec<usize> = read("t10k-labels-idx1-ubyte.gz", 8)[..2000].iter().map(|&digit| digit.into()).collect();
    Dataset::classified(Matrix::from_rows(pooled).unwrap(), &classes, (0..10).map(|digit| digit.to_string())).unwrap()
}

#[test]
fn a_shared_shift_is_resisted_from_fresh_and_trained_weights() {
    let data = cantle::data::generated(2000, 0).unwrap();
    for is_trained in [false, true] {
        assert_attains(&shared_shift(&data, Setup { is_trained, ..Setup::relu(32, 0) }, Ball::Max(0.5)).0, 0.181);
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn a_universal_perturbation_is_resisted_from_fresh_and_trained_weights() {
    let data = digits();
    for is_trained in [false, true] {
        let setup = Setup { is_trained, ..Setup::relu(32, 0) };
        let (Judged { summary, truth }, accuracy) = shared_shift(&data, setup, Ball::Max(0.15));
        println!("{truth:.3} true, accuracy {accuracy:.3}\n{summary}");
        assert_success(&summary);
        assert!(accuracy >= 0.5 && summary.objective >= 0.95 * truth, "{accuracy} and {truth}: {summary}");
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn sharpness_aware_training_reports_its_true_objective() {
    let data = Reader::new().read(public("heart_scale")).unwrap().data;
    (0..3).for_each(|seed| assert_attains(&sharpness(&data, Setup::relu(16, seed), 0.3), 0.414));
}

#[test]
fn domain_adversarial_training_adapts() {
    let accuracies = five_seeds(|seed| domain_adaptation(Setup::relu(32, seed), 35.0));
    // The run is chaotic, and another CPU's rounding draws five other results. Without adaptation they are near 0.7.
    assert!(accuracies[2] >= 0.88, "{accuracies:?}");
}

#[test]
fn a_conditional_gan_learns_the_mean_and_the_deviation() {
    let errors = five_seeds(|seed| conditional_gan(Setup::relu(32, seed), 2.0));
    assert!(errors[3] < 0.1, "{errors:?}");
}

#[test]
fn cournot_is_solved_from_any_start_and_at_any_size() {
    let row = one_row();
    for (size, start) in [(1e3, 1.0), (10.0, 0.01), (10.0, 0.0), (1e9, 1e-3), (4.0, -1e7)] {
        let profit = |firm: usize, own: Tensor<2>, other| (size - [1.0, 2.0][firm] - own.clone() - other) * own;
        let solution = market(&row, [start; 2], profit).solve().unwrap();
        assert_eq!((solution.status, &solution.warnings[..]), (Status::Converged, &[][..]), "{solution}");
        near(&choices(&solution), &[size / 3.0, size / 3.0 - 1.0], 1e-7);
    }
}

#[track_caller]
fn assert_meets_norm_bound(data: &Dataset, network: Mlp, bound: f64, allowed: f64) -> f64 {
    let (summary, squared_norm, within_ball) = norm_bound(data, network, 1.0, bound);
    println!("{squared_norm} of {bound}; {within_ball} within the ball\n{summary}");
    assert_success(&summary);
    assert!(squared_norm < 1.0001 * bound && summary.objective < (1.0 + allowed) * within_ball, "{summary}");
    summary.objective
}

#[test]
fn a_tiny_feature_does_not_spoil_a_norm_bound() {
    let mut units = [1.0; 10];
    units[3] = 1e-4;
    assert_meets_norm_bound(&in_units(500, &units, 3, 0), Mlp::new(&[10, 3], 0).unwrap(), 1.0, 1e-4);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn norm_bounds_hold_on_the_digits() {
    let data = digits();
    near(&[assert_meets_norm_bound(&data, Mlp::new(&[196, 10], 0).unwrap(), 1.0, 1e-4)], &[1.867], 1e-3);
    assert!(assert_meets_norm_bound(&data, Setup::relu(32, 0).network(&data), 30.0, 0.03) < 0.83);
}

#[test]
fn a_network_meets_a_bound_that_is_far_from_its_start() {
    // A ReLU network needs a squared norm of twice its slope, so it gets half the slope, and a quarter of the loss is left.
    let inputs = uniform(&mut rng(0), 400, 2.0);
    let data =
        Dataset::new(Matrix::dense(1, inputs.clone()).unwrap(), inputs.iter().map(|x| 2e3 * x).collect()).unwrap();
    let solution = minimize_with(Activation::Relu.network(&[1, 16, 1], 0), &data, |network, rows| {
        (network.forward(rows.features()) - rows.labels()).square()
    })
    .subject_to("norm", Bound::AtMost(2e3), |network, _| {
        network.layers[0].weight.val().square().sum() + network.layers[1].weight.val().square().sum()
    })
    .solve()
    .unwrap();
    assert_success(&solution);
    // That optimum takes one unit with a large bias. The nearby one, with a unit for each sign, has 2.25 times the loss.
    near(&[solution.objective], &[1e6 * dot(&inputs, &inputs) / 400.0], 0.1);
    near(&[solution.constraints[0].value], &[2e3], 0.05);
}

#[test]
fn fair_pca_reaches_the_value_of_its_relaxation() {
    let shortfalls = five_seeds(|seed| {
        let Judged { summary, truth } = fair_pca(seed, 1.0);
        assert!(summary.constraints.iter().all(|each| (each.value - each.value.round()).abs() < 1e-5), "{summary}");
        Judged { truth: (summary.objective / truth - 1.0).abs(), summary }
    });
    // Some have a second local optimum, within a percent of the first.
    assert!(shortfalls[2] < 1e-4 && shortfalls[4] < 1e-2, "{shortfalls:?}");
}
