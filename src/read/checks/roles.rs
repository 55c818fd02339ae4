//! Columns that look as if they were meant for a role that they were not given: subjects, and weights.

use std::collections::HashMap;

use crate::read::cells::spelling::fold_name;
use crate::read::encoding::labels::Labels;
use crate::read::encoding::numbers::names_id;
use crate::read::report::Report;
use crate::read::table::{Column, Table};

const SUBJECT_WORDS: [&str; 9] =
    ["subject", "patient", "person", "participant", "user", "customer", "household", "student", "mrn"];
/// The least different values in a column of subjects.
const LEAST_SUBJECTS: usize = 20;
/// The range of its mean number of rows for each value.
const ROWS_PER_SUBJECT: std::ops::Range<f64> = 1.2..200.0;
/// Without a telling name, its rows must come in runs, and it must account for this share of the label's variation.
const LEAST_RUN_SHARE: f64 = 0.9;
const LEAST_CORRELATION: f64 = 0.3;
/// `weight` alone is more often a body's or a parcel's.
const WEIGHT_KINDS: [&str; 11] =
    ["sample", "sampling", "row", "case", "instance", "observation", "survey", "class", "freq", "frequency", "p"];

/// For a column that is a feature, and whose least number is `low`.
pub(crate) fn warn_of_weights(table: &Table, column: usize, low: f64, report: &mut Report) {
    let name = fold_name(&table.heading.names[column]).replace([' ', '-', '.'], "");
    let kind = ["weights", "weight", "wgt", "wt"].iter().find_map(|ending| name.strip_suffix(ending));
    if low >= 0.0 && kind.is_some_and(|kind| WEIGHT_KINDS.contains(&kind)) {
        let name = table.heading.describe(column);
        report.warn(format!("{name} is used as a feature; if it holds the rows' weights, name it in --weight"));
    }
}

/// For rows that will be split at random. `is_plain` says which columns are neither the label nor a group's.
pub(crate) fn warn_of_subjects(table: &Table, labels: &Labels, is_plain: impl Fn(usize) -> bool, report: &mut Report) {
    let columns = (0..table.columns.len()).filter(|&column| is_plain(column));
    let Some((column, subjects)) = columns.filter_map(|column| Some((column, subjects(table, column, labels)?))).next()
    else {
        return;
    };
    report.warn(format!(
        "{} repeats {subjects} values over {} rows, like patients or customers, so a random split tests on subjects that \
         it trained on, and may flatter the model; to judge it on new ones, name the column in --split-by",
        table.heading.describe(column),
        table.rows()
    ));
}

/// The number of subjects, if the column looks like one of them.
fn subjects(table: &Table, column: usize, labels: &Labels) -> Option<usize> {
    let name = &table.heading.names[column];
    let folded = fold_name(name);
    let stem =
        ["id", "number", "nbr", "no", "code", "key"].iter().find_map(|end| folded.strip_suffix(end)).unwrap_or(&folded);
    let is_named = names_id(name) || SUBJECT_WORDS.contains(&stem.trim());
    let keys: Vec<u64> = match &table.columns[column] {
        Column::Text(values, _) if !table.holds_dates(column) => values.ids.iter().map(|&id| id.into()).collect(),
        Column::Numbers(numbers) if is_named && numbers.iter().all(|number| number.fract() == 0.0) => {
            numbers.iter().map(|number| number.to_bits()).collect()
        }
        _ => return None,
    };
    let mut members: HashMap<u64, usize> = HashMap::new();
    keys.iter().for_each(|&key| *members.entry(key).or_default() += 1);
    let count = members.len();
    let runs = keys.chunk_by(|a, b| a == b).count();
    let is_clustered =
        || count as f64 >= LEAST_RUN_SHARE * runs as f64 && correlation(&keys, labels) >= LEAST_CORRELATION;
    (count >= LEAST_SUBJECTS
        && ROWS_PER_SUBJECT.contains(&(keys.len() as f64 / count as f64))
        && (is_named || is_clustered()))
    .then_some(count)
}

/// How much more alike the labels of neighbouring rows are within a subject than across two.
fn correlation(keys: &[u64], labels: &Labels) -> f64 {
    let difference = |row: usize| match labels {
        Labels::Classes { of_row, .. } => f64::from(of_row[row - 1] != of_row[row]),
        Labels::Numbers(numbers) => (numbers[row - 1] - numbers[row]).powi(2),
    };
    let mean = |is_within: bool| {
        let rows = || (1..keys.len()).filter(|&row| (keys[row - 1] == keys[row]) == is_within);
        rows().map(difference).sum::<f64>() / rows().count() as f64
    };
    1.0 - mean(true) / mean(false)
}
