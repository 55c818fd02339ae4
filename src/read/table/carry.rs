//! Columns that go from a table to its predictions untouched.

use super::body::{Batch, Body, Rows};
use super::layout::Layout;
use super::select;
use crate::error::Result;
use crate::read::report::Report;

/// A column that [`Reader::carry`](crate::data::Reader::carry) asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Carried {
    /// Its name in the file, or `column 3` if it has none.
    pub name: String,
    /// Its text in each row, without the padding and the quotes around it.
    pub cells: Vec<String>,
}

/// The named columns. They get a pass of their own, so that carrying a feature cannot change how it is read.
pub(super) fn read(names: &[String], layout: &Layout, rows: Rows, report: &Report) -> Result<Vec<Carried>> {
    let columns = select::find_all("--carry", names, layout, report)?;
    let empty = |&column: &usize| {
        let name = &layout.names[column];
        Carried { name: if name.is_empty() { layout.describe(column) } else { name.clone() }, cells: Vec::new() }
    };
    let mut carried: Vec<Carried> = columns.iter().map(empty).collect();
    if carried.is_empty() {
        return Ok(carried);
    }
    let mut body = Body::new(layout, rows);
    let mut batch = Batch::default();
    loop {
        body.fill(&mut batch, report)?;
        if batch.lines.is_empty() {
            return Ok(carried);
        }
        for (Carried { cells, .. }, &column) in carried.iter_mut().zip(&columns) {
            report.reserve(cells, batch.lines.len())?;
            cells.extend(batch.cells.chunks_exact(layout.names.len()).map(|row| row[column].to_string()));
        }
    }
}
