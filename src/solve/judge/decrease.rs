//! The search for the decrease that is left. A small gradient alone does not show that there is none.

use super::evaluation::Evaluation;
use super::inner::respond;
use super::quadratic::{Neighbourhood, QuadraticModel};
use crate::error::Result;
use crate::solve::parts::line_search::{Lowest, scan};
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine};

/// Trials of a step: it is shortened until the objective falls, or doubled while it does.
const MOST_TRIALS: usize = 24;
const BACKTRACK: f64 = 0.4;
/// The most directions without curvature that are tried.
const MOST_OPEN_DIRECTIONS: usize = 4;
/// A model that predicts more than this many resolutions, and cannot deliver, leaves the question open.
const DOUBTFUL_PREDICTION: f64 = 10.0;
/// So does a model that had no room for every direction, if its curvatures differ by more than this: conjugate gradients then need
/// far more directions than it had.
const DOUBTFUL_CONDITION: f64 = 1e6;

/// A point at which the smoothed objective is lower.
pub struct Lower {
    pub(crate) w: Vec<f64>,
    pub(crate) evaluation: Evaluation,
    pub(crate) gain: f64,
}

/// What the model says of the decrease that is left.
#[derive(Clone, Copy)]
pub(crate) enum Outlook {
    AtMost(f64),
    /// The function curves downward somewhere, so no quadratic model bounds it.
    Nonconvex,
    IllConditioned,
}

/// Builds a quadratic model, and tries its steps on the function itself.
pub(crate) fn look_for_decrease(saddle: &mut Saddle, at: Neighbourhood) -> Result<(Option<Lower>, Outlook)> {
    let model = QuadraticModel::build(saddle, at)?;
    let mut best: Option<Lower> = None;
    let newton_step = Some(&model.newton_step).filter(|_| model.decrease > 0.5 * at.resolution);
    for step in newton_step.into_iter().chain(model.slopes.iter().chain(&model.ridges).take(MOST_OPEN_DIRECTIONS)) {
        if let Some(lower) = descend(saddle, at, step)?
            && best.as_ref().is_none_or(|best| lower.gain > best.gain)
        {
            best = Some(lower);
        }
    }

    // Terms that tie entries together have kinks and curvature that the model does not see, so it promises too much.
    let promises_too_much = model.decrease > DOUBTFUL_PREDICTION * at.resolution || !model.slopes.is_empty();
    let is_partial = model.remainder.is_none() || !model.has_every_axis;
    let outlook = match model.remainder {
        _ if model.curves_downward || (promises_too_much && saddle.terms.w.has_joints()) => Outlook::Nonconvex,
        _ if promises_too_much => Outlook::IllConditioned,
        _ if is_partial && model.condition_number() > DOUBTFUL_CONDITION => Outlook::IllConditioned,
        remainder => Outlook::AtMost(model.decrease + remainder.unwrap_or(model.decrease)),
    };
    Ok((best, outlook))
}

/// The lowest point found along a step, within the domain of `f`.
fn descend(saddle: &mut Saddle, at: Neighbourhood, step: &[f64]) -> Result<Option<Lower>> {
    let first_value = at.start.smoothed_objective(saddle, at.w);
    let residual = saddle.terms.w.residual(at.w, &at.start.gradient);
    let mut try_length = |length: f64| -> Result<_> {
        let w = saddle.terms.w.within_piece(at.w, combine(at.w, length, step), &residual);
        let response = respond(saddle, &w, &at.start.response.u, at.smoothing)?;
        let change = (saddle.terms.w.value(&w) + response.smoothed_payoff()) - first_value;
        let counts = change < 0.0 && change.is_finite() && (response.solved || !at.start.response.solved);
        Ok(counts.then_some(Lowest { value: change, found: (w, response) }))
    };
    let whole_step = try_length(1.0)?;
    let factor = if whole_step.is_some() { 2.0 } else { BACKTRACK };
    let lowest = scan(whole_step, 1.0, factor, MOST_TRIALS - 1, try_length)?;
    let Some(Lowest { value: change, found: (w, response) }) = lowest else { return Ok(None) };
    let evaluation = Evaluation::new(saddle, &w, response)?;
    Ok(all_finite(&evaluation.gradient).then_some(Lower { w, evaluation, gain: -change }))
}
