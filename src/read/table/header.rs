//! Tells a header from a row of data.

use std::collections::HashSet;

use super::records::extent;
use super::sample::Row;
use crate::read::encoding::{Kind, Schema};
use crate::read::options::Roles;
use crate::read::spelling::{Spelling, any_number, fold_name, trim};

/// What is known about a table before it is opened.
pub(super) struct Hints<'a> {
    /// Folded names of columns.
    names: HashSet<String>,
    /// The name of the feature column, if there is just one.
    pub only_feature: Option<&'a str>,
    /// Categories and classes.
    values: HashSet<&'a str>,
}

impl<'a> Hints<'a> {
    pub fn of_roles(roles: &Roles) -> Self {
        let given = roles.label.iter().chain(&roles.group).chain(&roles.drop).chain(&roles.keep);
        let names = given.chain(&roles.categorical).filter(|name| trim(name).parse::<usize>().is_err());
        let names = names.map(|name| fold_name(name)).filter(|name| !name.is_empty()).collect();
        Self { names, only_feature: None, values: HashSet::new() }
    }

    pub fn of_schema(schema: &'a Schema, classes: &'a [String]) -> Self {
        let columns = schema.features.iter().map(|feature| feature.column).chain([schema.label]);
        let names = columns.map(|column| fold_name(&schema.columns[column])).filter(|name| !name.is_empty()).collect();
        let categories = schema.features.iter().flat_map(|feature| match &feature.kind {
            Kind::Category { values } => &values[..],
            Kind::Number { .. } => &[],
        });
        let values = categories.chain(classes).map(String::as_str).filter(|value| !value.is_empty()).collect();
        let only_feature = (schema.features.len() == 1).then(|| schema.columns[schema.features[0].column].as_str());
        Self { names, only_feature, values }
    }

    pub fn knows_value(&self, cell: &str) -> bool {
        self.values.contains(cell)
    }

    /// Whether the row has more than half of the known names, or all but the label.
    pub fn names_most_of(&self, row: &Row) -> bool {
        let found: HashSet<String> =
            row.cells.iter().map(|cell| fold_name(cell)).filter(|n| self.names.contains(n)).collect();
        let nearly_all = found.len() + 1 >= self.names.len();
        // A column may be named like one of its values, or like a number.
        let telling = found.iter().any(|name| any_number(name).is_none() && !self.knows_value(name));
        if telling { nearly_all || found.len() * 2 > self.names.len() } else { nearly_all && found.len() > 2 }
    }
}

/// Weighs each cell of `row` against the column below it.
pub(super) fn is_header(row: &Row, below: &[Row], width: usize, hints: &Hints, spelling: Spelling) -> bool {
    if hints.names_most_of(row) {
        return true;
    }
    let cells = &row.cells;
    let below: Vec<&Row> = below.iter().filter(|other| other.cells.len() == width && other.cells != *cells).collect();
    // As pandas writes unnamed columns.
    let numbered =
        cells.iter().skip_while(|cell| cell.is_empty()).zip(0..).take_while(|(cell, n)| **cell == n.to_string());
    if numbered.count() >= 4.max(width.saturating_sub(2)) {
        return true;
    }
    let shift = usize::from(cells.len() + 1 == width);
    let mut words = 0;
    let mut odd_words = 0;
    let mut odd_numbers = 0;
    let mut usual = 0;
    for (at, cell) in cells.iter().enumerate().take(width).filter(|(_, cell)| !cell.is_empty()) {
        let column = below.iter().map(|row| &*row.cells[at + shift]).filter(|cell| !spelling.is_missing_number(cell));
        let column: Vec<&str> = column.collect();
        let numbers: Vec<f64> = column.iter().filter_map(|cell| any_number(cell)).collect();
        let plenty = column.len() >= 10;
        if let Some(number) = any_number(cell) {
            let (low, high) = numbers.iter().fold((f64::MAX, f64::MIN), |(low, high), &n| (low.min(n), high.max(n)));
            let far = plenty && (number < low - (high - low) || number > high + (high - low));
            *(if far { &mut odd_numbers } else { &mut usual }) += 1;
        } else if spelling.is_missing(cell) || hints.knows_value(cell) || column.contains(&&**cell) {
            usual += 1;
        } else {
            words += 1;
            let repetitive = plenty && column.iter().collect::<HashSet<_>>().len() * 4 <= column.len();
            odd_words += usize::from(numbers.len() * 2 > column.len() || repetitive);
        }
    }
    if usual + odd_numbers == 0 { words > 0 } else { odd_words > 0 && odd_words + odd_numbers > usual }
}

/// A name for each column.
pub(super) fn names(header: &Row, data: &[Row], width: usize) -> Vec<String> {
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
