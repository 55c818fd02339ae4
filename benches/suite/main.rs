//! The benchmarks. Name some to run only those; `benches/run` also installs the rivals.
//!
//! `training` also takes the names of networks, as in `benches/run training mlp cnn`, and `wide` those of files.

mod by_hand;
mod load;
mod mnist;
mod optima;
mod rivals;
mod scale;
mod steps;
mod training;
mod whole_models;
mod wide;

use std::error::Error;
use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use cantle::prelude::*;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
type Benchmark = (&'static str, fn() -> Outcome);

const BENCHMARKS: [Benchmark; 16] = [
    ("epochs", rivals::epochs),
    ("optimum", rivals::optimum),
    ("optima", optima::run),
    ("network", rivals::network),
    ("steps", steps::run),
    ("whole-models", whole_models::run),
    ("wide", wide::run),
    ("training", training::run),
    ("unseen", rivals::unseen),
    ("fair", rivals::fair),
    ("paper", scale::paper),
    ("columns", scale::columns),
    ("rows", scale::rows),
    ("news20", scale::news20),
    ("url", scale::url),
    ("load", load::run),
];

fn main() -> Outcome {
    let mut names: Vec<String> = std::env::args().skip(1).filter(|name| !name.starts_with('-')).collect();
    let cases = [chosen_networks(), named(wide::FILES)].concat();
    names.retain(|name| !cases.contains(&name.as_str()));
    if let [only] = &names[..] {
        let known = BENCHMARKS.iter().find(|(name, _)| name == only);
        println!("\n== {only}");
        return known.ok_or_else(|| format!("choose among {:?}", BENCHMARKS.map(|(name, _)| name)))?.1();
    }
    if names.is_empty() {
        names = BENCHMARKS.map(|(name, _)| name.into()).into();
    }
    // Each has a process of its own, so that its peak memory is its own.
    for name in names {
        if !Command::new(std::env::current_exe()?).arg(&name).args(&cases).status()?.success() {
            return Err(format!("`{name}` failed").into());
        }
    }
    Ok(())
}

/// The networks that the command line names.
fn chosen_networks() -> Vec<&'static str> {
    named(training::NETWORKS.map(|(name, _)| name))
}

/// Those of the names that are on the command line.
fn named(names: impl IntoIterator<Item = &'static str>) -> Vec<&'static str> {
    names.into_iter().filter(|name| std::env::args().any(|argument| argument == *name)).collect()
}

fn public(name: &str) -> Outcome<PathBuf> {
    Ok(PathBuf::from(std::env::var_os("CANTLE_DATA").ok_or(format!("set CANTLE_DATA to a folder with {name}"))?)
        .join(name))
}

/// The process's peak memory so far; NaN where the system does not tell.
fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes =
        status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<f64>().ok());
    kibibytes.map_or(f64::NAN, |kibibytes| kibibytes * 1024.0 / 1e6)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median seconds of an epoch, and the objective after the last.
#[derive(Clone, Copy, serde::Deserialize)]
struct Timing {
    seconds: f64,
    objective: f64,
}

/// Times a method's epochs, without the measurements that it does not need.
fn time<W: Module, U: Module>(problem: Problem<W, U>, epochs: usize) -> Outcome<Timing> {
    let mut marks = Vec::new();
    let problem = problem.epochs(epochs).tolerance(0.0).measure_every(usize::MAX).observe(|_| {
        marks.push(Instant::now());
        ControlFlow::Continue(())
    });
    let objective = problem.solve()?.objective;
    // The first epoch reuses the values of the first measurement.
    Ok(Timing {
        seconds: median(marks[1..].windows(2).map(|pair| (pair[1] - pair[0]).as_secs_f64()).collect()),
        objective,
    })
}

/// The paper's model.
fn worst_loss(data: &Dataset) -> Outcome<Problem<'_, cantle::models::FourLosses<Linear>>> {
    Ok(cantle::models::worst_loss(Linear { bias: None, ..linear(data.features().columns(), 1) }, data)?
        .plus(Ridge(1e-4)))
}

fn frozen(step: f64) -> Shuffling {
    Shuffling::new(step).estimator(Estimator::Frozen)
}
