//! From a sheet's cells to typed columns.

use std::borrow::Cow;

use crate::error::Result;
use crate::read::cells::spelling::Spelling;
use crate::read::cells::values::Values;
use crate::read::formats::grid::body::{Batch, Body};
use crate::read::formats::grid::layout::GridLayout;
use crate::read::formats::grid::sheet::{Sheet, Stored};
use crate::read::formats::request::{ReadAs, Request, Rows};
use crate::read::formats::typed;
use crate::read::report::Report;
use crate::read::table::{Column, Table, Typing, spell_number};

type Cell<'s> = Option<(Stored, &'s str)>;

/// Fills the table's columns and lines.
pub(crate) fn read(
    sheet: &Sheet,
    layout: &GridLayout,
    request: &Request,
    table: &mut Table,
    report: &mut Report,
) -> Result<()> {
    find_rows(sheet, layout, request.rows, table, report)?;
    warn_of_formulas(sheet, request, table, report);
    let lines = table.lines.clone();
    let column_at = |position: usize, how: ReadAs, _: &Report| {
        let cells = cells_of(sheet, sheet.column_of(position), &lines);
        let typed = (how != ReadAs::Text).then(|| typed_column(&cells, layout.spelling)).flatten();
        Ok(typed.unwrap_or_else(|| text_column(&cells, &lines, layout.spelling)))
    };
    typed::read(column_at, request, table, report)
}

/// The lines of the rows of data. Labels are looked at later, since a merged cell may hold that of several rows.
fn find_rows(sheet: &Sheet, layout: &GridLayout, rows: Rows, table: &mut Table, report: &mut Report) -> Result<()> {
    let rows = if matches!(rows, Rows::Labelled(_)) { Rows::Filled } else { rows };
    let mut body = Body::new(layout, rows);
    let mut batch = Batch::default();
    body.fill(&mut batch, report)?;
    while !batch.lines.is_empty() {
        table.lines.append(&mut batch.lines);
        body.fill(&mut batch, report)?;
    }
    table.gaps = body.skipped.tell(&layout.heading, rows, table.rows(), report)?;
    for line in sheet.totals.iter().map(|row| row + 1) {
        if let Ok(at) = table.lines.binary_search(&line) {
            table.lines.remove(at);
            report.decide(format!("left out line {line}, which the workbook declares as its table's totals"));
        }
    }
    layout.check_blank_lines(rows, &table.lines, report);
    Ok(())
}

fn warn_of_formulas(sheet: &Sheet, request: &Request, table: &Table, report: &mut Report) {
    let Some(&first_line) = table.lines.first() else { return };
    for (position, _) in request.columns().filter(|&(_, how)| !matches!(how, ReadAs::Skipped | ReadAs::IfReadable)) {
        let is_here = |&(column, row): &(usize, usize)| column == sheet.column_of(position) && row + 1 >= first_line;
        if sheet.uncalculated.iter().any(is_here) {
            report.warn(format!(
                "{} has formulas whose results are all 0 or empty, as if they were never calculated; open the workbook \
                 in a spreadsheet program, recalculate it and save it",
                table.heading.describe(position)
            ));
        }
    }
}

/// A column's cell on each of these lines. A cell that is merged downwards fills all of its rows.
fn cells_of<'s>(sheet: &'s Sheet, column: usize, lines: &[usize]) -> Vec<Cell<'s>> {
    let mut cells: Vec<Cell> = lines.iter().map(|line| sheet.cell(line - 1, column)).collect();
    let mut filled_to = 0;
    for (_, rows) in sheet.merged.iter().filter(|(merged, _)| *merged == column) {
        // One that starts above the data is a title or a name.
        let Some(top) = lines.binary_search(&(rows.start() + 1)).ok().filter(|&top| top >= filled_to) else { continue };
        filled_to = lines.partition_point(|&line| line - 1 <= *rows.end());
        let cell = cells[top];
        cells[top..filled_to].fill(cell);
    }
    cells
}

/// The column as numbers or dates, if its cells store only those or say that they are missing.
fn typed_column(cells: &[Cell], spelling: Spelling) -> Option<Column> {
    let mut values = Vec::with_capacity(cells.len());
    let (mut has_numbers, mut has_dates, mut has_durations) = (false, false, false);
    for cell in cells {
        let (value, seen) = match *cell {
            Some((Stored::Number(number), _)) => (number, &mut has_numbers),
            Some((Stored::Date(serial), _)) => (serial, &mut has_dates),
            Some((Stored::Duration(days), _)) => (days, &mut has_durations),
            Some((Stored::Text, text)) if !spelling.is_missing_number(text) => return None,
            _ => (f64::NAN, &mut false),
        };
        *seen = true;
        values.push(value);
    }
    // Durations within a day are how some formats store a time of day.
    let are_times = || values.iter().all(|days| days.is_nan() || (0.0..1.0).contains(days));
    match (has_numbers, has_dates, has_durations) {
        (true, true, _) | (false, false, false) => None,
        (false, true, _) => Some(Column::Dates(values)),
        (false, false, true) if are_times() => Some(Column::Dates(values)),
        _ => Some(Column::Numbers(values)),
    }
}

fn text_column<'s>(cells: &[Cell<'s>], lines: &[usize], spelling: Spelling) -> Column {
    let text = |cell: &Cell<'s>| match *cell {
        Some((Stored::Number(number), _)) => Cow::from(spell_number(number, spelling.decimal)),
        Some((_, text)) => text.into(),
        None => "".into(),
    };
    Column::Text(Values::of(cells.iter().map(text), lines), Typing::Guessed)
}
