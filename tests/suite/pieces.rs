//! Problems of several pieces: more data sets, constraints anywhere, schedules, stopped gradients and manifolds.

mod convex;
mod manifolds;
mod pairs;
mod schedules;

use burn::nn::{BatchNorm, BatchNormConfig};
use cantle::prelude::*;
use cantle::solve::Summary;

use crate::support::*;

#[track_caller]
fn assert_success(summary: &Summary) {
    assert!(matches!(summary.status, Status::Converged | Status::Plateau) && summary.warnings.is_empty(), "{summary}");
}

fn column(values: impl IntoIterator<Item = f64>) -> Matrix {
    Matrix::dense(1, values.into_iter().collect()).unwrap()
}

fn squared_distance(x: &Vector, point: &Tensor<2>) -> Tensor<2> {
    (point.clone() - x.val()).square()
}

/// The mean squared distance from each of two samples.
fn two_samples<'a>(first: &'a Matrix, second: &'a Matrix) -> Problem<'a, Vector> {
    minimize_with(vector(&[0.0]), first, squared_distance).plus_mean(second, |x, _, point| squared_distance(x, point))
}

#[test]
fn each_data_set_is_averaged_over_its_own_rows() {
    for (n, m) in [(7, 3), (3, 7), (5, 5), (40, 1), (1, 40)] {
        let (first, second) = (column((0..n).map(f64::from)), column((0..m).map(|at| f64::from(at * at))));
        let means = [f64::from(n - 1) / 2.0, f64::from((m - 1) * (2 * m - 1)) / 6.0];
        for (device, engine) in setups() {
            let solution = two_samples(&first, &second).device(device).engine(engine).solve().unwrap();
            assert_success(&solution);
            near(&numbers(&solution.model), &[(means[0] + means[1]) / 2.0], 1e-6);
        }
        // An epoch's blocks add up to the whole gradient, whichever rows they were paired with.
        let sum = inspect(two_samples(&first, &second).blocks(3), |saddle, _| {
            saddle
                .blocks(0, 0)?
                .iter()
                .map(|rows| Ok(saddle.gradient_w(&[0.0], &[1.0, 1.0], rows)?[0]))
                .sum::<cantle::Result<f64>>()
        });
        near(&[sum], &[-2.0 * (means[0] + means[1])], 1e-12);
    }
}

#[test]
fn each_data_set_is_shuffled_in_its_own_order() {
    let (zeros, second) = (column([0.0; 6]), column((0..6).map(f64::from)));
    let partners = |order: Order, seed| {
        inspect(two_samples(&zeros, &second).order(order).seed(seed), |saddle, _| {
            (0..6).map(|row| Ok((-3.0 * saddle.gradient_w(&[0.0], &[1.0, 1.0], &[row])?[0]).round() as usize)).collect()
        })
    };
    let mut shuffled: Vec<usize> = partners(Order::Reshuffle, 0);
    assert_eq!(partners(Order::File, 0), [0, 1, 2, 3, 4, 5]);
    assert!(shuffled != partners(Order::File, 0) && shuffled != partners(Order::Reshuffle, 1));
    shuffled.sort();
    assert_eq!(shuffled, [0, 1, 2, 3, 4, 5]);
}

#[test]
fn every_method_takes_several_data_sets_and_resumes_to_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let (first, second) = (sample(24, 3, 2, 0), sample(10, 3, 2, 1));
    let mut text = String::new();
    for at in 0..methods().len() {
        let problem = |epochs, threads| {
            let problem = minimize(classifier(&first), &first)
                .by_row()
                .against(PlusQuadratic::new(Simplex, 20.0))
                .plus(Ridge(0.1));
            let problem = problem.plus_mean(&second, |model, _, rows| model.components(rows));
            problem.method(methods().remove(at).1).blocks(4).epochs(epochs).threads(threads).tolerance(0.0)
        };
        let (name, path) = (methods()[at].0, folder.path().join(at.to_string()));
        let whole = problem(4, 1).solve().unwrap();
        problem(2, 2).checkpoint(&path).solve().unwrap();
        assert_eq!(problem(4, 2).resume(&path).solve().unwrap().trace.compare(&whole.trace, 0.0), Ok(()), "{name}");
        if ["running", "shuffled_ascent"].contains(&name) {
            text += &whole.trace.snapshot().to_string();
        }
    }
    insta::assert_snapshot!("several_data_sets", text);
}

#[test]
fn a_checkpoint_knows_each_of_its_data_sets() {
    let folder = tempfile::tempdir().unwrap();
    let (first, second, other) = (column([0.0, 1.0]), column([2.0; 3]), column([3.0; 3]));
    two_samples(&first, &second).checkpoint(folder.path().join("run")).solve().unwrap();
    refused(two_samples(&first, &other).resume(folder.path().join("run")).solve(), &["data"]);
}

#[test]
fn each_loss_takes_its_own_added_means() {
    // The model goes to the mean of 1 and u, and the adversary to the mean of 4 and twice the model.
    let (ones, fours) = (column([0.0, 2.0]), column([3.0, 4.0, 5.0]));
    let solution = game_function_with_losses(vector(&[0.0]), vector(&[0.0]), |x, u, _| {
        ((x.val() - u.val()).square(), (u.val() - x.val() * 2.0).square())
    })
    .plus_mean(&ones, |x, u, point| squared_distance(x, point) + u.val() * 7.0)
    .plus_mean_losses(&fours, |x, u, point| (point.zeros_like(), squared_distance(u, point) + x.val() * 7.0))
    .solve()
    .unwrap();
    assert_success(&solution);
    near(&[numbers(&solution.model), numbers(&solution.adversary)].concat(), &[3.0, 5.0], 1e-7);
    refused(
        two_samples(&ones, &fours).plus_mean_losses(&ones, |_, _, x| (x.clone(), x.clone())).solve(),
        &["`plus_mean`"],
    );
}

#[test]
fn running_statistics_follow_every_data_set() {
    let (low, high) = (column([0.0, 2.0]), column([9.0, 10.0, 11.0]));
    let norm: BatchNorm = BatchNormConfig::new(1).with_momentum(0.5).init(&cantle::default_device());
    let problem = minimize_with(norm, &low, |norm, x| norm.forward(x.clone()).square());
    let problem = problem.plus_mean(&high, |norm, _, x| norm.forward(x.clone()).square());
    let solution = problem.method(Sgda::new(0.01, 0.01)).blocks(1).epochs(1).solve().unwrap();
    near(&[solution.model.running_mean.value_sync().into_scalar()], &[0.5 * (0.5 * 1.0) + 0.5 * 10.0], 1e-6);
}

#[test]
fn the_check_sees_all_pieces() {
    let (first, second) = (column([0.0, 1.0]), column([2.0; 3]));
    let problem =
        minimize_with(vec![vector(&[0.0]), vector(&[1.0])], &first, |x, point| squared_distance(&x[0], point));
    assert_eq!(problem.check().unwrap().findings.len(), 1);
    let problem = problem.plus_mean(&second, |x, _, point| squared_distance(&x[1], point));
    assert!(problem.check().unwrap().findings.is_empty());
}

#[test]
fn an_accidental_broadcast_is_named() {
    let data = column((0..20).map(f64::from));
    let crossed = |x: &Vector, point: &Tensor<2>| point.clone() * x.val() - point.clone().transpose();
    let advice = ["a column for each row", "broadcast", "unsqueeze_dim(1)"];
    refused(minimize_with(vector(&[1.0]), &data, crossed).solve(), &advice);
    refused(game(vector(&[1.0]), vector(&[1.0]), &data, |x, _, point| crossed(x, point)).solve(), &advice);
    refused(two_samples(&data, &data).plus_mean(&data, |x, _, point| crossed(x, point)).solve(), &advice);
    refused(two_samples(&data, &data).subject_to_mean("gap", Bound::AtMost(0.0), &data, crossed).solve(), &advice);
}
