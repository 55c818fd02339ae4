//! Seeded generators.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a generator is for. Each use has its own stream, so none disturbs another.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Order = 1,
    Output = 2,
    Probe = 3,
    Weights = 4,
    Noise = 5,
    Sample = 6,
    Device = 7,
    Folds = 8,
    RateSearch = 64,
    Challenge = 9,
}

/// The generator for one use at one place in a run. It has no history, so a checkpoint need not save it.
pub(crate) fn generator(seed: u64, purpose: Purpose, epoch: usize, pass: usize) -> ChaCha8Rng {
    let words = [seed, purpose as u64, epoch as u64, pass as u64].map(u64::to_le_bytes);
    ChaCha8Rng::from_seed(bytemuck::cast(words))
}

/// `x` with every entry moved by up to `reach`, the same way for the same `salt`.
pub(crate) fn jitter(x: &[f64], reach: f64, salt: usize) -> Vec<f64> {
    let mut rng = generator(0, Purpose::Probe, salt, 0);
    x.iter().map(|x| x + reach * rng.random_range(-1.0..1.0)).collect()
}

/// Up to `count` distinct rows, spread evenly over `rows`.
pub(crate) fn spread(rows: usize, count: usize) -> Vec<usize> {
    let count = count.min(rows);
    (0..count).map(|at| at * rows / count).collect()
}

/// The same with an irregular step, so that rows which alternate in a pattern are all seen.
pub(crate) fn scattered(rows: usize, count: usize) -> impl Iterator<Item = usize> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let count = count.min(rows);
    (0..count).map(move |at| {
        let (start, end) = (at * rows / count, (at + 1) * rows / count);
        start + ((at as f64 * GOLDEN_RATIO).fract() * (end - start) as f64) as usize
    })
}
