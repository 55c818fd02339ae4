//! Stratified splits into rows to train on and rows to report on.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The rows of each part, in rising order.
pub(crate) struct Split {
    pub train: Vec<usize>,
    pub held: Vec<usize>,
}

impl Split {
    /// Holds out a share of each combination of class and group, but never all of one.
    pub fn stratified(share: f64, seed: u64, classes: &[usize], groups: &[usize]) -> Self {
        // Sorting by raw draws keeps a seed's split the same whatever `rand` does to its shuffle.
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut order: Vec<_> =
            (0..classes.len()).map(|row| ((classes[row], groups[row]), random.next_u64(), row)).collect();
        order.sort_unstable();
        let mut train = Vec::new();
        let mut held = Vec::new();
        let mut seen = 0;
        for stratum in order.chunk_by(|a, b| a.0 == b.0) {
            // Rounding the running total keeps many small strata from all rounding the same way.
            seen += stratum.len();
            let quota = share * stratum.len() as f64;
            let due = ((share * seen as f64).round() - held.len() as f64).clamp(quota.floor(), quota.ceil());
            let (out, kept) = stratum.split_at((due as usize).min(stratum.len() - 1));
            held.extend(out.iter().map(|&(_, _, row)| row));
            train.extend(kept.iter().map(|&(_, _, row)| row));
        }
        train.sort_unstable();
        held.sort_unstable();
        Self { train, held }
    }
}
