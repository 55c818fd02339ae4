//! How a column's values were distributed in training.

use serde::{Deserialize, Serialize};

use crate::random::scattered;
use crate::read::cells::values::Matcher;
use crate::read::report::Report;
use crate::read::table::{Column, Table};

/// The most rows on which a column of numbers is profiled.
const SAMPLE_ROWS: usize = 4000;
/// The evenly spaced quantiles that a profile keeps, beside the two ends.
const QUANTILES: usize = 15;
/// The ends lie this share short of the extremes.
const TAIL_SHARE: f64 = 0.01;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    /// The number of rows that it rests on.
    pub rows: usize,
    /// For numbers, some quantiles in rising order. Categories have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quantiles: Vec<f64>,
    /// The share of the numbers up to each quantile, or the share of each category.
    pub shares: Vec<f64>,
    /// For numbers, the share of the cells that are missing. Among categories those are one more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing: Option<f64>,
}

impl Profile {
    /// Of these rows of a column of numbers, or of one with these categories; none for a sparse column.
    pub fn of(
        table: &Table,
        column: usize,
        categories: Option<&[String]>,
        rows: &[usize],
        report: &Report,
    ) -> Option<Self> {
        if matches!(table.columns[column], Column::Sparse(_)) {
            return None;
        }
        if let Some(values) = categories {
            let matcher = Matcher::new(values, table.spelling());
            let mut counts = vec![0; values.len()];
            for (text, count) in table.text(column).counted(rows.iter().copied()) {
                matcher.find(text).into_iter().for_each(|found| counts[found.level()] += count);
            }
            let shares = counts.into_iter().map(|count| rounded(count, rows.len())).collect();
            return Some(Self { rows: rows.len(), quantiles: Vec::new(), shares, missing: None });
        }
        let sorted = sorted_sample(&table.numbers(column, "", report).ok()?, rows);
        let last = sorted.len().checked_sub(1)? as f64;
        let quantile = |step: usize| (step as f64 / (QUANTILES + 1) as f64).clamp(TAIL_SHARE, 1.0 - TAIL_SHARE);
        let mut quantiles: Vec<f64> =
            (0..QUANTILES + 2).map(|step| sorted[(quantile(step) * last).round() as usize]).collect();
        quantiles.dedup();
        Some(Self::at(quantiles, &sorted, rows.len()))
    }

    /// The profile at given quantiles of the [`sorted_sample`] of `rows` rows.
    pub fn at(quantiles: Vec<f64>, sorted: &[f64], rows: usize) -> Self {
        let sampled = rows.min(SAMPLE_ROWS);
        let missing = (sorted.len() < sampled).then(|| rounded(sampled - sorted.len(), sampled));
        let share = |quantile: &f64| rounded(sorted.partition_point(|number| number <= quantile), sorted.len());
        Self { rows: sorted.len(), shares: quantiles.iter().map(share).collect(), quantiles, missing }
    }
}

/// The numbers that are present in a sample of these rows.
pub(crate) fn sorted_sample(numbers: &[f64], rows: &[usize]) -> Vec<f64> {
    let sample = scattered(rows.len(), SAMPLE_ROWS).map(|at| numbers[rows[at]]);
    let mut sorted: Vec<f64> = sample.filter(|number| !number.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted
}

/// Six decimals keep a model's file short.
fn rounded(count: usize, all: usize) -> f64 {
    (1e6 * count as f64 / all.max(1) as f64).round() / 1e6
}
