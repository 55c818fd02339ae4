//! A sheet's filled cells, as text.

use std::collections::HashSet;
use std::iter::repeat_n;
use std::ops::Range;

use calamine::{Data, ExcelDateTime};

use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::options::Decimal;
use crate::read::report::Report;
use crate::read::spelling::{fold_name, trim};
use crate::read::writing::push_cell;
use crate::read::zipped::expands;

/// Rows at the top in which the names of columns are looked for.
const TOP_ROWS: usize = 60;

pub(super) struct Sheet {
    cells: Vec<Cell>,
    /// The cells one after another, as CSV spells them.
    text: String,
    most_bytes: u64,
    decimal: Option<Decimal>,
}

struct Cell {
    row: usize,
    column: usize,
    text: Range<usize>,
}

impl Sheet {
    pub fn new(most_bytes: u64, decimal: Option<Decimal>) -> Self {
        Self { cells: Vec::new(), text: String::new(), most_bytes, decimal }
    }

    pub fn push(&mut self, row: usize, column: usize, value: &Data, report: &Report) -> Result<()> {
        let text = match value {
            Data::Float(number) if self.decimal == Some(Decimal::Comma) => number.to_string().replace('.', ","),
            Data::Bool(truth) => truth.to_string().to_uppercase(),
            Data::DateTime(moment) => show_moment(moment),
            Data::DurationIso(span) => iso_seconds(span).map_or_else(|| span.clone(), show_time),
            other => other.to_string(),
        };
        if trim(&text).is_empty() {
            return Ok(());
        }
        let start = self.text.len();
        push_cell(&mut self.text, &text);
        report.reserve(&mut self.cells, 1)?;
        self.cells.push(Cell { row, column, text: start..self.text.len() });
        if self.text.len() as u64 > self.most_bytes { Err(expands(self.most_bytes, report)) } else { Ok(()) }
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// The rows with two cells or more.
    pub fn table_rows(&self) -> usize {
        self.cells.chunk_by(|a, b| a.row == b.row).filter(|row| row.len() >= 2).count()
    }

    /// Whether a row near the top has half of these names or more.
    pub fn names_most_of(&self, columns: &[String]) -> bool {
        let names: HashSet<String> = columns.iter().map(|name| fold_name(name)).collect();
        let is_name = |cell: &&Cell| names.contains(&fold_name(self.text[cell.text.clone()].trim_matches('"')));
        let mut top = self.cells.chunk_by(|a, b| a.row == b.row).take(TOP_ROWS);
        top.any(|row| row.iter().filter(is_name).count() * 2 >= names.len())
    }

    /// A line for each row from the first, and a column for each from the first that is filled to the last.
    pub fn into_csv(mut self, report: &Report) -> Result<String> {
        self.cells.sort_by_key(|cell| (cell.row, cell.column));
        self.cells.dedup_by_key(|cell| (cell.row, cell.column));
        let columns = || self.cells.iter().map(|cell| cell.column);
        let left = columns().min().unwrap_or(0);
        let right = columns().max().unwrap_or(0);
        let height = self.cells.last().map_or(0, |last| last.row + 1);
        let area = height.saturating_mul(right - left + 1);
        if area > limits::SHEET_CELLS.max(self.cells.len() * limits::SHEET_SPREAD) {
            return Err(too_wide(report));
        }
        let mut csv = String::with_capacity(self.text.len() + area);
        let mut cells = self.cells.iter().peekable();
        for row in 0..height {
            let mut column = left;
            while let Some(cell) = cells.next_if(|cell| cell.row == row) {
                csv.extend(repeat_n(',', cell.column - column));
                csv.push_str(&self.text[cell.text.clone()]);
                column = cell.column;
            }
            csv.extend(repeat_n(',', right - column));
            csv.push('\n');
        }
        Ok(csv)
    }
}

pub(super) fn too_wide(report: &Report) -> Error {
    report.fault(format!(
        "the cells spread over more than the limit of {} for a file of this size; delete those far from the table, or \
         save it as CSV",
        limits::SHEET_CELLS
    ))
}

fn show_moment(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return show_time(moment.as_f64() * 86_400.0);
    }
    let (year, month, day, hours, minutes, seconds, milliseconds) = moment.to_ymd_hms_milli();
    let whole = 3600 * u32::from(hours) + 60 * u32::from(minutes) + u32::from(seconds);
    let time = f64::from(whole) + f64::from(milliseconds) / 1000.0;
    let date = format!("{year:04}-{month:02}-{day:02}");
    if time == 0.0 { date } else { format!("{date} {}", show_time(time)) }
}

/// To the millisecond, which is all that a serial number holds.
fn show_time(seconds: f64) -> String {
    let milliseconds = (seconds.abs() * 1000.0).round() as u64;
    let whole = milliseconds / 1000;
    let sign = if seconds < 0.0 { "-" } else { "" };
    let time = format!("{sign}{:02}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
    if milliseconds.is_multiple_of(1000) { time } else { format!("{time}.{:03}", milliseconds % 1000) }
}

/// The seconds of a duration such as `PT10H15M00S`.
fn iso_seconds(span: &str) -> Option<f64> {
    let mut rest = span.strip_prefix("PT")?;
    let mut seconds = 0.0;
    for (letter, unit) in [('H', 3600.0), ('M', 60.0), ('S', 1.0)] {
        if let Some((count, after)) = rest.split_once(letter) {
            seconds += unit * count.parse::<f64>().ok()?;
            rest = after;
        }
    }
    rest.is_empty().then_some(seconds)
}
