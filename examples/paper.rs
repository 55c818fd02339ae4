//! Reruns the experiments of Tran-Dinh, Tran and Nguyen on LIBSVM files, with `auto` beside their methods.
//!
//!     cargo run --release --example paper -- OUT_FOLDER [FILE...]
//!
//! For each file it prints a table and draws four pictures. Without a file it uses generated rows.

use std::error::Error;
use std::path::{Path, PathBuf};

use cantle::prelude::*;
use cantle::solve::Method;
use indicatif::{ProgressBar, ProgressStyle};

const GRID: [f64; 11] = [100.0, 50.0, 10.0, 5.0, 1.0, 0.5, 0.1, 0.05, 0.01, 0.001, 0.0001];
/// The paper's sweep for w8a, and then that for rcv1.
const SWEEP: [f64; 8] = [0.5, 2.5, 5.0, 7.5, 25.0, 50.0, 100.0, 125.0];
/// The steps that the paper chose for w8a and for rcv1: for its own method, and for the other two.
const PAPER_STEPS: [[f64; 2]; 2] = [[5.0, 100.0], [0.05, 0.5]];
const SEEDS: u64 = 5;

type WorstLoss<'a> = Problem<'a, cantle::models::FourLosses<Linear>>;
type Maker = fn(f64) -> Box<dyn Method>;
const FROZEN: Maker = |step| Box::new(Shuffling::new(step).estimator(Estimator::Frozen));
const METHODS: [(&str, Maker); 4] = [
    ("running", |step| Box::new(Shuffling::new(step))),
    ("frozen", FROZEN),
    ("SCGD", |step| Box::new(Scgd::new(step))),
    ("prox-linear", |step| Box::new(ProxLinear::new(step))),
];
const RUNS: usize = 2 * METHODS.len() * GRID.len() + 2 + SWEEP.len() + 3 * SEEDS as usize;

struct Study<'a> {
    name: String,
    data: Dataset,
    /// The end of a tight run of `auto`.
    optimum: f64,
    folder: &'a Path,
    bar: &'a ProgressBar,
}

/// The last objective; infinite for a run that diverged.
fn reached(trace: &Trace) -> f64 {
    trace.records.last().filter(|_| trace.status != Some(Status::Diverged)).map_or(f64::INFINITY, |last| last.objective)
}

impl Study<'_> {
    fn run(&self, change: impl FnOnce(WorstLoss<'_>) -> WorstLoss<'_>) -> cantle::Result<Trace> {
        let score = Linear { bias: None, ..linear(self.data.features().columns(), 1) };
        let trace = change(cantle::models::worst_loss(score, &self.data)?.plus(Ridge(1e-4)).epochs(200).tolerance(0.0))
            .solve()?
            .trace;
        self.bar.inc(1);
        Ok(trace)
    }

    fn note(&self, setting: &str, trace: &Trace) {
        let Some(last) = trace.records.last() else { return };
        let (objective, mapping) = (reached(trace), last.gradient_mapping);
        self.bar.suspend(|| {
            println!("| {setting} | {objective:.6} | {mapping:.1e} | {} | {:.1} |", last.epoch, last.seconds)
        });
    }

    fn save(&self, plot: Plot, topic: &str) -> cantle::Result<()> {
        plot.above(self.optimum).without_adversary().save(self.folder.join(format!("{}-{topic}.svg", self.name)))
    }

    /// Tunes each method over the grid, and returns the frozen method's best step.
    fn compare(&self, blocks: usize, auto: &Trace) -> cantle::Result<f64> {
        let (mut plot, mut frozen_step) = (Plot::new(), GRID[0]);
        for (name, make) in METHODS {
            let mut best = (f64::NAN, Trace::default());
            for step in GRID {
                let trace = self.run(|problem| problem.method(make(step)).blocks(blocks))?;
                if blocks == 32 && PAPER_STEPS[usize::from(name == "SCGD" || name == "prox-linear")].contains(&step) {
                    self.note(&format!("32 blocks, {name}, the paper's step {step}"), &trace);
                }
                if reached(&trace) < reached(&best.1) {
                    best = (step, trace);
                }
            }
            self.note(&format!("{blocks} blocks, {name}, best step {}", best.0), &best.1);
            plot = plot.run(format!("{name}, step {}", best.0), &best.1);
            frozen_step = if name == "frozen" { best.0 } else { frozen_step };
        }
        self.save(plot.run("auto, no tuning", auto), &format!("{blocks}-blocks")).map(|()| frozen_step)
    }

    fn all(mut self) -> cantle::Result<()> {
        self.bar.suspend(|| {
            println!(
                "\n| {} | objective | gradient mapping | epochs | seconds |\n| --- | --- | --- | --- | --- |",
                self.name
            )
        });
        let tight = self.run(|problem| problem.tolerance(1e-9))?;
        self.optimum = reached(&tight);
        self.note("auto, tolerance 1e-9", &tight);
        let auto = self.run(|problem| problem.settings(Default::default()))?;
        self.note("auto", &auto);
        let step = self.compare(32, &auto)?;
        self.compare(64, &auto)?;

        let mut plot = Plot::new();
        for step in SWEEP {
            let trace = self.run(|problem| problem.method(FROZEN(step)).blocks(64))?;
            self.note(&format!("64 blocks, frozen, step {step}"), &trace);
            plot = plot.run(format!("step {step}"), &trace);
        }
        self.save(plot, "steps")?;

        let mut plot = Plot::new();
        for order in [Order::Reshuffle, Order::Once, Order::File] {
            let run = |seed| self.run(|problem| problem.method(FROZEN(step)).order(order.clone()).seed(seed));
            let mut traces = (0..SEEDS).map(run).collect::<cantle::Result<Vec<_>>>()?;
            traces.sort_by(|a, b| reached(a).total_cmp(&reached(b)));
            let (median, range) = (&traces[traces.len() / 2], [0, traces.len() - 1].map(|at| reached(&traces[at])));
            self.note(
                &format!("order {order:?}, step {step}, median of {SEEDS} seeds ({:.6} to {:.6})", range[0], range[1]),
                median,
            );
            plot = plot.run(format!("{order:?}, median seed"), median);
        }
        self.save(plot, "orders")
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let (folder, files) = paths.split_first().ok_or("the arguments are OUT_FOLDER [FILE...]")?;
    std::fs::create_dir_all(folder)?;
    let bar = &ProgressBar::new((RUNS * files.len().max(1)) as u64)
        .with_style(ProgressStyle::with_template("{bar:30} run {pos}/{len}, {eta} left")?);
    if files.is_empty() {
        Study { name: "generated".into(), data: cantle::data::generated(1000, 0)?, optimum: f64::NAN, folder, bar }
            .all()?;
    }
    for file in files {
        let name = file.file_prefix().unwrap_or_default().to_string_lossy().into();
        Study { name, data: Reader::new().read(file)?.data, optimum: f64::NAN, folder, bar }.all()?;
    }
    bar.finish_and_clear();
    Ok(())
}
