//! The patterns of Java's `SimpleDateFormat`, in which ARFF declares its dates.

use chrono::NaiveDate;
use chrono::format::{Parsed, StrftimeItems, parse};

use crate::read::cells::dates::{self, Stamp};
use crate::read::options::DateOrder;

pub(super) struct DatePattern {
    /// The same pattern as `strftime` spells it.
    format: String,
    /// The order of a date's numbers; none for a year, a day and then a month, which only the pattern can read.
    order: Option<DateOrder>,
    starts_with_whole_year: bool,
}

impl DatePattern {
    /// An empty pattern is ISO 8601. An order that is given overrides that of the pattern.
    pub fn new(pattern: &str, given: Option<DateOrder>) -> Self {
        let mut format = String::new();
        let mut fields = String::new();
        for (at, part) in pattern.split('\'').enumerate() {
            let letters: Vec<char> = part.chars().collect();
            for run in letters.chunk_by(|a, b| a == b) {
                let is_quoted = at % 2 == 1;
                match specifier(run[0], run.len()).filter(|_| !is_quoted) {
                    Some(specifier) => format += specifier,
                    None => format += &String::from_iter(run).replace('%', "%%"),
                }
                fields.extend(Some(run[0]).filter(|letter| !is_quoted && "yMd".contains(*letter)));
            }
        }
        let order = match fields.as_bytes() {
            [b'd', ..] => Some(DateOrder::DayFirst),
            [b'M', ..] => Some(DateOrder::MonthFirst),
            [b'y', b'd', b'M'] => None,
            _ => Some(DateOrder::YearFirst),
        };
        let starts_with_whole_year = pattern.is_empty() || pattern.starts_with("yyy");
        Self { format, order: given.or(order), starts_with_whole_year }
    }

    /// The order that a later file in another format is likely to need.
    pub fn order_to_remember(&self) -> Option<DateOrder> {
        self.order.filter(|_| !self.starts_with_whole_year)
    }

    /// A cell's serial number. Cells often have more or less than their pattern says, so the usual spellings come first.
    pub fn serial(&self, cell: &str) -> Option<f64> {
        self.order.and_then(|order| Stamp::parse(cell)?.serial(order)).or_else(|| self.exact_serial(cell))
    }

    fn exact_serial(&self, cell: &str) -> Option<f64> {
        let mut parsed = Parsed::new();
        parse(&mut parsed, cell, StrftimeItems::new(&self.format)).ok()?;
        let hours = 12 * parsed.hour_div_12().unwrap_or(0) + parsed.hour_mod_12().unwrap_or(0);
        let whole = 3600 * hours + 60 * parsed.minute().unwrap_or(0) + parsed.second().unwrap_or(0);
        let seconds = f64::from(whole) + f64::from(parsed.nanosecond().unwrap_or(0)) / 1e9;
        let seconds = seconds - f64::from(parsed.offset().unwrap_or(0));
        let (month, day) = (parsed.month().unwrap_or(1), parsed.day().unwrap_or(1));
        let date = match (parsed.year(), parsed.year_mod_100()) {
            (Some(year), _) => NaiveDate::from_ymd_opt(year, month, day),
            (None, Some(year)) => dates::date(year as u32, month, day),
            (None, None) if parsed.month().or(parsed.day()).is_none() => return Some(dates::of_seconds(seconds)),
            // Java's year for a date that has none is 1970, which had no 29 February.
            (None, None) => NaiveDate::from_ymd_opt(1972, month, day),
        };
        Some(dates::of_day(date?, seconds))
    }
}

/// What stands in `strftime` for a run of one letter.
fn specifier(letter: char, count: usize) -> Option<&'static str> {
    Some(match (letter, count) {
        ('y', 2) => "%y",
        ('y', _) => "%Y",
        ('M', ..=2) => "%m",
        ('M', _) => "%B",
        ('d', _) => "%d",
        ('E', _) => "%A",
        ('H', _) => "%H",
        ('h', _) => "%I",
        ('a', _) => "%p",
        ('m', _) => "%M",
        ('s', _) => "%S",
        ('S', _) => "%3f",
        ('Z' | 'X', _) => "%#z",
        _ => return None,
    })
}
