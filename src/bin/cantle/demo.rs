//! `cantle demo`.

use std::process::ExitCode;

use cantle::data::generated;
use cantle::prelude::*;
use cantle::{Result, models};

use crate::console::print;

pub fn run() -> Result<ExitCode> {
    let train = generated(4200, 1)?;
    let test = generated(4200, 2)?;
    let fresh = || Classifier::new(linear(2, 1));
    let ordinary = models::average(fresh(), &train).plus_on(Params::Weights, Ridge(1e-4)).solve()?;
    let robust = models::group(fresh(), &train).plus_on(Params::Weights, Ridge(1e-4)).solve()?;
    let mut text = format!(
        "Generated data: {} rows, in which a shortcut works for most and misleads a rare group.\n\n\
         Minimising the worst group's loss:\n{robust}\n\n{:24}{:>10}{:>14}\n",
        train.rows(),
        "accuracy on fresh rows",
        "average",
        "worst group"
    );
    for (name, solution) in [("ordinary (average)", &ordinary), ("robust (group)", &robust)] {
        let metrics = Metrics::of(&solution.model, &test)?;
        text += &format!("{name:24}{:10.3}{:14.3}\n", metrics.accuracy, metrics.worst_group_accuracy);
    }
    print(text + "\nNext: cantle train YOUR_FILE.csv --label COLUMN --group COLUMN,...\n")
}
