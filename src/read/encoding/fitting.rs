//! Decides how each column of a training table becomes features, and says what is doubtful about it.

use super::calendar::Calendar;
use super::content::{self, Content};
use super::numbers::{self, Extent, present};
use super::schema::{Kind, Scaling};
use super::select::Selection;
use super::sparse;
use crate::error::{Error, Result};
use crate::read::cells::folding::Counted;
use crate::read::cells::spelling::is_zero_padded;
use crate::read::cells::values::{levels, near_duplicates, note_respellings};
use crate::read::checks::leaks::{Leaks, Scale};
use crate::read::checks::{outliers, roles};
use crate::read::limits;
use crate::read::report::{Report, count, list, quote};
use crate::read::table::{Column, Table};

/// In fewer rows than this, all values may differ by chance.
const ID_ROWS: usize = 5;
/// A value in fewer rows than this is rare: its weight is mostly noise.
const RARE_ROWS: usize = 10;
/// More values than this are too many if they have under two rows each on average.
const LONE_VALUES: usize = 20;
/// More values than this are too many if the rare ones fill `RARE_SHARE` of the rows.
const MANY_VALUES: usize = 50;
const RARE_SHARE: f64 = 0.25;
/// This number of rare values is too many in any case.
const RARE_VALUES: usize = 1000;

pub(crate) struct Fitter<'f> {
    pub selection: &'f Selection,
    /// The training rows.
    pub rows: &'f [usize],
    /// One for each row of the table.
    pub weights: Option<&'f [f64]>,
    pub calendar: Calendar,
    /// None if the labels could not be read.
    pub leaks: Option<Leaks>,
}

impl Fitter<'_> {
    /// The column's encoding; none if it is left out.
    pub fn fit(&mut self, table: &mut Table, column: usize, report: &mut Report) -> Result<Option<Kind>> {
        if let Column::Sparse(sparse) = &table.columns[column] {
            return Ok(sparse::fit(sparse, self.rows, self.weights));
        }
        let content = (!self.selection.categorical[column]).then(|| content::of(table, column));
        match content {
            Some(Content::Numbers) => Ok(self.scale(table, column, report)?.map(Kind::Number)),
            Some(Content::Dates) => match self.calendar.convert(table, column, report) {
                Ok(()) => Ok(self.scale(table, column, report)?.map(Kind::Date)),
                Err(Error::Input { line, problem, .. }) if !self.calendar.is_given() => {
                    let place = line.map(|line| format!("line {line}: ")).unwrap_or_default();
                    report.warn(format!("{place}{problem}; until then its cells are read as words, not as dates"));
                    self.categorise(table, column, Some(Content::Words), report)
                }
                Err(other) => Err(other),
            },
            content => self.categorise(table, column, content, report),
        }
    }

    fn scale(&self, table: &Table, column: usize, report: &mut Report) -> Result<Option<Scaling>> {
        let all = table.numbers(column, "or name the column in --categorical or --drop", report)?;
        let numbers = present(&all, self.rows);
        let extent = Extent::of(numbers.clone());
        let name = table.heading.describe(column);
        let heading = &table.heading.names[column];
        let is_date = table.holds_dates(column);
        if extent.count == 0 {
            if !heading.is_empty() || all.iter().any(|number| !number.is_nan()) {
                report.warn(format!("left out {name}, which is empty in the training rows; name it in --drop"));
            }
            return Ok(None);
        }
        if column == 0 && heading.is_empty() && table.heading.has_header && !is_date {
            report.warn(format!(
                "left out {name}: with no name, it is taken for row numbers; name it to use it, or use --drop 1"
            ));
            return Ok(None);
        }
        let is_rounding = extent.low < extent.high && !is_date && extent.is_rounding(numbers.clone());
        if is_rounding {
            let value = numbers::show(extent.low);
            report
                .warn(format!("{name} is {value} throughout but for rounding, so it has no effect; name it in --drop"));
        }
        let missing_feature = extent.count < self.rows.len();
        let scaling = if is_rounding || extent.low == extent.high {
            Scaling { mean: extent.low, deviation: 0.0, missing_feature, range: None }
        } else {
            numbers::scaling(&all, self.rows, self.weights, extent)
        };
        if !is_date && extent.are_ids(heading, numbers.clone()) {
            let sign =
                if numbers.is_sorted() { "counts the rows" } else { "has whole numbers that hardly ever repeat" };
            report.warn(format!("{name} {sign}, and is used as a feature; if it is an id, use --drop"));
        } else if scaling.deviation > 0.0 || missing_feature {
            if !is_date {
                roles::warn_of_weights(table, column, extent.low, report);
                warn_of_codes(table, column, report);
                warn_of_outliers(table, column, &all, self.rows, extent, report);
            }
            self.check_leak(&name, Scale::Ordered, |row| all[row], report);
        }
        Ok(Some(scaling))
    }

    /// Without a content, the user named the column as one of categories.
    fn categorise(
        &self,
        table: &Table,
        column: usize,
        content: Option<Content>,
        report: &mut Report,
    ) -> Result<Option<Kind>> {
        let cells = table.text(column);
        let spelling = table.spelling_of(column);
        let name = table.heading.describe(column);
        let seen = cells.counted(self.rows.iter().copied());
        let present: Vec<Counted> = seen.iter().copied().filter(|(text, _)| !spelling.is_missing(text)).collect();
        let different = present.len();
        let filled: usize = present.iter().map(|&(_, rows)| rows).sum();
        if let Some(Content::Spelt(number)) = content {
            report.warn(format!(
                "{name} is declared as text, so numbers such as {} are read as categories; store them as numbers, or \
                 name the column in --categorical",
                quote(number)
            ));
        }
        let sign_of_id = match &content {
            Some(_) if different == filled && filled >= ID_ROWS => Some("a new value in every row".into()),
            Some(Content::Codes(code)) if different * 2 > filled => {
                Some(format!("{different} codes such as {} in {filled} rows", quote(code)))
            }
            _ => None,
        };
        if let Some(sign) = sign_of_id {
            report.warn(format!(
                "left out {name}, which has {sign}, like an id; name it in --drop, or in --categorical to use it"
            ));
            return Ok(None);
        }
        if different > limits::CATEGORIES {
            let limit = limits::CATEGORIES;
            let problem = format!("{name} has {different} values, above the limit of {limit}; name it in --drop");
            return Err(report.fault(problem));
        }
        match content {
            Some(Content::Marked(words)) => report.warn(format!(
                "{name} has numbers or dates beside {}, so its {different} values are read as categories; if that \
                 means none use {}, and else name the column in --categorical",
                list(&words),
                table.missing_flag(column, &words)
            )),
            Some(_) if are_mostly_rare(&present, filled) => report.warn(format!(
                "{name} has {different} values in {filled} rows, many of them rare, and each becomes a feature; name \
                 it in --drop, or in --categorical to keep it"
            )),
            Some(Content::Codes(code)) => report.warn(format!(
                "{name} has numbers and codes such as {}, so all are read as categories; correct the codes, or name \
                 the column in --categorical",
                quote(code)
            )),
            _ => {}
        }
        let values = levels(seen.iter().copied(), spelling);
        note_respellings(&name, &seen, &values, spelling, report);
        if let Some(alike) = near_duplicates(&values).filter(|_| !self.selection.categorical[column]) {
            report.warn(format!(
                "{name} has {} as different values; spell them alike if they are one, and else name the column in \
                 --categorical",
                list(&alike)
            ));
        }
        self.check_leak(&name, Scale::Nominal, |row| f64::from(cells.ids[row]), report);
        Ok(Some(Kind::Category { values, baseline: None }))
    }

    fn check_leak(&self, name: &str, scale: Scale, value: impl Fn(usize) -> f64, report: &mut Report) {
        // The only feature cannot be dropped.
        let is_open = self.selection.features.len() > 1;
        if is_open && self.leaks.as_ref().is_some_and(|leaks| leaks.is_leak(scale, value)) {
            report.warn(format!(
                "{name} alone gives away the label of nearly every row; if it is not known before the label is, name \
                 it in --drop"
            ));
        }
    }
}

/// Whole numbers that keep their leading zeros are codes, whose order and distances mean nothing.
fn warn_of_codes(table: &Table, column: usize, report: &mut Report) {
    let among_texts = || table.text(column).texts.iter().map(AsRef::as_ref).find(|text| is_zero_padded(text));
    if let Some(code) = table.zero_padded.get(&column).map(String::as_str).or_else(among_texts) {
        report.warn(format!(
            "{} has leading zeros, as in {}, and is read as a number; if it holds codes, name it in --categorical",
            table.heading.describe(column),
            quote(code)
        ));
    }
}

/// `all` holds the column's numbers, and `extent` is that of these rows.
pub(crate) fn warn_of_outliers(
    table: &Table,
    column: usize,
    all: &[f64],
    rows: &[usize],
    extent: Extent,
    report: &mut Report,
) {
    let Some(outliers::Outliers { rows: wild, others }) = outliers::find(all, rows, extent) else { return };
    let value = if (1e-4..1e15).contains(&all[wild[0]].abs()) {
        all[wild[0]].to_string()
    } else {
        format!("{:e}", all[wild[0]])
    };
    report.warn(format!(
        "{} lies from {} to {} but for {} far outside, such as {value} {}; correct them, or use {} if that means none",
        table.heading.describe(column),
        numbers::show(others.low),
        numbers::show(others.high),
        count(wild.len(), "row"),
        report.at(table.lines[wild[0]]),
        table.missing_flag(column, &[&value])
    ));
}

fn are_mostly_rare(values: &[Counted], filled: usize) -> bool {
    let rare = || values.iter().map(|&(_, rows)| rows).filter(|&rows| rows < RARE_ROWS);
    (values.len() > LONE_VALUES && values.len() * 2 > filled)
        || (values.len() > MANY_VALUES && rare().sum::<usize>() as f64 >= RARE_SHARE * filled as f64)
        || rare().count() >= RARE_VALUES
}
