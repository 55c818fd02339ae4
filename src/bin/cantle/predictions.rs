//! Predictions as CSV.

use std::collections::HashSet;
use std::io::IsTerminal;

use cantle::data::Carried;
use cantle::learn::{Predictions, Reasons};
use cantle::{Result, csv_cell};

/// A column's header, and its cell in a row.
struct Column<'a> {
    name: String,
    cell: Box<dyn Fn(usize) -> String + 'a>,
}

impl<'a> Column<'a> {
    fn of_text(name: impl Into<String>, text: impl Fn(usize) -> &'a str + 'a) -> Self {
        Self { name: name.into(), cell: Box::new(move |row| csv_cell(text(row))) }
    }

    fn of_numbers(name: impl Into<String>, number: impl Fn(usize) -> f64 + 'a) -> Self {
        Self { name: name.into(), cell: Box::new(move |row| format!("{:?}", number(row))) }
    }
}

/// Each row's carried cells and its label, with its score if there are two classes, and else a probability for each.
/// A regression has only its prediction.
pub fn csv(
    carried: &[Carried],
    predictions: &Predictions,
    class_names: &[String],
    calibrated: Option<&[f64]>,
    reasons: Option<&[Reasons]>,
) -> Result<String> {
    let labels: Vec<&str> = predictions.labels().collect();
    let numbers = if class_names.len() > 2 { predictions.probabilities()? } else { predictions.scores().clone() };
    let number_names = match class_names.len() {
        0 => vec!["prediction".into()],
        2 => vec!["score".into()],
        _ => class_names.iter().map(|name| format!("p({name})")).collect::<Vec<_>>(),
    };
    let values: Vec<f64> = (0..numbers.rows()).flat_map(|row| numbers.entries(row)).map(|(_, value)| value).collect();
    let (values, width) = (&values, numbers.columns());

    let mut own = Vec::from_iter((!class_names.is_empty()).then(|| Column::of_text("label", |row| labels[row])));
    own.extend((0..).zip(number_names).map(|(at, name)| Column::of_numbers(name, move |row| values[row * width + at])));
    own.extend(calibrated.map(|probabilities| Column::of_numbers("probability", |row| probabilities[row])));
    own.extend(reasons.into_iter().flat_map(reason_columns));
    let mut taken: HashSet<String> = own.iter().map(|column| column.name.clone()).collect();
    let mut columns: Vec<Column> = carried
        .iter()
        .map(|column| Column::of_text(distinct(&column.name, &mut taken), |row| &column.cells[row]))
        .collect();
    columns.append(&mut own);

    let is_terminal = std::io::stdout().is_terminal();
    let line = |cells: Vec<String>| if is_terminal { visible(&cells.join(",")) } else { cells.join(",") } + "\n";
    let mut text = line(columns.iter().map(|column| csv_cell(&column.name)).collect());
    text.extend((0..numbers.rows()).map(|row| line(columns.iter().map(|column| (column.cell)(row)).collect())));
    Ok(text)
}

/// The baseline, and then a column's name and its contribution in turn. A sparse row may have fewer than others.
fn reason_columns(reasons: &[Reasons]) -> Vec<Column<'_>> {
    let mut columns = vec![Column::of_numbers("baseline", |row| reasons[row].baseline)];
    for at in 0..reasons.iter().map(|row| row.contributions.len()).max().unwrap_or(0) {
        let entry = move |row: usize| reasons[row].contributions.get(at);
        columns.push(Column::of_text(format!("reason_{}", at + 1), move |row| entry(row).map_or("", |(name, _)| name)));
        columns.push(Column::of_numbers(format!("contribution_{}", at + 1), move |row| {
            entry(row).map_or(0.0, |(_, part)| *part)
        }));
    }
    columns
}

/// The name, or if that is taken the first of `name.1`, `name.2` and so on that is not.
fn distinct(name: &str, taken: &mut HashSet<String>) -> String {
    let mut candidates = std::iter::once(name.to_string()).chain((1..).map(|number| format!("{name}.{number}")));
    candidates.find(|candidate| taken.insert(candidate.clone())).unwrap_or_default()
}

/// A terminal would obey control characters, so they are spelt out.
fn visible(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() { letter.escape_default().to_string() } else { letter.into() })
        .collect()
}
