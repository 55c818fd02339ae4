//! From the parser's cells to typed ones.

use calamine::{Data, ExcelDateTime};
use chrono::NaiveDate;

use crate::read::cells::dates::{self, DAY, Stamp};
use crate::read::formats::grid::sheet::Stored;
use crate::read::options::DateOrder;

/// What a cell stores, and its text. Saved models know their categories by these texts, so they must not change.
pub(super) fn typed(value: &Data) -> (Stored, String) {
    match value {
        Data::Float(number) => (Stored::Number(*number), number.to_string()),
        Data::Int(number) => (Stored::Number(*number as f64), number.to_string()),
        Data::Bool(truth) => (Stored::Text, truth.to_string().to_uppercase()),
        Data::DateTime(moment) => of_moment(moment),
        Data::DateTimeIso(text) => {
            let serial = Stamp::parse(text).and_then(|stamp| stamp.serial(DateOrder::YearFirst));
            (serial.map_or(Stored::Text, Stored::Date), text.clone())
        }
        Data::DurationIso(span) => {
            match span.strip_prefix('-').map_or(iso_seconds(span), |rest| Some(-iso_seconds(rest)?)) {
                Some(seconds) => (Stored::Duration(days(seconds)), dates::spell_time(seconds)),
                None => (Stored::Text, span.clone()),
            }
        }
        other => (Stored::Text, other.to_string()),
    }
}

fn of_moment(moment: &ExcelDateTime) -> (Stored, String) {
    let seconds = moment.as_f64() * DAY;
    if moment.is_duration() {
        return (Stored::Duration(days(seconds)), dates::spell_time(seconds));
    }
    // A time of day, or a date before 1900.
    if moment.as_f64() < 1.0 {
        return (Stored::Date(days(seconds)), dates::spell_time(seconds));
    }
    let (year, month, day, hours, minutes, seconds, milliseconds) = moment.to_ymd_hms_milli();
    let whole = 3600 * u32::from(hours) + 60 * u32::from(minutes) + u32::from(seconds);
    let time = f64::from(whole) + f64::from(milliseconds) / 1000.0;
    let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
    let stored = Stored::Date(date.map_or(moment.as_f64(), |date| dates::of_day(date, time)));
    let date = format!("{year:04}-{month:02}-{day:02}");
    (stored, if time == 0.0 { date } else { format!("{date} {}", dates::spell_time(time)) })
}

/// To the millisecond, which is all that a serial number holds.
fn days(seconds: f64) -> f64 {
    dates::of_seconds((seconds * 1000.0).round() / 1000.0)
}

/// The seconds of a duration such as `PT10H15M00S`.
fn iso_seconds(span: &str) -> Option<f64> {
    let mut rest = span.strip_prefix("PT")?;
    let mut seconds = 0.0;
    for (letter, unit) in [('H', 3600.0), ('M', 60.0), ('S', 1.0)] {
        if let Some((count, after)) = rest.split_once(letter) {
            seconds += unit * count.parse::<f64>().ok()?;
            rest = after;
        }
    }
    rest.is_empty().then_some(seconds)
}
