//! A sheet's filled cells, each with its type and its text.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};

use crate::error::{Error, Result};
use crate::read::cells::spelling::{fold_name, trim};
use crate::read::formats::zipped::expands;
use crate::read::limits;
use crate::read::report::Report;

/// Rows at the top in which the names of columns are looked for.
const TOP_ROWS: usize = 60;

/// Rows and columns count from 0.
#[derive(Default)]
pub(crate) struct Sheet {
    /// In the order of their rows and columns, once the sheet is finished.
    cells: Vec<Cell>,
    /// Their texts, one after another.
    text: String,
    most_bytes: u64,
    /// The first column that is filled, from which a table's columns count, and the number up to the last.
    left: usize,
    width: usize,
    /// The cells that are merged with those below them: a column, and its rows.
    pub merged: Vec<(usize, RangeInclusive<usize>)>,
    /// The rows that the workbook declares to be a table's totals.
    pub totals: Vec<usize>,
    /// The formulas of each column in which none has a result but 0 or nothing: the column, and their last row.
    pub uncalculated: Vec<(usize, usize)>,
}

/// What a cell stores.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stored {
    Number(f64),
    /// A date or a time of day, as its serial number.
    Date(f64),
    /// In days.
    Duration(f64),
    Text,
}

struct Cell {
    row: usize,
    column: usize,
    stored: Stored,
    text: Range<usize>,
}

impl Sheet {
    pub fn new(most_bytes: u64) -> Self {
        Self { most_bytes, ..Self::default() }
    }

    /// Adds a cell, unless it is blank. A line break in its text becomes a space.
    pub fn push(&mut self, row: usize, column: usize, stored: Stored, text: &str, report: &Report) -> Result<()> {
        let start = self.text.len();
        self.text.push_str(&trim(text).replace("\r\n", " ").replace(['\n', '\r', '\0'], " "));
        if self.text.len() > start {
            report.reserve(&mut self.cells, 1)?;
            self.cells.push(Cell { row, column, stored, text: start..self.text.len() });
        }
        if self.text.len() as u64 > self.most_bytes { Err(expands(self.most_bytes, report)) } else { Ok(()) }
    }

    /// Puts the cells in order, and refuses a sheet that is mostly gaps.
    pub fn finish(mut self, report: &Report) -> Result<Self> {
        self.cells.sort_by_key(|cell| (cell.row, cell.column));
        self.cells.dedup_by_key(|cell| (cell.row, cell.column));
        let columns = || self.cells.iter().map(|cell| cell.column);
        self.left = columns().min().unwrap_or(0);
        self.width = columns().max().unwrap_or(0) + 1 - self.left;
        let area = self.height().saturating_mul(self.width);
        if area > limits::SHEET_CELLS.max(self.cells.len() * limits::SHEET_SPREAD) || self.width > limits::COLUMNS {
            return Err(too_wide(report));
        }
        Ok(self)
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    pub fn height(&self) -> usize {
        self.cells.last().map_or(0, |last| last.row + 1)
    }

    /// The sheet's column for one of the table's.
    pub fn column_of(&self, table_column: usize) -> usize {
        self.left + table_column
    }

    /// The type and the text of a cell, if it is filled.
    pub fn cell(&self, row: usize, column: usize) -> Option<(Stored, &str)> {
        let at = self.cells.binary_search_by_key(&(row, column), |cell| (cell.row, cell.column)).ok()?;
        Some((self.cells[at].stored, self.text_of(&self.cells[at])))
    }

    /// A text for each of the table's columns.
    pub fn texts(&self, row: usize) -> impl Iterator<Item = Cow<'_, str>> {
        let mut cells = self.cells_from(row).iter().take_while(move |cell| cell.row == row).peekable();
        (self.left..self.left + self.width)
            .map(move |column| cells.next_if(|cell| cell.column == column).map_or("", |cell| self.text_of(cell)).into())
    }

    /// The row and the text of each cell that stores text, from this row on.
    pub fn text_cells(&self, row: usize) -> impl Iterator<Item = (usize, &str)> {
        self.cells_from(row)
            .iter()
            .filter(|cell| cell.stored == Stored::Text)
            .map(|cell| (cell.row, self.text_of(cell)))
    }

    /// The rows with two cells or more.
    pub fn table_rows(&self) -> usize {
        self.cells.chunk_by(|a, b| a.row == b.row).filter(|row| row.len() >= 2).count()
    }

    /// Whether a row near the top has half of these names or more.
    pub fn names_most_of(&self, columns: &[String]) -> bool {
        let names: HashSet<String> = columns.iter().map(|name| fold_name(name)).collect();
        let is_name = |cell: &&Cell| names.contains(&fold_name(self.text_of(cell)));
        let mut top = self.cells.chunk_by(|a, b| a.row == b.row).take(TOP_ROWS);
        top.any(|row| row.iter().filter(is_name).count() * 2 >= names.len())
    }

    fn cells_from(&self, row: usize) -> &[Cell] {
        &self.cells[self.cells.partition_point(|cell| cell.row < row)..]
    }

    fn text_of(&self, cell: &Cell) -> &str {
        &self.text[cell.text.clone()]
    }
}

pub(crate) fn too_wide(report: &Report) -> Error {
    report.fault(format!(
        "the cells spread over more than the limit of {} for a file of this size; delete those far from the table, or \
         save it as CSV",
        limits::SHEET_CELLS
    ))
}
