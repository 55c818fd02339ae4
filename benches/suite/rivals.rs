//! Cantle beside JAX, PyTorch, SciPy and a hand-written loop, with a check that all compute the same thing.

use std::path::Path;
use std::process::{Command, Stdio};

use cantle::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{Outcome, Timing, by_hand, frozen, median, public, time, worst_loss};

const EPOCHS: usize = 21;
const OPTIMUM: f64 = 0.1432434;

/// Runs a script of `benches/rivals` on a job.
pub fn python<T: DeserializeOwned>(script: &str, job: &Value) -> Outcome<T> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, job.to_string())?;
    let output = Command::new(std::env::var_os("PYTHON").ok_or("set PYTHON, or use benches/run")?)
        .arg("-B")
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/rivals/with_{script}.py")))
        .arg(file.path())
        .stderr(Stdio::inherit())
        .output()?;
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Prints a rival's time beside Cantle's, if both reached the same objective. The tolerance is on the ratio's logarithm.
pub fn show(name: &str, rival: Timing, ours: Timing, tolerance: f64) -> Outcome {
    if (rival.objective / ours.objective).ln().abs().total_cmp(&tolerance).is_gt() {
        return Err(format!("{name} reached {}, and Cantle {}", rival.objective, ours.objective).into());
    }
    println!("  {name:28}{:10.1} ms {:8.2} times Cantle's", 1e3 * rival.seconds, rival.seconds / ours.seconds);
    Ok(())
}

pub fn epochs() -> Outcome {
    let path = public("w8a")?;
    let data = Reader::new().read(&path)?.data;
    for batch in [1554, 32, 1] {
        println!("an epoch of the frozen method on w8a, {batch} rows a step");
        let problem =
            || worst_loss(&data).map(|problem| problem.method(frozen(5.0)).order(Order::File).batch_size(batch));
        let job = |task: &str, epochs: usize| json!({"task": task, "path": path, "batch": batch, "step": 5.0, "epochs": epochs});
        let ours = time(problem()?, EPOCHS)?;
        show("Cantle", ours, ours, 0.0)?;
        show("Cantle, one thread", time(problem()?.threads(1), EPOCHS)?, ours, 0.0)?;
        show("by hand, one thread", by_hand::run(&data, batch, 5.0, EPOCHS), ours, 1e-10)?;
        show("JAX, sparse rows", python("jax", &job("linear", EPOCHS))?, ours, 1e-10)?;
        show("JAX, dense rows", python("jax", &job("dense", EPOCHS))?, ours, 1e-10)?;
        // The slow ones take fewer epochs.
        let few = if batch == 1 { 2 } else { 5 };
        let early = Timing { objective: time(problem()?, few)?.objective, ..ours };
        show("PyTorch", python("torch", &job("linear", few))?, early, 1e-10)?;
        show("Cantle on burn's tape", time(problem()?.engine(Engine::Tape), few)?, early, 1e-10)?;
    }
    Ok(())
}

pub fn optimum() -> Outcome {
    let (path, target) = (public("w8a")?, OPTIMUM * (1.0 + 1e-4));
    let data = Reader::new().read(&path)?.data;
    let (mut within, mut certified) = (Vec::new(), Vec::new());
    for seed in 0..5 {
        let records = worst_loss(&data)?.seed(seed).solve()?.trace.records;
        within
            .push(records.iter().find(|record| record.objective <= target).ok_or("Cantle missed the optimum")?.seconds);
        certified.extend(records.last().map(|last| last.seconds));
    }
    println!("the time to come within 1e-4 of the optimum on w8a, set-up included; the median of five runs");
    let ours = Timing { seconds: median(within), objective: OPTIMUM };
    show("Cantle", ours, ours, 0.0)?;
    show("Cantle, until it says so", Timing { seconds: median(certified), ..ours }, ours, 0.0)?;
    for (name, task) in [("SciPy SLSQP", "slsqp"), ("SciPy L-BFGS, multipliers", "multipliers")] {
        show(name, python("scipy", &json!({"task": task, "path": path, "target": target}))?, ours, 1e-4)?;
    }
    Ok(())
}

pub fn unseen() -> Outcome {
    beside_the_command_line("unseen")
}

pub fn fair() -> Outcome {
    beside_the_command_line("fair")
}

/// Runs a script that itself runs the command line beside its rivals.
fn beside_the_command_line(script: &str) -> Outcome {
    let status = Command::new(std::env::var_os("PYTHON").ok_or("set PYTHON, or use benches/run")?)
        .arg("-B")
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/rivals/{script}.py")))
        .arg(option_env!("CARGO_BIN_EXE_cantle").ok_or("build with the feature `cli`")?)
        .arg(public("")?)
        .status()?;
    if status.success() { Ok(()) } else { Err("the rivals failed".into()) }
}

pub fn network() -> Outcome {
    const FEW: usize = 7;
    let path = public("a9a")?;
    let (data, network) = (Reader::new().read(&path)?.data, Mlp::new(&[123, 64, 1], 0)?);
    let weights: Vec<Vec<f64>> =
        network.layers.iter().map(|layer| layer.weight.val().into_data().iter().collect()).collect();
    let job = json!({"task": "network", "path": path, "batch": 64, "step": 5.0, "epochs": FEW, "weights": weights});
    let problem = cantle::models::group(Classifier::new(network), &data).plus_on(Params::Weights, Ridge(1e-4));
    let ours = time(problem.method(frozen(5.0)).order(Order::File).batch_size(64), FEW)?;
    println!("an epoch of the frozen method on a 123-64-1 network under `group` on a9a, 64 rows a step, f64");
    show("Cantle", ours, ours, 0.0)?;
    show("JAX", python("jax", &job)?, ours, 1e-9)?;
    show("PyTorch", python("torch", &job)?, ours, 1e-9)
}

/// A rival's best time over the threads and one setting of its own.
pub fn best(script: &str, job: &Value, setting: &str, choices: &[bool]) -> Outcome<Timing> {
    let mut job = job.clone();
    let mut timings: Vec<Timing> = Vec::new();
    for (threads, &choice) in [1, 2].into_iter().flat_map(|threads| choices.iter().map(move |choice| (threads, choice)))
    {
        job["threads"] = threads.into();
        job[setting] = choice.into();
        timings.push(python(script, &job)?);
    }
    Ok(timings.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).ok_or("there is no setting")?)
}
