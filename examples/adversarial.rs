//! Training against an attacker who may move each pixel by 0.1, and the attack that judges the result.
//!
//!     cargo run --release --example adversarial [IMAGES.gz LABELS.gz]
//!
//! The files are MNIST's, in IDX format. Without them it uses generated rows, in which one feature is robust and
//! many weak ones can be flipped. The first four fifths of the rows train, and the rest test.

use std::error::Error;
use std::io::Read;

use cantle::Attack;
use cantle::models::{Threat, adversarial_ball};
use cantle::prelude::*;

fn main() -> Result<(), Box<dyn Error>> {
    let data = load()?;
    let rows: Vec<usize> = (0..data.rows()).collect();
    let (train, test) = rows.split_at(rows.len() * 4 / 5);
    let [train, test] = [data.select(train)?, data.select(test)?];

    let threat = Threat::linf(0.1).within(0.0, 1.0);
    let network = Mlp::new(&[data.features().columns(), 64, data.class_names().len()], 0)?;
    let solution = adversarial_ball(network, &train, threat)?.solve()?;

    let clean = Metrics::of(&solution.model, &test)?.accuracy;
    let attacked = Attack::new(threat).metrics(&solution.model, &test)?.accuracy;
    println!("{solution}\ntest accuracy {clean:.3} clean, {attacked:.3} under attack");
    Ok(())
}

fn load() -> Result<Dataset, Box<dyn Error>> {
    let [_, images, labels] = &std::env::args().collect::<Vec<_>>()[..] else { return Ok(generated()?) };
    let pixels = Matrix::dense(784, idx(images, 16)?.iter().map(|&pixel| f64::from(pixel) / 255.0).collect())?;
    let digits: Vec<usize> = idx(labels, 8)?.into_iter().map(usize::from).collect();
    Ok(Dataset::classified(pixels, &digits, (0..10).map(|digit| digit.to_string()))?)
}

fn idx(path: &str, header: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path)?).read_to_end(&mut bytes)?;
    Ok(bytes.split_off(header.min(bytes.len())))
}

fn generated() -> cantle::Result<Dataset> {
    let classes = [0, 1].repeat(1250);
    let noise = cantle::data::noise(classes.len(), 40, 0)?;
    let feature = |row: usize, (at, x): (usize, f64)| {
        let signal = 2.0 * classes[row] as f64 - 1.0 + 0.5 * x;
        (0.5 + signal * if at == 0 { 0.4 } else { 0.02 }).clamp(0.0, 1.0)
    };
    let rows = (0..classes.len()).map(|row| noise.entries(row).map(|entry| feature(row, entry)).collect::<Vec<_>>());
    Dataset::classified(Matrix::from_rows(rows)?, &classes, ["no", "yes"])
}
