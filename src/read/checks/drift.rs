//! Signs that a later table does not mean what the training table did.

use crate::error::Result;
use crate::read::cells::dates;
use crate::read::cells::values::Matcher;
use crate::read::encoding::numbers::{self, Extent, TELLING_ROWS};
use crate::read::encoding::schema::{Encoding, Feature, Kind, Range, Scaling, Schema};
use crate::read::report::{Report, count, list, quote};
use crate::read::table::{Column, Table};

/// A column has moved if this share of its rows lie well beyond the range of training.
const MOVED_SHARE: f64 = 0.2;
/// How far beyond that range they must lie, in deviations.
const MOVED_DEVIATIONS: f64 = 2.0;
/// One value is wild this many spans beyond the range, or more if the column has long tails.
const WILD_SPANS: f64 = 3.0;
/// A column has shrunk if its largest value is below this share of a typical one in training.
const SHRUNK_SHARE: f64 = 0.2;
/// Where a model has no range, it is taken to reach this number of deviations from the mean.
const ASSUMED_DEVIATIONS: f64 = 5.0;

/// Warns of each column of numbers or dates that lies far from its values in training.
pub(crate) fn check_ranges(table: &Table, schema: &Schema, places: &[usize], report: &mut Report) -> Result<()> {
    for Feature { column, kind, .. } in &schema.features {
        let Some(scaling) = kind.scaling().filter(|scaling| scaling.deviation > 0.0) else { continue };
        let place = places[*column];
        // A sparse column's rare values lie many deviations from 0 by nature.
        if matches!(table.columns[place], Column::Sparse(_)) || (scaling.mean == 0.0 && scaling.range.is_none()) {
            continue;
        }
        let numbers = table.numbers(place, "or check the order of the columns", report)?;
        let is_date = matches!(kind, Kind::Date(_));
        if let Some(sign) = sign_of_drift(&numbers, &table.lines, scaling, is_date, report) {
            let cause = if is_date { "its dates and --date-order" } else { "its unit, --decimal and --missing" };
            let name = table.heading.describe(place);
            report.warn(format!("{name} {sign}; check {cause}, or train with it in --drop"));
        }
    }
    Ok(())
}

fn sign_of_drift(
    numbers: &[f64],
    lines: &[usize],
    scaling: &Scaling,
    is_date: bool,
    report: &Report,
) -> Option<String> {
    let &Scaling { mean, deviation, range, .. } = scaling;
    let reach = ASSUMED_DEVIATIONS * deviation;
    let Range { low, high, typical } = range.unwrap_or(Range { low: mean - reach, high: mean + reach, typical: 0.0 });
    let show = if is_date { dates::show } else { numbers::show };
    let trained = match range {
        Some(_) => format!("its training range of {} to {}", show(low), show(high)),
        None => format!("its training range around {}", show(mean)),
    };
    let present = || numbers.iter().copied().filter(|number| !number.is_nan());
    let extent = Extent::of(present());
    let span = high - low;
    let beyond = |margin: f64| {
        if extent.low >= low - margin && extent.high <= high + margin {
            return None;
        }
        let mut rows =
            (0..numbers.len()).filter(move |&row| numbers[row] < low - margin || numbers[row] > high + margin);
        rows.next().map(|first| (first, 1 + rows.count()))
    };
    // Later dates are to be expected.
    let moved = beyond(if is_date { span } else { MOVED_DEVIATIONS * deviation });
    let moved = moved.filter(|&(_, rows)| rows as f64 >= MOVED_SHARE * extent.count as f64);
    let wild = || range.and_then(|_| beyond(span * WILD_SPANS.max(span / deviation)));
    if let Some((first, rows)) = moved.or_else(wild) {
        let rows = count(rows, "row");
        return Some(format!(
            "lies far outside {trained} in {rows}, such as {} {}",
            show(numbers[first]),
            report.at(lines[first])
        ));
    }
    let has_shrunk =
        extent.largest() < SHRUNK_SHARE * typical && present().filter(|&n| n != 0.0).count() >= TELLING_ROWS;
    (has_shrunk && !is_date)
        .then(|| format!("spans only {} to {}, a sliver of {trained}", show(extent.low), show(extent.high)))
}

/// For a table that is matched by position, and has as many columns as that of training: warns if the one in the
/// label's place holds something else, since the others are then shifted.
pub(crate) fn check_label_place(table: &Table, place: usize, encoding: &Encoding, report: &mut Report) {
    let spelling = table.spelling();
    let classes = Matcher::new(&encoding.classes, spelling);
    let is_label = |text: &str| match encoding.label_scale {
        Some(scale) => spelling
            .number(text)
            .is_some_and(|label| (label - scale.mean).abs() <= ASSUMED_DEVIATIONS * scale.deviation),
        None => classes.find(text).is_some(),
    };
    let mut cells = table.text(place).counted(0..table.lines.len());
    cells.retain(|(text, _)| !spelling.is_missing_number(text));
    let (labels, others): (Vec<_>, Vec<_>) = cells.into_iter().partition(|(text, _)| is_label(text));
    let rows = |cells: &[(&str, usize)]| cells.iter().map(|&(_, rows)| rows).sum::<usize>();
    // One value throughout is a placeholder.
    if others.len() > 1 && rows(&others) > rows(&labels) {
        let wanted =
            if encoding.is_regression() { String::new() } else { format!(" like {}", list(&encoding.classes)) };
        report.warn(format!(
            "column {} is the label's place, but holds values such as {} and no labels{wanted}, so the columns may be \
             shifted; give those of training in their order, or name them in both files (see --header)",
            place + 1,
            quote(others[0].0)
        ));
    }
}
