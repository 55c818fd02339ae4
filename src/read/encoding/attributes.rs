//! What rows have beside their features, labels and groups: weights, subjects and times.

use super::calendar::Calendar;
use super::content::{self, Content};
use super::grouping;
use super::holdout::{Parts, SetAside, pick};
use super::select::Selection;
use crate::data::{Dataset, Groups, Split};
use crate::error::Result;
use crate::read::cells::spelling::any_number;
use crate::read::cells::values::MISSING;
use crate::read::options::Options;
use crate::read::report::{Report, count};
use crate::read::table::{Column, Table};

#[derive(Default)]
pub(crate) struct Attributes {
    pub weights: Option<Vec<f64>>,
    /// Their names, and each row's position among them.
    subjects: Option<(Vec<String>, Vec<usize>)>,
    times: Option<Vec<f64>>,
}

impl Attributes {
    /// This leaves out the rows of weight 0, so it comes before anything else is read from the table.
    pub fn weighted(table: &mut Table, column: Option<usize>, report: &mut Report) -> Result<Self> {
        let Some(column) = column else { return Ok(Self::default()) };
        let name = table.heading.describe(column);
        if matches!(table.columns[column], Column::Dates(_)) || has_words(table, column) {
            return Err(report.fault(format!("{name} does not hold numbers; name a column of weights in --weight")));
        }
        let mut weights = table.numbers(column, "or name another column in --weight", report)?.into_owned();
        if let Some(row) = weights.iter().position(|weight| weight.is_nan() || *weight < 0.0) {
            let fault = if weights[row].is_nan() { "missing" } else { "negative" };
            let problem = format!("the weight in {name} is {fault}; give each row a weight of 0 or more");
            return Err(report.fault_at(table.lines[row], problem));
        }
        let is_kept: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
        weights.retain(|&weight| weight > 0.0);
        if weights.is_empty() {
            return Err(report.fault(format!("every weight in {name} is 0; check --weight")));
        }
        if weights.len() < is_kept.len() {
            report.decide(format!("left out {} of weight 0", count(is_kept.len() - weights.len(), "row")));
            table.retain(&is_kept);
        }
        report.fact(format!("weights in {name}"));
        Ok(Self { weights: Some(weights), ..Self::default() })
    }

    /// Adds the subjects or the times, which no row may lack.
    pub fn for_splits(
        mut self,
        table: &mut Table,
        selection: &Selection,
        calendar: &mut Calendar,
        report: &mut Report,
    ) -> Result<Self> {
        let mut gap = None;
        if let Some(column) = selection.split_by {
            let (names, of_row) = grouping::values(table, column, Vec::new(), report);
            gap = of_row.iter().position(|&subject| names[subject] == MISSING).map(|row| (row, column, "--split-by"));
            self.subjects = Some((names, of_row));
        }
        if let Some(column) = selection.time {
            if has_words(table, column) {
                let name = table.heading.describe(column);
                return Err(report.fault(format!("{name} holds neither dates nor numbers; name another in --time")));
            }
            if matches!(content::of(table, column), Content::Dates) {
                calendar.convert(table, column, report)?;
            }
            let times = table.numbers(column, "or name a column of dates or numbers in --time", report)?;
            gap = times.iter().position(|time| time.is_nan()).map(|row| (row, column, "--time"));
            self.times = Some(times.into_owned());
        }
        let Some((row, column, flag)) = gap else { return Ok(self) };
        let problem = format!(
            "{} is missing, and {flag} needs it; fill it in, or remove the row",
            table.heading.describe(column)
        );
        Err(report.fault_at(table.lines[row], problem))
    }

    /// What a split needs to know of rows that are in memory.
    pub fn of_splits(data: &Dataset) -> Self {
        let subjects =
            data.subjects().map(|subjects| (Vec::new(), (0..data.rows()).map(|row| subjects.of(row)[0]).collect()));
        Self { weights: None, subjects, times: data.times().map(<[f64]>::to_vec) }
    }

    /// The rows of each part, given every row's class and group.
    pub fn cut(
        &self,
        options: &Options,
        classes: &[usize],
        groups: &[usize],
        report: &Report,
    ) -> Result<Parts<Vec<usize>>> {
        Parts::cut(options, (0..classes.len()).collect(), |rest: &mut Vec<usize>, aside| {
            let split = self.split(&aside, rest, classes, groups, report)?;
            let held = pick(rest, &split.held);
            *rest = pick(rest, &split.train);
            Ok(held)
        })
    }

    fn split(
        &self,
        aside: &SetAside,
        rows: &[usize],
        classes: &[usize],
        groups: &[usize],
        report: &Report,
    ) -> Result<Split> {
        let (share, seed, classes) = (aside.holdout.share, aside.holdout.seed, pick(classes, rows));
        let (split, column) = match (&self.subjects, &self.times) {
            (Some((_, subjects)), _) => (Split::by_subject(share, seed, &classes, &pick(subjects, rows)), "--split-by"),
            (_, Some(times)) => (Split::by_time(share, &pick(times, rows)), "--time"),
            _ => return aside.split(&classes, &pick(groups, rows), report),
        };
        if split.held.is_empty() {
            let flag = aside.flag;
            return Err(report
                .fault(format!("the rows left for {flag} have one value in the column of {column}; choose another")));
        }
        Ok(split)
    }

    /// Gives the data set of these rows their attributes.
    pub fn attach(&self, mut data: Dataset, rows: &[usize]) -> Result<Dataset> {
        if let Some((names, of_row)) = &self.subjects {
            data = data.with_subjects(Groups::from_ids(&pick(of_row, rows), names)?)?;
        }
        if let Some(times) = &self.times {
            data = data.with_times(pick(times, rows))?;
        }
        match &self.weights {
            Some(weights) => data.with_weights(pick(weights, rows)),
            None => Ok(data),
        }
    }
}

fn has_words(table: &Table, column: usize) -> bool {
    matches!(content::of(table, column), Content::Words)
        && table.text(column).texts.iter().all(|text| any_number(text).is_none())
}
