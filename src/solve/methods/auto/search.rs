//! Shortens a step until the smoothed objective falls.

use super::point::Here;
use crate::error::Result;
use crate::solve::inner::respond;
use crate::solve::{Form, Saddle};
use crate::vector::{all_finite, combine, distance, dot};

const MOST_TRIALS: usize = 10;

pub(super) struct Line<'a> {
    pub w: &'a [f64],
    pub here: &'a Here,
    /// The shortest vector in the gradient plus `∂f`.
    pub residual: &'a [f64],
    pub direction: &'a [f64],
    pub gamma: f64,
    pub centre: &'a [f64],
}

pub(super) struct Found {
    pub w: Vec<f64>,
    pub here: Here,
    pub gain: f64,
    /// Whether the gain stands clear of rounding.
    pub is_clear: bool,
    /// Where a parabola puts the minimum, as a multiple of the direction.
    pub best_length: f64,
    /// The same, had `u` stayed where it was.
    pub held_length: f64,
}

impl Line<'_> {
    /// The point at this multiple of the direction. No entry passes a kink or a bound of `f`.
    fn point(&self, saddle: &Saddle, length: f64) -> Vec<f64> {
        let mut point = combine(self.w, length, self.direction);
        for (span, term) in saddle.terms.w.separable().filter(|(_, term)| !term.is_smooth()) {
            for at in span.range.clone() {
                let crosses = term.l1 > 0.0
                    && (point[at] * self.w[at] < 0.0 || (self.w[at] == 0.0 && point[at] * self.residual[at] >= 0.0));
                point[at] = term.clip(if crosses { 0.0 } else { point[at] });
            }
        }
        point
    }

    /// The change that the slope at `w` predicts for a step to this point.
    fn predicted(&self, saddle: &Saddle, point: &[f64], step: &[f64]) -> f64 {
        let f = &saddle.terms.w;
        let by_residual = dot(self.residual, step);
        if !f.has_joints() {
            return by_residual;
        }
        // Two values of `f` are exact but for rounding, which swamps a tiny step.
        let by_values = dot(&self.here.gradient, step) + f.value(point) - f.value(self.w);
        if by_values.abs() > 1e-13 * f.value(self.w).abs() { by_values } else { by_residual }
    }

    /// The least that `u` has gained by responding to the step. In a game it is not known.
    fn gained_by_u(&self, saddle: &Saddle, there: &Here) -> f64 {
        match saddle.form {
            Form::Linear(_) => 0.5 * self.gamma * distance(&there.response.u, &self.here.response.u).powi(2),
            Form::Payoff(_) => 0.0,
        }
    }

    pub fn search(&self, saddle: &mut Saddle) -> Result<Option<Found>> {
        let (start, response) = (self.here.merit(saddle, self.w), &self.here.response);
        let noise = 20.0 * saddle.oracle.outline().epsilon * (start.abs() + response.payoff.abs());
        let mut length = 1.0;
        for _ in 0..MOST_TRIALS {
            let w = self.point(saddle, length);
            let step = combine(&w, -1.0, self.w);
            let predicted = self.predicted(saddle, &w, &step);
            if !predicted.is_finite() || step.iter().all(|&entry| entry == 0.0) {
                break;
            }
            if predicted >= 0.0 {
                length *= 0.3;
                continue;
            }
            let next = respond(saddle, &w, &response.u, self.gamma, self.centre)?;
            let mut change = saddle.terms.w.value(&w) + next.payoff - next.pull - start;
            if change.is_finite() && change <= 1e-4 * predicted + noise && (next.solved || !response.solved) {
                let here = Here::new(saddle, &w, next)?;
                let is_clear = change.abs() > 10.0 * noise;
                if !is_clear {
                    // The values are lost in rounding, so the gradients at both ends judge the step.
                    let ridge: f64 = saddle
                        .terms
                        .w
                        .moduli()
                        .map(|(span, modulus)| modulus * dot(&step[span.range.clone()], &step[span.range.clone()]))
                        .sum();
                    change =
                        predicted + 0.5 * (dot(&combine(&here.gradient, -1.0, &self.here.gradient), &step) + ridge);
                }
                if all_finite(&here.gradient) && change < 0.0 {
                    let best_length = length * parabola(predicted, change);
                    let held_length = length * parabola(predicted, change - self.gained_by_u(saddle, &here));
                    return Ok(Some(Found { w, here, gain: -change, is_clear, best_length, held_length }));
                }
            }
            length *= parabola(predicted, change).clamp(0.1, 0.5);
        }
        Ok(None)
    }
}

/// The minimiser of the parabola with this slope at 0 and this change at 1.
fn parabola(slope: f64, change: f64) -> f64 {
    match change - slope {
        bend if bend > 0.0 => -slope / (2.0 * bend),
        bend if bend.is_finite() => f64::INFINITY,
        _ => 0.0,
    }
}
