//! One column's cells, and conversions between their types.

use std::collections::HashMap;

use crate::read::cells::dates;
use crate::read::cells::values::{MISSING, Values};
use crate::read::options::Decimal;

#[derive(Clone, Debug)]
pub(crate) enum Column {
    /// NaN stands for a missing number.
    Numbers(Vec<f64>),
    /// The same, as a spreadsheet's serial numbers.
    Dates(Vec<f64>),
    Text(Values<'static>, Typing),
    Sparse(SparseColumn),
}

/// What a source says of a column of text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Typing {
    /// Nothing, so its cells may be numbers, dates or words.
    Guessed,
    /// That it is text. Dates and formatted numbers often come so, but plain numbers were made text on purpose.
    Text,
    /// That it holds categories, however they are spelt.
    Categories,
}

/// A column in which nearly every row has the value 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct SparseColumn {
    /// The other rows, in rising order, each with its value. NaN stands for a missing one.
    pub entries: Vec<(u32, f64)>,
    /// For categories, the names that the values are positions in. Empty for numbers.
    pub categories: Vec<String>,
}

impl Column {
    /// What stands in the place of a column that is not needed.
    pub const UNREAD: Self = Self::Numbers(Vec::new());

    /// The column as text, for a label, a group or a category. `lines` has each row's line.
    pub fn into_text(self, lines: &[usize], decimal: Option<Decimal>) -> Self {
        match self {
            Self::Numbers(numbers) => spell(&numbers, lines, |number| spell_number(number, decimal)),
            Self::Dates(serials) => spell(&serials, lines, dates::spell),
            Self::Sparse(sparse) => sparse.to_dense(lines).into_text(lines, decimal),
            text @ Self::Text(..) => text,
        }
    }

    /// The same cells as declared categories, for a source whose rows are numbered from 1.
    #[cfg(feature = "parquet")]
    pub fn into_categories(self) -> Self {
        let rows = if let Self::Numbers(values) | Self::Dates(values) = &self { values.len() } else { 0 };
        match self.into_text(&Vec::from_iter(1..=rows), None) {
            Self::Text(values, _) => Self::Text(values, Typing::Categories),
            other => other,
        }
    }

    /// Keeps the marked rows, whose lines are `kept_lines`.
    pub fn retain(&mut self, is_kept: &[bool], kept_lines: &[usize]) {
        match self {
            Self::Numbers(numbers) | Self::Dates(numbers) => {
                let mut marks = is_kept.iter();
                numbers.retain(|_| marks.next() == Some(&true));
            }
            Self::Text(values, _) => values.retain(is_kept, kept_lines),
            Self::Sparse(sparse) => {
                sparse.entries.retain(|&(row, _)| is_kept[row as usize]);
            }
        }
    }
}

impl SparseColumn {
    pub fn to_dense(&self, lines: &[usize]) -> Column {
        let mut values = vec![0.0; lines.len()];
        self.entries.iter().for_each(|&(row, value)| values[row as usize] = value);
        if self.categories.is_empty() {
            return Column::Numbers(values);
        }
        let name = |value: f64| if value.is_nan() { MISSING } else { &self.categories[value as usize] };
        Column::Text(Values::of(values.into_iter().map(name), lines), Typing::Categories)
    }
}

/// The shortest text that reads as this number.
pub(crate) fn spell_number(number: f64, decimal: Option<Decimal>) -> String {
    let text = number.to_string();
    if decimal == Some(Decimal::Comma) { text.replace('.', ",") } else { text }
}

fn spell(numbers: &[f64], lines: &[usize], text_of: impl Fn(f64) -> String) -> Column {
    let mut values = Values::default();
    let mut known = HashMap::new();
    for (&number, &line) in numbers.iter().zip(lines) {
        let id = *known.entry(number.to_bits()).or_insert_with(|| {
            values.texts.push(if number.is_nan() { MISSING.into() } else { text_of(number).into() });
            values.lines.push(line);
            values.texts.len() as u32 - 1
        });
        values.ids.push(id);
    }
    Column::Text(values, Typing::Guessed)
}
