//! Setting some of a file's rows aside as it is read.

use super::options::Holdout;
use super::report::Report;
use crate::data::{Csr, Split};
use crate::error::Result;

/// The split that was asked for; without one, every row is for training.
pub(super) fn split(holdout: Option<Holdout>, classes: &[usize], groups: &[usize], report: &Report) -> Result<Split> {
    let rows = classes.len();
    let Some(Holdout { share, seed }) = holdout else {
        return Ok(Split { train: (0..rows).collect(), held: Vec::new() });
    };
    let split = Split::stratified(share, seed, classes, groups);
    if split.held.is_empty() {
        return Err(report.fault(format!("--holdout {share} of {rows} rows holds none out; raise it, or add rows")));
    }
    Ok(split)
}

/// The training and the held rows. The larger part stays in place, so memory grows by half at most.
pub(super) fn divide(split: &Split, mut all: Csr, report: &Report) -> Result<(Csr, Csr)> {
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
pub(super) fn pick(of_row: &[usize], rows: &[usize]) -> Vec<usize> {
    rows.iter().map(|&row| of_row[row]).collect()
}
