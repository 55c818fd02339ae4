//! Inputs that have broken similar tools.

use cantle::models;
use cantle::prelude::*;

use crate::support::*;

/// Its components are its weight times the row.
#[derive(Module, Debug)]
struct Scaled {
    weight: Vector,
}

impl Components<Tensor<2>> for Scaled {
    fn components(&self, rows: &Tensor<2>) -> Tensor<2> {
        rows.clone() * self.weight.val()
    }
}

fn response(scores: [f64; 2], method: Shuffling, precision: Precision) -> Solution<Scaled> {
    let rows = Matrix::from_rows([scores]).unwrap();
    minimize(Scaled { weight: vector(&[1.0]) }, &rows)
        .against(Simplex)
        .method(method)
        .precision(precision)
        .epochs(0)
        .solve()
        .unwrap()
}

#[test]
fn extreme_scores_give_a_vertex() {
    for precision in [Precision::F64, Precision::F32] {
        assert_eq!(response([2e8, 3e8], Shuffling::new(1.0).smoothing(1.0), precision).adversary.values(), [0.0, 1.0]);
        let entropy =
            response([900.0, 1000.0], Shuffling::new(1e-6).smoothing(1e-3).smoother(Smoother::Entropy), precision);
        assert_eq!(entropy.adversary.values(), [0.0, 1.0]);
        near(&[entropy.certificate.residual_u], &[99.9], 1e-4);
    }
}

#[test]
fn losses_are_finite_at_a_margin_of_800() {
    fn finite<W: Module, U: Module>(problem: Problem<W, U>, (device, engine): &(Device, Engine)) -> f64 {
        let solution = problem.device(device.clone()).engine(*engine).epochs(0).solve().unwrap();
        assert!(solution.objective.is_finite() && solution.gradient_mapping.is_finite());
        solution.objective
    }
    let features = Matrix::dense(1, vec![800.0, -800.0, 800.0, -800.0]).unwrap();
    let two = Dataset::classified(features.clone(), &[0, 0, 1, 1], ["a", "b"]).unwrap();
    let three = Dataset::classified(features, &[0, 1, 2, 2], ["a", "b", "c"]).unwrap();
    for setup in setups() {
        let (unit, wide) =
            (|| Classifier::new(score(&[1.0])), Linear { weight: vector(&[1.0, 0.0, -1.0]), bias: None });
        near(
            &[
                finite(models::worst_loss(score(&[1.0]), &two).unwrap(), &setup),
                finite(models::group(unit(), &two), &setup),
            ],
            &[400.0; 2],
            1e-12,
        );
        near(&[finite(models::average(Classifier::new(wide), &three), &setup)], &[600.0], 1e-12);
        near(&[finite(models::kl(unit(), &two, 0.1).unwrap(), &setup)], &[800.0 + 0.1 * 0.5_f64.ln()], 1e-12);
        finite(models::adversarial(score(&[1.0]), &two, 1.0).unwrap(), &setup);
        finite(models::average(Classifier::new(Mlp::new(&[1, 4, 1], 0).unwrap()), &two), &setup);
    }
}

#[test]
fn a_model_that_turns_nan_diverges_with_the_last_finite_iterate() {
    /// Steps of 1 take `w` from 2.5 below 0 in the third epoch, where the root is NaN.
    #[derive(Module, Debug)]
    struct Cliff {
        w: Vector,
    }
    impl Components<Tensor<2>> for Cliff {
        fn components(&self, ones: &Tensor<2>) -> Tensor<2> {
            ones.clone() * self.w.val().sqrt().square()
        }
    }
    let ones = Matrix::dense(1, vec![1.0; 3]).unwrap();
    for (device, engine) in setups() {
        let solution = minimize(Cliff { w: vector(&[2.5]) }, &ones)
            .method(Shuffling::new(1.0))
            .device(device)
            .engine(engine)
            .solve()
            .unwrap();
        assert_eq!((solution.status, solution.epochs, solution.returned_epoch), (Status::Diverged, 3, 2));
        near(&[numbers(&solution.model.w)[0], solution.objective], &[0.5; 2], 1e-12);
        says(&solution.to_string(), &["diverged in epoch 3", "smaller steps"]);
    }
}

#[test]
fn each_group_is_judged_by_its_own_mean_in_any_batch() {
    let classes: Vec<usize> = (0..5005).map(|row| usize::from(row < 5)).collect();
    let data = Dataset::classified(Matrix::dense(1, vec![1.0; 5005]).unwrap(), &classes, ["many", "few"]).unwrap();
    let (sigma, problem) = (1.0 / (1.0 + 1_f64.exp()), || models::group(Classifier::new(score(&[-1.0])), &data));
    near(&[problem().epochs(0).solve().unwrap().objective], &[-sigma.ln()], 1e-12);
    for (device, engine) in setups() {
        let batches: [&[usize]; 3] = [&[0], &[7, 8, 9], &[1, 9]];
        let slopes = inspect(problem().device(device).engine(engine), |saddle, state| {
            batches
                .iter()
                .map(|rows| Ok(saddle.gradient_w(&state.w, &[0.25, 0.75], rows)?[0]))
                .collect::<cantle::Result<Vec<_>>>()
        });
        let (many, few) = (0.25 * sigma / 5000.0, 0.75 * (sigma - 1.0) / 5.0);
        near(&slopes, &[few, 3.0 * many, few + many], 1e-14);
    }
}

#[test]
fn auc_counts_ties_as_half() {
    let labels = [false, false, true, true];
    assert_eq!(cantle::area_under_roc([0.2, 0.6, 0.5, 0.9].into_iter().zip(labels)), Some(0.75));
    assert_eq!(cantle::area_under_roc([0.0, -0.0, 0.0, -0.0].into_iter().zip(labels)), Some(0.5));
    assert_eq!(cantle::area_under_roc([(0.3, true)]), None);
}

#[test]
fn metrics_match_a_count_by_hand() {
    let data =
        Dataset::classified(Matrix::dense(1, vec![-2.0, 1.0, 3.0, -1.0]).unwrap(), &[0, 0, 1, 0], ["a", "b"]).unwrap();
    let (metrics, loss) = (Metrics::of(&score(&[1.0]), &data).unwrap(), |margin: f64| (-margin).exp().ln_1p());
    near(&[metrics.accuracy, metrics.worst_group_accuracy, metrics.auc.unwrap()], &[0.75, 2.0 / 3.0, 1.0], 1e-15);
    near(
        &[metrics.groups[0].loss, metrics.groups[1].loss],
        &[(loss(2.0) + loss(-1.0) + loss(1.0)) / 3.0, loss(3.0)],
        1e-15,
    );
}
