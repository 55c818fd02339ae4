//! Finds the rows of sums and means that people add above or below a table.

use std::ops::Range;

use crate::read::report::Report;
use crate::read::table::{Column, Table};

/// The most rows at the end that may be summaries.
const MOST_SUMMARIES: usize = 3;
/// The least rows that they summarise.
const LEAST_ROWS: usize = 4;
/// A summary may be off by this share, as its numbers and the others are rounded.
const ROUNDING: f64 = 2e-3;
/// A number can be a sum by chance unless it is this multiple of its largest term.
const TELLING_RATIO: f64 = 1.5;
/// What such rows call themselves, in some languages.
const SUM_WORDS: [&str; 9] = ["total", "totals", "totale", "totaal", "sum", "summe", "gesamt", "all", "合计"];
const MEAN_WORDS: [&str; 3] = ["average", "mean", "avg"];

/// Leaves out a first row or last rows that sum up the others. Training and prediction both do, so their rows agree.
pub(crate) fn leave_out(table: &mut Table, report: &mut Report) {
    let rows = table.rows();
    let at_end = (1..=MOST_SUMMARIES).rev().filter(|count| rows >= LEAST_ROWS + count).map(|count| rows - count);
    let mut candidates =
        at_end.map(|start| (start..rows, 0..start)).chain((rows > LEAST_ROWS).then_some((0..1, 1..rows)));
    let Some((summaries, _)) =
        candidates.find(|(summaries, data)| summaries.clone().all(|row| is_summary(table, row, data)))
    else {
        return;
    };
    for row in summaries.clone() {
        let place = report.at(table.lines[row]);
        report.decide(format!("left out the row {place}, which holds the totals or the means of the others"));
    }
    table.retain(&Vec::from_iter((0..rows).map(|row| !summaries.contains(&row))));
}

fn is_summary(table: &Table, row: usize, data: &Range<usize>) -> bool {
    let columns = || (0..table.columns.len()).filter_map(|column| Some((column, number(table, column, row)?)));
    let terms = |column: usize| data.clone().filter_map(move |row| number(table, column, row));
    let is_near = |value: f64, exact: f64| (value - exact).abs() <= ROUNDING * exact.abs();
    if is_named(table, row, &MEAN_WORDS, data) {
        let mean = |column| terms(column).sum::<f64>() / terms(column).count() as f64;
        return 2 * columns().filter(|&(column, value)| is_near(value, mean(column))).count() > columns().count();
    }
    let is_sum = |&(column, value): &(usize, f64)| {
        terms(column).all(|term| TELLING_RATIO * term.abs() < value.abs()) && is_near(value, terms(column).sum())
    };
    match columns().filter(is_sum).count() {
        0 => false,
        1 => is_named(table, row, &SUM_WORDS, data),
        _ => true,
    }
}

/// Whether a cell of the row has one of these words, and no row of data has that cell.
fn is_named(table: &Table, row: usize, words: &[&str], data: &Range<usize>) -> bool {
    (0..table.columns.len()).map(|column| table.text(column)).any(|cells| {
        let Some(&id) = cells.ids.get(row) else { return false };
        let mut own = cells.texts[id as usize].split(|letter: char| !letter.is_alphabetic());
        own.any(|own| words.iter().any(|word| word.eq_ignore_ascii_case(own))) && !cells.ids[data.clone()].contains(&id)
    })
}

fn number(table: &Table, column: usize, row: usize) -> Option<f64> {
    match &table.columns[column] {
        Column::Numbers(numbers) => numbers.get(row).copied().filter(|number| !number.is_nan()),
        Column::Text(cells, _) => table.spelling().number(&cells.texts[cells.ids[row] as usize]),
        Column::Dates(_) | Column::Sparse(_) => None,
    }
}
