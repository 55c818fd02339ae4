//! A short training of one network with the other player held, which shows what that network could still gain.

use rand::RngExt;

use crate::error::Result;
use crate::oracle::{Point, Side};
use crate::random::{Purpose, generator};
use crate::solve::rules::{Adam, AdamStep, Decays};
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, root_mean_square};

pub(super) const BLOCK_ROWS: usize = 128;
const DECAYS: Decays = Decays(0.9, 0.99);
/// The first rate, as a share of the weights' size. It falls linearly to 0.
const RATE_SHARE: f64 = 0.03;

/// New weights, drawn uniformly at the size that each matrix had at the start. Other parameters are as they were then.
pub(super) fn fresh_weights(saddle: &Saddle, side: Side, start: &[f64]) -> Vec<f64> {
    let mut rng = generator(saddle.orders.seed, Purpose::Challenge, 0, side as usize);
    let mut fresh = start.to_vec();
    for span in saddle.terms[side].spans().filter(|span| span.shape.len() > 1) {
        let weights = &mut fresh[span.range.clone()];
        let size = root_mean_square(weights).unwrap_or((span.shape[0] as f64).sqrt().recip());
        weights.fill_with(|| 3_f64.sqrt() * size * rng.random_range(-1.0..1.0));
    }
    saddle.terms[side].project(&mut fresh);
    fresh
}

/// Takes Adam steps from this player's place in `at`, and gives where they end.
pub(super) fn retrain(saddle: &mut Saddle, side: Side, at: Point, steps: usize) -> Result<Vec<f64>> {
    let mut rng = generator(saddle.orders.seed, Purpose::Challenge, 1, side as usize);
    let mut x = at[side].to_vec();
    let mut gradient = vec![0.0; x.len()];
    let mut adam = Adam::with_relative_epsilon(x.len());
    let first_rate = side.sign() * RATE_SHARE * root_mean_square(&x).unwrap_or(1.0);
    for step in 0..steps {
        if !all_finite(&x) {
            return Ok(at[side].to_vec());
        }
        let rows = saddle.orders.sample(BLOCK_ROWS, &mut rng);
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        saddle.payoff.add_gradient(side, at.with(side, &x), &rows, to_mean, &mut gradient)?;
        let rate = first_rate * (1.0 - step as f64 / steps as f64);
        adam.step(
            &mut x,
            &mut gradient,
            AdamStep::proximal(rate, DECAYS, &saddle.terms[side], saddle.payoff.threads()),
        );
    }
    Ok(x)
}
