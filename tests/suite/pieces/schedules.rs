//! Coefficients that follow the epoch, and stopped gradients.

use cantle::prelude::*;

use super::{assert_success, column};
use crate::support::*;

/// `(x − 8 · progress)² / 2`, over four epochs.
fn moving_target() -> Problem<'static, Vector> {
    minimize_function(vector(&[0.0]), |x, _| (x.val() - scheduled(4, |progress| 8.0 * progress)).square() * 0.5)
}

#[test]
fn a_step_sees_its_epochs_value_and_a_measurement_the_last() {
    for (device, engine) in setups() {
        let problem = moving_target().method(Sgda::new(1.0, 1.0)).measure("x", |x, _| x[0]);
        let solution = problem.device(device).engine(engine).solve().unwrap();
        assert_eq!(solution.trace.measure("x").unwrap(), [0.0, 0.0, 2.0, 4.0, 6.0, 8.0]);
        assert_eq!(solution.trace.records[0].objective, 32.0);
        assert_success(&solution);
    }
}

#[test]
fn a_run_outlasts_its_schedule_and_resumes_within_it() {
    let folder = tempfile::tempdir().unwrap();
    let data = sample(64, 3, 2, 0);
    let rising = |epochs, network: Mlp| {
        minimize_with(network, &data, move |network, rows| {
            let scores = network.scores(rows);
            cross_entropy(scores.clone(), rows) + scores.square() * scheduled(epochs, |progress| progress.powi(8))
        })
    };
    for (at, network) in
        [Mlp::new(&[3, 1], 0).unwrap(), Mlp::new(&[3, 8, 1], 0).unwrap().relu()].into_iter().enumerate()
    {
        let whole = rising(1200, network.clone()).solve().unwrap();
        assert_success(&whole);
        assert!(whole.epochs > 1200 && whole.engine.kind == Engine::Compiled, "{whole}");
        near(&[whole.objective], &[rising(1, network.clone()).solve().unwrap().objective], [1e-6, 2e-2][at]);

        let path = folder.path().join(at.to_string());
        let short = rising(1200, network.clone()).epochs(700).checkpoint(&path).solve().unwrap();
        says(&short.warnings.join("\n"), &["within its schedule of 1200 epochs"]);
        refused(rising(1300, network.clone()).resume(&path).solve(), &["another"]);
        assert_eq!(rising(1200, network).resume(&path).solve().unwrap().trace.compare(&whole.trace, 0.0), Ok(()));
    }
}

#[test]
fn a_schedule_that_cannot_run_says_why() {
    let with = |epochs, value: fn(f64) -> f64| {
        minimize_function(vector(&[0.0]), move |x, _| (x.val() - scheduled(epochs, value)).square()).solve()
    };
    refused(with(0, |progress| progress), &["`scheduled` was given 0 epochs"]);
    refused(with(usize::MAX, |progress| progress), &["give from 1 to"]);
    refused(with(3, f64::ln), &["gave -inf at the progress 0"]);
}

#[test]
fn a_stopped_gradient_compiles_and_moves_as_detach_does() {
    // The semi-gradient of temporal differences has its fixed point at x = 1 + x/2.
    let ones = column([1.0; 8]);
    let learning = |stop: fn(Tensor<2>) -> Tensor<2>| {
        minimize_with(vector(&[0.0]), &ones, move |x, one| (one.clone() + stop(x.val() * 0.5) - x.val()).square())
    };
    let [stopped, detached] = [stop_gradient, Tensor::detach]
        .map(|stop| learning(stop).method(Sgda::new(0.1, 0.1)).epochs(3).solve().unwrap());
    assert_eq!((stopped.engine.kind, detached.engine.kind), (Engine::Compiled, Engine::Tape));
    says(&detached.engine.reason, &["`detach`", "`stop_gradient` compiles"]);
    assert_eq!(stopped.trace.compare(&detached.trace, 1e-12), Ok(()));

    let solution = learning(stop_gradient).solve().unwrap();
    assert_success(&solution);
    near(&numbers(&solution.model), &[2.0], 1e-3);
    assert!(learning(stop_gradient).check().unwrap().findings.is_empty());
    let inside =
        minimize_with(vector(&[1.0]), &ones, |x, one| input_gradient(one.clone(), |z| stop_gradient(z) * x.val()));
    refused(inside.solve(), &["inside the function of `input_gradient`"]);
}

#[test]
fn a_detach_that_the_last_value_hides_is_still_found() {
    let problem = minimize_function(vector(&[1.0, 1.0]), |x, _| {
        let [first, second] = [0, 1].map(|at| x.val().narrow(1, at, 1));
        first.clone().square() + (first - second.detach() * 3.0).square() * scheduled(4, |progress| 1.0 - progress)
    });
    let solution = problem.method(Sgda::new(0.1, 0.1)).epochs(6).solve().unwrap();
    assert_eq!(numbers(&solution.model)[1], 1.0, "{solution}");
}
