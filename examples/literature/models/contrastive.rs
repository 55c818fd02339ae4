//! Contrastive learning with InfoNCE (van den Oord, Li and Vinyals 2018): each view must pick its partner out of a block.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, mean, normal};

const BLOCK_ROWS: usize = 64;
/// The correlation of the two views in each of the two coordinates that they share.
const CORRELATION: f64 = 0.8;

/// Two views of four numbers, of which the last two have nothing in common.
fn views(rows: usize, seed: u64) -> Result<(Matrix, Matrix)> {
    let draws = normal::<8>(rows, seed)?;
    let echo = |z: &[f64; 8], at: usize| CORRELATION * z[at] + (1.0 - CORRELATION.powi(2)).sqrt() * z[at + 4];
    let second = draws.iter().map(|z| [echo(z, 0), echo(z, 1), z[6], z[7]]);
    Ok((Matrix::from_rows(draws.iter().map(|z| &z[..4]))?, Matrix::from_rows(second)?))
}

/// The cross-entropy of finding each row's partner among the block's.
fn info_nce(encoders: &[Mlp], (first, second): &(Tensor<2>, Tensor<2>)) -> Tensor<2> {
    let (queries, keys) = (encoders[0].forward(first.clone()), encoders[1].forward(second.clone()));
    let scores = queries.clone().matmul(keys.clone().transpose());
    let top = scores.clone().max_dim(1);
    (scores - top.clone()).exp().sum_dim(1).log() + top - (queries * keys).sum_dim(1)
}

pub fn solve(seed: u64) -> Result<Outcome> {
    let (train, validation) = (views(4096, seed)?, views(1024, seed + 100)?);
    let encoders = vec![Mlp::new(&[4, 16, 4], seed)?, Mlp::new(&[4, 16, 4], seed + 100)?];

    let solution = minimize_with(encoders, &train, |encoders, views| info_nce(encoders, views))
        .coupled_rows(BLOCK_ROWS)
        .validate_with(&validation)
        .seed(seed)
        .solve()?;

    // On fresh blocks, the logarithm of their size less the loss is a lower bound on the mutual information.
    let loss_of_block = |block| {
        Ok(mean(&apply(&solution.model, &views(BLOCK_ROWS, seed + 200 + block)?, |model, views| {
            info_nce(model, views)
        })?))
    };
    let loss = (0..100).map(loss_of_block).sum::<Result<f64>>()? / 100.0;
    Ok(Outcome {
        measure: "bound on the mutual information, and its true value",
        found: (BLOCK_ROWS as f64).ln() - loss,
        reference: -(1.0 - CORRELATION.powi(2)).ln(),
        summary: solution.summary,
    })
}
