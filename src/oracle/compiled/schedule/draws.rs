//! What a model draws from burn's generator in training, such as dropout's masks.
//!
//! A plan draws the very numbers that the tape would, so the two can be compared, and give the same iterates.

use burn::tensor::{DType, Distribution};
use rand::distr::Bernoulli;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle::compiled::graph::RandomTensor;
use crate::vector::Number;

/// Draws each tensor for a batch of `rows` rows.
pub(crate) fn draw(tensors: &[RandomTensor], seed: u64, rows: usize, drawn: &mut Vec<Vec<f64>>) {
    drawn.resize(tensors.len(), Vec::new());
    let mut current = 0;
    let mut rng = StdRng::seed_from_u64(seed);
    for (&RandomTensor { distribution, dtype, shape, stream }, numbers) in tensors.iter().zip(drawn) {
        if std::mem::replace(&mut current, stream) != stream {
            rng = StdRng::seed_from_u64(seed.wrapping_add(stream));
        }
        numbers.resize(shape.len(rows), 0.0);
        if let Distribution::Bernoulli(chance) = distribution
            && let Ok(mask) = Bernoulli::new(chance)
        {
            // These are the sampler's numbers, without its branch on each.
            numbers.fill_with(|| rng.sample(mask).into());
        } else if dtype == DType::F32 {
            let mut sampler = distribution.sampler::<_, f32>(&mut rng);
            numbers.fill_with(|| sampler.sample().wide());
        } else {
            let mut sampler = distribution.sampler::<_, f64>(&mut rng);
            numbers.fill_with(|| sampler.sample());
        }
    }
}
