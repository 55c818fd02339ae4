//! `cantle demo`.

use std::process::ExitCode;

use cantle::data::{Encoding, generated};
use cantle::learn::{Objective, Recipe, Tuning};
use cantle::prelude::*;
use cantle::solve::Settings;
use cantle::{Result, models};

use crate::comparison::Comparison;
use crate::console::print;

pub fn run() -> Result<ExitCode> {
    let train = generated(4200, 1)?;
    let test = generated(4200, 2)?;
    let encoding = Encoding::identity(&train)?;
    let tuned = Tuning::new(&Recipe::new(Objective::Group), &train, &encoding, Settings::default())?.fit()?;
    let fresh = || Classifier::new(linear(2, 1));
    let ordinary = models::average(fresh(), &train).plus_on(Params::Weights, Ridge(1e-4)).solve()?;
    let robust = models::group(fresh(), &train).plus_on(Params::Weights, Ridge(1e-4)).solve()?;
    let mut text = format!(
        "Generated data: {} rows, in which a shortcut works for most and misleads a rare group.\n\n\
         With --tune, cross-validation chooses the model, and shows what robustness costs.\n\n{}\n\
         Without it, a linear score minimises the worst group's loss:\n{robust}\n\n{:24}{:>10}{:>14}\n",
        train.rows(),
        Comparison::new(&tuned),
        "accuracy on fresh rows",
        "average",
        "worst group"
    );
    for (name, metrics) in [
        ("ordinary (average)", Metrics::of(&ordinary.model, &test)?),
        ("robust (group)", Metrics::of(&robust.model, &test)?),
        ("tuned (--tune)", Metrics::of(&tuned.fit.solution().model, &tuned.encode(&test)?)?),
    ] {
        text += &format!("{name:24}{:10.3}{:14.3}\n", metrics.accuracy, metrics.worst_group_accuracy);
    }
    print(text + "\nNext: cantle train YOUR_FILE.csv --label COLUMN --group COLUMN,... --tune\n")
}
