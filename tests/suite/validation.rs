//! Choosing the returned epoch on other rows, and watching the model.

use cantle::Attack;
use cantle::burn::nn::{BatchNorm, BatchNormConfig};
use cantle::models::*;
use cantle::prelude::*;

use crate::support::*;

/// Few noisy rows to train on, and more of the same kind.
fn parts() -> (Dataset, Dataset) {
    let all = sample(260, 20, 2, 3);
    let rows: Vec<usize> = (0..all.rows()).collect();
    (all.select(&rows[..60]).unwrap(), all.select(&rows[60..]).unwrap())
}

fn losses(model: &impl Components, data: &Dataset) -> Vec<f64> {
    let losses = apply(model, data, |model, rows| model.components(rows)).unwrap();
    (0..data.rows()).map(|at| row(&losses, at)[0]).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[track_caller]
fn returns_the_best<W, U>(solution: &Solution<W, U>) {
    let least = solution.trace.records.iter().filter_map(|record| record.validation).reduce(f64::min);
    assert!(least.is_some() && solution.validation == least && solution.returned_epoch > 0, "{solution}");
}

#[test]
fn the_measure_is_the_objective_on_the_other_rows() {
    let all = sample(330, 6, 2, 3);
    let rows: Vec<usize> = (0..330).collect();
    let [train, other] = [&rows[..250], &rows[250..]].map(|rows| all.select(rows).unwrap());
    let model = || classifier(&train);
    let check = |problem: Problem<Classifier<Linear>>, exact: &dyn Fn(&[f64], &Metrics) -> f64| {
        let solution = problem.plus(Ridge(1e-2)).validate(&other).solve().unwrap();
        returns_the_best(&solution);
        let exact = exact(&losses(&solution.model, &other), &Metrics::of(&solution.model, &other).unwrap());
        near(&[solution.validation.unwrap()], &[exact], 1e-10);
    };
    let worst = |_: &[f64], metrics: &Metrics| metrics.groups[0].loss.max(metrics.groups[1].loss);
    let worst_nine_tenths = |losses: &[f64], _: &Metrics| {
        let mut sorted = losses.to_vec();
        sorted.sort_by(f64::total_cmp);
        mean(&sorted[8..])
    };
    check(minimize(model(), &train), &|losses, _| mean(losses));
    check(minimize(model(), &train).by_group(train.groups()).against(Simplex), &worst);
    check(group(model(), &train), &worst);
    check(balanced(model(), &train), &|_, metrics| 0.5 * (metrics.groups[0].loss + metrics.groups[1].loss));
    check(cvar(model(), &train, 0.9).unwrap(), &worst_nine_tenths);
    check(kl(model(), &train, 1.0).unwrap(), &|losses, _| mean(&Vec::from_iter(losses.iter().map(|l| l.exp()))).ln());
    // At this price no weight is 0, and the maximum is the mean plus the variance over twice the price.
    check(chi2(model(), &train, 4.0).unwrap(), &|losses, _| {
        mean(losses) + (dot(losses, losses) / 80.0 - mean(losses).powi(2)) / 8.0
    });

    let by_hand =
        |rows| minimize(model(), rows).by_row().against(CappedSimplex(1.0 / (0.9 * Dataset::rows(rows) as f64)));
    let solution = by_hand(&train).validate_on(by_hand(&other)).solve().unwrap();
    let metrics = Metrics::of(&solution.model, &other).unwrap();
    near(&[solution.validation.unwrap()], &[worst_nine_tenths(&losses(&solution.model, &other), &metrics)], 1e-10);

    for threat in [Threat::linf(0.05), Threat::l2(0.1)] {
        let solution = adversarial_ball(linear(6, 1), &train, threat).unwrap().validate(&other).solve().unwrap();
        returns_the_best(&solution);
        let attacked = Attack::new(threat).metrics(&solution.model, &other).unwrap();
        near(&[solution.validation.unwrap()], &[attacked.loss], 1e-4);
    }
    returns_the_best(&auc(score(&[0.0; 6]), &train).unwrap().validate(&other).solve().unwrap());
}

#[test]
fn an_overfitting_run_stops_and_speaks_of_the_epoch_that_it_returns() {
    let (train, other) = parts();
    for widths in [&[20, 1][..], &[20, 128, 1]] {
        let problem = || average(Classifier::new(Mlp::new(widths, 0).unwrap()), &train).plus(Ridge(1e-5));
        let free = problem().solve().unwrap();
        let solution = problem().validate(&other).solve().unwrap();
        returns_the_best(&solution);
        assert!(solution.status == Status::Plateau && solution.epochs < free.epochs, "{solution}\n{free}");
        assert!(solution.warnings.is_empty(), "{solution}");
        assert!(solution.validation.unwrap() < mean(&losses(&free.model, &other)));

        let cut = problem().epochs(solution.returned_epoch).solve().unwrap();
        assert_eq!((solution.objective, solution.accuracy), (cut.objective, cut.accuracy));
        assert_eq!(solution.certificate, cut.certificate);
    }
}

#[test]
fn convergence_is_claimed_only_of_the_returned_epoch() {
    let (train, _) = parts();
    let by = |measure: fn(f64) -> f64| {
        let mut epoch = -1.0;
        let problem = average(classifier(&train), &train).plus(Ridge(0.1));
        let counting = problem.validate_by(move |_| {
            epoch += 1.0;
            measure(epoch)
        });
        counting.solve().unwrap()
    };
    let last = by(|epoch| -epoch);
    assert_eq!((last.status, last.returned_epoch), (Status::Converged, last.epochs));
    let first = by(|epoch| (epoch - 1.0).abs());
    assert_eq!((first.status, first.returned_epoch, first.epochs), (Status::Plateau, 1, last.epochs));
    says(&by(|epoch| epoch).warnings[0], &["no epoch beat the start"]);
    says(&by(|_| f64::NAN).warnings[0], &["never finite"]);
}

#[derive(Module, Debug)]
struct Normed {
    first: Linear,
    norm: BatchNorm,
    last: Linear,
}

impl Scorer for Normed {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        self.last.forward(self.norm.forward(self.first.forward(features)).tanh())
    }
}

#[test]
fn observers_and_validation_see_the_running_statistics() {
    let (train, other) = parts();
    let [first, last] = Mlp::new(&[20, 4, 1], 0).unwrap().layers.try_into().unwrap();
    let model = Classifier::new(Normed { first, norm: BatchNormConfig::new(4).init(&Device::flex()), last });
    let mut seen = Vec::new();
    let problem = average(model, &train).epochs(8).validate(&other).observe_model(|_, model| {
        seen.push(mean(&losses(model, &other)));
        ControlFlow::Continue(())
    });
    let solution = problem.solve().unwrap();
    near(&seen, &Vec::from_iter(solution.trace.records.iter().filter_map(|record| record.validation)), 1e-5);
    near(&[mean(&losses(&solution.model, &other))], &[solution.validation.unwrap()], 1e-5);
}

#[test]
fn a_validated_run_resumes_to_the_bit_and_keeps_its_curve() {
    let (train, other) = parts();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    for widths in [&[20, 1][..], &[20, 128, 1]] {
        let plain = || average(Classifier::new(Mlp::new(widths, 0).unwrap()), &train).measure_every(2);
        let whole = plain().validate(&other).solve().unwrap();
        for stop in [1, whole.returned_epoch + 1, whole.epochs] {
            plain().validate(&other).epochs(stop).checkpoint(&path).solve().unwrap();
            let resumed = plain().validate(&other).resume(&path).solve().unwrap();
            assert_eq!(resumed.summary, whole.summary);
            resumed.trace.compare(&whole.trace, 0.0).unwrap();
        }
        refused(plain().resume(&path).solve(), &["another run", "the best by 200 rows"]);
        refused(plain().validate(&train).resume(&path).solve(), &["another run"]);

        whole.trace.save(&path).unwrap();
        Trace::open(&path).unwrap().compare(&whole.trace, 1e-14).unwrap();
        says(&whole.trace.snapshot().to_string(), &["validation"]);
    }
}

#[test]
fn what_cannot_be_validated_says_what_to_do() {
    let (train, other) = parts();
    let plain = || minimize(classifier(&train), &train).validate(&other);
    refused(plain().by_row().against(L2Ball(0.1)).solve(), &["by_row", "validate_on"]);
    let halves = Groups::from_ids(&[0, 1].repeat(30), ["even", "odd"]).unwrap();
    refused(plain().by_group(&halves).against(Simplex).solve(), &["groups", "validate_on"]);
    refused(plain().by_group(train.groups()).against(L1(0.5)).solve(), &["infinite", "validate_by"]);
    refused(plain().output(Output::Random).solve(), &["output"]);
    refused(plain().validate(&sample(9, 3, 2, 0)).solve(), &["validation rows", "3 features"]);
    let changed = cvar(classifier(&train), &train, 0.5).unwrap().against(Ridge(1.0));
    refused(changed.validate(&other).solve(), &["validate_on"]);

    // These read something that the other rows do not have, even where both are equally many.
    let twin = sample(train.rows(), 20, 2, 9);
    let weights = Matrix::dense(1, vec![1.0; train.rows()]).unwrap();
    let weighted =
        minimize_with(linear(20, 1), &train, |w, rows| w.scores(rows).square() * rows.block().take(&weights));
    refused(weighted.validate_with(&twin).solve(), &["no part of its data", "validate_on"]);
    let loaded =
        minimize_with(linear(20, 1), &train, |w, rows| w.scores(rows).square() * rows.block().load(1, |_, _| {}));
    refused(loaded.validate_with(&twin).solve(), &["`load`", "validate_on"]);
    let sliced = minimize_with(zeros([train.rows(), 1]), &train, |w, rows| rows.block().own(w).square());
    refused(sliced.validate_with(&twin).solve(), &["a slice for each training row"]);
    refused(
        minimize_with(linear(20, 1), &train, |w, rows| w.scores(rows)).validate_with(&weights).solve(),
        &["columns"],
    );
}

#[test]
fn a_users_own_problem_is_measured_on_the_other_rows() {
    let column = |values: &[f64]| Matrix::dense(1, values.to_vec()).unwrap();
    let (train, other) = (column(&[1.0, 2.0, 3.0, 6.0]), column(&[2.0, 0.0, 9.0, 4.0, 5.0, 1.0]));
    let first_measure = |trace: Trace| trace.records[0].validation.unwrap();
    let error = |x: &Vector, point: &Tensor<2>| (point.clone() - x.val()).square();

    // The worst half of the rows, by either name.
    let by_row = || minimize_with(vector(&[0.0]), &train, error).by_row().validate_with(&other);
    for risk in [by_row().against(CappedSimplex(0.5)), by_row().against(Spectrum::Cvar(0.5))] {
        near(&[first_measure(risk.solve().unwrap().trace)], &[(81.0 + 25.0 + 16.0) / 3.0], 1e-12);
    }
    // Each row moves away from 0 by a half.
    let [train_rows, other_rows] =
        [&train, &other].map(|rows| Dataset::new(rows.clone(), vec![0.0; rows.rows()]).unwrap());
    let attacked = game(vector(&[0.0]), param(&column(&[0.1; 4])), &train_rows, |x, moves, rows| {
        error(x, &(rows.features() + rows.block().own(moves)))
    });
    let trace = attacked.against(MaxBall(0.5)).validate(&other_rows).epochs(1).solve().unwrap().trace;
    near(&[first_measure(trace)], &[[2.5, 0.5, 9.5, 4.5, 5.5, 1.5].iter().map(|x| x * x / 6.0).sum()], 1e-9);

    // The other rows would like 3.5, which the bound forbids.
    let bounded = minimize_with(vector(&[3.5]), &train, error).subject_to("x", Bound::AtMost(2.0), |x, _| x.val());
    let solution = bounded.validate_with(&other).solve().unwrap();
    assert!(solution.warnings.is_empty() && solution.trace.records[0].validation.is_none(), "{solution}");
    near(&[numbers(&solution.model)[0], solution.validation.unwrap()], &[2.0, 67.0 / 6.0], 1e-3);
}
