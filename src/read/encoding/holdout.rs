//! Setting some of a file's rows aside as it is read.

use crate::data::{Csr, Split};
use crate::error::Result;
use crate::read::options::{Holdout, Options};
use crate::read::report::Report;

/// A file's rows, by what they are for.
pub(crate) struct Parts<T> {
    pub train: T,
    pub holdout: Option<T>,
    pub validation: Option<T>,
}

impl<T> Parts<T> {
    pub fn try_map<M>(self, mut change: impl FnMut(T) -> Result<M>) -> Result<Parts<M>> {
        Ok(Parts {
            train: change(self.train)?,
            holdout: self.holdout.map(&mut change).transpose()?,
            validation: self.validation.map(change).transpose()?,
        })
    }

    /// Takes the holdout from all rows, and then the validation rows from the rest.
    pub fn cut(options: &Options, mut train: T, mut take: impl FnMut(&mut T, SetAside) -> Result<T>) -> Result<Self> {
        let mut part = |flag, wanted: Option<Holdout>| {
            wanted.map(|holdout| take(&mut train, SetAside { flag, holdout })).transpose()
        };
        let holdout = part("--holdout", options.holdout)?;
        let validation = part("--validate", options.validation)?;
        Ok(Self { train, holdout, validation })
    }
}

/// A share to set aside, and the flag that asks for it.
pub(crate) struct SetAside {
    pub flag: &'static str,
    pub holdout: Holdout,
}

impl SetAside {
    pub fn split(&self, classes: &[usize], groups: &[usize], report: &Report) -> Result<Split> {
        let Self { flag, holdout: Holdout { share, seed } } = *self;
        let split = Split::stratified(share, seed, classes, groups);
        if split.held.is_empty() {
            let rows = classes.len();
            return Err(report.fault(format!("{flag} {share} of {rows} rows holds none out; raise it, or add rows")));
        }
        Ok(split)
    }
}

/// The training and the held rows. The larger part stays in place, so memory grows by half at most.
pub(crate) fn divide(split: &Split, mut all: Csr, report: &Report) -> Result<(Csr, Csr)> {
    let mostly_held = split.held.len() > split.train.len();
    let (stay, leave) = if mostly_held { (&split.held, &split.train) } else { (&split.train, &split.held) };
    let mut part = Csr::empty();

    let size = leave.iter().map(|&row| all.row(row).0.len()).sum();
    report.reserve(&mut part.indices, size)?;
    report.reserve(&mut part.values, size)?;
    for &row in leave {
        part.indices.extend_from_slice(all.row(row).0);
        part.values.extend_from_slice(all.row(row).1);
        part.offsets.push(part.indices.len());
    }
    let mut offsets = vec![0];
    let mut end = 0;
    for &row in stay {
        let span = all.offsets[row]..all.offsets[row + 1];
        all.indices.copy_within(span.clone(), end);
        all.values.copy_within(span.clone(), end);
        end += span.len();
        offsets.push(end);
    }
    all.offsets = offsets;
    all.indices.truncate(end);
    all.values.truncate(end);
    Ok(if mostly_held { (part, all) } else { (all, part) })
}

/// The entries of the given rows.
pub(crate) fn pick<T: Copy>(of_row: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| of_row[row]).collect()
}
