//! Data hyper-cleaning in penalty form (Shen and Chen 2023): each noisy row gets the weight that helps on clean rows.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, accuracy, normal};

const FEATURES: usize = 20;
/// The price of a score that is not the best one for the weighted rows.
const PENALTY: f64 = 2.0;
const RIDGE: f64 = 1e-3;

/// Rows whose label is the sign of their sum, of which this many in ten are flipped.
fn rows(count: usize, flipped: usize, seed: u64) -> Result<Dataset> {
    let points = normal::<FEATURES>(count, seed)?;
    let class = |(at, x): (usize, &[f64; FEATURES])| usize::from((x.iter().sum::<f64>() > 0.0) != (at % 10 < flipped));
    Dataset::classified(
        Matrix::from_rows(&points)?,
        &points.iter().enumerate().map(class).collect::<Vec<_>>(),
        ["no", "yes"],
    )
}

#[derive(Module, Debug)]
struct Cleaner {
    score: Linear,
    /// The logit of each noisy row's weight.
    trust: Param<Tensor<2>>,
}

pub fn solve(seed: u64) -> Result<Outcome> {
    let (noisy, clean) = (rows(600, 4, seed)?, rows(200, 0, seed + 100)?);
    let cleaner = Cleaner { score: linear(FEATURES, 1), trust: zeros([noisy.rows(), 1]) };
    let loss = |score: &Linear, rows: &Rows| cross_entropy(rows.through(score), rows);

    // The adversary is the best score for the weighted rows, so the payoff is how far the model's falls short of it.
    let solution = game(cleaner, linear(FEATURES, 1), &noisy, |cleaner, best, rows| {
        sigmoid(rows.block().own(&cleaner.trust)) * (loss(&cleaner.score, rows) - loss(best, rows)) * PENALTY
    })
    .plus_mean(&clean, |cleaner, _, rows| loss(&cleaner.score, rows))
    .plus_on("score", Ridge(PENALTY * RIDGE))
    .plus_on("trust", MaxBall(5.0))
    .against(Ridge(PENALTY * RIDGE))
    .strongly_concave()
    .solve()?;

    let uncleaned = minimize_with(linear(FEATURES, 1), &noisy, loss).plus(Ridge(RIDGE)).solve()?;
    let fresh = rows(4000, 0, seed + 200)?;
    Ok(Outcome {
        measure: "accuracy on fresh rows, and that without cleaning",
        found: accuracy(&solution.model.score, &fresh, |score, rows| rows.through(score))?,
        reference: accuracy(&uncleaned.model, &fresh, |score, rows| rows.through(score))?,
        summary: solution.summary,
    })
}
