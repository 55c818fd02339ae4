//! Reruns the experiments of Tran-Dinh, Tran and Nguyen on LIBSVM files, with `auto` beside their methods.
//!
//!     cargo run --release --example paper -- OUT_FOLDER [FILE...]
//!
//! For each file it prints tables and draws four pictures. Without a file it uses generated rows.

use std::error::Error;
use std::path::{Path, PathBuf};

use cantle::models::{FourLosses, worst_loss};
use cantle::prelude::*;
use cantle::study::{Column, Run, Study};

const GRID: [f64; 11] = [100.0, 50.0, 10.0, 5.0, 1.0, 0.5, 0.1, 0.05, 0.01, 0.001, 0.0001];
/// The paper's sweep for w8a, and then that for rcv1.
const SWEEP: [f64; 8] = [0.5, 2.5, 5.0, 7.5, 25.0, 50.0, 100.0, 125.0];
/// The steps that the paper chose for w8a and for rcv1: for its own method, and for the other two.
const PAPER_STEPS: [[f64; 2]; 2] = [[5.0, 100.0], [0.05, 0.5]];

fn problem(data: &Dataset) -> cantle::Result<Problem<'_, FourLosses<Linear>>> {
    Ok(worst_loss(Linear { bias: None, ..linear(data.features().columns(), 1) }, data)?.plus(Ridge(1e-4)))
}

fn frozen(step: f64) -> Shuffling {
    Shuffling::new(step).estimator(Estimator::Frozen)
}

fn step_of(run: &Run) -> f64 {
    run.step.unwrap_or(f64::NAN)
}

fn experiments(name: &str, data: &Dataset, folder: &Path) -> cantle::Result<()> {
    let optimum = problem(data)?.tolerance(1e-9).solve()?.objective;
    let auto = problem(data)?.solve()?;
    println!("{name}: the optimum is {optimum:.6}; auto stops at {:.6} after {} epochs", auto.objective, auto.epochs);
    let save = |plot: Plot, topic: &str| {
        plot.above(optimum).without_adversary().save(folder.join(format!("{name}-{topic}.svg")))
    };
    let in_blocks = |blocks| Ok(problem(data)?.epochs(200).tolerance(0.0).blocks(blocks));
    let study = || Study::new().judge_by(Column::Objective).method("frozen", frozen);

    let mut frozen_step = f64::NAN;
    for blocks in [64, 32] {
        let others =
            study().method("running", Shuffling::new).method("SCGD", Scgd::new).method("prox-linear", ProxLinear::new);
        let results = others.problem(format!("{blocks} blocks"), move |_| in_blocks(blocks)).steps(GRID).run()?;
        println!("\n{results:.6}");
        let is_papers = |run: &&Run| {
            PAPER_STEPS[usize::from(["SCGD", "prox-linear"].contains(&&run.method[..]))].contains(&step_of(run))
        };
        for run in results.runs.iter().filter(is_papers) {
            println!("  {} at the paper's step {}: {:.6}", run.method, step_of(run), run.final_value());
        }
        let best: Vec<&Run> = results.best().iter().map(|best| best.median).collect();
        let plot = best
            .iter()
            .fold(Plot::new(), |plot, run| plot.run(format!("{}, step {}", run.method, step_of(run)), &run.trace));
        save(plot.run("auto, no tuning", &auto.trace), &format!("{blocks}-blocks"))?;
        frozen_step = step_of(best[0]);
    }

    let sweep = study().problem("64 blocks", |_| in_blocks(64)).steps(SWEEP).run()?.runs;
    sweep.iter().for_each(|run| println!("frozen in 64 blocks at step {}: {:.6}", step_of(run), run.final_value()));
    save(sweep.iter().fold(Plot::new(), |plot, run| plot.run(format!("step {}", step_of(run)), &run.trace)), "steps")?;

    let mut orders = study().steps([frozen_step]).seeds(5);
    for order in [Order::Reshuffle, Order::Once, Order::File] {
        orders = orders.problem(format!("{order:?}"), move |_| Ok(in_blocks(32)?.order(order.clone())));
    }
    let results = orders.run()?;
    println!("\n{results:.6}");
    let medians = results.best().into_iter().map(|best| best.median);
    save(medians.fold(Plot::new(), |plot, run| plot.run(format!("{}, median seed", run.problem), &run.trace)), "orders")
}

fn main() -> Result<(), Box<dyn Error>> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let (folder, files) = paths.split_first().ok_or("the arguments are OUT_FOLDER [FILE...]")?;
    std::fs::create_dir_all(folder)?;
    if files.is_empty() {
        experiments("generated", &cantle::data::generated(1000, 0)?, folder)?;
    }
    for file in files {
        experiments(
            &file.file_prefix().unwrap_or_default().to_string_lossy(),
            &Reader::new().read(file)?.data,
            folder,
        )?;
    }
    Ok(())
}
