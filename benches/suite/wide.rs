//! `average` on sparse rows beside scikit-learn: the time to come within 1e-4 of the optimum.

use cantle::prelude::*;
use serde_json::{Value, json};

use crate::rivals::{python, show};
use crate::{Outcome, Timing, median, public};

const FILES: [&str; 5] = ["a9a", "w8a", "reuters.trn.bz2", "real-sim_small_3K", "news20.bz2"];
const CLOSENESS: f64 = 1e-4;

pub fn run() -> Outcome {
    FILES.into_iter().try_for_each(race)
}

fn race(name: &str) -> Outcome {
    let data = Reader::new().read(public(name)?)?.data;
    let classes = data.class_names().len();
    let repeats = if classes == 2 { 9 } else { 3 };
    let problem = || {
        let score = linear(data.features().columns(), if classes == 2 { 1 } else { classes });
        cantle::models::average(Classifier::new(score), &data).plus_on(Params::Weights, Ridge(1e-4))
    };
    let optimum = problem().tolerance(1e-6).epochs(1000).solve()?.objective;
    let target = optimum * (1.0 + CLOSENESS);
    let mut within = Vec::new();
    let mut certified = Vec::new();
    for seed in 0..repeats {
        let records = problem().seed(seed).solve()?.trace.records;
        let first = records.iter().find(|record| record.objective <= target).ok_or("Cantle missed the optimum")?;
        within.push(first.seconds);
        certified.extend(records.last().map(|last| last.seconds));
    }
    println!("{name}: the time to come within {CLOSENESS:e} of {optimum:.7}, set-up included; the median of {repeats}");
    let ours = Timing { seconds: median(within), objective: optimum };
    show("Cantle", ours, ours, 0.0)?;
    show("Cantle, until it says so", Timing { seconds: median(certified), ..ours }, ours, 0.0)?;

    let mut job = rows_of(&data);
    job["target"] = target.into();
    job["repeats"] = repeats.into();
    job["most_seconds"] = (100.0 * ours.seconds).into();
    // LIBLINEAR has no softmax.
    for (rival, solver) in
        [("L-BFGS", "lbfgs"), ("LIBLINEAR", "liblinear")].into_iter().take(if classes == 2 { 2 } else { 1 })
    {
        job["solver"] = solver.into();
        match python("sklearn", &job)? {
            Some(timing) => show(rival, timing, ours, CLOSENESS)?,
            None => println!("  {rival:28}does not come so near in 100 times as long"),
        }
    }
    Ok(())
}

fn rows_of(data: &Dataset) -> Value {
    let mut offsets = vec![0];
    let mut entries = Vec::new();
    for row in 0..data.rows() {
        entries.extend(data.features().entries(row));
        offsets.push(entries.len());
    }
    let (indices, values): (Vec<usize>, Vec<f64>) = entries.into_iter().unzip();
    json!({"offsets": offsets, "indices": indices, "values": values, "classes": data.classes().collect::<Vec<_>>()})
}
