//! From columns to features: fitting the encoding, and applying it.

use std::borrow::Cow;

use super::columns::Table;
use super::select::Selection;
use crate::data::encoding::{Feature, Kind, Schema};
use crate::data::report::{Report, count, list, quote};
use crate::data::values::{Matcher, levels, show, twins};
use crate::data::{Matrix, limits};
use crate::error::Result;

/// Below this share of nonzeros, sparse rows are the smaller and the faster.
const SPARSE_BELOW: f64 = 0.4;
/// In fewer rows than this, all values may differ by chance.
const ID_ROWS: usize = 5;

/// The encoding of each feature column, from the given rows.
pub(super) fn fit(table: &Table, selection: &Selection, rows: &[usize], report: &mut Report) -> Result<Vec<Feature>> {
    let mut features = Vec::new();
    for &column in &selection.features {
        let forced = selection.categorical[column];
        let kind = if !forced && table.is_numeric(column) {
            fit_number(table, column, rows, report)?
        } else {
            fit_category(table, column, rows, forced, report)?
        };
        features.extend(kind.map(|kind| Feature { column, kind }));
    }
    if features.is_empty() {
        return Err(report.fault(
            "no column is left as a feature; check --keep and --drop, and name a column of ids in --categorical to use it",
        ));
    }
    Ok(features)
}

fn fit_number(table: &Table, column: usize, rows: &[usize], report: &mut Report) -> Result<Option<Kind>> {
    let remedy = "correct it, list it in --missing, or name the column in --categorical or --drop";
    let all = table.numbers(column, remedy, report)?;
    let numbers: Vec<f64> = rows.iter().map(|&row| all[row]).filter(|number| !number.is_nan()).collect();
    let (layout, name) = (&table.layout, table.layout.describe(column));
    let unnamed = layout.names[column].is_empty();
    let Some(&first) = numbers.first() else {
        if !unnamed || all.iter().any(|number| !number.is_nan()) {
            report.warn(format!("left out {name}, which is empty in the training rows"));
        }
        return Ok(None);
    };
    let counts_rows = || all.iter().all(|number| number.fract() == 0.0) && all.is_sorted_by(|a, b| a < b);
    if column == 0 && unnamed && layout.header.is_some() {
        report.warn(format!("left out {name}: with no name, it is taken for row numbers; name it to use it"));
        return Ok(None);
    } else if all.len() >= 20 && counts_rows() && all[all.len() - 1] - all[0] < all.len() as f64 {
        report.warn(format!("{name} counts the rows, and is used as a feature; if it is an id, use --drop"));
    }
    let missing_feature = numbers.len() < rows.len();
    // Rounding would give a constant column a tiny deviation, and so blow it up.
    let (mean, deviation) =
        if numbers.iter().all(|&number| number == first) { (first, 0.0) } else { moments(&numbers) };
    Ok(Some(Kind::Number { mean, deviation, missing_feature }))
}

/// The mean and the population standard deviation.
fn moments(numbers: &[f64]) -> (f64, f64) {
    let largest = numbers.iter().fold(0.0, |largest: f64, number| largest.max(number.abs()));
    // Scaling keeps the squares of extreme numbers in range.
    let scale = if (1e-100..1e100).contains(&largest) { 1.0 } else { largest };
    let n = numbers.len() as f64;
    let mean = numbers.iter().map(|number| number / scale).sum::<f64>() / n;
    let variance = numbers.iter().map(|number| (number / scale - mean).powi(2)).sum::<f64>() / n;
    (mean * scale, (variance.sqrt() * scale).min(largest))
}

fn fit_category(
    table: &Table,
    column: usize,
    rows: &[usize],
    forced: bool,
    report: &mut Report,
) -> Result<Option<Kind>> {
    let (cells, spelling, name) = (table.text(column), table.layout.spelling, table.layout.describe(column));
    let counts = cells.counts(rows.iter().copied());
    let seen = || cells.texts.iter().map(AsRef::as_ref).zip(&counts).filter(|(_, rows)| **rows > 0);
    let present = seen().filter(|(text, _)| !spelling.is_missing(text));
    let (different, filled) = present.fold((0, 0), |(different, filled), (_, rows)| (different + 1, filled + rows));
    if !forced && different == filled && filled >= ID_ROWS {
        report.warn(format!(
            "left out {name}, which has a new value in every row, like an id; name it in --drop, or in --categorical to use it"
        ));
        return Ok(None);
    }
    if different > limits::CATEGORIES {
        let limit = limits::CATEGORIES;
        return Err(
            report.fault(format!("{name} has {different} values, above the limit of {limit}; name it in --drop"))
        );
    }
    if !forced && different > 20 && different * 2 > filled {
        report.warn(format!("{name} has {different} values in {filled} rows, each a feature; consider --drop"));
    }
    let values = levels(seen().map(|(text, _)| text), spelling);
    if let Some(twins) = twins(&values) {
        report.warn(format!("{name} has {} as different values; spell them alike if they are one", list(&twins)));
    }
    Ok(Some(Kind::Category { values }))
}

/// A column, ready to give each row's entry.
enum Encoder<'a> {
    Number { numbers: Cow<'a, [f64]>, mean: f64, deviation: f64, missing_feature: bool },
    Category { ids: &'a [u32], levels: Vec<Option<usize>> },
}

impl Encoder<'_> {
    /// The one feature of this column that may be nonzero in a row, and its value.
    #[inline]
    fn entry(&self, row: usize) -> (usize, f64) {
        match self {
            Self::Number { numbers, missing_feature: true, .. } if numbers[row].is_nan() => (1, 1.0),
            Self::Number { numbers, deviation, .. } if numbers[row].is_nan() || *deviation == 0.0 => (0, 0.0),
            // Halving is exact, and keeps the difference of two huge numbers finite.
            Self::Number { numbers, mean, deviation, .. } => (0, (0.5 * numbers[row] - 0.5 * mean) / deviation * 2.0),
            Self::Category { ids, levels } => levels[ids[row] as usize].map_or((0, 0.0), |level| (level, 1.0)),
        }
    }
}

/// The features of the given rows. `places` says where the table has each column of the schema.
pub(super) fn encode(
    table: &Table,
    schema: &Schema,
    places: &[usize],
    rows: &[usize],
    report: &mut Report,
) -> Result<Matrix> {
    let (mut encoders, mut width, mut nonzeros) = (Vec::new(), 0, 0);
    for Feature { column, kind } in &schema.features {
        let encoder = encoder(table, places[*column], kind, rows, report)?;
        for &row in rows {
            let value = encoder.entry(row).1;
            if !value.is_finite() {
                let name = table.layout.describe(places[*column]);
                let problem =
                    format!("the number in {name} is too far from those of training to be scaled; correct it");
                return Err(report.fault_at(table.lines[row], problem));
            }
            nonzeros += usize::from(value != 0.0);
        }
        encoders.push((width, encoder));
        width += kind.width();
    }
    let entries = |row: usize| {
        let all = encoders.iter().map(move |(start, encoder)| (start, encoder.entry(row)));
        all.filter(|(_, entry)| entry.1 != 0.0).map(|(start, (offset, value))| (start + offset, value))
    };
    let mut values = Vec::new();
    if nonzeros as f64 >= SPARSE_BELOW * rows.len() as f64 * width as f64 {
        report.reserve(&mut values, rows.len() * width)?;
        for &row in rows {
            let start = values.len();
            values.resize(start + width, 0.0);
            entries(row).for_each(|(feature, value)| values[start + feature] = value);
        }
        return Matrix::dense(width, values);
    }
    let (mut offsets, mut indices) = (vec![0], Vec::new());
    report.reserve(&mut values, nonzeros)?;
    report.reserve(&mut indices, nonzeros)?;
    for &row in rows {
        entries(row).for_each(|(feature, value)| {
            indices.push(feature as u32);
            values.push(value);
        });
        offsets.push(indices.len());
    }
    Matrix::sparse(width, offsets, indices, values)
}

fn encoder<'a>(
    table: &'a Table,
    column: usize,
    kind: &Kind,
    rows: &[usize],
    report: &mut Report,
) -> Result<Encoder<'a>> {
    let name = table.layout.describe(column);
    match kind {
        &Kind::Number { mean, deviation, missing_feature } => {
            let numbers = table.numbers(column, "correct it, or list it in --missing", report)?;
            let gaps = if missing_feature { 0 } else { rows.iter().filter(|&&row| numbers[row].is_nan()).count() };
            if gaps > 0 {
                report.warn(format!(
                    "{name} is missing in {} and never was in training; the mean is used",
                    count(gaps, "row")
                ));
            }
            Ok(Encoder::Number { numbers, mean, deviation, missing_feature })
        }
        Kind::Category { values } => {
            let (cells, matcher) = (table.text(column), Matcher::new(values, table.layout.spelling));
            let levels: Vec<_> = cells.texts.iter().map(|text| Some(matcher.find(text)?.level())).collect();
            let mut unseen = rows.iter().map(|&row| cells.ids[row] as usize).filter(|&id| levels[id].is_none());
            if let Some(id) = unseen.next() {
                let (rows, example) = (count(1 + unseen.count(), "row"), quote(show(&cells.texts[id])));
                report.warn(format!(
                    "{name} has values not seen in training, such as {example}; it is all zeros in {rows}"
                ));
            }
            Ok(Encoder::Category { ids: &cells.ids, levels })
        }
    }
}
