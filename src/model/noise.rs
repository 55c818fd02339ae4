//! Draws that are a function of the seed, the epoch, the row and the call.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::random::{Purpose, generator};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Distribution {
    Normal,
    Uniform,
}

/// What all the draws of a pass share.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Visit {
    pub seed: u64,
    /// None between epochs, where the draws are always the same.
    pub epoch: Option<usize>,
}

impl Visit {
    /// How many of a schedule's epochs are over. Between epochs all are, so a run is measured on its final problem.
    pub fn finished_of(self, epochs: usize) -> usize {
        self.epoch.map_or(epochs, |epoch| epoch.saturating_sub(1).min(epochs))
    }

    /// What burn's own generator is seeded with for a pass on these rows.
    pub fn device_seed(self, rows: &[usize]) -> u64 {
        let mut key = crc32fast::Hasher::new();
        rows.iter().for_each(|&row| key.update(&(row as u64).to_le_bytes()));
        generator(self.seed, Purpose::Device, self.epoch.unwrap_or(0), key.finalize() as usize).random()
    }
}

/// One of a forward pass's calls for noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Draw {
    pub(super) distribution: Distribution,
    /// How many calls came before it.
    pub(super) call: usize,
}

impl Draw {
    /// Writes `width` numbers for each row.
    pub fn fill(self, visit: Visit, rows: &[usize], width: usize, out: &mut [f64]) {
        let epoch = visit.epoch.map_or(u64::MAX, |epoch| epoch as u64);
        let key = [visit.seed, epoch, self.call as u64].into_iter().fold(0, absorb);
        for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(absorb(key, row as u64));
            match self.distribution {
                Distribution::Normal => out.fill_with(|| rng.sample(StandardNormal)),
                Distribution::Uniform => out.fill_with(|| rng.random()),
            }
        }
    }
}

/// A key that depends on every bit of an earlier key and of a counter.
fn absorb(key: u64, counter: u64) -> u64 {
    Xoshiro256PlusPlus::seed_from_u64(key ^ counter).random()
}
