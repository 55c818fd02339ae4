//! Each plan's run against its own bound, on problems whose constants are known in closed form.

use cantle::prelude::*;
use cantle::solve::Method;
use cantle::solve::theory::{ConcaveConstants, LinearConstants, Permutations, Plan};

use crate::support::*;

/// Runs a plan, and returns the mean squared gradient mapping.
fn follow<W: Module, U: Module>(problem: Problem<W, U>, plan: Plan<impl Method + 'static>, accuracy: f64) -> f64 {
    let solution = problem.method(plan.method).settings(plan.settings).solve().unwrap();
    let records = &solution.trace.records;
    let mean = records.iter().map(|record| record.gradient_mapping.powi(2)).sum::<f64>() / records.len() as f64;
    assert_eq!((solution.calls, solution.status), (plan.calls, Status::EpochLimit));
    assert!(records[0].gradient_mapping > accuracy, "the start must not meet the bound already");
    assert!(
        plan.bound.is_none_or(|bound| mean <= bound && bound <= accuracy * accuracy),
        "{mean} against {:?}",
        plan.bound
    );
    mean
}

/// `F_i = (sin(w + a_i), 0)` with `a_i = ±0.1`.
#[derive(Module, Debug)]
struct Wave {
    w: Vector,
}

impl Components<Tensor<2>> for Wave {
    fn components(&self, shifts: &Tensor<2>) -> Tensor<2> {
        Tensor::cat(vec![(shifts.clone() + self.w.val()).sin(), shifts.clone() * 0.0], 1)
    }
}

fn wave_constants() -> LinearConstants {
    let mut constants = LinearConstants::default();
    (constants.rows, constants.gap, constants.lipschitz, constants.smoothness, constants.deviation) =
        (2, 1.0, 1.0, 1.0, 0.1);
    constants
}

#[test]
fn algorithm_one_meets_its_bound() {
    let shifts = Matrix::dense(1, vec![-0.1, 0.1]).unwrap();
    let problem = || minimize(Wave { w: vector(&[0.8]) }, &shifts);
    for (estimator, permutations) in
        [(Estimator::Running, Permutations::Fixed), (Estimator::Frozen, Permutations::Random)]
    {
        let mut constants = wave_constants();
        follow(problem().against(Simplex), constants.shuffling(0.3, estimator, permutations).unwrap(), 0.3);
        constants.convexity = 1.0;
        follow(
            problem().against(PlusQuadratic::new(Simplex, 1.0)),
            constants.shuffling(0.3, estimator, permutations).unwrap(),
            0.3,
        );
    }
}

/// Those of `H_i = ½(w − a_i)² + wu/2 − ½(u − a_i)²` with `a_i = ±0.05`, from `w = 1, u = 0`, where `Φ = 5w²/8`.
fn game_constants() -> ConcaveConstants {
    let mut constants = ConcaveConstants::default();
    (constants.rows, constants.gap, constants.start_distance, constants.start_shortfall) = (2, 0.625, 0.5, 0.125);
    (constants.smoothness_w, constants.smoothness_u, constants.concavity) = (1.25_f64.sqrt(), 1.25_f64.sqrt(), 1.0);
    (constants.deviation_w, constants.deviation_u) = (0.05, 0.05);
    constants
}

#[test]
fn algorithm_two_meets_its_bounds() {
    let targets = Matrix::dense(1, vec![-0.05, 0.05]).unwrap();
    let problem = |concavity: f64| {
        game(vector(&[1.0]), vector(&[0.0]), &targets, move |w, u, a| {
            ((w.val() - a.clone()).square() + w.val() * u.val() - (u.val() - a.clone()).square() * concavity) * 0.5
        })
        .strongly_concave()
    };
    let mut constants = game_constants();
    follow(problem(1.0), constants.semi_shuffling(0.2).unwrap(), 0.2);
    follow(problem(1.0), constants.full_shuffling(0.3).unwrap(), 0.3);
    follow(problem(1.0), constants.one_round(0.6).unwrap(), 0.6);

    (constants.concavity, constants.convexity) = (0.0, 1.0);
    let plan = constants.full_shuffling_with_steps(0.1, 0.25, 100).unwrap();
    assert!(plan.bound.is_none() && plan.method.describe().contains("rounds 6"));
    assert!(follow(problem(0.0).against(Ridge(1.0)), plan, 0.3) < 0.09);
}

#[test]
fn plans_have_the_steps_of_their_theorems() {
    let steps = |plan: Plan<Alternating>| {
        let method = serde_json::to_value(plan.method).unwrap();
        ["w", "u"].map(|player| method[player]["step"]["constant"].as_f64().unwrap())
    };
    let (constants, l) = (game_constants(), 1.25_f64.sqrt());
    near(&steps(constants.semi_shuffling(10.0).unwrap()), &[1.0 / (4.0 * (1.0 + l) * l), 2.0 / (l + 1.0)], 1e-15);
    near(&steps(constants.one_round(100.0).unwrap()), &[1.0 / (60.0 * l.powi(3)), 1.0 / (4.0 * l)], 1e-15);
    let epochs = |accuracy| constants.semi_shuffling(accuracy).unwrap().settings.epochs.unwrap() as f64;
    near(&[epochs(1e-3) / epochs(1e-2)], &[1000.0], 0.01);
}

#[test]
fn a_failed_condition_is_named() {
    let mut constants = game_constants();
    refused(ConcaveConstants::default().semi_shuffling(0.1), &["rows"]);
    refused(constants.semi_shuffling(0.0), &["accuracy"]);
    refused(constants.one_round(1e-9), &["1e19"]);
    refused(constants.full_shuffling_with_steps(0.1, 0.1, 5), &["convexity"]);
    constants.concavity = 0.0;
    refused(constants.semi_shuffling(0.1), &["concavity + convexity"]);
    constants.convexity = 1.0;
    refused(constants.full_shuffling(0.1), &["concavity", "full_shuffling_with_steps"]);
    let mut linear = wave_constants();
    linear.mapping_factor = 0.5;
    refused(linear.shuffling(0.1, Estimator::Frozen, Permutations::Fixed), &["mapping_factor"]);
}
