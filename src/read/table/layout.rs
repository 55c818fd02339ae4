//! Finds a table's separator, titles, header and decimal mark from a sample of its rows.

use std::collections::BTreeMap;

use super::header::{self, Hints};
use super::records::{Cells, Records, extent, filled};
use super::sample::{Row, sample};
use crate::error::Result;
use crate::read::options::{Decimal, Options, Separator};
use crate::read::report::{Report, count, quote};
use crate::read::source::Form;
use crate::read::spelling::{Spelling, any_number, fold_name, trim};

/// The most rows that can stand above a header without `--skip-lines`.
const TITLE_ROWS: usize = 50;
/// What the separator of training adds to its score, if it gives the columns of training.
const HABIT_BONUS: f64 = 0.35;

/// Where a table's rows are and how they are written.
pub(super) struct Layout<'a> {
    /// Positioned at the first row of data.
    pub body: Records<'a>,
    /// The line of the header, or of the first row if there is none.
    pub top_line: usize,
    /// A name for each column; empty where there is none.
    pub names: Vec<String>,
    /// The header as it is written.
    pub header: Option<Cells<'a>>,
    /// The number of columns without the empty ones that trailing separators make.
    pub used: usize,
    pub spelling: Spelling<'a>,
}

impl<'a> Layout<'a> {
    pub fn detect(
        text: &'a str,
        first_line: usize,
        form: Form,
        options: &Options,
        hints: &Hints,
        spelling: Spelling<'a>,
        report: &mut Report,
    ) -> Result<Self> {
        if text.bytes().all(|byte| byte <= b' ' || b",;|".contains(&byte)) {
            return Err(report.no_rows());
        }
        let records = |separator| Records::new(text, separator, first_line);
        let separator = match options.separator {
            Some(separator) => separator,
            None => find_separator(text, hints, records, report)?,
        };
        let (rows, failure) = sample(records(separator));
        if let Some((line, problem)) = failure {
            return Err(report.fault_at(line, problem));
        }
        let width = usual_width(&rows).ok_or_else(|| report.no_rows())?;
        let spelling = Spelling { decimal: options.decimal, ..spelling };
        let (first, has_header) = find_top(&rows, width, options, hints, spelling);
        let may_have_second = has_header && form != Form::Arff;
        let second = rows.get(first + 1).filter(|row| {
            may_have_second
                && row.cells != rows[first].cells
                && header::is_second_header(row, &rows[first + 2..], hints, spelling)
        });
        let top =
            first + usize::from(second.is_some_and(|second| header::second_has_names(&rows[first], second, hints)));
        let data_start = first + usize::from(has_header) + usize::from(second.is_some());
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

        let separated =
            if form == Form::Text { format!(" separated by {}", separator.describe()) } else { String::new() };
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
            (true, _) => rows[data_start - 1].end,
            (false, 0) => records(separator),
            (false, _) => rows[top].start,
        };
        let habit = hints.trained.and_then(|schema| schema.habits.decimal_with(Some(separator).filter(|_| width > 1)));
        let decimal = match options.decimal {
            Some(given) => Some(given),
            None if form == Form::Text => find_decimal(data, body, habit, report)?,
            // Numbers that are not stored as text were written with a point.
            None => {
                find_decimal(data, body, habit.filter(|&mark| mark == Decimal::Point), report)?.map(|_| Decimal::Point)
            }
        };
        if decimal == Some(Decimal::Comma) {
            report.fact("decimal commas");
        }
        Ok(Self { body, top_line: rows[top].line, names, header, used, spelling: Spelling { decimal, ..spelling } })
    }

    /// A column as messages name it.
    pub fn describe(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {} ({})", column + 1, quote(name)),
        }
    }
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

fn find_separator<'a>(
    text: &str,
    hints: &Hints,
    records: impl Fn(Separator) -> Records<'a>,
    report: &Report,
) -> Result<Separator> {
    use Separator::{Comma, Pipe, Semicolon, Spaces, Tab};
    let first = trim(text.lines().next().unwrap_or_default()).trim_matches('"');
    // One known column, whose spaces and decimal commas separate nothing.
    if hints.only_feature.is_some_and(|name| !name.is_empty() && fold_name(name) == fold_name(first)) {
        return Ok(Tab);
    }
    let mut best = None;
    let mut fault = None;
    for separator in [Tab, Semicolon, Pipe, Comma, Spaces] {
        let (rows, failure) = sample(records(separator));
        fault = fault.or(failure);
        let Some(width) = usual_width(&rows).filter(|&width| width > 1) else { continue };
        // The right separator gives rows of one length, and cuts numbers out whole.
        let even = rows.iter().filter(|row| row.cells.len() == width).count() as f64 / rows.len() as f64;
        let cells = || rows.iter().rev().take(20).flat_map(|row| row.cells.iter().take(100));
        let numeric = cells().filter(|cell| any_number(cell).is_some()).count() as f64 / cells().count() as f64;
        let is_habit = hints.trained.is_some_and(|schema| schema.habits.separator == Some(separator));
        let bonus = if is_habit && hints.fits_width(width) { HABIT_BONUS } else { 0.0 };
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

/// The decimal mark that the cells show, if they show one. The `habit` settles cells that could have either.
fn find_decimal(
    data: &[Row],
    mut body: Records,
    habit: Option<Decimal>,
    report: &mut Report,
) -> Result<Option<Decimal>> {
    let mut votes = DecimalVotes::default();
    data.iter().for_each(|row| votes.add(&row.cells, row.line));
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
        (0, 0, Some(_)) if habit.is_some() => Ok(habit),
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
    fn add(&mut self, cells: &Cells, line: usize) {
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
