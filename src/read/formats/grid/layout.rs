//! Finds a table's separator, titles, header and decimal mark from a sample of its rows.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::header::{self, Hints};
use super::records::{Cells, Records, extent, filled};
use super::sample::{Row, sample};
use super::sheet::Sheet;
use crate::error::Result;
use crate::read::cells::spelling::{Spelling, any_number, fold_name, trim};
use crate::read::dialect::Dialect;
use crate::read::formats::request::Rows;
use crate::read::options::{Decimal, Options, Separator};
use crate::read::report::{Report, count, quote};
use crate::read::table::Heading;

/// The most rows that can stand above a header without `--skip-lines`.
const TITLE_ROWS: usize = 50;
/// What the separator of training adds to its score, if it gives the columns of training.
const REMEMBERED_BONUS: f64 = 0.35;

/// Where a table's rows are and how they are written.
pub(crate) struct GridLayout<'a> {
    /// Positioned at the first row of data.
    pub body: Records<'a>,
    /// The line of the header, or of the first row if there is none.
    pub top_line: usize,
    pub heading: Heading,
    /// The header as it is written.
    pub header: Option<Cells<'a>>,
    pub spelling: Spelling<'a>,
}

impl<'a> GridLayout<'a> {
    pub fn of_text(
        text: &'a str,
        first_line: usize,
        options: &Options,
        hints: &Hints,
        spelling: Spelling<'a>,
        report: &mut Report,
    ) -> Result<Self> {
        if text.bytes().all(|byte| byte <= b' ' || b",;|".contains(&byte)) {
            return Err(report.no_rows());
        }
        let (start, options) =
            pass_known_titles(Records::new(text, Separator::Comma, first_line), options, hints, report);
        let separator = match options.separator {
            Some(separator) => separator,
            None => find_separator(start, hints, report)?,
        };
        Self::detect(start.with_separator(separator), &options, hints, spelling, report)
    }

    pub fn of_sheet(
        sheet: &'a Sheet,
        options: &Options,
        hints: &Hints,
        spelling: Spelling<'a>,
        report: &mut Report,
    ) -> Result<Self> {
        let mut start = Records::of_sheet(sheet);
        if let Some(lines) = options.skip_lines.filter(|&lines| lines > 0) {
            let too_many =
                || report.fault(format!("nothing is left after {}; lower --skip-lines", count(lines, "line")));
            (start, _) = start.after_lines(lines).ok_or_else(too_many)?;
            report.fact(format!("{} skipped", count(lines, "line")));
        }
        let (start, options) = pass_known_titles(start, options, hints, report);
        Self::detect(start, &options, hints, spelling, report)
    }

    fn detect(
        start: Records<'a>,
        options: &Options,
        hints: &Hints,
        spelling: Spelling<'a>,
        report: &mut Report,
    ) -> Result<Self> {
        let separator = start.separator;
        let is_sheet = start.sheet.is_some();
        let (rows, failure) = sample(start);
        if let Some((line, problem)) = failure {
            return Err(report.fault_at(line, problem));
        }
        let width = usual_width(&rows).ok_or_else(|| report.no_rows())?;
        let spelling = Spelling { decimal: options.decimal, ..spelling };
        let (first, has_header) = find_top(&rows, width, options, hints, spelling);
        let second = rows.get(first + 1).filter(|row| {
            has_header
                && row.cells != rows[first].cells
                && header::is_second_header(row, &rows[first + 2..], hints, spelling)
        });
        let top =
            first + usize::from(second.is_some_and(|second| header::second_has_names(&rows[first], second, hints)));
        // A later file may start at the second of two header rows, having passed the first as a title.
        let is_stacked = has_header && (second.is_some() || rows[top].line > 1);
        let below = rows.get(first + 1 + usize::from(second.is_some()));
        let names_index = is_stacked && below.is_some_and(|row| header::names_index(row, &rows[top]));
        let data_start = first + usize::from(has_header) + usize::from(second.is_some()) + usize::from(names_index);
        let data = &rows[data_start..];
        if data.is_empty() {
            let problem = "there is a header but no rows of data; add rows, or use --header no if this is one";
            return Err(report.fault_at(rows[top].line, problem));
        }
        let header = has_header.then(|| rows[top].cells.clone());
        let names =
            header.as_ref().map_or_else(|| vec![String::new(); width], |_| header::names(&rows[top], data, width));
        let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let whole = data.iter().filter(|row| row.cells.len() == width);
        let used = whole.map(|row| extent(&row.cells)).fold(named, usize::max).clamp(1, names.len());

        let separated = if is_sheet { String::new() } else { format!(" separated by {}", separator.describe()) };
        report.fact(count(used, "column") + &separated);
        report.fact(if has_header { format!("header on line {}", rows[top].line) } else { "no header".into() });
        if first > 0 {
            report.fact(format!("{} skipped as a title", count(first, "line")));
        }
        if let Some(second) = second {
            let lines = format!("lines {} and {}", rows[first].line, second.line);
            let which = if top == first { "first" } else { "second" };
            report.decide(format!(
                "{lines} are two header rows; the {which} names the columns, and the other is skipped"
            ));
        }
        let doubtful = rows[..top].iter().find(|row| !has_header && filled(&row.cells) > 1 && !is_comment(row));
        if let Some(Row { cells, line, .. }) = doubtful {
            let cells = cells.len();
            report.warn(format!("line {line} has {cells} cells, not {width}, and is taken for a title; if it is a header or data, correct it or set --skip-lines"));
        }
        // The sample leaves out empty rows, but at the top of a file that is all data they may be rows.
        let body = match (has_header, top) {
            // Sheets and headers of two rows are often set off from the data by an empty row.
            (true, _) if is_sheet || is_stacked => data[0].start,
            (true, _) => rows[data_start - 1].end,
            (false, 0) => start,
            (false, _) => rows[top].start,
        };
        let remembered =
            hints.trained.and_then(|schema| schema.dialect.decimal_with(Some(separator).filter(|_| width > 1)));
        let decimal = match options.decimal {
            Some(given) => Some(given),
            None if !is_sheet => find_decimal(data, body, remembered, report)?,
            // In a sheet, text with a decimal comma is as likely to be a slip, so only `--decimal` accepts it.
            None => find_decimal(data, body, remembered.filter(|&mark| mark == Decimal::Point), report)?
                .map(|_| Decimal::Point),
        };
        if decimal == Some(Decimal::Comma) {
            report.fact("decimal commas");
        }
        let heading = Heading { names, used, has_header, index_columns: 0 };
        Ok(Self { body, top_line: rows[top].line, heading, header, spelling: Spelling { decimal, ..spelling } })
    }

    /// What a model remembers of it.
    pub fn dialect(&self, options: &Options) -> Dialect {
        let found = Some(self.body.separator).filter(|&found| found != Separator::Comma);
        Dialect {
            separator: options.separator.or(found),
            // A sheet's commas are only in the numbers that it stores as text.
            decimal: self.spelling.decimal.filter(|&mark| self.body.sheet.is_none() || mark == Decimal::Point),
            date_order: None,
            title_lines: Some(self.top_line - 1).filter(|&lines| lines > 0),
            sheet: options.sheet.clone(),
        }
    }

    /// In a table of one column, a blank line may be meant as a row with a missing value.
    pub fn check_blank_lines(&self, rows: Rows, lines: &[usize], report: &mut Report) {
        let starts = std::iter::once(self.body.line).chain(lines.iter().map(|line| line + 1));
        let mut gaps = starts.zip(lines).filter(|&(expected, &line)| line > expected);
        if let Some((first, &line)) = gaps.next().filter(|_| self.heading.used == 1 && matches!(rows, Rows::All { .. }))
        {
            let lines = count(line - first + gaps.map(|(expected, line)| line - expected).sum::<usize>(), "blank line");
            report.warn(format!(
                "{} has no value and gets no prediction on {lines}, the first being line {first}; to get one, write NA \
             there, or a marker of --missing",
                self.heading.describe(0)
            ));
        }
    }
}

/// Passes over as many titles as training had, if the table starts after them again.
fn pass_known_titles<'a>(
    start: Records<'a>,
    options: &Options,
    hints: &Hints,
    report: &mut Report,
) -> (Records<'a>, Options) {
    let Some((lines, rest)) = options.skip_lines.is_none().then(|| hints.after_titles(start)).flatten() else {
        return (start, options.clone());
    };
    report.fact(format!("read from line {} as in training", lines + 1));
    (rest, Options { skip_lines: Some(lines), ..options.clone() })
}

fn is_comment(row: &Row) -> bool {
    row.cells[0].starts_with('#')
}

/// The commonest number of cells, and the larger in a tie. Lone cells are titles unless there is little else.
fn usual_width(rows: &[Row]) -> Option<usize> {
    let mut votes = BTreeMap::new();
    for row in rows {
        let weight = if is_comment(row) {
            1
        } else if row.cells.len() == 1 {
            20
        } else {
            100
        };
        *votes.entry(row.cells.len()).or_insert(0) += weight;
    }
    votes.into_iter().max_by_key(|&(width, votes)| (votes, width)).map(|(width, _)| width)
}

fn find_separator(start: Records, hints: &Hints, report: &Report) -> Result<Separator> {
    use Separator::{Comma, Pipe, Semicolon, Spaces, Tab};
    let first = trim(start.rest().lines().next().unwrap_or_default()).trim_matches('"');
    // One known column, whose spaces and decimal commas separate nothing.
    if hints.only_feature.is_some_and(|name| !name.is_empty() && fold_name(name) == fold_name(first)) {
        return Ok(Tab);
    }
    let mut best = None;
    let mut fault = None;
    for separator in [Tab, Semicolon, Pipe, Comma, Spaces] {
        let (rows, failure) = sample(start.with_separator(separator));
        fault = fault.or(failure);
        let Some(width) = usual_width(&rows).filter(|&width| width > 1) else { continue };
        // The right separator gives rows of one length, and cuts numbers out whole.
        let even = rows.iter().filter(|row| row.cells.len() == width).count() as f64 / rows.len() as f64;
        let cells = || rows.iter().rev().take(20).flat_map(|row| row.cells.iter().take(100));
        let numeric = cells().filter(|cell| any_number(cell).is_some()).count() as f64 / cells().count() as f64;
        let is_remembered = hints.trained.is_some_and(|schema| schema.dialect.separator == Some(separator));
        let bonus = if is_remembered && hints.fits_width(width) { REMEMBERED_BONUS } else { 0.0 };
        let score = even + 0.5 * numeric + bonus - if separator == Spaces { 0.4 } else { 0.0 };
        if best.is_none_or(|(_, best)| score > best) {
            best = Some((separator, score));
        }
    }
    match (best, fault) {
        (Some((separator, _)), _) => Ok(separator),
        (None, Some((line, problem))) => Err(report.fault_at(line, problem)),
        (None, None) => Ok(Tab),
    }
}

/// The position of the first row that is not a title, and whether it is a header.
fn find_top(rows: &[Row], width: usize, options: &Options, hints: &Hints, spelling: Spelling) -> (usize, bool) {
    let is_header = |at: usize| {
        options.header.unwrap_or_else(|| header::is_header(&rows[at], &rows[at + 1..], width, hints, spelling))
    };
    if options.skip_lines.is_some() {
        return (0, is_header(0));
    }
    let worded = |row: &Row| {
        let first = row.cells.iter().find(|cell| !cell.is_empty());
        first.is_some_and(|cell| any_number(cell).is_none() && !spelling.is_missing(cell) && !hints.knows_value(cell))
    };
    // Spreadsheets pad a title with separators, and R gives the column of row names no cell in the header.
    let sparse = |row: &Row| filled(&row.cells) * 2 <= width && (filled(&row.cells) == 1 || width > 3) && width > 1;
    let fits = |row: &Row| {
        row.cells.len() == width || extent(&row.cells) == width || (row.cells.len() + 1 == width && width > 2)
    };
    let reach = rows.len().min(TITLE_ROWS + 1);
    let full = (0..reach).find(|&at| {
        let row = &rows[at];
        let remark = is_comment(row) && row.cells.len() != width;
        let beaten = row.cells.len() != width && at + 2 < rows.len() && rows[at + 1].cells.len() == width;
        let beaten = beaten && header::is_header(&rows[at + 1], &rows[at + 2..], width, hints, spelling);
        (hints.names_most_of(&row.cells) && filled(&row.cells) > 1) || (fits(row) && !sparse(row) && !remark && !beaten)
    });
    if let Some(at) = full.filter(|&at| options.header != Some(false) && is_header(at)) {
        return (at, true);
    }
    // With no header to confirm it, only what cannot be a row of data is a title.
    let title = |row: &Row| {
        let cells = row.cells.len();
        let prose = cells != width && (cells * 2 <= width || row.cells.iter().all(|cell| any_number(cell).is_none()));
        (is_comment(row) && cells != width) || (worded(row) && (prose || (filled(&row.cells) == 1 && width > 2)))
    };
    let top = (0..reach).find(|&at| !title(&rows[at])).unwrap_or(0);
    (top, is_header(top))
}

/// The decimal mark that the cells show, if they show one. The `remembered` one settles cells that could have either.
fn find_decimal(
    data: &[Row],
    mut body: Records,
    remembered: Option<Decimal>,
    report: &mut Report,
) -> Result<Option<Decimal>> {
    let mut votes = DecimalVotes::default();
    match body.sheet {
        // Cells that hold numbers say nothing of the mark in those that hold text.
        Some(sheet) => sheet.text_cells(body.line - 1).for_each(|(row, text)| votes.add(&[text.into()], row + 1)),
        None => data.iter().for_each(|row| votes.add(&row.cells, row.line)),
    }
    // The first rows may not tell.
    let may_tell = votes.unclear.is_some() || body.rest().contains(',');
    if body.separator != Separator::Comma && votes.points + votes.commas == 0 && may_tell {
        let mut cells = Vec::new();
        while let (Ok(Some(line)), ..10) = (body.next(&mut cells), votes.points + votes.commas) {
            votes.add(&cells, line);
        }
    }
    match (votes.points, votes.commas, votes.unclear) {
        (0, 0, None) => Ok(None),
        (0, 0, Some(_)) if remembered.is_some() => Ok(remembered),
        (0, 0, Some((line, cell))) => {
            let has_comma = cell.contains(',');
            let cell = quote(&cell);
            // Semicolons are the separator of the countries that write a thousand as 1.000.
            if has_comma || body.separator == Separator::Semicolon {
                let problem = format!("{cell} may have decimals or thousands; use --decimal point or --decimal comma");
                return Err(report.fault_at(line, problem));
            }
            if body.separator != Separator::Comma {
                report.warn(format!(
                    "the point in {cell} on line {line} is read as decimal; if not, use --decimal comma"
                ));
            }
            Ok(None)
        }
        (points, commas, _) => Ok(Some(if commas > points { Decimal::Comma } else { Decimal::Point })),
    }
}

/// Cells that are numbers under one decimal mark only, and the first that is a different number under each.
#[derive(Default)]
struct DecimalVotes {
    points: usize,
    commas: usize,
    unclear: Option<(usize, String)>,
}

impl DecimalVotes {
    fn add(&mut self, cells: &[Cow<str>], line: usize) {
        for cell in cells.iter().filter(|cell| cell.contains(['.', ','])) {
            match (Spelling::with(Decimal::Point).number(cell), Spelling::with(Decimal::Comma).number(cell)) {
                (Some(_), None) => self.points += 1,
                (None, Some(_)) => self.commas += 1,
                (Some(_), Some(_)) if self.unclear.is_none() => self.unclear = Some((line, cell.to_string())),
                _ => {}
            }
        }
    }
}
