//! From columns to features, by a fitted encoding.

use std::borrow::Cow;

use rayon::prelude::*;

use super::schema::{Feature, Kind, Scaling, Schema};
use super::sparse;
use crate::data::{Csr, Matrix};
use crate::error::Result;
use crate::read::cells::values::{MISSING, Matcher, show};
use crate::read::report::{Report, count, quote};
use crate::read::table::{Column, SparseColumn, Table};

/// Below this share of nonzeros, sparse rows are the smaller and the faster.
const SPARSE_BELOW: f64 = 0.4;
/// Rows that one task encodes.
const TASK_ROWS: usize = 128;

/// Where rows come from.
#[derive(Clone, Copy)]
pub(crate) enum Origin {
    TrainingFile,
    LaterFile,
}

impl Origin {
    /// Tells of cells that training did not see. Rows that were set aside have them by chance, so there is no remedy.
    fn tell_unseen(self, finding: String, remedy: &str, report: &mut Report) {
        match self {
            Self::TrainingFile => report.decide(format!("among the rows set aside, {finding}")),
            Self::LaterFile => report.warn(format!("{finding}; {remedy}")),
        }
    }
}

/// A column, ready to give each row's entry.
enum Encoder<'a> {
    Number { numbers: Cow<'a, [f64]>, scaling: Scaling },
    Category { ids: &'a [u32], levels: Vec<Option<usize>> },
}

impl Encoder<'_> {
    /// The one feature of this column that may be nonzero in a row, and its value.
    #[inline(always)]
    fn entry(&self, row: usize) -> (usize, f64) {
        match self {
            Self::Number { numbers, scaling } => scaling.entry(numbers[row]),
            Self::Category { ids, levels } => levels[ids[row] as usize].map_or((0, 0.0), |level| (level, 1.0)),
        }
    }
}

/// The features of the given rows. `places` says where the table has each column of the schema.
pub(crate) fn encode(
    table: &Table,
    schema: &Schema,
    places: &[usize],
    rows: &[usize],
    origin: Origin,
    report: &mut Report,
) -> Result<Matrix> {
    let mut encoders = Vec::new();
    let mut sparse_entries = Vec::new();
    let mut width = 0;
    for Feature { column, kind, .. } in &schema.features {
        match &table.columns[places[*column]] {
            Column::Sparse(cells) => encode_sparse(cells, kind, rows, table, width, &mut sparse_entries),
            _ => encoders.push((width, encoder(table, places[*column], kind, rows, origin, report)?)),
        }
        width += kind.width();
    }
    if encoders.len() == schema.features.len() {
        return assemble(&encoders, rows, width, report);
    }
    visit(&encoders, rows, |at, feature, value| sparse_entries.push((at as u32, feature as u32, value)));
    of_entries(sparse_entries, rows.len(), width)
}

/// A nonzero feature: its row, its column and its value.
type Entry = (u32, u32, f64);

/// Adds the nonzero features of a sparse column, the first of which is `start`.
fn encode_sparse(
    cells: &SparseColumn,
    kind: &Kind,
    rows: &[usize],
    table: &Table,
    start: usize,
    entries: &mut Vec<Entry>,
) {
    let mut push = |at: usize, (offset, value): (usize, f64)| {
        entries.extend((value != 0.0).then_some((at as u32, (start + offset) as u32, value)));
    };
    match kind {
        Kind::Number(scaling) | Kind::Date(scaling) => {
            sparse::entries(cells, rows).for_each(|(at, number)| push(at, scaling.entry(number)));
        }
        Kind::Category { values, .. } => {
            let matcher = Matcher::new(values, table.spelling());
            for (at, value) in sparse::entries(cells, rows) {
                let found = matcher.find(if value.is_nan() { MISSING } else { &cells.categories[value as usize] });
                push(at, found.map_or((0, 0.0), |found| (found.level(), 1.0)));
            }
        }
    }
}

fn of_entries(mut entries: Vec<Entry>, rows: usize, width: usize) -> Result<Matrix> {
    entries.par_sort_unstable_by_key(|&(row, feature, _)| (row, feature));
    let mut csr = Csr::empty();
    csr.offsets.extend((1..=rows).map(|end| entries.partition_point(|entry| (entry.0 as usize) < end)));
    (csr.indices, csr.values) = entries.into_iter().map(|(_, feature, value)| (feature, value)).unzip();
    Matrix::sparse(width, csr.offsets, csr.indices, csr.values)
}

/// Dense or sparse rows, whichever are the smaller.
fn assemble(encoders: &[(usize, Encoder)], rows: &[usize], width: usize, report: &Report) -> Result<Matrix> {
    let mut offsets = zeros(rows.len() + 1, report)?;
    offsets[1..].par_chunks_mut(TASK_ROWS).zip(rows.par_chunks(TASK_ROWS)).for_each(|(counts, rows)| {
        visit(encoders, rows, |at, _, _| counts[at] += 1);
    });
    (0..rows.len()).for_each(|at| offsets[at + 1] += offsets[at]);
    let nonzeros = offsets[rows.len()];
    if nonzeros as f64 >= SPARSE_BELOW * rows.len() as f64 * width as f64 {
        let mut values = zeros(rows.len() * width, report)?;
        values.par_chunks_mut(TASK_ROWS * width).zip(rows.par_chunks(TASK_ROWS)).for_each(|(values, rows)| {
            visit(encoders, rows, |at, feature, value| values[at * width + feature] = value);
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
        visit(encoders, rows, |at, feature, value| {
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
    origin: Origin,
    report: &mut Report,
) -> Result<Encoder<'a>> {
    let name = table.heading.describe(column);
    match kind {
        &Kind::Number(scaling) | &Kind::Date(scaling) => {
            let numbers = table.numbers(column, "or check the order of the columns", report)?;
            let gaps =
                if scaling.missing_feature { 0 } else { rows.iter().filter(|&&row| numbers[row].is_nan()).count() };
            if gaps > 0 {
                let finding = format!(
                    "{name} is missing in {} and never was in training, so the mean is used",
                    count(gaps, "row")
                );
                origin.tell_unseen(finding, "fill it in, or check --missing", report);
            }
            let encoder = Encoder::Number { numbers, scaling };
            let overflow = |rows: &[usize]| rows.iter().copied().find(|&row| !encoder.entry(row).1.is_finite());
            match rows.par_chunks(64 * TASK_ROWS).find_map_first(overflow) {
                Some(row) => Err(report.fault_at(
                    table.lines[row],
                    format!("the number in {name} is too far from those of training to be scaled; correct it"),
                )),
                None => Ok(encoder),
            }
        }
        Kind::Category { values, baseline } => {
            let cells = table.text(column);
            let matcher = Matcher::new(values, table.spelling());
            let levels: Vec<_> = cells.texts.iter().map(|text| Some(matcher.find(text)?.level())).collect();
            let is_unseen = |&id: &usize| levels[id].is_none() && baseline.as_deref() != Some(&cells.texts[id]);
            let mut unseen = rows.iter().map(|&row| cells.ids[row] as usize).filter(is_unseen);
            if let Some(id) = unseen.next() {
                let unseen = 1 + unseen.count();
                let example = quote(show(&cells.texts[id]));
                let share = format!("{unseen} of {}", count(rows.len(), "row"));
                let (amount, remedy) = if unseen * 2 > rows.len() {
                    (
                        "mostly ",
                        "check its spelling, --encoding and the order of the columns, or train with it in --drop",
                    )
                } else {
                    ("", "correct any slip, or list a marker in --missing")
                };
                let finding = format!(
                    "{name} has {amount}values not seen in training, such as {example}, and is all zeros in {share}"
                );
                origin.tell_unseen(finding, remedy, report);
            }
            Ok(Encoder::Category { ids: &cells.ids, levels })
        }
    }
}
