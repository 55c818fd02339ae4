//! Columns of dates: the order of their days and months, and their serial numbers.

use rayon::prelude::*;

use super::content::{self, Content, are_compact_dates};
use crate::error::Result;
use crate::read::cells::dates::{Stamp, compact};
use crate::read::options::DateOrder::{self, DayFirst, MonthFirst, YearFirst};
use crate::read::report::{Report, quote};
use crate::read::table::Table;

/// Different cells that are looked at to see if a column needs an order.
const TRIED_CELLS: usize = 16;

/// What is known of the order in a table's dates.
pub(crate) struct Calendar {
    given: Option<DateOrder>,
    /// For a column that fits several orders: what another column shows, or else the training file.
    likely: Option<DateOrder>,
    /// The first order that a column was read in.
    pub used: Option<DateOrder>,
}

/// A different cell of a column, which is a date.
struct Dated<'t> {
    stamp: Stamp,
    text: &'t str,
    line: usize,
}

impl Calendar {
    pub fn new(table: &Table, columns: &[usize], given: Option<DateOrder>, remembered: Option<DateOrder>) -> Self {
        let numbered: Vec<usize> = columns.iter().copied().filter(|&column| needs_order(table, column)).collect();
        let shown = numbered.iter().filter(|_| numbered.len() > 1).find_map(|&column| shown_order(table, column));
        let likely = shown.or(remembered);
        Self { given, likely, used: None }
    }

    /// Whether the user gave the order, so that a date which does not fit it is an error.
    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    /// Reads a column as dates, so that [`Table::numbers`] gives their serial numbers.
    pub fn convert(&mut self, table: &mut Table, column: usize, report: &mut Report) -> Result<()> {
        if table.holds_dates(column) {
            return Ok(());
        }
        let cells = table.text(column);
        let stamps: Vec<Option<Stamp>> = cells.texts.par_iter().map(|text| Stamp::parse(text)).collect();
        let serials = if stamps.iter().any(Option::is_some) {
            self.of_text(table, column, &stamps, report)?
        } else {
            of_numbers(table, column, report)?
        };
        table.serials.insert(column, serials);
        Ok(())
    }

    fn of_text(
        &mut self,
        table: &Table,
        column: usize,
        stamps: &[Option<Stamp>],
        report: &mut Report,
    ) -> Result<Vec<f64>> {
        let cells = table.text(column);
        let spelling = table.spelling();
        let name = table.heading.describe(column);
        let mut numbered = Vec::new();
        for ((text, &line), stamp) in cells.texts.iter().zip(&cells.lines).zip(stamps) {
            match *stamp {
                _ if spelling.is_missing_number(text) => {}
                Some(stamp) => numbered.extend(stamp.needs_order().then_some(Dated { stamp, text, line })),
                None => {
                    let flag = table.missing_flag(column, &[text]);
                    let problem = format!(
                        "{name} holds dates, but {} is not one; correct it, use {flag} if it means none, or train with \
                         the column in --categorical or --drop",
                        quote(text)
                    );
                    return Err(report.fault_at(line, problem));
                }
            }
        }
        let mut order = YearFirst;
        if let Some(first) = numbered.first() {
            order = self.order(&numbered, &name, report)?;
            self.used.get_or_insert(order);
            report.decide(format!(
                "{name} has the {}, as in {}; --date-order sets it",
                order.describe(),
                quote(first.text)
            ));
        }
        let serial = |(text, stamp): (&std::borrow::Cow<str>, &Option<Stamp>)| {
            stamp.filter(|_| !spelling.is_missing(text)).and_then(|stamp| stamp.serial(order)).unwrap_or(f64::NAN)
        };
        Ok(cells.per_row(&cells.texts.iter().zip(stamps).map(serial).collect::<Vec<_>>()))
    }

    /// An order in which every one of these cells is a date.
    fn order(&self, cells: &[Dated], name: &str, report: &Report) -> Result<DateOrder> {
        let misfit = |order| cells.iter().find(|cell| cell.stamp.serial(order).is_none());
        if let Some(order) = self.given {
            let Some(Dated { text, line, .. }) = misfit(order) else { return Ok(order) };
            let order = order.describe();
            let problem = format!("{} in {name} is no date with the {order}; correct it, or --date-order", quote(text));
            return Err(report.fault_at(*line, problem));
        }
        let mut orders: Vec<DateOrder> = DateOrder::ALL.into_iter().filter(|&order| misfit(order).is_none()).collect();
        if orders.contains(&DayFirst) && cells.iter().all(|cell| cell.stamp.is_dotted()) {
            orders.retain(|&order| order != MonthFirst);
        }
        if let Some(likely) = self.likely.filter(|likely| orders.contains(likely)) {
            return Ok(likely);
        }
        // Most days are also years, so the year comes first only if that brings the dates closer together.
        if let [usual, .., YearFirst] = orders[..]
            && span(cells, YearFirst) >= span(cells, usual)
        {
            orders.pop();
        }
        let Some((&first, others)) = orders.split_first() else {
            let [day, month] = [DayFirst, MonthFirst].map(|order| misfit(order).unwrap_or(&cells[0]));
            let problem = format!(
                "{name} mixes orders: {} cannot have the day first, nor {} {} the month; write the dates \
                 alike, or name the column in --drop",
                quote(day.text),
                quote(month.text),
                report.at(month.line)
            );
            return Err(report.fault_at(day.line, problem));
        };
        let differs = |cell: &&Dated| others.iter().any(|&order| cell.stamp.serial(order) != cell.stamp.serial(first));
        let Some(Dated { text, line, .. }) = cells.iter().find(differs) else { return Ok(first) };
        let readings: Vec<&str> = orders.iter().map(|order| order.describe()).collect();
        let flags: Vec<&str> = orders.iter().map(|order| order.flag()).collect();
        let problem =
            format!("{} in {name} may have the {}; use {}", quote(text), readings.join(" or the "), flags.join(" or "));
        Err(report.fault_at(*line, problem))
    }
}

/// Dates that are written as numbers: like 20221013, or as a spreadsheet shows them once their format is lost.
fn of_numbers(table: &Table, column: usize, report: &Report) -> Result<Vec<f64>> {
    let numbers = table.numbers(column, "or write it like 2022-10-13", report)?;
    let are_compact = are_compact_dates(numbers.iter().copied());
    Ok(numbers.iter().map(|&number| compact(number).filter(|_| are_compact).unwrap_or(number)).collect())
}

fn needs_order(table: &Table, column: usize) -> bool {
    let first = table.text(column).texts.iter().take(TRIED_CELLS);
    first.filter_map(|text| Stamp::parse(text)).any(Stamp::needs_order)
}

/// The order of a column of dates in which the day's place cannot be the month's, nor the year's the day's.
fn shown_order(table: &Table, column: usize) -> Option<DateOrder> {
    let texts = &table.text(column).texts;
    let shows = |stamp: Stamp| {
        let mut orders = DateOrder::ALL.into_iter().filter(|&order| stamp.serial(order).is_some());
        orders.next().filter(|_| orders.next().is_none())
    };
    let order = texts.iter().filter_map(|text| Stamp::parse(text)).find_map(shows)?;
    matches!(content::of(table, column), Content::Dates).then_some(order)
}

fn span(cells: &[Dated], order: DateOrder) -> f64 {
    let serials = || cells.iter().filter_map(|cell| cell.stamp.serial(order));
    serials().fold(f64::MIN, f64::max) - serials().fold(f64::MAX, f64::min)
}
