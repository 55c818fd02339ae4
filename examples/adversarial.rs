//! Wasserstein-robust training beside plain training, both judged under an l2 attack of radius 1.
//!
//!     cargo run --release --example adversarial [IMAGES.gz LABELS.gz]
//!
//! The files are MNIST's, in IDX format. Without them it uses generated rows, in which one feature is robust and
//! many weak ones can be flipped. The first four fifths of the rows train, and the rest test.

use std::error::Error;
use std::io::Read;

use cantle::models::{adversarial, average};
use cantle::prelude::*;

const RADIUS: f64 = 1.0;
const ATTACK_STEPS: usize = 30;

fn idx(path: &str, header: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path)?).read_to_end(&mut bytes)?;
    Ok(bytes.split_off(header.min(bytes.len())))
}

fn load() -> Result<Dataset, Box<dyn Error>> {
    if let [_, images, labels] = &std::env::args().collect::<Vec<_>>()[..] {
        let pixels = Matrix::dense(784, idx(images, 16)?.iter().map(|&pixel| f64::from(pixel) / 255.0).collect())?;
        let digits: Vec<usize> = idx(labels, 8)?.into_iter().map(usize::from).collect();
        return Ok(Dataset::classified(pixels, &digits, (0..10).map(|digit| digit.to_string()))?);
    }
    let (noise, classes) = (cantle::data::noise(2500, 40, 0)?, [0, 1].repeat(1250));
    let feature = |row: usize, (at, x): (usize, f64)| {
        (2.0 * classes[row] as f64 - 1.0 + 0.7 * x) * if at == 0 { 4.0 } else { 0.1 }
    };
    let rows = (0..2500).map(|row| noise.entries(row).map(|entry| feature(row, entry)).collect::<Vec<_>>());
    Ok(Dataset::classified(Matrix::from_rows(rows)?, &classes, ["no", "yes"])?)
}

/// The accuracy after projected ascent on each row's loss, with steps of equal length. A row counts as right only
/// if it is right after every step.
fn under_attack(network: &Mlp, data: &Dataset) -> cantle::Result<f64> {
    let robust = apply(network, data, |network, rows| {
        let taped = network.clone().train();
        let (clean, classes) = (rows.features().autodiff(), rows.classes().autodiff());
        let length = |x: Tensor<2>| x.square().sum_dim(1).sqrt().clamp_min(1e-300);
        let (mut delta, mut right) = (rows.features() * 0.0, rows.labels() * 0.0 + 1.0);
        for _ in 0..=ATTACK_STEPS {
            let moved = (clean.clone() + delta.clone().autodiff()).detach().require_grad();
            let scores = Scorer::forward(&taped, moved.clone());
            right = right.mask_fill(scores.clone().without_autodiff().argmax(1).not_equal(rows.classes()), 0.0);
            let gradients = (-log_softmax(scores, 1).gather(1, classes.clone())).sum().backward();
            let slope = moved.grad(&gradients).unwrap_or_else(|| delta.clone() * 0.0);
            delta = delta + slope.clone() / length(slope) * (2.5 * RADIUS / ATTACK_STEPS as f64);
            delta = delta.clone() / (length(delta) / RADIUS).clamp_min(1.0);
        }
        right
    })?;
    Ok((0..robust.rows()).flat_map(|row| robust.entries(row)).map(|(_, right)| right).sum::<f64>()
        / robust.rows() as f64)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (data, report) = (load()?, |name: &str, network: &Mlp, test: &Dataset| -> cantle::Result<()> {
        let (clean, attacked) = (Metrics::of(network, test)?.accuracy, under_attack(network, test)?);
        println!("{name:12} test accuracy {clean:.3} clean, {attacked:.3} under attack");
        Ok(())
    });
    let rows: Vec<usize> = (0..data.rows()).collect();
    let (train, test) = rows.split_at(rows.len() * 4 / 5);
    let (train, test) = (data.select(train)?, data.select(test)?);
    let network = Mlp::new(&[data.features().columns(), 64, data.class_names().len()], 0)?;

    let step = Schedule::Geometric { first: 0.25 * train.rows() as f64 / 32.0, ratio: 0.96 };
    let plain = average(Classifier::new(network.clone()), &train)
        .method(Shuffling::new(step.clone()).estimator(Estimator::Frozen));
    report("plain", &plain.batch_size(32).epochs(50).measure_every(50).solve()?.model.scorer, &test)?;

    // A short ascent step averages each row's move over several epochs, so the network cannot learn it by heart.
    let robust = adversarial(network, &train, 1.0)?.method(Alternating::new(step, 0.2));
    let solution = robust.batch_size(32).epochs(50).measure_every(50).solve()?;
    report("adversarial", &solution.model, &test)?;
    println!("{solution}");
    Ok(())
}
