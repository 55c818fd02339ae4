//! Seeded generators.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::vector::vectorised;

/// 2³² over the golden ratio. It is odd, so a product with it loses no bit.
const GOLDEN_MULTIPLIER: u32 = 0x9e37_79b9;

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

/// The same from a hash of each entry's place. It is several times as fast, and random enough to check an engine with.
pub(crate) fn quick_jitter(x: &[f64], reach: f64, salt: usize) -> Vec<f64> {
    let start: u32 = generator(0, Purpose::Probe, salt, 0).random();
    let mut moved = x.to_vec();
    let entries = &mut moved[..];
    vectorised(
        #[inline(always)]
        move || {
            for (at, x) in entries.iter_mut().enumerate() {
                let round = |bits: u32| (bits ^ (bits >> 16)).wrapping_mul(GOLDEN_MULTIPLIER);
                let bits = round(round(round(start.wrapping_add(at as u32))));
                *x += reach * f64::from(bits.cast_signed()) / -f64::from(i32::MIN);
            }
        },
    );
    moved
}

/// Up to `count` distinct rows, spread evenly over `rows`.
pub(crate) fn spread(rows: usize, count: usize) -> Vec<usize> {
    let count = count.min(rows);
    (0..count).map(|at| at * rows / count).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::{dot, largest};

    #[test]
    fn quick_moves_are_uniform_and_unrelated() {
        const LEN: usize = 30_000;
        let [first, second] = [2, 3].map(|salt| quick_jitter(&[0.0; LEN], 1.0, salt));
        let mean_product = |a: &[f64], b: &[f64]| dot(&a[..b.len()], b) / b.len() as f64;
        assert!(largest(&first) <= 1.0 && (mean_product(&first, &first) - 1.0 / 3.0).abs() < 0.01);
        for other in [&first[1..], &first[2..], &first[64..], &second, &[1.0; LEN]] {
            assert!(mean_product(&first, other).abs() < 0.01);
        }
    }
}
