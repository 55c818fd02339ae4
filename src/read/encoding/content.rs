//! What a column's cells are: numbers, dates, codes or words.

use std::collections::HashSet;

use rayon::prelude::*;

use crate::read::cells::dates::{Stamp, compact};
use crate::read::cells::spelling::{Spelling, any_number};
use crate::read::table::{Column, Table, Typing};

/// Different cells that are tried as dates before all are.
const TRIED_AS_DATES: usize = 64;
/// Times and months are dates only if they outnumber the other cells by this factor.
const DAYLESS_RATIO: usize = 20;
/// Whole numbers are codes if this number of different cells among them have letters.
const CODE_VALUES: usize = 5;
/// Those cells must also fill this share of the rows.
const CODE_SHARE: f64 = 0.02;
/// The most words that can stand for missing values in a column that they mostly fill.
const MARKERS: usize = 3;
/// The least different numbers or dates that such a column also has.
const MARKED_VALUES: usize = 10;

pub(crate) enum Content<'t> {
    /// At least half of the cells that are present are numbers; any other is an error.
    Numbers,
    /// The same for dates and times.
    Dates,
    /// Whole numbers, and many cells that have letters too, such as this one.
    Codes(&'t str),
    /// Mostly these few words, and else numbers or dates.
    Marked(Vec<&'t str>),
    /// Plain numbers that are declared as text, among them this one with a fraction.
    Spelt(&'t str),
    Words,
}

/// The different cells of one kind, and their rows.
#[derive(Default)]
struct Tally<'t> {
    texts: Vec<&'t str>,
    rows: usize,
}

pub(crate) fn of<'t>(table: &'t Table, column: usize) -> Content<'t> {
    let values = match &table.columns[column] {
        Column::Numbers(numbers) if are_compact_dates(numbers.iter().copied()) => return Content::Dates,
        Column::Numbers(_) => return Content::Numbers,
        Column::Dates(_) => return Content::Dates,
        Column::Sparse(sparse) => return if sparse.categories.is_empty() { Content::Numbers } else { Content::Words },
        Column::Text(_, Typing::Categories) => return Content::Words,
        Column::Text(values, _) => values,
    };
    let is_plain = |text: &str| text.is_empty() || Spelling::default().plain(text).is_some();
    if table.typing(column) == Typing::Text && values.texts.iter().all(|text| is_plain(text)) {
        return values.texts.iter().find(|text| text.contains('.')).map_or(Content::Words, |text| Content::Spelt(text));
    }
    let may_have_dates = values.texts.iter().take(TRIED_AS_DATES).any(|text| Stamp::parse(text).is_some());
    let tried = if may_have_dates { &values.texts[..] } else { &[] };
    let has_day: Vec<Option<bool>> = tried.par_iter().map(|text| Stamp::parse(text).map(Stamp::has_day)).collect();
    let mut numbers = Tally::default();
    let mut dates = Tally::default();
    let mut words = Tally::default();
    let mut has_days = false;
    for (id, (text, rows)) in values.texts.iter().zip(values.counts(0..values.ids.len())).enumerate() {
        let tally = if table.spelling().is_missing_number(text) {
            continue;
        } else if let Some(&Some(has_day)) = has_day.get(id) {
            has_days |= has_day;
            &mut dates
        } else if any_number(text).is_some() {
            &mut numbers
        } else {
            &mut words
        };
        tally.texts.push(text);
        tally.rows += rows;
    }
    if numbers.rows >= (words.rows + dates.rows).max(1) {
        if are_codes(&numbers, &words) {
            Content::Codes(words.texts[0])
        } else if are_compact_dates(numbers.texts.iter().filter_map(|text| any_number(text))) {
            Content::Dates
        } else {
            Content::Numbers
        }
    } else if dates.rows >= ((words.rows + numbers.rows) * if has_days { 1 } else { DAYLESS_RATIO }).max(1) {
        Content::Dates
    } else if (1..=MARKERS).contains(&words.texts.len()) && numbers.texts.len() + dates.texts.len() >= MARKED_VALUES {
        Content::Marked(words.texts)
    } else {
        Content::Words
    }
}

/// Whether there are numbers, and all are like 20221013.
pub(crate) fn are_compact_dates(numbers: impl Iterator<Item = f64>) -> bool {
    let mut present = numbers.filter(|number| !number.is_nan()).peekable();
    present.peek().is_some() && present.all(|number| compact(number).is_some())
}

fn are_codes(numbers: &Tally, words: &Tally) -> bool {
    let is_lettered = |text: &&&str| text.contains(char::is_alphabetic) && text.contains(char::is_numeric);
    let lettered = || words.texts.iter().filter(is_lettered);
    // `12 kg` is a number with its unit.
    let endings: HashSet<&str> = lettered().map(|text| text.trim_start_matches(char::is_numeric).trim()).collect();
    endings.len() > 1
        && lettered().count() >= CODE_VALUES
        && words.rows as f64 >= CODE_SHARE * (words.rows + numbers.rows) as f64
        && numbers.texts.iter().all(|text| text.bytes().all(|byte| byte.is_ascii_digit()))
}
