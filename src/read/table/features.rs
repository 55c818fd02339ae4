//! From columns to features: fitting the encoding, and applying it.

use std::borrow::Cow;

use rayon::prelude::*;

use super::columns::Table;
use super::select::Selection;
use crate::data::Matrix;
use crate::error::Result;
use crate::read::encoding::{Feature, Kind, Schema};
use crate::read::limits;
use crate::read::report::{Report, count, list, quote};
use crate::read::values::{Matcher, levels, near_duplicates, show};

/// Below this share of nonzeros, sparse rows are the smaller and the faster.
const SPARSE_BELOW: f64 = 0.4;
/// In fewer rows than this, all values may differ by chance.
const ID_ROWS: usize = 5;
/// Rows that one task encodes.
const TASK_ROWS: usize = 128;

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
        if let Some(kind) = kind {
            features.push(Feature { column, kind });
        }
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
    let numbers = rows.iter().map(|&row| all[row]).filter(|number| !number.is_nan());
    let layout = &table.layout;
    let name = table.layout.describe(column);
    let unnamed = layout.names[column].is_empty();
    let Some(first) = numbers.clone().next() else {
        if !unnamed || all.iter().any(|number| !number.is_nan()) {
            report.warn(format!("left out {name}, which is empty in the training rows"));
        }
        return Ok(None);
    };
    let counts_rows = || all.is_sorted_by(|a, b| a < b) && all.iter().all(|number| number.fract() == 0.0);
    if column == 0 && unnamed && layout.header.is_some() {
        report.warn(format!("left out {name}: with no name, it is taken for row numbers; name it to use it"));
        return Ok(None);
    } else if all.len() >= 20 && counts_rows() && all[all.len() - 1] - all[0] < all.len() as f64 {
        report.warn(format!("{name} counts the rows, and is used as a feature; if it is an id, use --drop"));
    }
    let missing_feature = rows.iter().any(|&row| all[row].is_nan());
    // Rounding would give a constant column a tiny deviation, and so blow it up.
    let (mean, deviation) = if numbers.clone().all(|number| number == first) { (first, 0.0) } else { moments(numbers) };
    Ok(Some(Kind::Number { mean, deviation, missing_feature }))
}

/// The mean and the population standard deviation.
pub(super) fn moments(numbers: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let (n, largest) = numbers.clone().fold((0.0, 0.0), |(n, largest), number| (n + 1.0, number.abs().max(largest)));
    // Scaling keeps the squares of extreme numbers in range.
    let scale = if (1e-100..1e100).contains(&largest) { 1.0 } else { largest };
    let mean = numbers.clone().map(|number| number / scale).sum::<f64>() / n;
    let variance = numbers.map(|number| (number / scale - mean).powi(2)).sum::<f64>() / n;
    (mean * scale, (variance.sqrt() * scale).min(largest))
}

fn fit_category(
    table: &Table,
    column: usize,
    rows: &[usize],
    forced: bool,
    report: &mut Report,
) -> Result<Option<Kind>> {
    let cells = table.text(column);
    let spelling = table.layout.spelling;
    let name = table.layout.describe(column);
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
    if let Some(near_duplicates) = near_duplicates(&values) {
        report.warn(format!(
            "{name} has {} as different values; spell them alike if they are one",
            list(&near_duplicates)
        ));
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
    #[inline(always)]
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
    let mut encoders = Vec::new();
    let mut width = 0;
    for Feature { column, kind } in &schema.features {
        encoders.push((width, encoder(table, places[*column], kind, rows, report)?));
        width += kind.width();
    }
    let mut offsets = zeros(rows.len() + 1, report)?;
    offsets[1..].par_chunks_mut(TASK_ROWS).zip(rows.par_chunks(TASK_ROWS)).for_each(|(counts, rows)| {
        visit(&encoders, rows, |at, _, _| counts[at] += 1);
    });
    (0..rows.len()).for_each(|at| offsets[at + 1] += offsets[at]);
    let nonzeros = offsets[rows.len()];
    if nonzeros as f64 >= SPARSE_BELOW * rows.len() as f64 * width as f64 {
        let mut values = zeros(rows.len() * width, report)?;
        values.par_chunks_mut(TASK_ROWS * width).zip(rows.par_chunks(TASK_ROWS)).for_each(|(values, rows)| {
            visit(&encoders, rows, |at, feature, value| values[at * width + feature] = value);
        });
        return Matrix::dense(width, values);
    }
    let mut indices = zeros(nonzeros, report)?;
    let mut values = zeros(nonzeros, report)?;
    let mut rest = (&mut indices[..], &mut values[..]);
    let mut tasks = Vec::new();
    for (task, rows) in rows.chunks(TASK_ROWS).enumerate() {
        let starts = &offsets[task * TASK_ROWS..][..=rows.len()];
        let size = starts[rows.len()] - starts[0];
        let indices = rest.0.split_at_mut(size);
        let values = rest.1.split_at_mut(size);
        tasks.push((rows, starts, indices.0, values.0));
        rest = (indices.1, values.1);
    }
    tasks.into_par_iter().for_each(|(rows, starts, indices, values)| {
        let mut next: Vec<usize> = starts.iter().map(|start| start - starts[0]).collect();
        visit(&encoders, rows, |at, feature, value| {
            (indices[next[at]], values[next[at]]) = (feature as u32, value);
            next[at] += 1;
        });
    });
    Matrix::sparse(width, offsets, indices, values)
}

/// Calls `each` with the position in `rows`, the feature and the value of every nonzero, column by column.
#[inline]
fn visit(encoders: &[(usize, Encoder)], rows: &[usize], mut each: impl FnMut(usize, usize, f64)) {
    for (start, encoder) in encoders {
        for (at, &row) in rows.iter().enumerate() {
            let (offset, value) = encoder.entry(row);
            if value != 0.0 {
                each(at, start + offset, value);
            }
        }
    }
}

/// Written in parallel, because the first touch of memory is a large part of loading.
fn zeros<T: Clone + Default + Send>(length: usize, report: &Report) -> Result<Vec<T>> {
    let mut zeros = Vec::new();
    report.reserve(&mut zeros, length)?;
    zeros.par_extend(rayon::iter::repeat_n(T::default(), length));
    Ok(zeros)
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
            let encoder = Encoder::Number { numbers, mean, deviation, missing_feature };
            let overflow = |rows: &[usize]| rows.iter().copied().find(|&row| !encoder.entry(row).1.is_finite());
            match rows.par_chunks(64 * TASK_ROWS).find_map_first(overflow) {
                Some(row) => Err(report.fault_at(
                    table.lines[row],
                    format!("the number in {name} is too far from those of training to be scaled; correct it"),
                )),
                None => Ok(encoder),
            }
        }
        Kind::Category { values } => {
            let cells = table.text(column);
            let matcher = Matcher::new(values, table.layout.spelling);
            let levels: Vec<_> = cells.texts.iter().map(|text| Some(matcher.find(text)?.level())).collect();
            let mut unseen = rows.iter().map(|&row| cells.ids[row] as usize).filter(|&id| levels[id].is_none());
            if let Some(id) = unseen.next() {
                let rows = count(1 + unseen.count(), "row");
                let example = quote(show(&cells.texts[id]));
                report.warn(format!(
                    "{name} has values not seen in training, such as {example}; it is all zeros in {rows}"
                ));
            }
            Ok(Encoder::Category { ids: &cells.ids, levels })
        }
    }
}
