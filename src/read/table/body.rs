//! Sorts the lines below the header into rows of data, remarks and faults.

use std::borrow::Cow;

use super::layout::Layout;
use super::records::{Cells, Records, extent, filled};
use crate::error::{Error, Result};
use crate::read::options::Separator;
use crate::read::report::{Report, count};
use crate::read::spelling::any_number;

/// Few enough to stay in the processor's cache.
const BATCH_CELLS: usize = 16 << 10;

/// Which rows count.
#[derive(Clone, Copy)]
pub(super) enum Rows {
    /// Those with a label in this column.
    Labelled(usize),
    /// All, so that results line up with the file. Only this many cells must be there.
    All { cells: usize },
}

/// What was left out.
#[derive(Default)]
pub(super) struct Skipped<'a> {
    /// How many, and the line of the first.
    pub unlabelled: Option<(usize, usize)>,
    pub remarks: Option<(usize, usize)>,
    /// The first cell that stood for a missing label and was not empty.
    pub marker: Option<Cow<'a, str>>,
    /// The lines of the rows that are empty or have no label, which still count when rows are numbered.
    pub gaps: Vec<usize>,
    /// The first and the last line of each run of rows that a pair of quotes made into one.
    pub swallowed: Vec<[usize; 2]>,
    /// The rows of several lines, those included.
    pub long_rows: usize,
}

/// Rows of data, each with a cell for every column.
#[derive(Default)]
pub(super) struct Batch<'a> {
    pub cells: Cells<'a>,
    pub lines: Vec<usize>,
}

/// A walk through a table's rows.
pub(super) struct Body<'l, 'a> {
    layout: &'l Layout<'a>,
    records: Records<'a>,
    rows: Rows,
    started: bool,
    in_footer: bool,
    pub skipped: Skipped<'a>,
}

impl<'l, 'a> Body<'l, 'a> {
    pub fn new(layout: &'l Layout<'a>, rows: Rows) -> Self {
        Self { layout, records: layout.body, rows, started: false, in_footer: false, skipped: Skipped::default() }
    }

    /// Replaces the batch with the next rows; it is empty at the end.
    pub fn fill(&mut self, batch: &mut Batch<'a>, report: &Report) -> Result<()> {
        let layout = self.layout;
        let width = self.layout.names.len();
        let least = match self.rows {
            Rows::Labelled(_) => layout.used,
            Rows::All { cells } => cells,
        };
        let skip = |tally: &mut Option<(usize, usize)>, line| tally.get_or_insert((0, line)).0 += 1;
        let mut cells = Vec::new();
        let mut empty = Vec::new();
        batch.cells.clear();
        batch.lines.clear();
        while batch.cells.len() < BATCH_CELLS {
            let text = self.records.rest();
            let next = self.records.next(&mut cells);
            let Some(line) = next.map_err(|problem| report.fault_at(self.records.line, problem))? else { break };
            let extent = extent(&cells);
            if extent == 0 {
                match self.rows {
                    Rows::All { .. } => empty.push(line),
                    Rows::Labelled(_) => self.skipped.gaps.push(line),
                }
                continue;
            }
            let last_line = self.records.line - 1;
            self.skipped.long_rows += usize::from(last_line > line);
            if last_line > line && are_whole_rows(&text[..text.len() - self.records.rest().len()], layout) {
                self.skipped.swallowed.push([line, last_line]);
            }
            let misfit = cells.len() < least || extent > width;
            let comment = cells.len() != width && cells[0].starts_with('#');
            self.in_footer =
                self.in_footer || (misfit && !comment && self.started && is_footer(&cells, self.records, layout));
            if comment || self.in_footer || layout.header.as_ref() == Some(&cells) {
                skip(&mut self.skipped.remarks, line);
                continue;
            }
            if misfit {
                return Err(uneven(cells.len(), [line, last_line], layout, report));
            }
            cells.resize(width, Cow::Borrowed(""));
            if let Rows::Labelled(label) = self.rows
                && layout.spelling.is_missing(&cells[label])
            {
                if !cells[label].is_empty() {
                    self.skipped.marker.get_or_insert_with(|| cells[label].clone());
                }
                self.skipped.gaps.push(line);
                skip(&mut self.skipped.unlabelled, line);
                continue;
            }
            // Empty rows are rows of missing values only once data follows them.
            report.reserve(&mut batch.cells, (empty.len() + 1) * width)?;
            batch.lines.append(&mut empty);
            batch.cells.resize(batch.lines.len() * width, Cow::Borrowed(""));
            batch.cells.append(&mut cells);
            batch.lines.push(line);
            self.started = true;
        }
        Ok(())
    }
}

/// Whether nearly every line of a row would be a row by itself, if its quotes were ordinary characters.
fn are_whole_rows(text: &str, layout: &Layout) -> bool {
    const WHOLE_SHARE: f64 = 0.8;
    let cells = |line: &str| match layout.body.separator {
        Separator::Spaces => line.split_whitespace().count(),
        separator => line.split(char::from(separator.byte())).count(),
    };
    let lines = || text.lines().filter(|line| !line.trim().is_empty());
    let whole = lines().filter(|line| (layout.used..=layout.names.len()).contains(&cells(line))).count();
    layout.used > 1 && whole as f64 >= WHOLE_SHARE * lines().count() as f64
}

/// Whether this row and the few left after it are remarks, rather than rows that were cut short.
fn is_footer<'a>(cells: &Cells<'a>, mut rest: Records<'a>, layout: &Layout) -> bool {
    let remark = |cells: &Cells| filled(cells) == 0 || (cells.len() != layout.names.len() && is_prose(cells, layout));
    let mut cells = cells.clone();
    for _ in 0..20 {
        if !remark(&cells) {
            return false;
        }
        match rest.next(&mut cells) {
            Ok(Some(_)) => {}
            outcome => return outcome.is_ok(),
        }
    }
    false
}

fn is_prose(cells: &Cells, layout: &Layout) -> bool {
    let spaced = layout.body.separator == Separator::Spaces;
    let numbers = cells.iter().filter(|cell| any_number(cell).is_some()).count();
    let sentence = if spaced { numbers * 2 < cells.len() } else { cells.len() <= 2 && cells[0].contains([' ', ':']) };
    let rule = cells.len() == 1 && !cells[0].contains(char::is_alphanumeric);
    rule || (sentence && any_number(&cells[0]).is_none())
}

fn uneven(cells: usize, [line, last_line]: [usize; 2], layout: &Layout, report: &Report) -> Error {
    let remedy = if last_line > line {
        &format!("quotes join it with the lines up to {last_line}, so remove any stray one")
    } else if cells < layout.used {
        "fill in the missing cells"
    } else {
        "quote cells that hold the separator"
    };
    let cells = count(cells, "cell");
    let columns = count(layout.used, "column");
    let separator = layout.body.separator.describe();
    report.fault_at(
        line,
        format!("the row has {cells}, but the table has {columns} separated by {separator}; {remedy}, or check --separator and --skip-lines"),
    )
}
