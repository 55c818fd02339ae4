//! How time and memory grow with epochs, columns, rows and classes.

use std::io::{BufWriter, Write};
use std::time::Instant;

use cantle::models;
use cantle::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Outcome, frozen, median, peak_megabytes, public, time, worst_loss};

pub fn paper() -> Outcome {
    let began = Instant::now();
    let data = Reader::new().read(public("w8a")?)?.data;
    let problem = worst_loss(&data)?.method(frozen(5.0)).order(Order::File).epochs(2000).tolerance(0.0);
    let observer = |progress: &cantle::solve::Progress| {
        if [20, 200, 2000].contains(&progress.epoch) {
            let (seconds, objective) = (began.elapsed().as_secs_f64(), progress.record.objective);
            println!(
                "{:5} epochs: {seconds:.2} s with loading, peak {:.1} MB, objective {objective:.10}",
                progress.epoch,
                peak_megabytes()
            );
        }
        ControlFlow::Continue(())
    };
    problem.observe(observer).solve()?;
    Ok(())
}

/// The data, repeated, with its column numbers multiplied.
fn stretched(data: &Dataset, copies: usize, spread: usize) -> Outcome<Dataset> {
    let (mut offsets, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in (0..data.rows()).cycle().take(copies * data.rows()) {
        for (column, value) in data.features().entries(row) {
            indices.push((column * spread) as u32);
            values.push(value);
        }
        offsets.push(indices.len());
    }
    let features = Matrix::sparse(data.features().columns() * spread, offsets, indices, values)?;
    Ok(Dataset::classified(features, &data.classes().collect::<Vec<_>>().repeat(copies), data.class_names())?)
}

pub fn columns() -> Outcome {
    for name in ["reuters.trn.bz2", "real-sim_small_3K"] {
        let data = Reader::new().read(public(name)?)?.data;
        for (engine, copies, epochs) in [(Engine::Compiled, 20, 5), (Engine::Tape, 2, 2)] {
            let step = |spread| -> Outcome<f64> {
                // Copies of the rows keep the one proximal step of an epoch, which sweeps all columns, from counting.
                let wide = stretched(&data, copies, spread)?;
                Ok(1e6 * time(worst_loss(&wide)?.method(frozen(5.0)).batch_size(1).engine(engine), epochs)?.seconds
                    / wide.rows() as f64)
            };
            println!(
                "{name}, {engine}: a one-row step takes {:.2} µs, and {:.2} µs over 100 times the columns",
                step(1)?,
                step(100)?
            );
        }
    }
    Ok(())
}

/// Generated dense rows, none repeated, whose class follows the first two features with noise.
fn dense(rows: usize) -> Outcome<Dataset> {
    let (features, mut rng) = (cantle::data::noise(rows, 20, 0)?, ChaCha8Rng::seed_from_u64(0));
    let class =
        |row| usize::from(features.entries(row).take(2).map(|(_, x)| x).sum::<f64>() > rng.random_range(-1.0..1.0));
    let classes: Vec<usize> = (0..rows).map(class).collect();
    Ok(Dataset::classified(features, &classes, ["no", "yes"])?)
}

pub fn rows() -> Outcome {
    let a9a = Reader::new().read(public("a9a")?)?.data;
    let series = [
        ("a9a, repeated", vec![stretched(&a9a, 10, 1)?, a9a]),
        ("generated", vec![dense(1_000_000)?, dense(100_000)?, dense(10_000)?]),
    ];
    for (name, sets) in series {
        println!(
            "{name}: ms an epoch at {:?} rows, and the ratios",
            sets.iter().map(Dataset::rows).collect::<Vec<_>>()
        );
        for (objective, method) in [("cvar", "auto"), ("chi2", "auto"), ("cvar", "frozen"), ("chi2", "frozen")] {
            let epoch = |data: &Dataset| -> Outcome<f64> {
                let model = Classifier::new(linear(data.features().columns(), 1));
                let problem =
                    if objective == "cvar" { models::cvar(model, data, 0.7)? } else { models::chi2(model, data, 1.0)? };
                let problem = if method == "auto" { problem } else { problem.method(frozen(1.0)) };
                // Few enough that `auto` has not converged and begun to search in vain.
                Ok(1e3 * time(problem.plus(Ridge(1e-4)), 6)?.seconds)
            };
            let times = sets
                .iter()
                .map(|data| Ok(median((0..3).map(|_| epoch(data)).collect::<Outcome<_>>()?)))
                .collect::<Outcome<Vec<f64>>>()?;
            let ratios: Vec<f64> = times.windows(2).map(|pair| pair[0] / pair[1]).collect();
            println!("  {objective}, {method:8}{times:8.1?}  {ratios:.1?}");
        }
    }
    Ok(())
}

pub fn news20() -> Outcome {
    for name in ["group", "average"] {
        let began = Instant::now();
        let data = Reader::new().read(public("news20.bz2")?)?.data;
        let model = Classifier::new(linear(data.features().columns(), 20));
        let problem = if name == "group" { models::group(model, &data) } else { models::average(model, &data) };
        let solution = problem.plus_on(Params::Weights, Ridge(1e-4)).solve()?;
        let (metrics, seconds) = (Metrics::of(&solution.model, &data)?, began.elapsed().as_secs_f64());
        let (accuracy, loss) =
            (metrics.worst_group_accuracy, metrics.groups.iter().map(|group| group.loss).fold(0.0, f64::max));
        println!("{name}: {} after {} epochs, objective {:.4}", solution.status, solution.epochs, solution.objective);
        println!(
            "  worst class: accuracy {accuracy:.4}, loss {loss:.4}; {seconds:.0} s with loading, peak {:.0} MB",
            peak_megabytes()
        );
    }
    Ok(())
}

/// Writes LIBSVM rows of about 115 ones, with a few common features and a long tail, and returns their number.
fn write_like_url(file: impl Write, rows: usize, columns: usize) -> Outcome<usize> {
    let (mut file, mut rng, mut nonzeros) = (BufWriter::new(file), ChaCha8Rng::seed_from_u64(0), 0);
    for row in 0..rows {
        let mut indices: Vec<usize> = (0..132)
            .map(|_| (columns as f64).powf(rng.random()) as usize)
            .chain((row == 0).then_some(columns))
            .collect();
        indices.sort_unstable();
        indices.dedup();
        let score: f64 = indices.iter().map(|&index| (index as f64).sin()).sum();
        write!(file, "{}", if score > rng.random_range(-3.0..3.0) { 1 } else { -1 })?;
        indices.iter().try_for_each(|index| write!(file, " {index}:1"))?;
        writeln!(file)?;
        nonzeros += indices.len();
    }
    Ok(file.flush().map(|()| nonzeros)?)
}

pub fn url() -> Outcome {
    for (rows, columns) in [(239_613, 323_195), (2_396_130, 3_231_951)] {
        let file = tempfile::NamedTempFile::new()?;
        let nonzeros = write_like_url(file.as_file(), rows, columns)? as f64;
        let data = Reader::new().read(&file)?.data;
        println!(
            "{rows} generated rows, {columns} features, {:.0} nonzeros a row, read from a file",
            nonzeros / rows as f64
        );
        // Eight epochs fill the history that `auto` keeps for the larger set.
        for (name, problem, epochs) in
            [("frozen", worst_loss(&data)?.method(frozen(1.0)).blocks(64), 4), ("auto", worst_loss(&data)?, 8)]
        {
            let seconds = time(problem, epochs)?.seconds;
            println!(
                "  {name}: {seconds:.2} s an epoch, peak {:.1} bytes a nonzero",
                1e6 * peak_megabytes() / nonzeros
            );
        }
    }
    Ok(())
}
