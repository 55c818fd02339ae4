//! What is asked of a format once the names of its columns are known.

use crate::error::Result;
use crate::read::report::{Report, count, quote};
use crate::read::table::Heading;

pub(crate) struct Request {
    /// One entry for each column.
    pub read_as: Vec<ReadAs>,
    /// Columns of which a copy is wanted as text, so that carrying a feature cannot change how it is read.
    pub carried: Vec<usize>,
    pub rows: Rows,
}

/// How a column is to be read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReadAs {
    Skipped,
    /// In its declared type. Where there is none, as numbers if every cell is one, and else as text.
    Declared,
    /// The same, for a column that is only looked at. If it cannot be read it is skipped.
    IfReadable,
    Text,
}

/// Which rows count.
#[derive(Clone, Copy)]
pub(crate) enum Rows {
    /// Those with a label in this column.
    Labelled(usize),
    /// Those that are not empty.
    Filled,
    /// All, so that results line up with the file. Only this many cells must be there.
    All { cells: usize },
}

/// The rows that were left out for having no label.
#[derive(Default)]
pub(crate) struct Unlabelled {
    rows: usize,
    first_line: usize,
    /// The first cell that stood for a missing label and was not empty.
    marker: Option<String>,
}

impl Request {
    /// Each column to read and how, and then each carried one.
    pub fn columns(&self) -> impl Iterator<Item = (usize, ReadAs)> + '_ {
        self.read_as.iter().copied().enumerate().chain(self.carried.iter().map(|&column| (column, ReadAs::Text)))
    }
}

impl Unlabelled {
    pub fn add(&mut self, line: usize, cell: &str) {
        if self.rows == 0 {
            self.first_line = line;
        }
        self.rows += 1;
        if self.marker.is_none() && !cell.is_empty() {
            self.marker = Some(cell.into());
        }
    }

    /// Warns of them. It is an error if no row was kept.
    pub fn tell(self, heading: &Heading, label: usize, kept_rows: usize, report: &mut Report) -> Result<()> {
        if self.rows == 0 {
            return Ok(());
        }
        let column = heading.describe(label);
        let marker = self.marker.map(|marker| format!("; {}", marker_advice(&marker))).unwrap_or_default();
        if kept_rows == 0 {
            return Err(report.fault(format!("no row has a label in {column}; fill it in, or check --label{marker}")));
        }
        let rows = count(self.rows, "row");
        let first = report.at(self.first_line);
        report.warn(format!("left out {rows} with no label in {column}, the first {first}{marker}"));
        Ok(())
    }
}

/// Says that a cell was taken for a marker, and how to keep it.
pub(crate) fn marker_advice(marker: &str) -> String {
    format!(
        "{} is taken for missing, and if it is a value, give the true markers in --missing, or --missing ''",
        quote(marker)
    )
}
