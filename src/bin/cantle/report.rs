//! The result of `train`, as text, as JSON and as charts.

use std::process::ExitCode;

use cantle::Result;
use cantle::prelude::*;
use cantle::solve::Summary;
use serde_json::{Value, json};

use crate::arguments::Objective;
use crate::{print, say};

const HEAVIEST_ROWS: usize = 10;

pub struct Report {
    summary: Summary,
    text: String,
    /// The fields of the JSON object.
    fields: Value,
    train: Metrics,
    test: Option<Metrics>,
}

/// The sum of the rows' weights in each group.
fn group_totals(weights: &Weights, groups: &Groups) -> Vec<f64> {
    let mut totals = vec![0.0; groups.names().len()];
    for (row, weight) in weights.values().iter().enumerate() {
        groups.of(row).iter().for_each(|&group| totals[group] += weight);
    }
    totals
}

impl Report {
    /// `weights` is the adversary of a robust objective, and `seconds` the time to load and to solve.
    pub fn new<U>(
        solution: &Solution<Mlp, U>,
        objective: Objective,
        weights: Option<&Weights>,
        data: &Dataset,
        test: Option<&Dataset>,
        seconds: [f64; 2],
    ) -> Result<Self> {
        let by_row = weights.filter(|_| matches!(objective, Objective::Cvar | Objective::Chi2 | Objective::Kl));
        let by_group = match (objective, weights) {
            (Objective::Group | Objective::Balanced, Some(weights)) => weights.values().to_vec(),
            _ => by_row.map(|weights| group_totals(weights, data.groups())).unwrap_or_default(),
        };
        let heaviest = by_row.map(|weights| weights.heaviest(HEAVIEST_ROWS)).unwrap_or_default();
        let train = Metrics::of(&solution.model, data)?;
        let test = test.map(|test| Metrics::of(&solution.model, test)).transpose()?;

        let ([load, solve], rows, features) = (seconds, data.rows(), data.features().columns());
        let mut text =
            format!("data         {rows} rows, {features} features\nmethod       {}\n", solution.trace.method);
        text += &if weights.is_none() { solution.to_string() } else { solution.summary.to_string() };
        if by_row.is_some() {
            let listed: Vec<String> = heaviest
                .iter()
                .take(5)
                .map(|(row, weight)| format!("{} ({:.1})", row + 1, weight * rows as f64))
                .collect();
            text += &format!(
                "\nadversary    heaviest training rows, from 1 (times the mean weight): {}",
                listed.join(", ")
            );
        }
        text += &format!(
            "\ntime         {load:.2} s to load, {solve:.2} s to solve\n\ntrain\n{}\n",
            train.clone().with_weights(&by_group)
        );
        text.extend(test.iter().map(|test| format!("\ntest\n{test}\n")));

        let groups: Vec<Value> = train
            .groups
            .iter()
            .zip(&by_group)
            .map(|(group, weight)| json!({"name": group.name, "weight": weight}))
            .collect();
        let heaviest: Vec<Value> =
            heaviest.iter().map(|(row, weight)| json!({"row": row + 1, "weight": weight})).collect();
        let last = solution.trace.records.iter().find(|record| record.epoch == solution.returned_epoch);
        let fields = json!({
            "status": solution.status,
            "epochs": solution.epochs,
            "returned_epoch": solution.returned_epoch,
            "objective": solution.objective,
            "gradient_mapping": solution.gradient_mapping,
            "certificate": solution.certificate,
            "calls": solution.calls,
            "method": solution.trace.method,
            "rows": rows,
            "features": features,
            "classes": data.class_names(),
            "engine": solution.engine.kind,
            "engine_reason": solution.engine.reason,
            "seconds": {"load": load, "solve": solve},
            "adversary": {"groups": groups, "heaviest_rows": heaviest, "u": last.map(|record| &record.adversary).filter(|u| !u.is_empty())},
            "warnings": solution.warnings,
            "train": train,
            "test": test,
        });
        Ok(Self { summary: solution.summary.clone(), text, fields, train, test })
    }

    pub fn print(&self, json: bool) -> Result<ExitCode> {
        if !json {
            return print(&self.text);
        }
        self.summary.warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
        print(format!("{}\n", self.fields))
    }

    pub fn plot(&self, trace: &Trace) -> Plot {
        let name = trace.method.split(':').next().unwrap_or_default();
        let parts = [("training", Some(&self.train)), ("test", self.test.as_ref())];
        parts.into_iter().filter_map(|(rows, metrics)| Some((rows, metrics?))).fold(
            Plot::new().text(&self.text).run(name, trace),
            |plot, (rows, metrics)| {
                plot.accuracies(
                    format!("Accuracy by group: {rows} rows"),
                    metrics.groups.iter().map(|group| (&group.name, group.accuracy)),
                )
            },
        )
    }
}
