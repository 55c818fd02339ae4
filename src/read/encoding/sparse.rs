//! The encoding of a sparse column, whose work is in proportion to its entries. Its rows stay sparse: numbers are
//! scaled but not centred, and the usual category has no feature.

use super::schema::{Kind, Scaling};
use crate::read::cells::values::MISSING;
use crate::read::table::SparseColumn;

/// From these rows, which are in rising order. None for a category with one value.
pub(super) fn fit(column: &SparseColumn, rows: &[usize], weights: Option<&[f64]>) -> Option<Kind> {
    let weight = |at: usize| weights.map_or(1.0, |weights| weights[rows[at]]);
    let values: Vec<(f64, f64)> = entries(column, rows).map(|(at, value)| (value, weight(at))).collect();
    let present = || values.iter().filter(|(value, _)| !value.is_nan());
    let missing: f64 = values.iter().filter(|(value, _)| value.is_nan()).map(|(_, weight)| weight).sum();
    if let Some((usual, others)) = column.categories.split_first() {
        let mut values: Vec<String> = others.iter().filter(|value| *value != MISSING).cloned().collect();
        values.extend((missing > 0.0).then(|| MISSING.into()));
        return (!values.is_empty()).then(|| Kind::Category { values, baseline: Some(usual.clone()) });
    }
    let total = weights.map_or(rows.len() as f64, |_| (0..rows.len()).map(weight).sum());
    let count = (total - missing).max(f64::MIN_POSITIVE);
    // Dividing by the largest keeps the squares of extreme numbers in range.
    let largest = present().fold(f64::MIN_POSITIVE, |largest, (value, _)| value.abs().max(largest));
    let moment =
        |power: i32| present().map(|(value, weight)| weight * (value / largest).powi(power)).sum::<f64>() / count;
    let deviation = largest * (moment(2) - moment(1).powi(2)).max(0.0).sqrt();
    Some(Kind::Number(Scaling { mean: 0.0, deviation, missing_feature: missing > 0.0, range: None }))
}

/// Whether this encoding gives no feature to the rows that the column leaves out.
pub(super) fn suits(column: &SparseColumn, kind: &Kind) -> bool {
    match kind {
        Kind::Number(scaling) => scaling.mean == 0.0 && column.categories.is_empty(),
        Kind::Category { baseline, .. } => baseline.is_some() && baseline.as_ref() == column.categories.first(),
        Kind::Date(_) => false,
    }
}

/// The entries in these rows, each with its position among them.
pub(super) fn entries<'a>(column: &'a SparseColumn, rows: &'a [usize]) -> impl Iterator<Item = (usize, f64)> + 'a {
    column.entries.iter().filter_map(|&(row, value)| Some((rows.binary_search(&(row as usize)).ok()?, value)))
}
