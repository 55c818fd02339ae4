//! Sorts the lines below the header into rows of data, remarks and faults.

use std::borrow::Cow;

use super::layout::GridLayout;
use super::records::{Cells, Records, extent, filled};
use crate::error::{Error, Result};
use crate::read::cells::spelling::any_number;
use crate::read::formats::request::{Rows, Unlabelled};
use crate::read::options::Separator;
use crate::read::report::{Report, count};
use crate::read::table::Heading;

/// Few enough to stay in the processor's cache.
const BATCH_CELLS: usize = 16 << 10;

/// What was left out.
#[derive(Default)]
pub(crate) struct Skipped {
    unlabelled: Unlabelled,
    /// How many comments, footers and repeated headers, and the line of the first.
    remarks: Option<(usize, usize)>,
    /// The lines of the rows that are empty or have no label, which still count when rows are numbered.
    gaps: Vec<usize>,
    /// The first and the last line of each run of rows that a pair of quotes made into one.
    swallowed: Vec<[usize; 2]>,
    /// The rows of several lines, those included.
    long_rows: usize,
}

impl Skipped {
    /// Warns of it, and gives the lines that still count when rows are numbered.
    pub fn tell(self, heading: &Heading, rows: Rows, kept_rows: usize, report: &mut Report) -> Result<Vec<usize>> {
        if let Rows::Labelled(label) = rows {
            self.unlabelled.tell(heading, label, kept_rows, report)?;
        }
        if let Some((rows, line)) = self.remarks {
            let rows = count(rows, "line");
            report.warn(format!("left out {rows} of comment, footer or repeated header, the first on line {line}"));
        }
        // Where most such cells are prose, one that looks like rows does so by chance.
        let are_slips = 2 * self.swallowed.len() >= self.long_rows;
        for [first, last] in self.swallowed.into_iter().filter(|_| are_slips) {
            report.warn(format!(
                "a quote opens on line {first} and closes on line {last}, so {} lines that look like rows are read as \
                 one; remove these quotes, or double them inside a quoted cell",
                last - first + 1
            ));
        }
        Ok(self.gaps)
    }
}

/// Rows of data, each with a cell for every column.
#[derive(Default)]
pub(crate) struct Batch<'a> {
    pub cells: Cells<'a>,
    pub lines: Vec<usize>,
}

/// A walk through a table's rows.
pub(crate) struct Body<'l, 'a> {
    layout: &'l GridLayout<'a>,
    records: Records<'a>,
    rows: Rows,
    started: bool,
    in_footer: bool,
    pub skipped: Skipped,
}

impl<'l, 'a> Body<'l, 'a> {
    pub fn new(layout: &'l GridLayout<'a>, rows: Rows) -> Self {
        Self { layout, records: layout.body, rows, started: false, in_footer: false, skipped: Skipped::default() }
    }

    /// Replaces the batch with the next rows; it is empty at the end.
    pub fn fill(&mut self, batch: &mut Batch<'a>, report: &Report) -> Result<()> {
        let layout = self.layout;
        let width = self.layout.heading.names.len();
        let least = match self.rows {
            Rows::Labelled(_) | Rows::Filled => layout.heading.used,
            Rows::All { cells } => cells,
        };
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
                    Rows::Labelled(_) | Rows::Filled => self.skipped.gaps.push(line),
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
                self.skipped.remarks.get_or_insert((0, line)).0 += 1;
                continue;
            }
            if misfit {
                return Err(uneven(cells.len(), [line, last_line], layout, report));
            }
            cells.resize(width, Cow::Borrowed(""));
            if let Rows::Labelled(label) = self.rows
                && layout.spelling.is_missing(&cells[label])
            {
                self.skipped.gaps.push(line);
                self.skipped.unlabelled.add(line, &cells[label]);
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
fn are_whole_rows(text: &str, layout: &GridLayout) -> bool {
    const WHOLE_SHARE: f64 = 0.8;
    let cells = |line: &str| match layout.body.separator {
        Separator::Spaces => line.split_whitespace().count(),
        separator => line.split(char::from(separator.byte())).count(),
    };
    let lines = || text.lines().filter(|line| !line.trim().is_empty());
    let whole =
        lines().filter(|line| (layout.heading.used..=layout.heading.names.len()).contains(&cells(line))).count();
    layout.heading.used > 1 && whole as f64 >= WHOLE_SHARE * lines().count() as f64
}

/// Whether this row and the few left after it are remarks, rather than rows that were cut short.
fn is_footer<'a>(cells: &Cells<'a>, mut rest: Records<'a>, layout: &GridLayout) -> bool {
    let remark =
        |cells: &Cells| filled(cells) == 0 || (cells.len() != layout.heading.names.len() && is_prose(cells, layout));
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

fn is_prose(cells: &Cells, layout: &GridLayout) -> bool {
    let spaced = layout.body.separator == Separator::Spaces;
    let numbers = cells.iter().filter(|cell| any_number(cell).is_some()).count();
    let sentence = if spaced { numbers * 2 < cells.len() } else { cells.len() <= 2 && cells[0].contains([' ', ':']) };
    let rule = cells.len() == 1 && !cells[0].contains(char::is_alphanumeric);
    rule || (sentence && any_number(&cells[0]).is_none())
}

fn uneven(cells: usize, [line, last_line]: [usize; 2], layout: &GridLayout, report: &Report) -> Error {
    let remedy = if last_line > line {
        &format!("quotes join it with the lines up to {last_line}, so remove any stray one")
    } else if cells < layout.heading.used {
        "fill in the missing cells"
    } else {
        "quote cells that hold the separator"
    };
    let cells = count(cells, "cell");
    let columns = count(layout.heading.used, "column");
    let separator = layout.body.separator.describe();
    report.fault_at(
        line,
        format!("the row has {cells}, but the table has {columns} separated by {separator}; {remedy}, or check --separator and --skip-lines"),
    )
}
