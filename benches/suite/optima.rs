//! The time that `auto` takes to reach each of the 25 known optima.

use std::time::Instant;

use cantle::models;
use cantle::prelude::*;
use cantle::solve::Summary;

use crate::{Outcome, median, public};

const SEEDS: u64 = 5;
/// How near a run must come, as a share of the optimum.
const TOLERANCE: f64 = 1e-4;

type Solver = fn(&Dataset, u64) -> cantle::Result<Summary>;

const MODELS: [(&str, Solver); 7] = [
    ("worst-loss", |data, seed| solve(models::worst_loss(plain(data), data)?, seed)),
    ("average", |data, seed| solve(models::average(classifier(data), data), seed)),
    ("group", |data, seed| solve(models::group(classifier(data), data), seed)),
    ("cvar", |data, seed| solve(models::cvar(classifier(data), data, 0.7)?, seed)),
    ("chi2", |data, seed| solve(models::chi2(classifier(data), data, 1.0)?, seed)),
    ("kl", |data, seed| solve(models::kl(classifier(data), data, 1.0)?, seed)),
    ("auc", |data, seed| solve(models::auc(plain(data), data)?, seed)),
];

/// The optimum of each model, in that order.
const OPTIMA: [(&str, [f64; 7]); 4] = [
    ("heart_scale", [0.352521, 0.333247, 0.336507, 0.466412, 0.433801, 0.450106, 0.0734073]),
    ("a9a", [0.329282, 0.324413, 0.385944, 0.459138, 0.417990, 0.435354, 0.0652090]),
    ("w8a", [0.143243, 0.0615969, 0.217888, UNKNOWN, 0.0968942, 0.122262, 0.00655770]),
    ("reuters.trn.bz2", [0.123051, 0.0800040, 0.119839, UNKNOWN, 0.0910190, 0.0937528, UNKNOWN]),
];
const UNKNOWN: f64 = f64::NAN;

pub fn run() -> Outcome {
    println!("{:18}{:12}{:>8}{:>10}", "data", "model", "epochs", "seconds");
    let mut total = 0.0;
    for (file, optima) in OPTIMA {
        let data = Reader::new().read(public(file)?)?.data;
        for ((model, solver), optimum) in MODELS.into_iter().zip(optima).filter(|(_, optimum)| !optimum.is_nan()) {
            let mut seconds = Vec::new();
            let mut epochs = Vec::new();
            for seed in 0..SEEDS {
                let began = Instant::now();
                let summary = solver(&data, seed)?;
                seconds.push(began.elapsed().as_secs_f64());
                epochs.push(summary.epochs as f64);
                if summary.status != Status::Converged || (summary.objective / optimum - 1.0).abs() > TOLERANCE {
                    return Err(format!("{model} on {file}, seed {seed}, missed {optimum}:\n{summary}").into());
                }
            }
            let seconds = median(seconds);
            println!("{file:18}{model:12}{:8}{seconds:10.3}", median(epochs));
            total += seconds;
        }
    }
    println!("{:38}{total:10.3}", format!("sum of the medians of {SEEDS} seeds"));
    Ok(())
}

fn solve<W: Module, U: Module>(problem: Problem<W, U>, seed: u64) -> cantle::Result<Summary> {
    Ok(problem.plus_on(Params::Weights, Ridge(1e-4)).seed(seed).solve()?.summary)
}

fn classifier(data: &Dataset) -> Classifier<Linear> {
    Classifier::new(linear(data.features().columns(), 1))
}

/// A linear score without an intercept.
fn plain(data: &Dataset) -> Linear {
    Linear { bias: None, ..linear(data.features().columns(), 1) }
}
