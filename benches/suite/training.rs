//! How well networks train under `group` with no settings, beside their twins in PyTorch. Nothing here is timed.

use cantle::prelude::*;
use serde_json::json;

use crate::mnist::{Attention, Cnn, IMAGES, LABELS, Mnist, ReluMlp, TRAINING_ROWS};
use crate::rivals::python;
use crate::{Outcome, chosen_networks, public};

const SEED: u64 = 0;
/// The test accuracy whose first epoch is reported.
const TARGET: f64 = 0.975;
/// The epochs that a twin runs at each of its rates.
const TWIN_EPOCHS: usize = 30;
const TWIN_RATES: [f64; 2] = [1e-3, 3e-3];

type Network = (&'static str, fn(&Mnist) -> Outcome);

pub const NETWORKS: [Network; 4] = [
    ("mlp", |data| train(ReluMlp::new(SEED), data)),
    ("cnn", |data| train(Cnn::new(SEED), data)),
    ("batch-norm", |data| train(Cnn::new(SEED).with_batch_norm(), data)),
    ("attention", |data| train(Attention::new(SEED), data)),
];

pub fn run() -> Outcome {
    let data = Mnist::load()?;
    let chosen = chosen_networks();
    for (name, train) in NETWORKS.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name)) {
        println!("{name}, under `group` on {} images and tested on {}", data.train.rows(), data.test.rows());
        train(&data)?;
        TWIN_RATES.into_iter().try_for_each(|rate| train_twin(name, rate))?;
    }
    Ok(())
}

fn train(network: impl Scorer, data: &Mnist) -> Outcome {
    let mut reached = Ok(None);
    let problem = cantle::models::group(Classifier::new(network), &data.train).seed(SEED);
    let watched = problem.observe_model(|progress, model| {
        if matches!(reached, Ok(None)) {
            reached = Metrics::of(model, &data.test).map(|test| (test.accuracy >= TARGET).then_some(progress.epoch));
        }
        ControlFlow::Continue(())
    });
    let solution = watched.solve()?;
    let accuracy = Metrics::of(&solution.model, &data.test)?.accuracy;
    let ending = format!("{:?} after {} epochs", solution.status, solution.epochs);
    show("Cantle", accuracy, &ending, reached?);
    println!("  {:24}warnings: {:?}", "", solution.warnings);
    Ok(())
}

/// The twin has no rule for stopping, and is given the epoch that is best on the test rows.
fn train_twin(network: &str, rate: f64) -> Outcome {
    let job = json!({
        "network": network, "images": public(IMAGES)?, "labels": public(LABELS)?, "training_rows": TRAINING_ROWS,
        "rate": rate, "epochs": TWIN_EPOCHS, "seed": SEED,
    });
    let accuracies: Vec<f64> = python("torch_training", &job)?;
    let best = accuracies.iter().copied().reduce(f64::max).ok_or("the twin ran no epoch")?;
    let first_at = |level: f64| accuracies.iter().position(|&accuracy| accuracy >= level).map(|at| at + 1);
    let ending = format!("best at epoch {} of {TWIN_EPOCHS}", first_at(best).unwrap_or_default());
    show(&format!("PyTorch, Adam at {rate}"), best, &ending, first_at(TARGET));
    Ok(())
}

fn show(name: &str, accuracy: f64, ending: &str, reached: Option<usize>) {
    let reached = reached.map_or("never".into(), |epoch| format!("at epoch {epoch}"));
    println!("  {name:24}{:.2}%  {ending:28}{:.1}% {reached}", 100.0 * accuracy, 100.0 * TARGET);
}
