//! Adversarial training: each row may be moved, at a price or within a ball.

use cantle::models::{Norm, Threat};
use cantle::prelude::*;
use cantle::{Error, Result};

/// The adversary holds a dense number for each feature of each row, and a run keeps about ten copies.
const MOST_ENTRIES: usize = 50_000_000;

/// Minimises the mean over rows of `max over δ of loss(x + δ) − (level/2) ‖δ‖²`: Wasserstein-robust training.
///
/// The inner problem is strongly concave once `level` exceeds the loss's curvature in `x`. That depends on the
/// trained weights, so the maximum that is reported is a local one, and is not certified.
pub fn adversarial<S: Scorer>(scorer: S, data: &Dataset, level: f64) -> Result<Problem<'_, S, Param<Tensor<2>>>> {
    if !(level > 0.0 && level.is_finite()) {
        return Err(Error::setting("level", format!("it is {level}, and must be a finite number above 0")));
    }
    let problem = game(scorer, no_moves(data)?, data, move |scorer, moves, rows| {
        let delta = rows.block().own(moves);
        let loss = cross_entropy(scorer.forward(rows.features() + delta.clone()), rows);
        rows.weighted(loss - delta.square().sum_dim(1) * (0.5 * level))
    });
    Ok(problem.locally_concave().on_other_rows(move |scorer, rows| adversarial(scorer, rows, level)))
}

/// Minimises the mean over rows of the worst loss that the threat allows.
///
/// The adversary holds a point of the unit ball for each row, which [`Threat::moved`] turns into features. The loss is
/// not concave in it, so the maximum is not certified: judge the model with an [`Attack`](cantle::Attack).
pub fn adversarial_ball<S: Scorer>(
    scorer: S,
    data: &Dataset,
    threat: Threat,
) -> Result<Problem<'_, S, Param<Tensor<2>>>> {
    threat.check()?;
    let problem = game(scorer, no_moves(data)?, data, move |scorer, moves, rows| {
        rows.weighted(cross_entropy(scorer.forward(threat.moved(rows.features(), rows.block().own(moves))), rows))
    });
    let problem = if threat.norm == Norm::Linf {
        problem.against(MaxBall(1.0))
    } else {
        problem.against(EachChunk(data.features().columns(), L2Ball(1.0)))
    };
    Ok(problem.on_other_rows(move |scorer, rows| adversarial_ball(scorer, rows, threat)))
}

/// A zero for each feature of each row.
fn no_moves(data: &Dataset) -> Result<Param<Tensor<2>>> {
    let shape = [data.rows(), data.features().columns()];
    if shape[0].saturating_mul(shape[1]) > MOST_ENTRIES {
        let problem = format!(
            "`adversarial` takes at most {MOST_ENTRIES} rows times features, and here are {shape:?}; use fewer"
        );
        return Err(Error::setting("objective", problem));
    }
    Ok(zeros(shape))
}
