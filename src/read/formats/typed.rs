//! What the formats whose cells have types share: from whole columns to those that were asked for.

use rayon::prelude::*;

use super::request::{ReadAs, Request, Rows, Unlabelled};
use crate::error::Result;
use crate::read::report::Report;
use crate::read::table::{Column, Table};

/// Fewer cells than this are not worth another thread.
const TASK_CELLS: usize = 4096;

/// Fills the columns of a table that has its lines. `column_at` is called only for those that are needed.
pub(super) fn read(
    column_at: impl Fn(usize, ReadAs, &Report) -> Result<Column> + Sync,
    request: &Request,
    table: &mut Table,
    report: &mut Report,
) -> Result<()> {
    let one = |(slot, (position, how)): (usize, (usize, ReadAs))| {
        if how == ReadAs::Skipped {
            return Ok(Column::UNREAD);
        }
        let mut column = column_at(position, how, report)?;
        let is_carried = slot >= request.read_as.len();
        if !is_carried {
            mark_missing(&mut column, position, table, report)?;
        }
        Ok(if how == ReadAs::Text { column.into_text(&table.lines, table.spelling().decimal) } else { column })
    };
    let wanted: Vec<_> = request.columns().enumerate().collect();
    // Of several errors, the first column's is given.
    let forgiving = |wanted @ (_, (_, how))| {
        one(wanted).or_else(|error| if how == ReadAs::IfReadable { Ok(Column::UNREAD) } else { Err(error) })
    };
    let columns: Vec<Result<Column>> =
        wanted.into_par_iter().with_min_len(TASK_CELLS.div_ceil(table.rows().max(1))).map(forgiving).collect();
    table.columns = columns.into_iter().collect::<Result<_>>()?;
    table.carried = table.columns.split_off(request.read_as.len());
    match request.rows {
        Rows::Labelled(label) => leave_out_unlabelled(table, label, report),
        Rows::Filled | Rows::All { .. } => Ok(()),
    }
}

/// Applies the user's markers to typed numbers, and refuses infinite ones.
fn mark_missing(column: &mut Column, position: usize, table: &Table, report: &Report) -> Result<()> {
    let markers = table.spelling().markers;
    let check = |(row, number): (usize, &mut f64)| {
        if markers.is_some_and(|markers| markers.match_number(*number)) {
            *number = f64::NAN;
        }
        if !number.is_infinite() {
            return Ok(());
        }
        let name = table.heading.describe(position);
        let problem = format!("{name} holds {number}, an infinite number; correct it, or make it a missing value");
        Err(report.fault_at(table.lines[row], problem))
    };
    match column {
        Column::Numbers(numbers) | Column::Dates(numbers) => numbers.iter_mut().enumerate().try_for_each(check),
        Column::Sparse(sparse) if sparse.categories.is_empty() => {
            sparse.entries.iter_mut().map(|(row, number)| (*row as usize, number)).try_for_each(check)
        }
        Column::Sparse(_) | Column::Text(..) => Ok(()),
    }
}

fn leave_out_unlabelled(table: &mut Table, label: usize, report: &mut Report) -> Result<()> {
    let cells = table.text(label);
    let spelling = table.spelling_of(label);
    let is_label: Vec<bool> = cells.texts.iter().map(|text| !spelling.is_missing(text)).collect();
    if !is_label.contains(&false) {
        return Ok(());
    }
    let is_kept = cells.per_row(&is_label);
    let mut unlabelled = Unlabelled::default();
    for row in (0..is_kept.len()).filter(|&row| !is_kept[row]) {
        unlabelled.add(table.lines[row], &cells.texts[cells.ids[row] as usize]);
    }
    table.retain(&is_kept);
    unlabelled.tell(&table.heading, label, table.rows(), report)
}
