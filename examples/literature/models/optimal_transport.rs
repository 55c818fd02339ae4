//! Neural optimal transport (Korotin, Selikhanovych and Burnaev 2023): a potential holds a map to its target.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, mean, normal};

/// The target is a normal law under this map. It rises in each coordinate, and so is the optimal one.
const STRETCH: [f64; 2] = [1.5, 0.5];
const SHIFT: [f64; 2] = [1.0, -1.0];

pub fn solve(seed: u64) -> Result<Outcome> {
    let moved = |x: [f64; 2]| [0, 1].map(|at| STRETCH[at] * x[at] + SHIFT[at]);
    let source = Matrix::from_rows(normal::<2>(3000, seed)?)?;
    let target = Matrix::from_rows(normal(2000, seed + 100)?.into_iter().map(moved))?;
    let (map, potential) = (Mlp::new(&[2, 16, 2], seed)?, Mlp::new(&[2, 16, 1], seed + 100)?);

    let solution = game(map, potential, &source, |map, potential, x| {
        let y = map.forward(x.clone());
        (y.clone() - x.clone()).square().sum_dim(1) * 0.5 - potential.forward(y)
    })
    .plus_mean(&target, |_, potential, y| potential.forward(y.clone()))
    .seed(seed)
    .solve()?;

    let fresh = normal(2000, seed + 200)?;
    let pairs = (Matrix::from_rows(&fresh)?, Matrix::from_rows(fresh.iter().copied().map(moved))?);
    let error = |map: &dyn Fn(&Mlp, Tensor<2>) -> Tensor<2>| {
        apply(&solution.model, &pairs, |model, (x, y)| (map(model, x.clone()) - y.clone()).square().sum_dim(1))
    };
    Ok(Outcome {
        measure: "squared distance from the optimal map, and that of no move",
        found: mean(&error(&Mlp::forward)?),
        reference: mean(&error(&|_, x| x)?),
        summary: solution.summary,
    })
}
