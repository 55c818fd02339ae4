//! The search for a game's best response: proximal gradient ascent with Barzilai–Borwein steps, and a line search
//! that lets the value dip.

use std::collections::VecDeque;

use super::response::Response;
use super::smoothing::Smoothing;
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine};

/// The search takes at most so many steps, and fewer where they would sweep more entries of `u` than this.
const MOST_STEPS: usize = 400;
const LEAST_STEPS: usize = 30;
const MOST_SWEPT: usize = 200_000_000;
/// Steps without a smaller residual that mean rounding has taken over.
const PATIENCE: usize = 25;
/// A step must beat the worst of so many recent values.
const REMEMBERED_VALUES: usize = 10;
/// Armijo's share of the predicted rise.
const SUFFICIENT_RISE: f64 = 1e-4;
const BACKTRACK: f64 = 0.25;
/// A nearly flat direction would otherwise ask for an endless step.
const MOST_GROWTH: f64 = 1e4;
/// A payoff of this size has no maximum.
const UNBOUNDED: f64 = 1e100;

/// Maximises `H(w, u) − h(u) − (γ/2)‖u − centre‖²` over `u`.
pub(super) struct Ascent<'a> {
    pub w: &'a [f64],
    pub smoothing: &'a Smoothing,
}

impl Ascent<'_> {
    pub fn at(&self, saddle: &mut Saddle, u: Vec<f64>) -> Result<Response> {
        let payoff = saddle.payoff.value(Sides { w: self.w, u: &u })? - saddle.terms.u.value(&u);
        let pull = self.smoothing.pull(saddle, &u);
        Ok(Response { u, payoff, pull, solved: false, curves_upward: false })
    }

    /// The direction of a unit step: the gradient, stretched where rows own their slices.
    fn slope(&self, saddle: &mut Saddle, u: &[f64]) -> Result<Vec<f64>> {
        let mut slope = saddle.payoff.full_gradient(Side::U, Sides { w: self.w, u })?;
        let Smoothing { gamma, centre, .. } = self.smoothing;
        for span in saddle.terms.u.spans() {
            for at in span.range.clone() {
                let pull = if *gamma == 0.0 { 0.0 } else { gamma * (u[at] - centre[at]) };
                slope[at] = span.stretch * slope[at] / self.smoothing.weight(at) - pull;
            }
        }
        Ok(slope)
    }

    pub fn climb(&self, saddle: &mut Saddle, guess: &[f64]) -> Result<Response> {
        self.climb_for(saddle, guess, MOST_STEPS)
    }

    pub fn climb_for(&self, saddle: &mut Saddle, guess: &[f64], most_steps: usize) -> Result<Response> {
        let rounding = 500.0 * saddle.payoff.epsilon();
        // Rounding grows with the number of entries, and so does the cost of chasing it.
        let accuracy = (rounding * guess.len() as f64).min(rounding.sqrt());
        let modulus = saddle.terms.u.moduli().map(|(span, modulus)| modulus * span.stretch).fold(0.0, f64::max);

        let mut current = self.at(saddle, guess.to_vec())?;
        let mut slope = self.slope(saddle, &current.u)?;
        let mut recent_values = VecDeque::from([current.smoothed_payoff()]);
        let mut step = 1.0;
        let mut curves_upward = false;
        let mut least_residual = f64::INFINITY;
        let mut idle_steps = 0;
        // The size of the payoff, which errors are relative to.
        let mut size = 0.0_f64;
        let mut error = f64::INFINITY;
        for _ in 0..(MOST_SWEPT / guess.len()).max(LEAST_STEPS).min(most_steps) {
            if !all_finite(&slope) || saddle.limits.is_out_of_time() {
                break;
            }
            let mut u = combine(&current.u, step, &slope);
            saddle.terms.u.prox(&mut u, step);
            let moved = self.smoothing.squared_distance(saddle, &u, &current.u);
            if moved == 0.0 {
                error = 0.0;
                break;
            }
            let next = self.at(saddle, u)?;
            let value = next.smoothed_payoff();
            let floor = recent_values.iter().copied().fold(f64::INFINITY, f64::min);
            let required = floor + SUFFICIENT_RISE * moved / step - rounding * value.abs().max(size);
            if !(value.is_finite() && value >= required) {
                step *= BACKTRACK;
                continue;
            }

            let next_slope = self.slope(saddle, &next.u)?;
            let displacement = |at: usize| next.u[at] - current.u[at];
            let concavity = -self.smoothing.weighted_sum(saddle, |at| displacement(at) * (next_slope[at] - slope[at]));
            // The residual of the new point follows from the step that led to it.
            let residual = self
                .smoothing
                .weighted_sum(saddle, |at| (next_slope[at] - slope[at] + displacement(at) / step).powi(2));
            size = size.max(value.abs()).max(moved / step);
            curves_upward |= concavity + modulus * moved < -rounding.sqrt() * size;
            step = if concavity > 0.0 { moved / concavity } else { 2.0 * step }.min(MOST_GROWTH * step);
            error = (residual * step / size).sqrt();

            current = next;
            slope = next_slope;
            recent_values.truncate(REMEMBERED_VALUES - 1);
            recent_values.push_front(value);
            idle_steps = if residual < least_residual { 0 } else { idle_steps + 1 };
            least_residual = least_residual.min(residual);
            if error <= accuracy || (idle_steps >= PATIENCE && error <= rounding.sqrt()) || size > UNBOUNDED {
                break;
            }
        }
        Ok(Response { solved: error <= 30.0 * rounding.sqrt(), curves_upward, ..current })
    }
}
