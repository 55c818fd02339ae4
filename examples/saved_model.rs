//! Opens a model that `cantle train --out` saved, and predicts the rows of a raw file as `cantle predict` does.
//!
//!     cantle train people.csv --out model.safetensors
//!     cargo run --release --example saved_model model.safetensors new.csv
//!
//! With no arguments it uses a small model that the command line saved, and two rows of its own.

use std::error::Error;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use cantle::learn::Predictor;

/// Writes each row's label, with its score if there are two classes, and else a probability for each.
pub fn predict(model: &Path, file: &Path, mut out: impl Write) -> Result<(), Box<dyn Error>> {
    let predictions = Predictor::open(model)?.predict_file(file)?;
    predictions.notes().iter().for_each(|note| eprintln!("{note}"));

    let scores = predictions.scores();
    let numbers = if scores.columns() == 1 { scores.clone() } else { predictions.probabilities()? };
    for (row, label) in predictions.labels().enumerate() {
        let numbers: Vec<String> = numbers.entries(row).map(|(_, number)| format!("{number:?}")).collect();
        writeln!(out, "{label},{}", numbers.join(","))?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    match &paths[..] {
        [model, file] => predict(model, file, stdout()),
        [] => {
            let model = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/classifier-1.safetensors");
            let mut file = tempfile::NamedTempFile::new()?;
            file.write_all(b"size,colour\n3,red\n1,blue\n")?;
            predict(&model, file.path(), stdout())
        }
        _ => Err("give a model and a file of rows, or nothing".into()),
    }
}
