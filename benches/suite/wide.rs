//! `average` on sparse rows beside scikit-learn: the time to come within 1e-4 of the optimum.

use cantle::prelude::*;
use serde_json::{Value, json};

use crate::rivals::{python, show};
use crate::{Outcome, Timing, median, named, public};

pub const FILES: [&str; 5] = ["a9a", "w8a", "reuters.trn.bz2", "real-sim_small_3K", "news20.bz2"];
const CLOSENESS: f64 = 1e-4;
/// The turns that the entrants take, since a shared machine's speed drifts by more than these races differ.
const TURNS: usize = 7;

/// Cantle's median seconds in one turn: to reach the target, and to say "converged".
struct Turn {
    within: f64,
    certified: f64,
}

/// A rival's best settings, and its times with them.
struct Rival {
    name: &'static str,
    settings: Value,
    timings: Vec<Timing>,
}

#[derive(serde::Deserialize)]
struct Search {
    settings: Value,
    #[serde(flatten)]
    timing: Timing,
}

pub fn run() -> Outcome {
    let chosen = named(FILES);
    if chosen.is_empty() { FILES.into() } else { chosen }.into_iter().try_for_each(race)
}

fn race(name: &str) -> Outcome {
    let data = Reader::new().read(public(name)?)?.data;
    let is_binary = data.class_names().len() == 2;
    let (turns, repeats) = if is_binary { (TURNS, 9) } else { (1, 3) };
    let optimum = problem(&data).tolerance(1e-6).epochs(1000).solve()?.objective;
    let target = optimum * (1.0 + CLOSENESS);
    println!("{name}: the time to come within {CLOSENESS:e} of {optimum:.7}, set-up included");
    let mut ours = vec![our_turn(&data, target, repeats)?];

    let mut job = rows_of(&data);
    job["target"] = target.into();
    job["repeats"] = repeats.into();
    job["most_seconds"] = (100.0 * ours[0].within).into();
    let mut rivals = Vec::new();
    // LIBLINEAR has no softmax.
    for (name, solver) in [("L-BFGS", "lbfgs"), ("LIBLINEAR", "liblinear")].into_iter().take(1 + usize::from(is_binary))
    {
        job["solver"] = solver.into();
        match python("sklearn", &job)? {
            Some(Search { settings, timing }) => rivals.push(Rival { name, settings, timings: vec![timing] }),
            None => println!("  {name:28}does not come so near in 100 times as long"),
        }
    }
    for _ in 1..turns {
        ours.push(our_turn(&data, target, repeats)?);
        for rival in &mut rivals {
            job["settings"] = rival.settings.clone();
            rival.timings.push(python("sklearn", &job)?);
        }
    }

    let over_turns =
        |seconds: fn(&Turn) -> f64| Timing { seconds: median(ours.iter().map(seconds).collect()), objective: optimum };
    let within = over_turns(|turn| turn.within);
    show("Cantle", within, within, 0.0)?;
    show("Cantle, until it says so", over_turns(|turn| turn.certified), within, 0.0)?;
    for Rival { name, timings, .. } in rivals {
        let seconds = median(timings.iter().map(|timing| timing.seconds).collect());
        show(name, Timing { seconds, ..timings[0] }, within, CLOSENESS)?;
    }
    Ok(())
}

fn problem(data: &Dataset) -> Problem<'_, Classifier<Linear>> {
    let classes = data.class_names().len();
    let score = linear(data.features().columns(), if classes == 2 { 1 } else { classes });
    cantle::models::average(Classifier::new(score), data).plus_on(Params::Weights, Ridge(1e-4))
}

fn our_turn(data: &Dataset, target: f64, seeds: u64) -> Outcome<Turn> {
    let mut within = Vec::new();
    let mut certified = Vec::new();
    for seed in 0..seeds {
        let records = problem(data).seed(seed).solve()?.trace.records;
        let first = records.iter().find(|record| record.objective <= target).ok_or("Cantle missed the optimum")?;
        within.push(first.seconds);
        certified.extend(records.last().map(|last| last.seconds));
    }
    Ok(Turn { within: median(within), certified: median(certified) })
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
