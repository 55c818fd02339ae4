//! Splits into rows to train on and rows to report on.

use std::collections::{BTreeMap, HashSet};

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

    /// Holds out all rows of a share of the subjects: at least one of them, but never all.
    pub fn by_subject(share: f64, seed: u64, classes: &[usize], subjects: &[usize]) -> Self {
        // A subject's first row stands for its class.
        let mut first_classes = BTreeMap::new();
        subjects.iter().zip(classes).for_each(|(&subject, &class)| _ = first_classes.entry(subject).or_insert(class));
        let (ids, strata): (Vec<usize>, Vec<usize>) = first_classes.into_iter().unzip();
        let mut chosen = Self::stratified(share, seed, &strata, &strata).held;
        if chosen.is_empty() {
            let alike = vec![0; ids.len()];
            chosen = Self::stratified(share.max(1.0 / ids.len() as f64), seed, &alike, &alike).held;
        }
        let held: HashSet<usize> = chosen.into_iter().map(|at| ids[at]).collect();
        Self::of(subjects.len(), |row| held.contains(&subjects[row]))
    }

    /// Holds out about this share of the rows, all of them later than the others.
    pub fn by_time(share: f64, times: &[f64]) -> Self {
        let start = time_cuts(times, &[1.0 - share]).first().copied().unwrap_or(f64::INFINITY);
        Self::of(times.len(), |row| times[row] >= start)
    }

    pub fn of(rows: usize, is_held: impl Fn(usize) -> bool) -> Self {
        let (held, train) = (0..rows).partition(|&row| is_held(row));
        Self { train, held }
    }
}

/// The times before which about these rising shares of the rows lie. Rows of one time are never cut apart, so there may
/// be fewer cuts than shares.
pub(crate) fn time_cuts(times: &[f64], shares: &[f64]) -> Vec<f64> {
    let mut sorted = times.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let starts: Vec<usize> = (1..sorted.len()).filter(|&at| sorted[at - 1] < sorted[at]).collect();
    let nearest =
        |share: &f64| starts.iter().min_by_key(|at| at.abs_diff((share * times.len() as f64).round() as usize));
    let mut cuts: Vec<f64> = shares.iter().filter_map(nearest).map(|&at| sorted[at]).collect();
    cuts.dedup();
    cuts
}
