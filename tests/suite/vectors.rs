//! The reference runs in `tests/vectors`, through the public DSL, on each backend and engine.

use cantle::models::worst_loss;
use cantle::prelude::*;
use serde_json::Value;

use crate::support::*;

const TOLERANCE: f64 = 1e-10;

fn open(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap()
}

fn get<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}

fn list(value: &Value) -> Vec<f64> {
    get(value)
}

fn matrix(value: &Value) -> Matrix {
    Matrix::from_rows(get::<Vec<Vec<f64>>>(value)).unwrap()
}

/// The data, dense and sparse.
fn data_sets(file: &Value) -> [Dataset; 2] {
    let features = matrix(&file["features"]);
    [sparse(&features), features].map(|features| Dataset::new(features, list(&file["labels"])).unwrap())
}

fn with_terms<'a, W, U>(problem: Problem<'a, W, U>, case: &Value) -> Problem<'a, W, U> {
    let (f, h) = (&case["f"], &case["h"]);
    let problem = match f["kind"].as_str().unwrap() {
        "zero" => problem.plus(Zero),
        "ridge" => problem.plus(Ridge(get(&f["weight"]))),
        "l1" => problem.plus(L1(get(&f["weight"]))),
        other => panic!("{other}"),
    };
    match h["kind"].as_str().unwrap() {
        "zero" => problem.against(Zero),
        "ridge" => problem.against(Ridge(get(&h["weight"]))),
        "l1" => problem.against(L1(get(&h["weight"]))),
        "box" => problem.against(Bounds(get(&h["low"]), get(&h["high"]))),
        "l1_ball" => problem.against(L1Ball(1.0)),
        "simplex" => problem.against(Simplex),
        other => panic!("{other}"),
    }
}

/// Runs a case, and checks every epoch. `response` is the field that holds the best response.
fn replay<W: Module, U: Module>(problem: Problem<W, U>, case: &Value, response: &str) -> Solution<W, U> {
    let mut seen = 0;
    let observer = |progress: &cantle::solve::Progress| {
        let expected = if progress.epoch == 0 { &case["start"] } else { &case["epochs"][progress.epoch - 1] };
        near(progress.w, &list(&expected["w"]), TOLERANCE);
        near(progress.response, &list(&expected[response]), TOLERANCE);
        if response != "u" {
            near(progress.u, &list(&expected["u"]), TOLERANCE);
        }
        let record = progress.record;
        near(
            &[record.objective, record.gradient_mapping],
            &[get(&expected["objective"]), get(&expected["gradient_mapping"])],
            TOLERANCE,
        );
        seen += 1;
        ControlFlow::Continue(())
    };
    let solution = with_terms(problem, case)
        .blocks(get(&case["blocks"]))
        .epochs(3)
        .tolerance(0.0)
        .observe(observer)
        .solve()
        .unwrap();
    assert_eq!(seen, 4);
    solution
}

#[test]
fn linear_cases() {
    let file = open("vectors/linear.json");
    for (case, data) in
        file["cases"].as_array().unwrap().iter().flat_map(|case| data_sets(&file).map(|data| (case, data)))
    {
        let smoothing = &case["smoothing"];
        let smoother = match (&smoothing["centre"], smoothing["kind"] == "entropy") {
            (_, true) => Smoother::Entropy,
            (Value::Null, _) => Smoother::Euclidean,
            (centre, _) => Smoother::Centred(list(centre)),
        };
        let gamma = smoothing["gamma"].as_f64().map_or(Schedule::DECAYING, Schedule::from);
        let method = Shuffling::new(get::<f64>(&case["step"]))
            .estimator(get(&case["estimator"]))
            .smoothing(gamma)
            .smoother(smoother);
        let epochs = case["epochs"].clone();
        let order = Order::custom(move |epoch, pass| get(&epochs[epoch][["value_order", "gradient_order"][pass]]));
        for (device, engine) in setups() {
            let model = worst_loss(score(&list(&case["start"]["w"])), &data).unwrap().epochs(0).solve().unwrap().model;
            let problem =
                minimize(model, &data).coupling(matrix(&case["K"])).method(method.clone()).order(order.clone());
            let solution = replay(problem.device(device).engine(engine), case, "u");
            let (expected, found) = (&case["kkt_from_last"], &solution.certificate);
            near(&numbers(&solution.model.scorer.weight), &list(&case["epochs"][2]["w"]), TOLERANCE);
            near(&found.w, &list(&expected["w"]), TOLERANCE);
            near(&found.u, &list(&expected["u"]), TOLERANCE);
            near(&[found.residual_w], &[get(&expected["residual_w"])], TOLERANCE);
            // The entropy case gives none, and there no weight underflows.
            let entropy = || 0.2 * found.u.iter().map(|u| (1.0 + u.ln()).powi(2)).sum::<f64>().sqrt();
            near(&[found.residual_u], &[expected["residual_u"].as_f64().unwrap_or_else(entropy)], TOLERANCE);
            assert_eq!(
                (solution.calls.values, solution.calls.w_gradients),
                (if case["estimator"] == "running" { 42 } else { 21 }, 21)
            );
        }
    }
}

#[test]
fn alternating_cases() {
    let file = open("vectors/alternating.json");
    let mu: f64 = get(&file["mu"]);
    for (case, data) in
        file["cases"].as_array().unwrap().iter().flat_map(|case| data_sets(&file).map(|data| (case, data)))
    {
        let (data, rounds, epochs) =
            ((data, matrix(&file["couplings"])), get::<usize>(&case["rounds"]), case["epochs"].clone());
        let method = Alternating::new(get::<f64>(&case["step"]), get::<f64>(&case["ascent_step"]))
            .ascent(get(&case["ascent"]))
            .rounds(rounds);
        let order = Order::custom(move |epoch, pass| {
            get(if pass == rounds { &epochs[epoch]["descent_order"] } else { &epochs[epoch]["ascent_orders"][pass] })
        });
        for (device, engine) in setups() {
            let problem = game(
                score(&list(&case["start"]["w"])),
                vector(&list(&case["start"]["u"])),
                &data,
                |w, u, (rows, couplings)| {
                    let s = rows.through(w);
                    s.clone().tanh() * (couplings.clone() * u.val()).sum_dim(1)
                        + (s.sin() - rows.labels()).square() * 0.5
                        - u.val().square().sum_dim(1) * (0.5 * mu)
                },
            );
            let problem = problem.strongly_concave().method(method.clone()).order(order.clone());
            let solution = replay(problem.device(device).engine(engine), case, "best_response");
            assert!(solution.certificate.inner_maximum_certified && solution.certificate.residual_u < TOLERANCE);
            assert_eq!((solution.calls.w_gradients, solution.calls.u_gradients), (21, 21 * rounds as u64));
        }
    }
}
