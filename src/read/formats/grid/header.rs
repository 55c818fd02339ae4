//! Tells a header from a row of data.

use std::collections::HashSet;

use super::records::{Cells, Records, extent, filled};
use super::sample::Row;
use crate::read::cells::dates::Stamp;
use crate::read::cells::spelling::{Spelling, any_number, fold_name, trim};
use crate::read::encoding::schema::{Kind, Schema};
use crate::read::options::{Roles, Separator};

/// Rows below a cell that show what its column is like.
const PLENTY: usize = 10;

/// What is known about a table before it is opened.
pub(crate) struct Hints<'a> {
    /// Folded names of columns.
    names: HashSet<String>,
    /// The name of the feature column, if there is just one.
    pub only_feature: Option<&'a str>,
    /// Categories and classes.
    values: HashSet<&'a str>,
    /// The table of training, if this is a later one.
    pub trained: Option<&'a Schema>,
}

impl<'a> Hints<'a> {
    pub fn of_roles(roles: &Roles) -> Self {
        let given = roles.label.iter().chain(&roles.group).chain(&roles.drop).chain(&roles.keep);
        let names = given
            .chain(&roles.categorical)
            .chain(&roles.weight)
            .chain(&roles.split_by)
            .chain(&roles.time)
            .filter(|name| trim(name).parse::<usize>().is_err());
        let names = names.map(|name| fold_name(name)).filter(|name| !name.is_empty()).collect();
        Self { names, only_feature: None, values: HashSet::new(), trained: None }
    }

    pub fn of_schema(schema: &'a Schema, classes: &'a [String]) -> Self {
        let columns = schema.features.iter().map(|feature| feature.column).chain([schema.label]);
        let names = columns.map(|column| fold_name(&schema.columns[column])).filter(|name| !name.is_empty()).collect();
        let categories = schema.features.iter().flat_map(|feature| match &feature.kind {
            Kind::Category { values, .. } => &values[..],
            Kind::Number(_) | Kind::Date(_) => &[],
        });
        let values = categories.chain(classes).map(String::as_str).filter(|value| !value.is_empty()).collect();
        let only_feature = (schema.features.len() == 1).then(|| schema.columns[schema.features[0].column].as_str());
        Self { names, only_feature, values, trained: Some(schema) }
    }

    pub fn knows_value(&self, cell: &str) -> bool {
        self.values.contains(cell)
    }

    /// Whether a later table of this width has the columns of training, with or without the label.
    pub fn fits_width(&self, width: usize) -> bool {
        self.trained.is_some_and(|schema| [width, width + 1].contains(&schema.columns.len()))
    }

    /// The number of title lines in training and the position after as many, if the table starts there again.
    pub fn after_titles<'t>(&self, start: Records<'t>) -> Option<(usize, Records<'t>)> {
        let schema = self.trained?;
        let lines = schema.dialect.title_lines?;
        let (rest, titles) =
            start.with_separator(schema.dialect.separator.unwrap_or(Separator::Comma)).after_lines(lines)?;
        let is_value = |cell: &str| is_measured(cell) || self.knows_value(cell);
        let is_row = |cells: &Cells| self.fits_width(cells.len()) && cells.iter().any(|cell| is_value(cell));
        let starts_here = if schema.has_names() {
            self.names_most_of(&rest.first_row())
        } else {
            is_row(&rest.first_row()) && !titles.iter().any(is_row)
        };
        starts_here.then_some((lines, rest))
    }

    /// Whether these are the names of training in their order, with or without the label's.
    fn repeats_header(&self, cells: &Cells) -> bool {
        self.trained.is_some_and(|schema| {
            let is_kept = |&(column, _): &(usize, _)| cells.len() == schema.columns.len() || column != schema.label;
            let names = schema.columns.iter().enumerate().filter(is_kept).map(|(_, name)| name.as_str());
            filled(cells) > 1 && names.eq(cells.iter().map(AsRef::as_ref))
        })
    }

    /// Whether the row has more than half of the known names, or all but the label.
    pub fn names_most_of(&self, cells: &Cells) -> bool {
        let found: HashSet<String> =
            cells.iter().map(|cell| fold_name(cell)).filter(|n| self.names.contains(n)).collect();
        let nearly_all = found.len() + 1 >= self.names.len();
        // A column may be named like one of its values, or like a number.
        let telling = found.iter().any(|name| any_number(name).is_none() && !self.knows_value(name));
        if telling { nearly_all || found.len() * 2 > self.names.len() } else { nearly_all && found.len() > 2 }
    }
}

/// Weighs each cell of `row` against the column below it.
pub(crate) fn is_header(row: &Row, below: &[Row], width: usize, hints: &Hints, spelling: Spelling) -> bool {
    if hints.names_most_of(&row.cells) || hints.repeats_header(&row.cells) {
        return true;
    }
    let cells = &row.cells;
    let below: Vec<&Row> = below.iter().filter(|other| other.cells.len() == width && other.cells != *cells).collect();
    // As pandas writes unnamed columns.
    let numbered =
        cells.iter().skip_while(|cell| cell.is_empty()).zip(0..).take_while(|(cell, n)| **cell == n.to_string());
    if numbered.count() >= 4.max(width.saturating_sub(2)) || numbers_columns(cells, &below) {
        return true;
    }
    let shift = usize::from(cells.len() + 1 == width);
    let mut words = 0;
    let mut odd_words = 0;
    let mut odd_numbers = 0;
    let mut usual = 0;
    let mut words_over_numbers = 0;
    for (at, cell) in cells.iter().enumerate().take(width).filter(|(_, cell)| !cell.is_empty()) {
        let column = below.iter().map(|row| &*row.cells[at + shift]).filter(|cell| !spelling.is_missing_number(cell));
        let column: Vec<&str> = column.collect();
        let numbers: Vec<f64> = column.iter().filter_map(|cell| any_number(cell)).collect();
        let plenty = column.len() >= PLENTY;
        if let Some(number) = any_number(cell) {
            let (low, high) = numbers.iter().fold((f64::MAX, f64::MIN), |(low, high), &n| (low.min(n), high.max(n)));
            let far = plenty && (number < low - (high - low) || number > high + (high - low));
            *(if far { &mut odd_numbers } else { &mut usual }) += 1;
        } else if spelling.is_missing(cell) || hints.knows_value(cell) || column.contains(&&**cell) {
            usual += 1;
        } else {
            words += 1;
            words_over_numbers += usize::from(column.len() > 1 && numbers.len() == column.len());
            odd_words += usize::from(numbers.len() * 2 > column.len() || is_repetitive(&column));
        }
    }
    // A name may well be one of its column's values, as `y` is, but a row of data has numbers where the others do.
    if words_over_numbers >= usual.max(1) && !cells.iter().any(|cell| is_measured(cell)) {
        return true;
    }
    if usual + odd_numbers == 0 { words > 0 } else { odd_words > 0 && odd_words + odd_numbers > usual }
}

fn is_measured(cell: &str) -> bool {
    any_number(cell).is_some() || Stamp::parse(cell).is_some()
}

fn is_repetitive(column: &[&str]) -> bool {
    column.len() >= PLENTY && column.iter().collect::<HashSet<_>>().len() * 4 <= column.len()
}

/// The cells of one column, in the rows that have it.
fn column_of<'r>(rows: &[&'r Row], column: usize) -> Vec<&'r str> {
    rows.iter().filter_map(|row| row.cells.get(column)).map(AsRef::as_ref).collect()
}

/// Whether the cells count up from 0 or 1, and do not fit the columns below them.
fn numbers_columns(cells: &Cells, below: &[&Row]) -> bool {
    let named = || cells.iter().enumerate().skip_while(|(_, cell)| cell.is_empty());
    let counts_from = |start: usize| named().zip(start..).all(|((_, cell), number)| *cell == number.to_string());
    let misfits = named().filter(|&(at, cell)| {
        let column = column_of(below, at);
        let has_no_integers = column.len() >= PLENTY && column.iter().all(|other| other.parse::<i64>().is_err());
        !column.contains(&cell.as_ref()) && (is_repetitive(&column) || has_no_integers)
    });
    named().count() >= 2 && (counts_from(0) || counts_from(1)) && misfits.count() * 2 > named().count()
}

/// Whether the row under a header is a second one: it has only words and none that is a value below, and they
/// stand over numbers or over a few values that repeat.
pub(crate) fn is_second_header(row: &Row, below: &[Row], hints: &Hints, spelling: Spelling) -> bool {
    const LEAST_ROWS: usize = 2;
    let below: Vec<&Row> = below.iter().filter(|other| other.cells.len() == row.cells.len()).collect();
    let words = || row.cells.iter().enumerate().filter(|(_, cell)| !spelling.is_missing_number(cell));
    let is_value = |(at, cell): (usize, &std::borrow::Cow<str>)| {
        is_measured(cell) || hints.knows_value(cell) || column_of(&below, at).contains(&cell.as_ref())
    };
    let is_over_numbers =
        |(at, _)| column_of(&below, at).into_iter().filter(|cell| is_measured(cell)).count() * 2 > below.len();
    // A row of data may have one rare category, but hardly several and nothing else.
    let is_over_categories = || {
        let over_few_values = words().filter(|&(at, _)| is_repetitive(&column_of(&below, at))).count();
        over_few_values >= 2 && 2 * over_few_values > words().count()
    };
    below.len() >= LEAST_ROWS
        && words().count() >= 2
        && !words().any(is_value)
        && (words().any(is_over_numbers) || is_over_categories())
}

/// Whether the row holds only words under the header's leading blanks, as pandas writes the names of an index.
pub(crate) fn names_index(row: &Row, header: &Row) -> bool {
    let blanks = header.cells.iter().take_while(|cell| cell.is_empty()).count();
    extent(&row.cells) <= blanks && !row.cells.iter().any(|cell| is_measured(cell))
}

/// Of two header rows, whether the second has the names. It may instead have units, which repeat or leave gaps.
pub(crate) fn second_has_names(first: &Row, second: &Row, hints: &Hints) -> bool {
    let different = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).collect::<HashSet<_>>().len();
    let has_units = second.cells.iter().any(|cell| cell.starts_with(['(', '[', '%']));
    match [first, second].map(|row| hints.names_most_of(&row.cells)) {
        [true, false] => false,
        [false, true] => true,
        _ => different(second) >= different(first) && !has_units,
    }
}

/// A name for each column.
pub(crate) fn names(header: &Row, data: &[Row], width: usize) -> Vec<String> {
    let mut names: Vec<String> = header.cells.iter().map(|cell| cell.to_string()).collect();
    // NumPy writes the header as a comment.
    if names[0] == "#" && names.len() > width {
        names.remove(0);
    } else if let Some(name) = names[0].strip_prefix("# ").filter(|name| !name.starts_with("of ")) {
        names[0] = trim(name).into();
    }
    // R's first column has no cell in the header, and a different name in every row.
    let first = data.iter().map(|row| &row.cells[0]).filter(|cell| any_number(cell).is_none_or(|n| n.fract() == 0.0));
    let row_names = first.collect::<HashSet<_>>().len() == data.len();
    if names.len() + 1 == width && row_names && data.iter().any(|row| extent(&row.cells) == width) {
        names.insert(0, String::new());
    }
    let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let trailing = data.iter().filter(|row| row.cells.len() == width).all(|row| extent(&row.cells) <= names.len());
    // Rows that do not fit the header are refused later, so its length stands unless only empty cells differ.
    names.resize(if trailing { width.max(named) } else { names.len() }, String::new());
    names
}
