//! A problem's table of best steps, as cells and as text.

use std::fmt;

use super::results::{Best, Criteria, Results, by_step};
use super::run::Run;
use crate::trace::Axis;

pub(super) const DIGITS: usize = 3;
/// A value below this share of the run's first is rounding, which another CPU would print differently.
pub(super) const NOISE: f64 = 1e-10;
const EDGE_NOTE: &str = "* the best step is at the edge of the grid";

pub(super) struct Table {
    /// The first row is the header.
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
}

impl Table {
    pub fn new(criteria: &Criteria, methods: &[Best], digits: usize) -> Self {
        let has_seeds = methods.iter().any(|best| best.seeds.len() > 1);
        let header = [
            Some("method".into()),
            Some("best step".into()),
            Some(format!("final {}", criteria.column.name())),
            has_seeds.then(|| "over the seeds".into()),
            criteria.target.map(|target| format!("{} to {target:e}", criteria.axis.name())),
            Some("ending".into()),
        ];
        let mut table = Self { rows: vec![header.into_iter().flatten().collect()], notes: Vec::new() };
        for best in methods {
            let run = best.median;
            let first = run.values.first().copied().filter(|first| first.is_finite()).unwrap_or(0.0);
            let number = |value: f64| number(value, NOISE * first.abs(), digits);
            let has_value = run.final_value() < f64::INFINITY;
            let step = run.step.filter(|_| has_value).map_or("-".into(), |step| step.to_string());
            let row = [
                Some(run.method.clone()),
                Some(step + if best.is_at_edge { " *" } else { "" }),
                Some(number(run.final_value())),
                has_seeds.then(|| match best.spread {
                    [f64::INFINITY, _] => "-".into(),
                    [least, most] => format!("{} to {}", number(least), number(most)),
                }),
                criteria.target.map(|_| work(best.work, criteria.axis)),
                Some(run.trace.status.map_or("refused".into(), |status| status.to_string())),
            ];
            table.rows.push(row.into_iter().flatten().collect());
        }
        table.notes.extend(methods.iter().any(|best| best.is_at_edge).then(|| EDGE_NOTE.into()));
        table.notes.extend(notes(methods));
        table.notes.extend(methods.iter().filter_map(lost_steps));
        table
    }
}

fn number(value: f64, noise: f64, digits: usize) -> String {
    match value {
        _ if value == f64::INFINITY => "-".into(),
        _ if value.abs() <= noise => "0".into(),
        _ => format!("{value:.*e}", digits.clamp(1, 17) - 1),
    }
}

fn work(work: Option<f64>, axis: Axis) -> String {
    work.map_or("never".into(), |work| format!("{work:.*}", if axis == Axis::Seconds { 3 } else { 0 }))
}

/// The steps at which a run of a method diverged or ended on NaN, if there are any.
fn lost_steps(best: &Best) -> Option<String> {
    let is_lost = |run: &Run| run.refusal.is_none() && run.final_value() == f64::INFINITY;
    let lost = by_step(best.grid).filter(|seeds| seeds.iter().any(is_lost)).filter_map(|seeds| seeds[0].step);
    let steps: Vec<String> = lost.map(|step| step.to_string()).collect();
    (!steps.is_empty()).then(|| format!("{}: diverged or NaN at step {}", best.median.method, steps.join(", ")))
}

/// Each refusal, and the first clause of each warning, with the methods that drew it.
fn notes(methods: &[Best]) -> Vec<String> {
    let mut notes: Vec<(&str, Vec<&str>)> = Vec::new();
    for run in methods.iter().map(|best| best.median) {
        // The ending already says that a run diverged.
        let warnings =
            run.warnings.iter().filter(|_| !run.has_diverged()).filter_map(|warning| warning.split([':', ';']).next());
        for note in warnings.chain(run.refusal.as_deref()) {
            match notes.iter_mut().find(|(known, _)| *known == note) {
                Some((_, names)) => names.push(&run.method),
                None => notes.push((note, vec![&run.method])),
            }
        }
    }
    notes.into_iter().map(|(note, names)| format!("{}: {note}", names.join(", "))).collect()
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::new();
        for methods in self.best_by_problem() {
            let Table { rows, notes } = Table::new(&self.criteria, &methods, f.precision().unwrap_or(DIGITS));
            let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
            let line = |row: &Vec<String>| {
                let cells: Vec<String> =
                    row.iter().enumerate().map(|(at, cell)| format!("{cell:0$}", width(at).min(200))).collect();
                format!("  {}", cells.join("  ").trim_end())
            };
            lines.extend((!lines.is_empty()).then(String::new));
            lines.push(methods[0].median.problem.clone());
            lines.extend(rows.iter().map(line).chain(notes.iter().map(|note| format!("  {note}"))));
        }
        let lines: Vec<String> = lines.iter().map(|line| line.replace(char::is_control, " ")).collect();
        f.write_str(&lines.join("\n"))
    }
}
