//! Reads the rows of delimited text into columns of numbers or text.

use std::borrow::Cow;

use memchr::memchr_iter;
use rayon::prelude::*;

use super::grid::body::{Batch, Body, Skipped};
use super::grid::layout::GridLayout;
use super::request::{ReadAs, Request, Rows};
use crate::error::Result;
use crate::read::cells::spelling::{Spelling, is_zero_padded};
use crate::read::cells::values::{Interner, MISSING};
use crate::read::report::Report;
use crate::read::table::{Column, Table, Typing};

/// A column that is being read.
struct Builder<'a> {
    /// Its position in the text, and among the columns of the request.
    column: usize,
    slot: usize,
    cells: Gathered<'a>,
    zero_padded: Option<String>,
}

enum Gathered<'a> {
    Numbers(Vec<f64>),
    Text(Interner<'a>, Vec<u32>),
    /// Text came after numbers, whose spelling is lost; a second pass reads the column again.
    Mixed,
}

impl<'a> Builder<'a> {
    fn new(column: usize, slot: usize, how: ReadAs, rows: usize, report: &Report) -> Result<Self> {
        let cells = if how == ReadAs::Text {
            Gathered::Text(Interner::default(), report.room_for(rows)?)
        } else {
            Gathered::Numbers(report.room_for(rows)?)
        };
        Ok(Self { column, slot, cells, zero_padded: None })
    }

    #[inline]
    fn push(&mut self, cell: Cow<'a, str>, line: usize, spelling: Spelling) {
        match &mut self.cells {
            Gathered::Text(interner, ids) => ids.push(interner.id(cell, line)),
            Gathered::Numbers(numbers) => match spelling.number(&cell) {
                Some(_) if spelling.markers.is_some() && spelling.is_missing(&cell) => numbers.push(f64::NAN),
                Some(number) => {
                    numbers.push(number);
                    if is_zero_padded(&cell) && self.zero_padded.is_none() {
                        self.zero_padded = Some(cell.into());
                    }
                }
                None if spelling.is_missing(&cell) => numbers.push(f64::NAN),
                None if numbers.iter().all(|number| number.is_nan()) => {
                    let mut interner = Interner::default();
                    let mut ids = Vec::with_capacity(numbers.capacity());
                    ids.extend(numbers.iter().map(|_| interner.id(MISSING.into(), line)));
                    ids.push(interner.id(cell, line));
                    self.cells = Gathered::Text(interner, ids);
                }
                None => self.cells = Gathered::Mixed,
            },
            Gathered::Mixed => {}
        }
    }

    fn is_mixed(&self) -> bool {
        matches!(self.cells, Gathered::Mixed)
    }
}

/// Fills the table's columns and lines.
pub(super) fn read(layout: &GridLayout, request: &Request, table: &mut Table, report: &mut Report) -> Result<()> {
    let text = layout.body.rest();
    let most_rows = memchr_iter(b'\n', text.as_bytes()).count().min(text.len() / layout.heading.used) + 1;
    let mut builders = Vec::new();
    for (slot, (column, how)) in request.columns().enumerate().filter(|(_, (_, how))| *how != ReadAs::Skipped) {
        builders.push(Builder::new(column, slot, how, most_rows, report)?);
    }
    let (lines, skipped) = pass(layout, &mut builders, request.rows, report)?;
    let (mut mixed, mut builders): (Vec<_>, Vec<_>) = builders.into_iter().partition(Builder::is_mixed);
    if !mixed.is_empty() {
        for builder in &mut mixed {
            *builder = Builder::new(builder.column, builder.slot, ReadAs::Text, lines.len(), report)?;
        }
        pass(layout, &mut mixed, request.rows, report)?;
        builders.append(&mut mixed);
    }

    table.columns = request.columns().map(|_| Column::UNREAD).collect();
    for Builder { column, slot, cells, zero_padded } in builders {
        table.zero_padded.extend(zero_padded.map(|cell| (column, cell)));
        table.columns[slot] = match cells {
            Gathered::Numbers(numbers) => Column::Numbers(numbers),
            Gathered::Text(interner, ids) => Column::Text(interner.finish(ids).into_owned(), Typing::Guessed),
            Gathered::Mixed => Column::UNREAD,
        };
    }
    table.carried = table.columns.split_off(request.read_as.len());
    table.gaps = skipped.tell(&layout.heading, request.rows, lines.len(), report)?;
    table.lines = lines;
    layout.check_blank_lines(request.rows, &table.lines, report);
    Ok(())
}

/// Feeds every row that counts to the builders, and gives their lines.
fn pass<'a>(
    layout: &GridLayout<'a>,
    builders: &mut [Builder<'a>],
    rows: Rows,
    report: &Report,
) -> Result<(Vec<usize>, Skipped)> {
    let mut body = Body::new(layout, rows);
    let mut lines = Vec::new();
    let width = layout.heading.names.len();
    let mut current = Batch::default();
    let mut next = Batch::default();
    body.fill(&mut current, report)?;
    while !current.lines.is_empty() {
        let convert = |builder: &mut Builder<'a>| {
            for (cells, &line) in current.cells.chunks_exact(width).zip(&current.lines) {
                builder.push(cells[builder.column].clone(), line, layout.spelling);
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
