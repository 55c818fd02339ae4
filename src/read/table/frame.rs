//! Named columns of equal length.

use std::borrow::Cow;
use std::collections::HashMap;

use super::column::{Column, Typing};
use super::heading::Heading;
use crate::error::{Error, Result};
use crate::read::cells::dates;
use crate::read::cells::spelling::{Conventions, Markers, Spelling, any_number, trim};
use crate::read::cells::values::{Interner, Values};
use crate::read::report::{Report, quote};

/// Named, typed columns in memory, which a [`Reader`](crate::data::Reader) treats as it does a file.
///
/// A cell is a value, or an `Option` of one with `None` for a missing value.
///
/// ```
/// use cantle::data::{Reader, Table};
///
/// let table = Table::new()
///     .with_numbers("age", [Some(31.0), None, Some(58.0), Some(44.0)])?
///     .with_categories("ward", ["3", "7", "3", "7"])?
///     .with_text("outcome", ["well", "ill", "ill", "well"])?;
/// let rows = Reader::new().label("outcome").read_table(&table)?;
/// assert_eq!(rows.encoding.feature_names(), ["age", "age missing", "ward=3", "ward=7"]);
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) heading: Heading,
    pub(crate) columns: Vec<Column>,
    /// Copies of columns that go to the predictions untouched.
    pub(crate) carried: Vec<Column>,
    /// The line of each row; where there are no lines, its number from 1.
    pub(crate) lines: Vec<usize>,
    /// The lines of the rows that were left out, but count when rows are numbered.
    pub(crate) gaps: Vec<usize>,
    pub(crate) conventions: Conventions,
    /// The serial numbers of each column of text or numbers that has been read as dates.
    pub(crate) serials: HashMap<usize, Vec<f64>>,
    /// For each column of numbers with leading zeros, the first such cell.
    pub(crate) zero_padded: HashMap<usize, String>,
}

impl Table {
    /// A table with no columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column of numbers. NaN is missing too.
    pub fn with_numbers(self, name: &str, cells: impl IntoIterator<Item = impl Into<Option<f64>>>) -> Result<Self> {
        let numbers: Vec<f64> = cells.into_iter().map(|cell| cell.into().unwrap_or(f64::NAN)).collect();
        self.with(name, numbers.len(), Column::Numbers(numbers))
    }

    /// Adds a column of dates or instants, as seconds since the start of 1970 in UTC.
    pub fn with_dates(self, name: &str, cells: impl IntoIterator<Item = impl Into<Option<f64>>>) -> Result<Self> {
        let serials: Vec<f64> = cells.into_iter().map(|cell| cell.into().map_or(f64::NAN, dates::of_unix)).collect();
        self.with(name, serials.len(), Column::Dates(serials))
    }

    /// Adds a column of text, in which dates, formatted numbers and markers such as `NA` are found as in a file.
    /// If every cell is a plain number, they are taken for codes, and so for categories.
    pub fn with_text<'c>(
        self,
        name: &str,
        cells: impl IntoIterator<Item = impl Into<Option<&'c str>>>,
    ) -> Result<Self> {
        self.with_words(name, cells.into_iter().map(Into::into), Typing::Text)
    }

    /// Adds a column of categories. Each cell is a value, even if it looks like a number or like `NA`.
    pub fn with_categories<'c>(
        self,
        name: &str,
        cells: impl IntoIterator<Item = impl Into<Option<&'c str>>>,
    ) -> Result<Self> {
        self.with_words(name, cells.into_iter().map(Into::into), Typing::Categories)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// The columns' names.
    pub fn names(&self) -> &[String] {
        &self.heading.names
    }

    fn with_words<'c>(self, name: &str, cells: impl Iterator<Item = Option<&'c str>>, typing: Typing) -> Result<Self> {
        let mut interner = Interner::default();
        let ids: Vec<u32> =
            cells.zip(1..).map(|(cell, row)| interner.id(trim(cell.unwrap_or_default()).into(), row)).collect();
        self.with(name, ids.len(), Column::Text(interner.finish(ids).into_owned(), typing))
    }

    fn with(mut self, name: &str, rows: usize, column: Column) -> Result<Self> {
        if self.columns.is_empty() {
            self.lines = (1..=rows).collect();
        } else if rows != self.rows() {
            return Err(Error::Data(format!(
                "the column {} has {rows} cells, and the table has {} rows; give a cell for each row",
                quote(name),
                self.rows()
            )));
        }
        self.heading.names.push(trim(name).into());
        self.heading = Heading::declared(self.heading.names);
        self.columns.push(column);
        Ok(self)
    }

    pub(crate) fn spelling(&self) -> Spelling<'_> {
        self.conventions.spelling()
    }

    /// Among declared categories, only the user's own markers are missing.
    pub(crate) fn spelling_of(&self, column: usize) -> Spelling<'_> {
        let spelling = self.spelling();
        match self.typing(column) {
            Typing::Categories => Spelling { markers: spelling.markers.or(Some(Markers::NONE)), ..spelling },
            Typing::Guessed | Typing::Text => spelling,
        }
    }

    pub(crate) fn typing(&self, column: usize) -> Typing {
        if let Column::Text(_, typing) = self.columns[column] { typing } else { Typing::Guessed }
    }

    pub(crate) fn holds_dates(&self, column: usize) -> bool {
        matches!(self.columns[column], Column::Dates(_)) || self.serials.contains_key(&column)
    }

    /// Leaves out the rows that are not marked. They still count when rows are numbered.
    pub(crate) fn retain(&mut self, is_kept: &[bool]) {
        let mut positions = Vec::with_capacity(is_kept.len());
        for (line, &is_kept) in std::mem::take(&mut self.lines).into_iter().zip(is_kept) {
            positions.push(self.lines.len() as u32);
            if is_kept { &mut self.lines } else { &mut self.gaps }.push(line);
        }
        self.gaps.sort_unstable();
        for column in self.columns.iter_mut().chain(&mut self.carried) {
            column.retain(is_kept, &self.lines);
            if let Column::Sparse(sparse) = column {
                sparse.entries.iter_mut().for_each(|(row, _)| *row = positions[*row as usize]);
            }
        }
    }

    /// The numbers from 1 that these rows have in the file.
    pub(crate) fn row_numbers(&self, mut rows: Vec<usize>) -> Vec<usize> {
        rows.iter_mut().for_each(|row| *row += 1 + self.gaps.partition_point(|&gap| gap < self.lines[*row]));
        rows
    }

    /// The flag that makes these words missing. It replaces the usual markers, so it repeats those in the column.
    pub(crate) fn missing_flag(&self, column: usize, words: &[&str]) -> String {
        let spelling = self.spelling();
        let is_usual = |text: &&str| spelling.markers.is_none() && !text.is_empty() && spelling.is_missing_number(text);
        let usual = self.text(column).texts.iter().map(AsRef::as_ref).filter(is_usual);
        spelling.missing_flag(&words.iter().copied().chain(usual).collect::<Vec<_>>())
    }

    /// A column that was read as text.
    pub(crate) fn text(&self, column: usize) -> &Values<'static> {
        static NONE: Values = Values { texts: Vec::new(), lines: Vec::new(), ids: Vec::new() };
        match &self.columns[column] {
            Column::Text(values, _) => values,
            _ => &NONE,
        }
    }

    /// A column as numbers, with NaN for the missing ones; `remedy` ends the error about any other cell.
    pub(crate) fn numbers(&self, column: usize, remedy: &str, report: &Report) -> Result<Cow<'_, [f64]>> {
        if let Some(serials) = self.serials.get(&column) {
            return Ok(serials.into());
        }
        let values = match &self.columns[column] {
            Column::Numbers(numbers) | Column::Dates(numbers) => return Ok(numbers.into()),
            Column::Text(values, _) => values,
            Column::Sparse(_) => return Err(report.fault("a sparse column is needed whole; save the rows densely")),
        };
        let spelling = self.spelling();
        let parse = |(text, &line): (&Cow<str>, &usize)| {
            let number = if spelling.is_missing_number(text) { Some(f64::NAN) } else { spelling.number(text) };
            number.ok_or_else(|| {
                let remedy = match any_number(text) {
                    Some(_) => "use one decimal mark throughout and give it in --decimal, or see --categorical",
                    None => {
                        &format!("correct it, use {} if it means none, {remedy}", self.missing_flag(column, &[text]))
                    }
                };
                let top = if self.lines.first() == Some(&line) && report.has_lines() {
                    " (for a heading, see --header and --skip-lines)"
                } else {
                    ""
                };
                let column = self.heading.describe(column);
                let text = quote(text);
                report.fault_at(line, format!("{column} holds numbers, but {text} is not one; {remedy}{top}"))
            })
        };
        let numbers = values.texts.iter().zip(&values.lines).map(parse).collect::<Result<Vec<f64>>>()?;
        Ok(values.per_row(&numbers).into())
    }
}
