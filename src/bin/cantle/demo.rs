//! `cantle demo`.

use std::process::ExitCode;

use cantle::data::generated;
use cantle::learn::{Objective, Pipeline, Recipe, RunContext, Source};
use cantle::prelude::*;
use cantle::{Result, models};

use super::console::print;

pub fn run() -> Result<ExitCode> {
    let train = generated(4200, 1)?;
    let test = generated(4200, 2)?;
    let pipeline = Pipeline::new(Reader::new(), Recipe::new(Objective::Group)).tune([], None);
    let tuned = pipeline.run(Source::Rows(&train), RunContext::default())?;
    let (predictor, report) = (tuned.fit.predictor(), tuned.report.to_string());
    let comparison = report.split("\n\n").find(|table| table.starts_with("out of fold")).unwrap_or_default();
    let classes: Vec<usize> = test.classes().collect();
    let encoded =
        Dataset::classified(predictor.encoding().encode_rows(test.features())?, &classes, test.class_names())?;
    let fresh = || Classifier::new(linear(2, 1));
    let ordinary = models::average(fresh(), &train).plus_on(Params::Weights, Ridge(1e-4)).solve()?;
    let robust = models::group(fresh(), &train).plus_on(Params::Weights, Ridge(1e-4)).solve()?;
    let mut text = format!(
        "Generated data: {} rows, in which a shortcut works for most and misleads a rare group.\n\n\
         With --tune, cross-validation chooses the model, and shows what robustness costs.\n\n{}\n\n\
         Without it, a linear score minimises the worst group's loss:\n{robust}\n\n{:24}{:>10}{:>14}\n",
        train.rows(),
        comparison,
        "accuracy on fresh rows",
        "average",
        "worst group"
    );
    for (name, metrics) in [
        ("ordinary (average)", Metrics::of(&ordinary.model, &test)?),
        ("robust (group)", Metrics::of(&robust.model, &test)?),
        ("tuned (--tune)", Metrics::of(predictor.scorer(), &encoded.with_groups(test.groups().clone())?)?),
    ] {
        text += &format!("{name:24}{:10.3}{:14.3}\n", metrics.accuracy, metrics.worst_group_accuracy);
    }
    print(text + "\nNext: cantle train YOUR_FILE.csv --label COLUMN --group COLUMN,... --tune\n")
}
