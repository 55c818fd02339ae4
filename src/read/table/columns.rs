//! Reads a table's rows into columns of numbers or text.

use std::borrow::Cow;
use std::collections::HashMap;

use memchr::memchr_iter;
use rayon::prelude::*;

use super::body::{Batch, Body, Rows, Skipped};
use super::layout::Layout;
use crate::error::Result;
use crate::read::report::{Report, count, quote};
use crate::read::spelling::{Spelling, any_number};
use crate::read::values::{Interner, MISSING, Values};

/// How a column is to be read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReadAs {
    Skipped,
    /// Numbers if every cell is one, else text.
    Numbers,
    Text,
}

pub(super) enum Column<'a> {
    /// NaN stands for a missing number.
    Numbers(Vec<f64>),
    Text(Values<'a>),
}

pub(super) struct Table<'a> {
    pub layout: Layout<'a>,
    /// Columns that were not wanted are empty.
    pub columns: Vec<Column<'a>>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// The lines of the rows that were left out, but count when rows are numbered.
    gaps: Vec<usize>,
    /// The serial numbers of each column that has been read as dates.
    pub serials: HashMap<usize, Vec<f64>>,
}

enum Builder<'a> {
    Numbers(Vec<f64>),
    Text(Interner<'a>, Vec<u32>),
    /// Text came after numbers, whose spelling is lost; a second pass reads the column again.
    Mixed,
}

impl<'a> Builder<'a> {
    #[inline]
    fn push(&mut self, cell: Cow<'a, str>, line: usize, spelling: Spelling) {
        match self {
            Self::Text(interner, ids) => ids.push(interner.id(cell, line)),
            Self::Numbers(numbers) => match spelling.number(&cell) {
                Some(number) if spelling.markers.is_none() => numbers.push(number),
                _ if spelling.is_missing(&cell) => numbers.push(f64::NAN),
                Some(number) => numbers.push(number),
                None if numbers.iter().all(|number| number.is_nan()) => {
                    let mut interner = Interner::default();
                    let mut ids = Vec::with_capacity(numbers.capacity());
                    ids.extend(numbers.iter().map(|_| interner.id(MISSING.into(), line)));
                    ids.push(interner.id(cell, line));
                    *self = Self::Text(interner, ids);
                }
                None => *self = Self::Mixed,
            },
            Self::Mixed => {}
        }
    }
}

impl<'a> Table<'a> {
    pub fn read(layout: Layout<'a>, read_as: &[ReadAs], rows: Rows, report: &mut Report) -> Result<Self> {
        let text = layout.body.rest();
        let most = memchr_iter(b'\n', text.as_bytes()).count().min(text.len() / layout.used) + 1;
        let mut builders = Vec::new();
        for (column, &how) in read_as.iter().enumerate().filter(|(_, how)| **how != ReadAs::Skipped) {
            builders.push((column, builder(how, most, report)?));
        }
        let (lines, skipped) = pass(&layout, &mut builders, rows, report)?;
        let (mut again, mut done): (Vec<_>, Vec<_>) = builders.into_iter().partition(|b| matches!(b.1, Builder::Mixed));
        if !again.is_empty() {
            for (_, mixed) in &mut again {
                *mixed = builder(ReadAs::Text, lines.len(), report)?;
            }
            pass(&layout, &mut again, rows, report)?;
            done.append(&mut again);
        }
        let mut columns: Vec<Column> = read_as.iter().map(|_| Column::Numbers(Vec::new())).collect();
        for (column, builder) in done {
            match builder {
                Builder::Numbers(numbers) => columns[column] = Column::Numbers(numbers),
                Builder::Text(interner, ids) => columns[column] = Column::Text(interner.finish(ids)),
                Builder::Mixed => {}
            }
        }
        if let (Rows::Labelled(label), Some((rows, line))) = (rows, skipped.unlabelled) {
            let column = layout.describe(label);
            let marker = skipped.marker.map(|marker| format!("; {}", marker_advice(&marker))).unwrap_or_default();
            if lines.is_empty() {
                return Err(
                    report.fault(format!("no row has a label in {column}; fill it in, or check --label{marker}"))
                );
            }
            let rows = count(rows, "row");
            report.warn(format!("left out {rows} with no label in {column}, the first on line {line}{marker}"));
        }
        if let Some((rows, line)) = skipped.remarks {
            let rows = count(rows, "line");
            report.warn(format!("left out {rows} of comment, footer or repeated header, the first on line {line}"));
        }
        // Where most such cells are prose, one that looks like rows does so by chance.
        let are_slips = 2 * skipped.swallowed.len() >= skipped.long_rows;
        for [first, last] in skipped.swallowed.into_iter().filter(|_| are_slips) {
            report.warn(format!(
                "a quote opens on line {first} and closes on line {last}, so {} lines that look like rows are read as \
                 one; remove these quotes, or double them inside a quoted cell",
                last - first + 1
            ));
        }
        if lines.is_empty() {
            return Err(report.no_rows());
        }
        Ok(Self { layout, columns, lines, gaps: skipped.gaps, serials: HashMap::new() })
    }

    /// The numbers from 1 that these rows have in the file.
    pub fn row_numbers(&self, mut rows: Vec<usize>) -> Vec<usize> {
        rows.iter_mut().for_each(|row| *row += 1 + self.gaps.partition_point(|&gap| gap < self.lines[*row]));
        rows
    }

    /// The flag that makes these words missing. It replaces the usual markers, so it repeats those in the column.
    pub fn missing_flag(&self, column: usize, words: &[&str]) -> String {
        let spelling = self.layout.spelling;
        let is_usual = |text: &&str| spelling.markers.is_none() && !text.is_empty() && spelling.is_missing_number(text);
        let usual = self.text(column).texts.iter().map(AsRef::as_ref).filter(is_usual);
        spelling.missing_flag(&words.iter().copied().chain(usual).collect::<Vec<_>>())
    }

    /// A column that was read as text.
    pub fn text(&self, column: usize) -> &Values<'a> {
        static NONE: Values = Values { texts: Vec::new(), lines: Vec::new(), ids: Vec::new() };
        match &self.columns[column] {
            Column::Text(values) => values,
            Column::Numbers(_) => &NONE,
        }
    }

    /// A column as numbers, with NaN for the missing ones; `remedy` ends the error about any other cell.
    pub fn numbers(&self, column: usize, remedy: &str, report: &Report) -> Result<Cow<'_, [f64]>> {
        if let Some(serials) = self.serials.get(&column) {
            return Ok(serials.into());
        }
        let values = match &self.columns[column] {
            Column::Numbers(numbers) => return Ok(numbers.into()),
            Column::Text(values) => values,
        };
        let spelling = self.layout.spelling;
        let parse = |(text, &line): (&Cow<str>, &usize)| {
            let number = if spelling.is_missing_number(text) { Some(f64::NAN) } else { spelling.number(text) };
            number.ok_or_else(|| {
                let remedy = match any_number(text) {
                    Some(_) => "use one decimal mark throughout and give it in --decimal, or see --categorical",
                    None => {
                        &format!("correct it, use {} if it means none, {remedy}", self.missing_flag(column, &[text]))
                    }
                };
                let top = if self.lines.first() == Some(&line) {
                    " (for a heading, see --header and --skip-lines)"
                } else {
                    ""
                };
                let column = self.layout.describe(column);
                let text = quote(text);
                report.fault_at(line, format!("{column} holds numbers, but {text} is not one; {remedy}{top}"))
            })
        };
        let numbers = values.texts.iter().zip(&values.lines).map(parse).collect::<Result<Vec<f64>>>()?;
        Ok(values.per_row(&numbers).into())
    }
}

/// Says that a cell was taken for a marker, and how to keep it.
pub(super) fn marker_advice(marker: &str) -> String {
    format!(
        "{} is taken for missing, and if it is a value, give the true markers in --missing, or --missing ''",
        quote(marker)
    )
}

fn builder<'a>(how: ReadAs, rows: usize, report: &Report) -> Result<Builder<'a>> {
    if how == ReadAs::Numbers {
        let mut numbers = Vec::new();
        report.reserve(&mut numbers, rows)?;
        Ok(Builder::Numbers(numbers))
    } else {
        let mut ids = Vec::new();
        report.reserve(&mut ids, rows)?;
        Ok(Builder::Text(Interner::default(), ids))
    }
}

/// Feeds every row that counts to the builders, and gives their lines.
fn pass<'a>(
    layout: &Layout<'a>,
    builders: &mut [(usize, Builder<'a>)],
    rows: Rows,
    report: &Report,
) -> Result<(Vec<usize>, Skipped<'a>)> {
    let mut body = Body::new(layout, rows);
    let mut lines = Vec::new();
    let width = layout.names.len();
    let mut current = Batch::default();
    let mut next = Batch::default();
    body.fill(&mut current, report)?;
    while !current.lines.is_empty() {
        let convert = |(column, builder): &mut (usize, Builder<'a>)| {
            for (cells, &line) in current.cells.chunks_exact(width).zip(&current.lines) {
                builder.push(cells[*column].clone(), line, layout.spelling);
            }
        };
        // Quotes make splitting sequential, so it runs beside the conversion of the batch before.
        rayon::join(|| body.fill(&mut next, report), || builders.par_iter_mut().for_each(convert)).0?;
        report.reserve(&mut lines, current.lines.len())?;
        lines.extend_from_slice(&current.lines);
        std::mem::swap(&mut current, &mut next);
    }
    Ok((lines, body.skipped))
}
