//! The result of `train`, as text, as JSON and as charts.

use cantle::Result;
use cantle::learn::{Advice, Errors, Fairness, Fit, Importance, Objective, Rates, Recipe, Tuned};
use cantle::prelude::*;
use serde_json::{Value, json};

use crate::comparison::Comparison;
use crate::console::say;
use crate::tune;

/// How many of the heaviest rows the JSON lists, and the text.
const HEAVIEST_IN_JSON: usize = 10;
const HEAVIEST_IN_TEXT: usize = 5;
const COLUMNS_IN_TEXT: usize = 5;

pub struct Report {
    /// The run's warnings, and the advice.
    warnings: Vec<String>,
    text: String,
    /// The fields of the JSON object.
    fields: Value,
    /// The accuracies to draw, which a regression lacks.
    train: Option<Metrics>,
    validation: Option<Metrics>,
    test: Option<Metrics>,
    comparison: Option<Comparison>,
}

/// The rows that were not trained on, and what else the model is judged by.
pub struct OtherRows<'a, M = Metrics> {
    pub validation: Option<&'a Dataset>,
    pub test: Option<&'a Dataset>,
    /// The tuning, whose out-of-fold scores are those of unseen rows too.
    pub tuned: Option<&'a Tuned<M>>,
    pub bounds: Option<&'a Fairness>,
}

/// What is known of the input beside its rows.
pub struct Reading {
    /// The number in the file of each training row.
    pub row_numbers: Vec<usize>,
    /// Those that were shown before training began.
    pub warnings: Vec<String>,
    pub seconds: f64,
}

/// What came before the report.
#[derive(Clone, Copy)]
pub struct Stages<'a> {
    pub reading: &'a Reading,
    pub solve_seconds: f64,
}

impl Report {
    pub fn new(fit: &Fit, recipe: &Recipe, data: &Dataset, others: OtherRows, stages: Stages) -> Result<Self> {
        let solution = fit.solution();
        let by_group = fit.group_weights().unwrap_or_default();
        let train = Metrics::of(&solution.model, data)?;
        let metrics_of = |rows: Option<&Dataset>| rows.map(|rows| Metrics::of(&solution.model, rows)).transpose();
        let validation = metrics_of(others.validation)?;
        let test = metrics_of(others.test)?;
        let unseen = test.as_ref().or(validation.as_ref()).or(others.tuned.map(|tuned| &tuned.out_of_fold.metrics));
        let comparison = others.tuned.map(Comparison::new);
        let diverged = solution.status == Status::Diverged;
        let mut advice = if diverged { Vec::new() } else { fit.advice(data, unseen)? };
        // Bounds on rates take groups without the label, so that advice could not be followed.
        advice.retain(|advice| others.bounds.is_none() || !matches!(advice, Advice::MissedClass { .. }));
        let importances = if diverged { Vec::new() } else { fit.importances(data.features())? };
        let warnings: Vec<String> =
            solution.warnings.iter().cloned().chain(advice.iter().map(Advice::to_string)).collect();

        let mut text = run_text(fit, recipe.objective, data, stages);
        text += &format!("\ntrain\n{}\n", train.clone().with_weights(by_group));
        if let Some(validation) = &validation {
            text += &format!("\nvalidation\n{validation}\n");
        }
        if let Some(test) = &test {
            text += &format!("\ntest\n{test}\n");
        }
        if let Some((tuned, comparison)) = others.tuned.zip(comparison.as_ref()) {
            text += &format!("\n{comparison}\nchosen, as flags that repeat it\n{}\n", tune::flags(tuned));
        }
        text += &importance_table(&importances);
        text.extend(advice.iter().map(|advice| format!("\nwarning: {advice}\n")));

        let mut fields = run_fields(fit, data, stages);
        fields["warnings"] = json!([&stages.reading.warnings[..], &warnings].concat());
        fields["importances"] = json!(importances);
        fields["train"] = json!(train);
        fields["test"] = json!(test);
        if let Some(validation) = &validation {
            fields["validation"] = json!(validation);
            fields["validation"]["objective"] = json!(solution.validation);
        }
        if let Some(tuned) = others.tuned {
            fields["tuned"] = tune::fields(tuned);
        }
        let mut report = Self { warnings, text, fields, train: Some(train), validation, test, comparison };
        if let Some(bounds) = others.bounds {
            let rates = |rows| bounds.rates(&solution.model, rows);
            report.add_rates(&rates(data)?, others.test.map(rates).transpose()?.as_ref());
        }
        Ok(report)
    }

    /// Adds the bounded rates, on the training rows and on any test rows.
    fn add_rates(&mut self, train: &Rates, test: Option<&Rates>) {
        self.text += &format!("\nrates on training rows, with 95% intervals\n{train}");
        self.fields["constraints"] = json!(train.constraints);
        if let Some(test) = test {
            self.text += &format!("\nrates on test rows, with 95% intervals\n{test}");
            self.fields["test"]["constraints"] = json!(test.constraints);
        }
    }

    /// The same with errors in the label's own unit, in place of accuracies.
    pub fn of_regression(
        fit: &Fit,
        recipe: &Recipe,
        data: &Dataset,
        others: OtherRows<Errors>,
        stages: Stages,
    ) -> Result<Self> {
        let solution = fit.solution();
        let predictor = fit.predictor();
        let mut text = run_text(fit, recipe.objective, data, stages);
        let mut fields = run_fields(fit, data, stages);
        fields["loss"] = json!(recipe.loss);
        fields["test"] = Value::Null;
        let weights = fit.group_weights().unwrap_or_default();
        for (part, rows) in [("train", Some(data)), ("validation", others.validation), ("test", others.test)] {
            let Some(errors) = rows.map(|rows| predictor.errors(rows)).transpose()? else { continue };
            fields[part] = json!(errors);
            text += &format!("\n{part}\n{}\n", if part == "train" { errors.with_weights(weights) } else { errors });
        }
        if others.validation.is_some() {
            fields["validation"]["objective"] = json!(solution.validation);
        }
        if let Some(tuned) = others.tuned {
            text += &format!("\nout of fold: errors on unseen rows\n{}\n", tuned.out_of_fold.metrics);
            text += &format!("\nout of fold, for an ordinary regression\n{}\n", tuned.ordinary.metrics);
            text += &format!("\nchosen, as flags that repeat it\n{}\n", tune::flags(tuned));
            fields["tuned"] = tune::fields(tuned);
        }
        let importances =
            if solution.status == Status::Diverged { Vec::new() } else { fit.importances(data.features())? };
        text += &importance_table(&importances);
        fields["importances"] = json!(importances);
        let warnings = solution.warnings.clone();
        fields["warnings"] = json!([&stages.reading.warnings[..], &warnings].concat());
        Ok(Self { warnings, text, fields, train: None, validation: None, test: None, comparison: None })
    }

    /// The result as text, or as JSON, whose warnings also go to standard error.
    pub fn render(&self, json: bool) -> String {
        if !json {
            return self.text.clone();
        }
        self.warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
        format!("{}\n", self.fields)
    }

    pub fn plot(&self, trace: &Trace) -> Plot {
        let name = trace.method.split(':').next().unwrap_or_default();
        let mut plot = Plot::new().text(&self.text).run(name, trace);
        if let Some(Comparison { tuned, ordinary }) = &self.comparison {
            let title = "Accuracy out of fold, with 95% intervals";
            plot = plot.intervals(title, "tuned", estimates(tuned)).intervals(title, "ordinary", estimates(ordinary));
        }
        if let Some(test) = &self.test {
            plot = plot.intervals("Accuracy on test rows, with 95% intervals", "this model", estimates(test));
        }
        let parts =
            [("training", self.train.as_ref()), ("validation", self.validation.as_ref()), ("test", self.test.as_ref())];
        for (part, metrics) in parts {
            if let Some(metrics) = metrics {
                let accuracies = metrics.groups.iter().map(|group| (&group.name, group.accuracy));
                plot = plot.accuracies(format!("Accuracy by group: {part} rows"), accuracies);
            }
        }
        plot
    }
}

/// The lines about the run, whatever it predicts.
fn run_text(fit: &Fit, objective: Objective, data: &Dataset, Stages { reading, solve_seconds }: Stages) -> String {
    let solution = fit.solution();
    let rows = data.rows();
    let features = data.features().columns();
    let mut text = format!("data         {rows} rows, {features} features\nmethod       {}\n", solution.trace.method);
    // Other objectives have their weights beside the groups, or have none.
    text += &if objective == Objective::WorstLoss { solution.to_string() } else { solution.summary.to_string() };
    if let Some(weights) = fit.row_weights() {
        let listed: Vec<String> = weights
            .heaviest(HEAVIEST_IN_TEXT)
            .iter()
            .map(|(row, weight)| format!("{} ({:.1})", reading.row_numbers[*row], weight * rows as f64))
            .collect();
        text +=
            &format!("\nadversary    heaviest rows of the file, from 1 (times the mean weight): {}", listed.join(", "));
    }
    text + &format!("\ntime         {:.2} s to load, {solve_seconds:.2} s to solve\n", reading.seconds)
}

/// The JSON fields about the run, whatever it predicts.
fn run_fields(fit: &Fit, data: &Dataset, Stages { reading, solve_seconds }: Stages) -> Value {
    let solution = fit.solution();
    let named = data.groups().names().iter().zip(fit.group_weights().unwrap_or_default());
    let groups: Vec<Value> = named.map(|(name, weight)| json!({"name": name, "weight": weight})).collect();
    let heaviest = fit.row_weights().map(|weights| weights.heaviest(HEAVIEST_IN_JSON)).unwrap_or_default();
    let heaviest: Vec<Value> =
        heaviest.iter().map(|(row, weight)| json!({"row": reading.row_numbers[*row], "weight": weight})).collect();
    let last = solution.trace.records.iter().find(|record| record.epoch == solution.returned_epoch);
    json!({
        "status": solution.status,
        "epochs": solution.epochs,
        "returned_epoch": solution.returned_epoch,
        "objective": solution.objective,
        "gradient_mapping": solution.gradient_mapping,
        "certificate": solution.certificate,
        "calls": solution.calls,
        "method": solution.trace.method,
        "rows": data.rows(),
        "features": data.features().columns(),
        "classes": data.class_names(),
        "accuracy": solution.accuracy,
        "route": solution.route,
        "engine": solution.engine.kind,
        "engine_reason": solution.engine.reason,
        "seconds": {"load": reading.seconds, "solve": solve_seconds},
        "adversary": {"groups": groups, "heaviest_rows": heaviest, "u": last.map(|record| &record.adversary).filter(|u| !u.is_empty())},
    })
}

fn estimates(metrics: &Metrics) -> impl Iterator<Item = (&String, f64, [f64; 2])> {
    metrics.groups.iter().map(|group| (&group.name, group.accuracy, group.accuracy_interval))
}

fn importance_table(importances: &[Importance]) -> String {
    if importances.is_empty() {
        return String::new();
    }
    let mut text = String::from("\ncolumns that matter most (mean change in the score when one is shuffled)\n");
    for Importance { column, score_change, .. } in importances.iter().take(COLUMNS_IN_TEXT) {
        text += &format!("{score_change:8.3}  {}\n", column.replace(char::is_control, " "));
    }
    text
}
