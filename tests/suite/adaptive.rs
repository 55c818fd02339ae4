//! `auto`'s route for networks: who takes it, what it reaches, and how it stops and resumes.

use std::time::Duration;

use burn::nn::{Dropout, DropoutConfig, LinearConfig};
use cantle::data::{generated, noise};
use cantle::models::*;
use cantle::prelude::*;
use cantle::solve::Route;

use crate::support::*;

/// Two layers, with a ReLU between them or nothing.
#[derive(Module, Debug)]
struct Network {
    hidden: Linear,
    output: Linear,
    #[module(skip)]
    is_rectified: bool,
}

impl Scorer for Network {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        let hidden = self.hidden.forward(features);
        self.output.forward(if self.is_rectified { relu(hidden) } else { hidden })
    }
}

fn rectified(inputs: usize, width: usize) -> Network {
    let layer = |inputs, outputs| LinearConfig::new(inputs, outputs).init(&cantle::default_device());
    cantle::seeded(0, || Network { hidden: layer(inputs, width), output: layer(width, 1), is_rectified: true })
}

/// A linear score with so many parameters that it takes the adaptive route. Its optimum is that of a single layer.
fn factored(inputs: usize) -> Network {
    Network { is_rectified: false, ..rectified(inputs, 2100 / (inputs + 2)) }
}

fn elu(widths: &[usize]) -> Mlp {
    Mlp::new(widths, 0).unwrap()
}

#[derive(Module, Debug)]
struct Dropped {
    dropout: Dropout,
    score: Linear,
}

impl Scorer for Dropped {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        self.score.forward(self.dropout.forward(features))
    }
}

#[derive(Module, Debug)]
struct Hinge {
    score: Linear,
}

impl Components for Hinge {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        relu(-rows.through(&self.score) * rows.labels() + 1.0)
    }
}

fn hinge(data: &Dataset) -> Problem<'_, Hinge> {
    minimize(Hinge { score: linear(data.features().columns(), 1) }, data).plus(Ridge(1e-2))
}

#[derive(Module, Debug)]
struct Regression {
    network: Network,
}

impl Components for Regression {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        (Scorer::forward(&self.network, rows.features()) - rows.labels()).square()
    }
}

/// The loss, and two constraints: the groups' mean scores differ by at most `ALLOWED_GAP`.
#[derive(Module, Debug)]
struct Fair<S> {
    scorer: S,
}

const ALLOWED_GAP: f64 = 0.05;

impl<S: Scorer> Components<(Rows, Tensor<2>)> for Fair<S> {
    fn components(&self, (rows, contrast): &(Rows, Tensor<2>)) -> Tensor<2> {
        let score = Scorer::forward(&self.scorer, rows.features());
        let gap = sigmoid(score.clone()) * contrast.clone();
        Tensor::cat(vec![cross_entropy(score, rows), gap.clone() - ALLOWED_GAP, -gap - ALLOWED_GAP], 1)
    }
}

/// The protected rows are those whose first feature is above 1.
fn rows_and_contrast(n: usize) -> (Dataset, Matrix) {
    let data = generated(n, 0).unwrap();
    let protected: Vec<bool> = (0..n).map(|at| row(data.features(), at)[0] > 1.0).collect();
    let share = protected.iter().filter(|&&is| is).count() as f64 / n as f64;
    let contrast = protected.iter().map(|&is| 1.0 / if is { share } else { share - 1.0 });
    (data, Matrix::dense(1, contrast.collect()).unwrap())
}

fn fair<S: Scorer>(scorer: S, data: &(Dataset, Matrix)) -> Problem<'_, Fair<S>> {
    minimize(Fair { scorer }, data).against(Multipliers)
}

/// Points of a square, labelled by a function of their coordinates.
fn square(seed: u64, label: impl Fn(f64, f64) -> f64) -> Dataset {
    let points = uniform(&mut rng(seed), 2 * 512, 1.0);
    let labels = points.chunks(2).map(|point| label(point[0], point[1])).collect();
    Dataset::new(Matrix::dense(2, points).unwrap(), labels).unwrap()
}

/// The same points in two classes, by the sign of the function.
fn signs(seed: u64, function: impl Fn(f64, f64) -> f64) -> Dataset {
    let data = square(seed, function);
    let classes: Vec<usize> = data.labels().iter().map(|&label| usize::from(label > 0.0)).collect();
    Dataset::classified(data.features().clone(), &classes, ["negative", "positive"]).unwrap()
}

/// Solves a problem that should end by itself on the adaptive route, with no warning.
#[track_caller]
fn trained<W: Module, U: Module>(problem: Problem<W, U>) -> Solution<W, U> {
    let solution = problem.solve().unwrap();
    assert_eq!((solution.route, solution.status), (Some(Route::Adaptive), Status::Plateau), "{solution}");
    assert!(solution.warnings.is_empty(), "{solution}");
    solution
}

#[track_caller]
fn certified<W: Module, U: Module>(problem: Problem<W, U>) -> Solution<W, U> {
    let solution = problem.solve().unwrap();
    assert_eq!((solution.route, solution.status), (Some(Route::Certified), Status::Converged), "{solution}");
    solution
}

#[track_caller]
fn within_a_percent(found: f64, optimum: f64) {
    assert!((found / optimum - 1.0).abs() < 0.01, "{found} against {optimum}");
}

fn route<W: Module, U: Module>(problem: Problem<W, U>) -> Route {
    problem.epochs(1).solve().unwrap().route.unwrap()
}

#[test]
fn each_kind_of_model_takes_its_route() {
    fn route_of(scorer: impl Scorer) -> Route {
        route(group(Classifier::new(scorer), &sample(300, 6, 2, 1)))
    }
    assert_eq!(route_of(linear(6, 1)), Route::Certified);
    assert_eq!(route_of(elu(&[6, 8, 1]).tanh()), Route::Certified);
    assert_eq!(route_of(elu(&[6, 8, 8, 1])), Route::Certified, "ELU's gradient bends, but does not jump");
    assert_eq!(route_of(rectified(6, 8)), Route::Adaptive);
    assert_eq!(route_of(Dropped { dropout: DropoutConfig::new(0.2).init(), score: linear(6, 1) }), Route::Adaptive);
    assert_eq!(route_of(elu(&[6, 300, 1])), Route::Adaptive);
}

#[test]
fn a_hinge_loss_takes_the_adaptive_route_on_many_rows() {
    assert_eq!(route(hinge(&sample(300, 6, 2, 1))), Route::Adaptive);
    assert_eq!(route(hinge(&sample(60, 6, 2, 1))), Route::Certified);
}

#[test]
fn a_relu_network_learns_exclusive_or() {
    let [train, test] = [1, 2].map(|seed| signs(seed, |x, y| x * y));
    let solution = trained(group(Classifier::new(rectified(2, 16)), &train).plus(Ridge(1e-4)));
    let accuracy = Metrics::of(&solution.model, &test).unwrap().accuracy;
    assert!(accuracy > 0.96, "{accuracy}");
}

fn fits_targets_in(unit: f64, allowed: f64) {
    // The targets' variance is 1/6 of the unit's square.
    let data = square(1, |x, y| unit * (x.abs() + y.abs()));
    let solution = trained(minimize(Regression { network: rectified(2, 16) }, &data));
    let unexplained = solution.objective / (unit * unit / 6.0);
    assert!(unexplained < allowed, "{unexplained} of the variance is left: {solution}");
}

#[test]
fn a_relu_network_fits_targets_in_thousands() {
    fits_targets_in(1e3, 0.02);
}

#[test]
fn a_relu_network_fits_targets_in_thousandths() {
    fits_targets_in(1e-3, 0.02);
}

#[test]
fn group_comes_near_its_certified_optimum() {
    let data = generated(600, 1).unwrap();
    let optimum = certified(group(classifier(&data), &data)).objective;
    within_a_percent(trained(group(Classifier::new(factored(2)), &data)).objective, optimum);
}

#[test]
fn cvar_comes_near_its_certified_optimum() {
    let data = sample(400, 8, 2, 1);
    let optimum = certified(cvar(classifier(&data), &data, 0.8).unwrap()).objective;
    assert!(optimum < 0.95 * 2_f64.ln(), "a constant score would pass");
    within_a_percent(trained(cvar(Classifier::new(factored(8)), &data, 0.8).unwrap()).objective, optimum);
}

#[test]
fn auc_comes_near_its_certified_optimum() {
    let data = sample(400, 8, 2, 1);
    let optimum = certified(auc(score(&[0.0; 8]), &data).unwrap()).objective;
    within_a_percent(trained(auc(factored(8), &data).unwrap()).objective, optimum);
}

#[test]
fn a_constraint_comes_near_its_certified_optimum() {
    let data = rows_and_contrast(600);
    let exact = certified(fair(linear(2, 1), &data));
    let solution = fair(factored(2), &data).solve().unwrap();
    assert_eq!(solution.route, Some(Route::AdaptiveThenCertified));
    within_a_percent(solution.components[0], exact.components[0]);
    near(&solution.components[1..], &exact.components[1..], 0.02 * ALLOWED_GAP);
}

#[test]
fn a_relu_network_keeps_a_constraint_that_binds() {
    let data = rows_and_contrast(600);
    let linear_loss = certified(fair(linear(2, 1), &data)).components[0];
    let solution = trained(fair(rectified(2, 16), &data).plus(Ridge(1e-3)));
    let excess = solution.components[1].max(solution.components[2]) / ALLOWED_GAP;
    assert!((-0.03..=0.02).contains(&excess), "{excess}");
    assert!(solution.components[0] < linear_loss, "{solution} against {linear_loss}");
}

#[test]
fn a_ridge_comes_near_its_certified_optimum() {
    // A ridge on both factors of a product is a multiple of the product's norm.
    let data = sample(400, 8, 2, 1);
    let ridged = average(Classifier::new(factored(8)), &data).plus_on(Params::Weights, Ridge(0.05));
    let by_norm = average(classifier(&data), &data).plus_on(Params::Weights, GroupLasso::new(0.05, Some(0..8)));
    within_a_percent(trained(ridged).objective, certified(by_norm).objective);
}

#[test]
fn an_l1_term_leaves_exact_zeros() {
    let data = signs(1, |x, _| x);
    let solution = trained(average(Classifier::new(rectified(2, 16)), &data).plus_on(Params::Weights, L1(0.02)));
    let weights = numbers(&solution.model.scorer.hidden.weight);
    let (of_signal, of_noise) = weights.split_at(16);
    assert!(of_signal.iter().any(|&weight| weight != 0.0), "{weights:?}");
    assert!(of_noise.iter().filter(|&&weight| weight == 0.0).count() >= 14, "{weights:?}");
}

#[test]
fn a_ball_holds_the_weights() {
    let data = signs(1, |x, y| x * y);
    let solution =
        trained(average(Classifier::new(rectified(2, 16)), &data).plus_on("scorer.hidden.weight", L2Ball(1.0)));
    let weights = numbers(&solution.model.scorer.hidden.weight);
    let norm = dot(&weights, &weights).sqrt();
    assert!((0.99..=1.0 + 1e-12).contains(&norm), "{norm}");
}

fn large_and_smooth(data: &Dataset) -> Problem<'_, Classifier<Mlp>> {
    group(Classifier::new(elu(&[8, 210, 1]).tanh()), data).plus(Ridge(0.03))
}

#[test]
fn a_large_smooth_network_with_a_tolerance_finishes_on_the_certified_route() {
    let data = sample(256, 8, 2, 1);
    let plateau = trained(large_and_smooth(&data));
    let solution = large_and_smooth(&data).tolerance(1e-4).solve().unwrap();
    assert_eq!(
        (solution.route, solution.status),
        (Some(Route::AdaptiveThenCertified), Status::Converged),
        "{solution}"
    );
    assert!(solution.gradient_mapping <= 1e-4 && solution.objective <= plateau.objective, "{solution}");
}

#[test]
fn a_time_limit_holds_during_a_slow_set_up() {
    const LIMIT: Duration = Duration::from_millis(2);
    let data = sample(300, 6, 2, 1);
    // One call of the model outlasts the limit, on any machine.
    let problem = game(rectified(6, 8), vector(&[0.0]), &data, |network, u, rows| {
        std::thread::sleep(LIMIT);
        cross_entropy(Scorer::forward(network, rows.features()), rows) * u.val() - u.val().square()
    });
    let solution = problem.against(Bounds(0.5, 1.0)).time_limit(LIMIT.as_secs_f64()).solve().unwrap();
    assert_eq!((solution.status, solution.epochs), (Status::TimeLimit, 0), "{solution}");
    let solution =
        large_and_smooth(&sample(256, 8, 2, 1)).time_limit(0.0).solve().map(|solution| solution.summary).unwrap();
    assert_eq!((solution.route, solution.status, solution.epochs), (Some(Route::Adaptive), Status::TimeLimit, 0));
}

/// Stops a run at each of these epochs, and compares what it resumes to with a run that never stopped.
#[track_caller]
fn resumes<'a, W: Module, U: Module>(problem: impl Fn() -> Problem<'a, W, U>, stops: &[usize], route: Route) {
    let bits = |problem: Problem<W, U>| {
        let mut players = Vec::new();
        let watched = problem.observe(|progress| {
            players = [progress.w, progress.u].concat();
            ControlFlow::Continue(())
        });
        let solution = watched.solve().unwrap();
        assert_eq!(solution.route, Some(route));
        players.extend(solution.trace.records.iter().map(|record| record.objective));
        Vec::from_iter(players.into_iter().map(f64::to_bits))
    };
    let unbroken = bits(problem());
    for &stop in stops {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.checkpoint");
        assert_eq!(problem().epochs(stop).checkpoint(&path).solve().unwrap().status, Status::EpochLimit);
        assert!(bits(problem().resume(&path)) == unbroken, "the run that stopped at epoch {stop} differs");
    }
}

#[test]
fn it_resumes_to_the_bit_against_weights_and_multipliers() {
    let data = rows_and_contrast(256);
    resumes(|| group(Classifier::new(rectified(2, 8)), &data.0), &[0, 1, 40], Route::Adaptive);
    resumes(|| fair(rectified(2, 8), &data).epochs(30), &[0, 13], Route::Adaptive);
}

#[test]
fn it_resumes_to_the_bit_against_slices() {
    let data = sample(128, 6, 2, 1);
    let in_ball = || adversarial_ball(rectified(6, 8), &data, Threat::linf(0.1)).unwrap().epochs(15);
    resumes(in_ball, &[0, 7], Route::Adaptive);
    resumes(|| adversarial(rectified(6, 8), &data, 5.0).unwrap().epochs(15), &[7], Route::Adaptive);
}

#[test]
fn it_resumes_to_the_bit_against_parameters() {
    let data = sample(128, 6, 2, 1);
    resumes(|| auc(rectified(6, 8), &data).unwrap().epochs(30), &[0, 13], Route::Adaptive);
}

#[test]
fn it_resumes_to_the_bit_against_a_critic() {
    let points = (noise(256, 2, 4).unwrap(), noise(256, 3, 5).unwrap());
    resumes(|| neural_gan(elu(&[3, 8, 2]), elu(&[2, 8, 1]), &points).epochs(15), &[0, 7], Route::Adaptive);
}

#[test]
fn it_resumes_to_the_bit_across_the_hand_over() {
    let data = sample(256, 8, 2, 1);
    let last = trained(large_and_smooth(&data)).epochs;
    let problem = || large_and_smooth(&data).tolerance(1e-12).epochs(last + 4);
    resumes(problem, &[last - 1, last, last + 1], Route::AdaptiveThenCertified);
}
