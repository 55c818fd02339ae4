//! The ways in which a run can stop changing without having solved anything.

use super::criterion::Criterion;
use super::measure::Measure;
use super::standardisation::{BadScale, bad_scale};
use crate::convex::Span;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::saddle::Saddle;
use crate::vector::{distance, norm};

/// A player has not moved if it has gone less than this share of its size.
const LEAST_MOVE: f64 = 1e-3;
/// A critic's first residual is small because it is untrained, so only a rise by this factor is a fault.
const CRITIC_RESIDUAL_RISE: f64 = 10.0;
/// An objective has fallen if it is lower by this share of its first value.
const LEAST_FALL: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ailment {
    NeverMoved(Side),
    /// No gradient reaches one of the model's layers.
    DeadUnits,
    /// The data are too far from standard for a critic to judge them.
    Unstandardised(BadScale),
    /// The residual at the start, and at the end.
    ResidualNeverFell(f64, f64),
}

/// The weight matrices of a network, and else all parameters.
fn weights<'s>(saddle: &'s Saddle, side: Side) -> impl Iterator<Item = &'s Span> {
    saddle.terms[side].spans().filter(move |span| span.shape.len() > 1 || !saddle.payoff.is_network(side))
}

/// Whether a network has a matrix of weights that no row's gradient reaches.
pub(crate) fn has_died(saddle: &mut Saddle, side: Side, at: Point) -> Result<bool> {
    if !saddle.payoff.is_network(side) {
        return Ok(false);
    }
    let gradient = saddle.payoff.full_gradient(side, at)?;
    Ok(weights(saddle, side).any(|span| gradient[span.range.clone()].iter().all(|&slope| slope == 0.0)))
}

fn has_moved(saddle: &Saddle, side: Side, start: &[f64], end: &[f64]) -> bool {
    weights(saddle, side).any(|span| {
        let [start, end] = [start, end].map(|x| &x[span.range.clone()]);
        distance(start, end) > LEAST_MOVE * norm(start)
    })
}

/// What is wrong with a run that ended on a plateau, given the measure of its result.
pub(crate) fn diagnose(saddle: &mut Saddle, start: Point, w: &[f64], measure: &Measure) -> Result<Option<Ailment>> {
    let end = Sides { w, u: &measure.response[..] };
    let is_critic = saddle.has_critic();
    for side in Side::BOTH.into_iter().filter(|&side| side == Side::W || is_critic) {
        if !has_moved(saddle, side, start[side], end[side]) {
            return Ok(Some(Ailment::NeverMoved(side)));
        }
    }
    // A loss that is met exactly has no gradient either, and nor has a model whose critic is constant. A layer that
    // had none at the start is unused or detached.
    if has_died(saddle, Side::W, end)?
        && saddle.payoff.value(end)? != 0.0
        && !has_died(saddle, Side::U, end)?
        && !has_died(saddle, Side::W, Sides { w: start.w, u: end.u })?
    {
        return Ok(Some(Ailment::DeadUnits));
    }
    if is_critic && let Some(fault) = bad_scale(saddle, start)? {
        return Ok(Some(Ailment::Unstandardised(fault)));
    }
    // Constraints may have to raise the objective. And the maximum of several local ones has a kink at its optimum,
    // where the residual stays large.
    let has_own_losses = saddle.payoff.has_own_losses();
    if saddle.is_constrained() || (saddle.is_unpromised_game() && !has_own_losses && !is_critic) {
        return Ok(None);
    }
    let first = Criterion::unsmoothed(saddle, 1.0).measure(saddle, start, start.u)?;
    let has_fallen = measure.objective < first.objective - LEAST_FALL * first.objective.abs();
    let never_fell = match is_critic {
        true => measure.gradient_mapping >= CRITIC_RESIDUAL_RISE * first.gradient_mapping,
        false => (has_own_losses || !has_fallen) && measure.gradient_mapping >= first.gradient_mapping,
    };
    Ok(never_fell.then_some(Ailment::ResidualNeverFell(first.gradient_mapping, measure.gradient_mapping)))
}
