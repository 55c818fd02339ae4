//! A run's records and steps as named columns of numbers, which unlike a file's header can be of any length.
//!
//! A column that a file lacks comes back empty, so one that is added later can be optional. Counts are exact in an
//! `f64` up to 2⁵³.

use super::record::Record;
use crate::solve::saddle::{Calls, Step};

type Columns = Vec<(String, Vec<f64>)>;

/// The suffix of the column that says how many of a list column's numbers belong to each row.
const LENGTHS: &str = ".lengths";

pub(super) fn pack_records(records: &[Record]) -> Columns {
    let mut table = Writer { table: "records", rows: records, columns: Vec::new() };
    table.numbers("epoch", |record| record.epoch as f64);
    table.numbers("objective", |record| record.objective);
    table.numbers("gradient_mapping", |record| record.gradient_mapping);
    if records.iter().any(|record| record.validation.is_some()) {
        table.lists("validation", |record| record.validation.into_iter());
    }
    table.numbers("seconds", |record| record.seconds);
    table.numbers("calls.values", |record| record.calls.values as f64);
    table.numbers("calls.w_gradients", |record| record.calls.w_gradients as f64);
    table.numbers("calls.u_gradients", |record| record.calls.u_gradients as f64);
    table.lists("adversary", |record| record.adversary.iter().copied());
    if records.iter().any(|record| !record.measures.is_empty()) {
        table.lists("measures", |record| record.measures.iter().copied());
    }
    table.columns
}

/// None if the columns do not fit together.
pub(super) fn unpack_records(take: &mut impl FnMut(&str) -> Vec<f64>) -> Option<Vec<Record>> {
    let (mut table, epochs) = Reader::new("records", "epoch", take);
    let objectives = table.numbers("objective")?;
    let gradient_mappings = table.numbers("gradient_mapping")?;
    let validations = table.lists("validation").unwrap_or_default();
    let measures = table.lists("measures").unwrap_or_default();
    let seconds = table.numbers("seconds")?;
    let values = table.numbers("calls.values")?;
    let w_gradients = table.numbers("calls.w_gradients")?;
    let u_gradients = table.numbers("calls.u_gradients")?;
    let record = |(row, adversary): (usize, Vec<f64>)| Record {
        epoch: epochs[row] as usize,
        objective: objectives[row],
        gradient_mapping: gradient_mappings[row],
        validation: validations.get(row).and_then(|list| list.first().copied()),
        seconds: seconds[row],
        calls: Calls {
            values: values[row] as u64,
            w_gradients: w_gradients[row] as u64,
            u_gradients: u_gradients[row] as u64,
        },
        adversary,
        measures: measures.get(row).cloned().unwrap_or_default(),
    };
    Some(table.lists("adversary")?.into_iter().enumerate().map(record).collect())
}

pub(super) fn pack_steps(steps: &[Step]) -> Columns {
    let mut table = Writer { table: "steps", rows: steps, columns: Vec::new() };
    table.numbers("epoch", |step| step.epoch as f64);
    table.lists("rows", |step| step.rows.iter().map(|&row| row as f64));
    table.lists("estimate", |step| step.estimate.iter().copied());
    table.lists("u", |step| step.u.iter().copied());
    table.columns
}

/// None if the columns do not fit together.
pub(super) fn unpack_steps(take: &mut impl FnMut(&str) -> Vec<f64>) -> Option<Vec<Step>> {
    let (mut table, epochs) = Reader::new("steps", "epoch", take);
    let blocks = table.lists("rows")?;
    let mut estimates = table.lists("estimate")?;
    let mut adversaries = table.lists("u")?;
    let step = |at: usize| Step {
        epoch: epochs[at] as usize,
        rows: blocks[at].iter().map(|&row| row as usize).collect(),
        estimate: std::mem::take(&mut estimates[at]),
        u: std::mem::take(&mut adversaries[at]),
    };
    Some((0..epochs.len()).map(step).collect())
}

struct Writer<'a, Row> {
    table: &'static str,
    rows: &'a [Row],
    columns: Columns,
}

impl<'a, Row> Writer<'a, Row> {
    fn numbers(&mut self, name: &str, number: impl Fn(&'a Row) -> f64) {
        self.push(name, self.rows.iter().map(number).collect());
    }

    fn lists<List: ExactSizeIterator<Item = f64>>(&mut self, name: &str, list: impl Fn(&'a Row) -> List) {
        self.numbers(&format!("{name}{LENGTHS}"), |row| list(row).len() as f64);
        self.push(name, self.rows.iter().flat_map(list).collect());
    }

    fn push(&mut self, name: &str, values: Vec<f64>) {
        if !values.is_empty() {
            self.columns.push((format!("{}.{name}", self.table), values));
        }
    }
}

struct Reader<Take> {
    table: &'static str,
    rows: usize,
    take: Take,
}

impl<Take: FnMut(&str) -> Vec<f64>> Reader<Take> {
    /// The table and its first column, which sets the number of rows.
    fn new(table: &'static str, first: &str, take: Take) -> (Self, Vec<f64>) {
        let mut reader = Self { table, rows: 0, take };
        let column = reader.column(first);
        reader.rows = column.len();
        (reader, column)
    }

    fn column(&mut self, name: &str) -> Vec<f64> {
        (self.take)(&format!("{}.{name}", self.table))
    }

    fn numbers(&mut self, name: &str) -> Option<Vec<f64>> {
        Some(self.column(name)).filter(|column| column.len() == self.rows)
    }

    fn lists(&mut self, name: &str) -> Option<Vec<Vec<f64>>> {
        let lengths = self.numbers(&format!("{name}{LENGTHS}"))?;
        let values = self.column(name);
        let mut rest = &values[..];
        let lists: Option<_> =
            lengths.iter().map(|&length| Some(rest.split_off(..length as usize)?.to_vec())).collect();
        lists.filter(|_| rest.is_empty())
    }
}
