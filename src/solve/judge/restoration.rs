//! Feasibility restoration: a short move of `w` onto the constraints of the linear setting.

use super::scales::constraint_variations;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, dot};

const MOST_STEPS: usize = 100;
/// A constraint counts as met within this share of its variation, or within rounding.
const FEASIBILITY: f64 = 1e-7;
const ROUNDING_ULPS: f64 = 100.0;

/// For each entry of `u`, whether it is a constraint's multiplier, and not the objective's weight that is pinned at 1.
fn is_constraint(saddle: &Saddle) -> Vec<bool> {
    let mut pinned = vec![0.0; saddle.terms.u.len()];
    saddle.terms.u.project(&mut pinned);
    saddle.multipliers().into_iter().zip(pinned).map(|(is_multiplier, pin)| is_multiplier && pin == 0.0).collect()
}

/// The signed amount by which each constraint is violated; 0 for the other entries of `u`.
fn violations(saddle: &mut Saddle, w: &[f64]) -> Result<Vec<f64>> {
    let coupling = saddle.payoff.coupling("auto")?;
    let mut amounts = coupling.scores(&saddle.payoff.components(&coupling, w)?.means).into_owned();
    // Projecting on a cone keeps just what has a multiplier's sign.
    saddle.terms.u.project(&mut amounts);
    Ok(amounts.into_iter().zip(is_constraint(saddle)).map(|(amount, is)| if is { amount } else { 0.0 }).collect())
}

/// The same, with the slack of each constraint that has a multiplier all the same.
pub(crate) fn complementarity_errors(saddle: &mut Saddle, at: Point) -> Result<Vec<f64>> {
    let coupling = saddle.payoff.coupling("auto")?;
    let scores = coupling.scores(&saddle.payoff.components(&coupling, at.w)?.means).into_owned();
    let mut errors = violations(saddle, at.w)?;
    for (entry, _) in is_constraint(saddle).into_iter().enumerate().filter(|&(entry, is)| is && at.u[entry] != 0.0) {
        errors[entry] = scores[entry];
    }
    Ok(errors)
}

/// The objective of a point that meets the constraints but for a hair, at which the maximum over `u` would be infinite.
pub(crate) fn feasible_objective(saddle: &mut Saddle, w: &[f64]) -> Result<f64> {
    let coupling = saddle.payoff.coupling("auto")?;
    let mut scores = coupling.scores(&saddle.payoff.components(&coupling, w)?.means).into_owned();
    scores.iter_mut().zip(is_constraint(saddle)).filter(|(_, is)| *is).for_each(|(score, _)| *score = 0.0);
    Ok(saddle.terms.w.value(w) + saddle.terms.u.maximize(&scores, &mut scores.clone()))
}

/// A point near `w` that meets every constraint, if Polyak steps on the norm of the violations find one.
pub(crate) fn restore_feasibility(saddle: &mut Saddle, at: Point) -> Result<Option<Vec<f64>>> {
    if violations(saddle, at.w)?.iter().all(|&amount| amount == 0.0) {
        return Ok(Some(at.w.to_vec()));
    }
    let variations = constraint_variations(saddle, at)?;
    let allowed = FEASIBILITY.max(ROUNDING_ULPS * saddle.payoff.epsilon());
    let geometry = saddle.payoff.geometry();
    let mut w = at.w.to_vec();
    for _ in 0..MOST_STEPS {
        let amounts = violations(saddle, &w)?;
        if amounts.iter().zip(&variations).all(|(amount, variation)| amount.abs() <= allowed * variation) {
            return Ok(Some(w));
        }
        let weights: Vec<f64> = amounts.iter().zip(&variations).map(|(amount, size)| amount / size / size).collect();
        let slope = saddle.payoff.full_gradient(Side::W, Sides { w: &w, u: &weights })?;
        let direction: Vec<f64> = slope.iter().zip(&geometry.curvature).map(|(slope, guess)| slope / guess).collect();
        let length = dot(&amounts, &weights) / dot(&slope, &direction);
        if !length.is_normal() {
            break;
        }
        add_scaled(&mut w, -length, &direction);
        saddle.terms.w.project(&mut w);
    }
    Ok(None)
}
