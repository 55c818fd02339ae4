//! The search for a game's best response: the spectral projected gradient method, which is proximal gradient ascent with
//! Barzilai–Borwein steps and a nonmonotone Armijo line search.

use std::collections::VecDeque;

use super::response::Response;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::parts::line_search::{Backtracking, Trial, is_sufficient};
use crate::solve::parts::{Plateau, Smoothing};
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine};

/// The search takes at most `MOST_STEPS`, and fewer where they would sweep more than `MOST_SWEPT` entries of `u`.
const MOST_STEPS: usize = 400;
const LEAST_STEPS: usize = 30;
const MOST_SWEPT: usize = 200_000_000;
/// Steps without a smaller residual that mean rounding has taken over.
const PATIENCE: usize = 25;
/// A step must beat the worst of this many recent values.
const REMEMBERED_VALUES: usize = 10;
const BACKTRACK: f64 = 0.25;
/// A nearly flat direction would otherwise ask for an endless step.
const MOST_GROWTH: f64 = 1e4;
/// A payoff of this size has no maximum.
const UNBOUNDED: f64 = 1e100;

/// Maximises one player's utility, less its term and the smoothing, with the other player held. For the adversary of
/// a game with one payoff, that is `H(w, u) − h(u) − (γ/2)‖u − centre‖²`.
pub(crate) struct Ascent<'a> {
    side: Side,
    held: Point<'a>,
    smoothing: &'a Smoothing,
}

impl<'a> Ascent<'a> {
    pub fn of_adversary(w: &'a [f64], smoothing: &'a Smoothing) -> Self {
        Self { side: Side::U, held: Sides { w, u: &[] }, smoothing }
    }

    pub fn of(side: Side, at: Point<'a>) -> Self {
        Self { side, held: at, smoothing: const { &Smoothing::NONE } }
    }

    pub fn at(&self, saddle: &mut Saddle, u: Vec<f64>) -> Result<Response> {
        let payoff =
            saddle.payoff.utility(self.side, self.held.with(self.side, &u))? - saddle.terms[self.side].value(&u);
        let pull = self.smoothing.pull(&saddle.terms[self.side], &u);
        Ok(Response { u, payoff, pull, solved: false, curves_upward: false })
    }

    /// The direction of a unit step: the gradient, stretched where rows own their slices.
    fn slope(&self, saddle: &mut Saddle, u: &[f64]) -> Result<Vec<f64>> {
        let mut slope = saddle.payoff.full_gradient(self.side, self.held.with(self.side, u))?;
        let Smoothing { gamma, centre, .. } = self.smoothing;
        for span in saddle.terms[self.side].spans() {
            for at in span.range.clone() {
                let pull = if *gamma == 0.0 { 0.0 } else { gamma * (u[at] - centre[at]) };
                slope[at] = self.side.sign() * span.stretch * slope[at] / self.smoothing.weight(at) - pull;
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
        let modulus =
            saddle.terms[self.side].moduli().map(|(span, modulus)| modulus * span.stretch).fold(0.0, f64::max);

        let mut current = self.at(saddle, guess.to_vec())?;
        let mut slope = self.slope(saddle, &current.u)?;
        let mut recent_values = VecDeque::from([current.smoothed_payoff()]);
        let mut step = 1.0;
        let mut curves_upward = false;
        let mut residuals = Plateau::NEW;
        // The size of the payoff, which errors are relative to.
        let mut size = 0.0_f64;
        let mut error = f64::INFINITY;
        let mut backtracking =
            Backtracking { trials_left: (MOST_SWEPT / guess.len()).clamp(LEAST_STEPS, MOST_STEPS).min(most_steps) };
        while all_finite(&slope) {
            let floor = recent_values.iter().copied().fold(f64::INFINITY, f64::min);
            let accepted = backtracking.search(step, |length| -> Result<_> {
                if saddle.limits.is_out_of_time() {
                    return Ok(Trial::GiveUp);
                }
                let mut u = combine(&current.u, length, &slope);
                saddle.terms[self.side].prox(&mut u, length);
                let moved = self.smoothing.squared_distance(&saddle.terms[self.side], &u, &current.u);
                if moved == 0.0 {
                    error = 0.0;
                    return Ok(Trial::GiveUp);
                }
                let next = self.at(saddle, u)?;
                let value = next.smoothed_payoff();
                // Any finite value beats a start that is outside the domain of `h`.
                let rises = (floor == f64::NEG_INFINITY && value.is_finite())
                    || is_sufficient(floor - value, -moved / length, rounding * value.abs().max(size));
                Ok(if rises { Trial::Accept((next, moved, length)) } else { Trial::Shorten(BACKTRACK) })
            })?;
            let Some((next, moved, length)) = accepted else { break };
            let value = next.smoothed_payoff();
            step = length;

            let next_slope = self.slope(saddle, &next.u)?;
            let displacement = |at: usize| next.u[at] - current.u[at];
            let concavity = -self
                .smoothing
                .weighted_sum(&saddle.terms[self.side], |at| displacement(at) * (next_slope[at] - slope[at]));
            // The residual of the new point follows from the step that led to it.
            let residual = self.smoothing.weighted_sum(&saddle.terms[self.side], |at| {
                (next_slope[at] - slope[at] + displacement(at) / step).powi(2)
            });
            size = size.max(value.abs()).max(moved / step);
            curves_upward |= concavity + modulus * moved < -rounding.sqrt() * size;
            step = if concavity > 0.0 { moved / concavity } else { 2.0 * step }.min(MOST_GROWTH * step);
            error = (residual * step / size).sqrt();

            current = next;
            slope = next_slope;
            recent_values.truncate(REMEMBERED_VALUES - 1);
            recent_values.push_front(value);
            residuals.note(residual, 0.0);
            if error <= accuracy || (residuals.idle >= PATIENCE && error <= rounding.sqrt()) || size > UNBOUNDED {
                break;
            }
        }
        Ok(Response { solved: error <= 30.0 * rounding.sqrt(), curves_upward, ..current })
    }
}
