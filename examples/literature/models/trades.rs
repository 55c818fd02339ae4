//! TRADES (Zhang et al. 2019): the loss on each row, and a price on how far a small move can shift its prediction.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, accuracy, normal};

const RADIUS: f64 = 0.3;
const PRICE: f64 = 6.0;

/// The first feature tells the class roughly. The second tells it exactly, and is smaller than the attack.
fn rows(count: usize, seed: u64) -> Result<Dataset> {
    let point = |(at, [a, b]): (usize, [f64; 2])| {
        let sign = if at.is_multiple_of(2) { -1.0 } else { 1.0 };
        [sign + 0.6 * a, 0.15 * sign + 0.03 * b]
    };
    let points = Matrix::from_rows(normal(count, seed)?.into_iter().enumerate().map(point))?;
    Dataset::classified(points, &(0..count).map(|at| at % 2).collect::<Vec<_>>(), ["no", "yes"])
}

/// The Kullback–Leibler divergence between the predictions of two scores.
fn divergence(from: Tensor<2>, to: Tensor<2>) -> Tensor<2> {
    let part = |from: Tensor<2>, to| sigmoid(from.clone()) * (log_sigmoid(from) - log_sigmoid(to));
    part(from.clone(), to.clone()) + part(-from, -to)
}

pub fn solve(seed: u64) -> Result<Outcome> {
    let (train, validation) = (rows(1000, seed)?, rows(300, seed + 100)?);
    let network = Mlp::new(&[2, 16, 1], seed)?.relu();

    let solution = game(network.clone(), zeros([train.rows(), 2]), &train, |network, moves, rows| {
        let (scores, moved) = (network.scores(rows), network.forward(rows.features() + rows.block().own(moves)));
        cross_entropy(scores.clone(), rows) + divergence(scores, moved) * PRICE
    })
    .against(MaxBall(RADIUS))
    .validate(&validation)
    .seed(seed)
    .solve()?;

    // The attack tries a grid over the whole square.
    let attacked = |network: &Mlp, rows: &Rows| {
        let grid = (0..25).map(|at| [at / 5, at % 5].map(|step| RADIUS * (0.5 * f64::from(step) - 1.0)));
        let margins =
            grid.map(|shift| network.forward(rows.features() + rows.block().constant(&shift)) * rows.labels());
        Tensor::cat(margins.collect(), 1).min_dim(1) * rows.labels()
    };
    let plain = minimize(Classifier::new(network), &train).solve()?;
    let fresh = rows(2000, seed + 200)?;
    Ok(Outcome {
        measure: "accuracy under attack, and that of plain training",
        found: accuracy(&solution.model, &fresh, attacked)?,
        reference: accuracy(&plain.model.scorer, &fresh, attacked)?,
        summary: solution.summary,
    })
}
