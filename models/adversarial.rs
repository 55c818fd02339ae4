//! Wasserstein-robust training: each row may be moved, at a price.

use cantle::prelude::*;
use cantle::{Error, Result};

/// The adversary holds a dense number for each feature of each row, and a run keeps about ten copies.
const MOST_ENTRIES: usize = 50_000_000;

/// Minimises the mean over rows of `max over δ of loss(x + δ) − (level/2) ‖δ‖²`.
///
/// The inner problem is strongly concave once `level` exceeds the loss's curvature in `x`. That depends on the
/// trained weights, so the maximum that is reported is a local one, and is not certified.
pub fn adversarial<S: Scorer>(scorer: S, data: &Dataset, level: f64) -> Result<Problem<'_, S, Param<Tensor<2>>>> {
    let shape = [data.rows(), data.features().columns()];
    if !(level > 0.0 && level.is_finite()) {
        return Err(Error::setting("level", format!("it is {level}, and must be a finite number above 0")));
    }
    if shape[0].saturating_mul(shape[1]) > MOST_ENTRIES {
        let problem = format!(
            "`adversarial` takes at most {MOST_ENTRIES} rows times features, and here are {shape:?}; use fewer"
        );
        return Err(Error::setting("objective", problem));
    }
    let problem = game(scorer, zeros(shape), data, move |scorer, moves, rows| {
        let delta = rows.block().own(moves);
        cross_entropy(scorer.forward(rows.features() + delta.clone()), rows) - delta.square().sum_dim(1) * (0.5 * level)
    });
    Ok(problem.locally_concave())
}
