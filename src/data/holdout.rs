//! Stratified splits into rows to train on and rows to report on.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Csr;
use super::report::Report;
use crate::error::Result;

/// The rows of each part, in file order.
pub(super) struct Split {
    pub train: Vec<usize>,
    pub held: Vec<usize>,
}

impl Split {
    /// Holds out a share of each combination of class and group, but never all of one.
    pub fn new(holdout: Option<(f64, u64)>, classes: &[usize], groups: &[usize], report: &Report) -> Result<Self> {
        let rows = classes.len();
        let Some((share, seed)) = holdout else {
            return Ok(Self { train: (0..rows).collect(), held: Vec::new() });
        };
        // Sorting by raw draws keeps a seed's split the same whatever `rand` does to its shuffle.
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut order: Vec<_> = (0..rows).map(|row| ((classes[row], groups[row]), random.next_u64(), row)).collect();
        order.sort_unstable();
        let (mut train, mut held, mut seen) = (Vec::new(), Vec::new(), 0);
        for stratum in order.chunk_by(|a, b| a.0 == b.0) {
            // Rounding the running total keeps many small strata from all rounding the same way.
            seen += stratum.len();
            let own = share * stratum.len() as f64;
            let due = ((share * seen as f64).round() - held.len() as f64).clamp(own.floor(), own.ceil());
            let (out, kept) = stratum.split_at((due as usize).min(stratum.len() - 1));
            held.extend(out.iter().map(|entry| entry.2));
            train.extend(kept.iter().map(|entry| entry.2));
        }
        if held.is_empty() {
            return Err(report.fault(format!("--holdout {share} of {rows} rows holds none out; raise it, or add rows")));
        }
        train.sort_unstable();
        held.sort_unstable();
        Ok(Self { train, held })
    }

    /// The training and the held rows. The larger part stays in place, so memory grows by half at most.
    pub fn divide(&self, mut all: Csr, report: &Report) -> Result<(Csr, Csr)> {
        let mostly_held = self.held.len() > self.train.len();
        let (stay, leave) = if mostly_held { (&self.held, &self.train) } else { (&self.train, &self.held) };
        let mut part = Csr::empty();

        let size = leave.iter().map(|&row| all.row(row).0.len()).sum();
        report.reserve(&mut part.indices, size)?;
        report.reserve(&mut part.values, size)?;
        for &row in leave {
            part.indices.extend_from_slice(all.row(row).0);
            part.values.extend_from_slice(all.row(row).1);
            part.offsets.push(part.indices.len());
        }
        let (mut offsets, mut end) = (vec![0], 0);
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
}

/// The entries of the given rows.
pub(super) fn pick(of_row: &[usize], rows: &[usize]) -> Vec<usize> {
    rows.iter().map(|&row| of_row[row]).collect()
}
