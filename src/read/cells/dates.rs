//! How cells spell dates and times. Each becomes a spreadsheet's serial number: days since 30 December 1899, in UTC.

use chrono::{Datelike, NaiveDate};

use super::spelling::to_half_width;
use crate::read::options::DateOrder;

const HOUR: f64 = 3600.0;
pub(crate) const DAY: f64 = 24.0 * HOUR;
/// 30 December 1899, in days of the common era.
const DAY_ZERO: i32 = 693_594;
/// A year of two digits is in this century if it is below this, and else in the last.
const PIVOT_YEAR: u32 = 50;
/// The years in which a spelling that could also be a code or a number, such as `2022-10` or `20221013`, is a date.
const LIKELY_YEARS: std::ops::RangeInclusive<u32> = 1900..=2100;
const LONGEST_CELL: usize = 64;

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const FILLERS: [&str; 7] = ["t", "of", "at", "st", "nd", "rd", "th"];

/// A date, a time or both.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    day: Day,
    /// After that day's midnight.
    seconds: f64,
}

#[derive(Clone, Copy)]
enum Day {
    /// A time alone.
    Absent,
    Known(NaiveDate),
    /// The first day of a month that was given without one.
    Month(NaiveDate),
    /// Three numbers, which only an order makes a date.
    Numbered {
        fields: [u32; 3],
        is_dotted: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    /// A value and its number of digits.
    Number(u32, usize),
    Word(&'a str),
    Mark(char),
}

use Token::{Mark, Number, Word};

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        if cell.len() > LONGEST_CELL || !cell.contains(char::is_numeric) {
            return None;
        }
        let mut text = cell.to_lowercase();
        if !text.is_ascii() {
            text = to_half_width(&text).replace(['年', '月'], "-").replace('日', " ");
        }
        if text.contains(".m.") {
            text = text.replace(".m.", "m");
        }
        let mut tokens = tokens(&text)?;
        let seconds = take_time(&mut tokens)?;
        let day = match seconds {
            Some(_) if tokens.is_empty() => Day::Absent,
            _ => day(tokens, seconds.is_some())?,
        };
        let stamp = Self { day, seconds: seconds.unwrap_or(0.0) };
        DateOrder::ALL.into_iter().any(|order| stamp.serial(order).is_some()).then_some(stamp)
    }

    /// Its serial number, if it is a date in this order.
    pub fn serial(self, order: DateOrder) -> Option<f64> {
        let days = match (self.day, order) {
            (Day::Absent, _) => 0.0,
            (Day::Known(date) | Day::Month(date), _) => serial_of(date),
            (Day::Numbered { fields: [day, month, year], .. }, DateOrder::DayFirst)
            | (Day::Numbered { fields: [month, day, year], .. }, DateOrder::MonthFirst)
            | (Day::Numbered { fields: [year, month, day], .. }, DateOrder::YearFirst) => {
                serial_of(date(year, month, day)?)
            }
        };
        // Whole seconds add exactly, so one instant gives the same bits in every zone.
        Some((days * DAY + self.seconds) / DAY)
    }

    pub fn needs_order(self) -> bool {
        matches!(self.day, Day::Numbered { .. })
    }

    /// Whether it is like `13.10.2022`, which is written only where the day comes first.
    pub fn is_dotted(self) -> bool {
        matches!(self.day, Day::Numbered { is_dotted: true, .. })
    }

    /// Whether it names a day. Scores and seasons look like times and months.
    pub fn has_day(self) -> bool {
        matches!(self.day, Day::Known(_) | Day::Numbered { .. })
    }
}

/// The serial number of a date that is written as one number, like 20221013.
pub(crate) fn compact(number: f64) -> Option<f64> {
    compact_date(number as u32).filter(|_| number.fract() == 0.0).map(serial_of)
}

/// The serial number of a Unix time, which is in seconds since the start of 1970.
pub(crate) fn of_unix(seconds: f64) -> f64 {
    const UNIX_DAY: f64 = 25_569.0;
    of_seconds(UNIX_DAY * DAY + seconds)
}

/// The serial number of a time on a day.
pub(crate) fn of_day(date: NaiveDate, seconds: f64) -> f64 {
    of_seconds(serial_of(date) * DAY + seconds)
}

/// The serial number of a time alone, or a duration in days.
pub(crate) fn of_seconds(seconds: f64) -> f64 {
    seconds / DAY
}

/// A serial number as ISO text, to the millisecond.
pub(crate) fn spell(serial: f64) -> String {
    let seconds = (serial * DAY * 1000.0).round() / 1000.0;
    let time = seconds.rem_euclid(DAY);
    match (seconds / DAY).floor() {
        0.0 => spell_time(time),
        day if time == 0.0 => show(day),
        day => format!("{} {}", show(day), spell_time(time)),
    }
}

/// A time or a duration as `10:15:00`, to the millisecond, which is all that a serial number holds.
pub(crate) fn spell_time(seconds: f64) -> String {
    let milliseconds = (seconds.abs() * 1000.0).round() as u64;
    let whole = milliseconds / 1000;
    let sign = if seconds < 0.0 { "-" } else { "" };
    let time = format!("{sign}{:02}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
    if milliseconds.is_multiple_of(1000) { time } else { format!("{time}.{:03}", milliseconds % 1000) }
}

/// A serial number as messages show it: its day, or its time if it has no day.
pub(crate) fn show(serial: f64) -> String {
    if (0.0..1.0).contains(&serial) {
        let minutes = (serial * DAY).round() as u32 / 60;
        return format!("{:02}:{:02}", minutes / 60, minutes % 60);
    }
    let date = NaiveDate::from_num_days_from_ce_opt((serial.floor() as i32).saturating_add(DAY_ZERO));
    date.map_or_else(|| format!("day {serial:e}"), |date| date.to_string())
}

fn serial_of(date: NaiveDate) -> f64 {
    f64::from(date.num_days_from_ce() - DAY_ZERO)
}

/// A year of two digits is one from 1950 to 2049.
pub(crate) fn date(year: u32, month: u32, day: u32) -> Option<NaiveDate> {
    let century = match year {
        ..PIVOT_YEAR => 2000,
        PIVOT_YEAR..100 => 1900,
        100..1000 => return None,
        _ => 0,
    };
    NaiveDate::from_ymd_opt((century + year) as i32, month, day)
}

fn compact_date(number: u32) -> Option<NaiveDate> {
    date(Some(number / 10_000).filter(|year| LIKELY_YEARS.contains(year))?, number / 100 % 100, number % 100)
}

/// None if a number is too long for any part of a date.
fn tokens(mut text: &str) -> Option<Vec<Token<'_>>> {
    let mut tokens = Vec::with_capacity(16);
    while let Some(first) = text.chars().next() {
        let run = |is_alike: fn(char) -> bool| text.split_at(text.find(|c| !is_alike(c)).unwrap_or(text.len()));
        if first.is_ascii_digit() {
            let (digits, rest) = run(|c| c.is_ascii_digit());
            tokens.push(Number(digits.parse().ok()?, digits.len()));
            text = rest;
        } else if first.is_alphabetic() {
            let (word, rest) = run(char::is_alphabetic);
            tokens.push(Word(word));
            text = rest;
        } else {
            tokens.extend((!first.is_whitespace()).then_some(Mark(first)));
            text = &text[first.len_utf8()..];
        }
    }
    Some(tokens)
}

/// Removes the time and its zone, if there is one, and gives it in seconds. None if it is out of range.
fn take_time(tokens: &mut Vec<Token>) -> Option<Option<f64>> {
    let starts_time = |&at: &usize| {
        matches!(
            tokens[at..],
            [Number(_, ..=3), Mark(':'), Number(_, 2), ..] | [Number(_, ..=2), Word("am" | "pm"), ..]
        )
    };
    let Some(start) = (0..tokens.len()).find(starts_time) else { return Some(None) };
    let [Number(mut hours, _), ref after_hours @ ..] = tokens[start..] else { return None };
    let mut rest = after_hours;
    let mut seconds = 0.0;
    for unit in [60.0, 1.0] {
        if let [Mark(':'), Number(count @ ..=60, 2), after @ ..] = rest {
            seconds += unit * f64::from(*count);
            rest = after;
        }
    }
    if let [Mark('.' | ','), Number(fraction, digits), after @ ..] = rest
        && !matches!(after, [Mark('/' | '.'), ..])
    {
        seconds += f64::from(*fraction) / 10_f64.powi(*digits as i32);
        rest = after;
    }
    if let [Word(half @ ("am" | "pm")), after @ ..] = rest {
        hours = (hours <= 12).then_some(hours % 12 + if *half == "pm" { 12 } else { 0 })?;
        rest = after;
    }
    // A time alone may be a duration, and what follows it the end of a span.
    if start > 0 {
        (hours <= 24).then_some(())?;
        seconds -= take_zone(&mut rest);
    }
    let end = tokens.len() - rest.len();
    tokens.drain(start..end);
    Some(Some(f64::from(hours) * HOUR + seconds))
}

/// Passes over a zone, and gives its seconds ahead of UTC.
fn take_zone(rest: &mut &[Token]) -> f64 {
    let mut named = 0.0;
    if let [Word(name), after @ ..] = *rest
        && let Some(hours) = zone_hours(name)
    {
        named = hours * HOUR;
        *rest = after;
    }
    let [Mark(sign @ ('+' | '-' | '\u{2212}')), offset @ ..] = *rest else { return named };
    let (minutes, after) = match offset {
        [Number(hours, ..=2), Mark(':'), Number(minutes, 2), after @ ..] => (60 * hours + minutes, after),
        [Number(both, 4), after @ ..] => (60 * (both / 100) + both % 100, after),
        [Number(hours, ..=2), after @ ..] => (60 * hours, after),
        _ => return named,
    };
    *rest = after;
    f64::from(minutes) * if *sign == '+' { 60.0 } else { -60.0 }
}

fn zone_hours(name: &str) -> Option<f64> {
    Some(match name {
        "z" | "utc" | "gmt" => 0.0,
        "cet" | "bst" => 1.0,
        "cest" => 2.0,
        "edt" => -4.0,
        "est" | "cdt" => -5.0,
        "cst" | "mdt" => -6.0,
        "mst" | "pdt" => -7.0,
        "pst" => -8.0,
        _ => return None,
    })
}

/// The position of the name that the word spells or shortens.
fn position_among(names: &str, word: &str) -> Option<usize> {
    names.split(' ').position(|name| word.len() >= 3 && name.starts_with(word))
}

fn day(mut tokens: Vec<Token>, has_time: bool) -> Option<Day> {
    tokens.retain(|token| match token {
        Word(word) => !FILLERS.contains(word) && position_among(WEEKDAYS, word).is_none(),
        other => *other != Mark(','),
    });
    tokens.pop_if(|last| matches!(last, Mark('.' | ':' | '-')));
    if tokens.iter().any(|token| matches!(token, Word(_))) {
        return named_day(tokens);
    }
    match tokens[..] {
        [Number(both, 8)] if has_time => compact_date(both).map(Day::Known),
        [Number(year, 4), Mark('-' | '/'), Number(month, 2)] | [Number(month, 2), Mark('-' | '/'), Number(year, 4)] => {
            whole_month(year, month)
        }
        [Number(a, first), Mark(mark @ ('-' | '/' | '.')), Number(b, second), Mark(again), Number(c, third)]
            if mark == again =>
        {
            let numbered = Day::Numbered { fields: [a, b, c], is_dotted: mark == '.' };
            match [first, second, third] {
                [4, ..=2, ..=2] if a >= 1000 => date(a, b, c).map(Day::Known),
                [..=2, ..=2, 4] if c >= 1000 => Some(numbered),
                // `1.2.10` and `1-2-10` are more often versions and codes.
                [2, 2, 2] => Some(numbered),
                [..=2, ..=2, 2] if mark == '/' => Some(numbered),
                _ => None,
            }
        }
        _ => None,
    }
}

/// A day whose month is a word.
fn named_day(mut tokens: Vec<Token>) -> Option<Day> {
    tokens.retain(|token| !matches!(token, Mark('-' | '/' | '.' | '\'')));
    let month = |word| position_among(MONTHS, word).map(|month| month as u32 + 1);
    match tokens[..] {
        [Number(day, ..=2), Word(word), Number(year, 2 | 4)]
        | [Word(word), Number(day, ..=2), Number(year, 2 | 4)]
        | [Number(year, 4), Word(word), Number(day, ..=2)] => date(year, month(word)?, day).map(Day::Known),
        [Word(word), Number(year, 4)] | [Number(year, 4), Word(word)] => whole_month(year, month(word)?),
        _ => None,
    }
}

fn whole_month(year: u32, month: u32) -> Option<Day> {
    date(year, month, 1).filter(|_| LIKELY_YEARS.contains(&year)).map(Day::Month)
}
