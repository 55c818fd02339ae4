//! The Armijo line search on the smoothed objective. `u` responds anew to each trial.

use std::ops::Range;

use super::preconditioner::Preconditioner;
use super::settings::Settings;
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::judge::{Evaluation, respond};
use crate::solve::parts::Smoothing;
use crate::solve::parts::lbfgs::{Entries, Sweeps};
use crate::solve::parts::line_search::{Backtracking, Trial, is_sufficient, parabola};
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine, dot};

/// What is left of a length at which kinks or bounds have turned the step uphill.
const BACKTRACK_UPHILL: f64 = 0.3;
/// The rounding of a mean over rows, in units of the model's precision.
const ROUNDING_ULPS: f64 = 20.0;
/// A gain of this many times that rounding can be believed.
const CLEAR_OF_ROUNDING: f64 = 10.0;
/// A difference of two values of `f` below this share of them is rounding.
const VALUE_RESOLUTION: f64 = 1e-13;

pub(super) struct LineSearch<'a> {
    pub w: &'a [f64],
    pub start: &'a Evaluation,
    /// The shortest vector in the gradient plus `∂f`.
    pub residual: &'a [f64],
    pub direction: &'a Entries,
    pub smoothing: &'a Smoothing,
    pub preconditioner: Preconditioner,
}

/// The trial at which the smoothed objective fell.
pub(super) struct Accepted {
    pub w: Vec<f64>,
    pub evaluation: Evaluation,
    pub gain: f64,
    /// Whether the gain stands clear of rounding.
    pub gain_is_clear: bool,
    /// Where a parabola puts the minimum, as a multiple of the direction.
    pub best_length: f64,
    pub best_length_with_u_held: f64,
}

impl Accepted {
    /// Whether `u`'s response, and not the model's own curvature, made the step overshoot by far.
    pub fn response_is_stiff(&self, settings: &Settings) -> bool {
        self.best_length < settings.stiff_length
            && self.best_length_with_u_held > settings.stiff_factor * self.best_length
    }
}

impl LineSearch<'_> {
    /// Gives none if no trial falls.
    pub fn run(&self, settings: &Settings, saddle: &mut Saddle) -> Result<Option<Accepted>> {
        let first_value = self.start.smoothed_objective(saddle, self.w);
        let mut backtracking = Backtracking { trials_left: settings.most_trials };
        backtracking.search(1.0, |length| self.try_length(saddle, first_value, length))
    }

    fn try_length(&self, saddle: &mut Saddle, first_value: f64, length: f64) -> Result<Trial<Accepted>> {
        let first_response = &self.start.response;
        let rounding = ROUNDING_ULPS * saddle.payoff.epsilon() * (first_value.abs() + first_response.payoff.abs());
        let w = saddle.terms.w.within_piece(self.w, self.direction.added_to(self.w, length), self.residual);
        let predicted = self.predicted(saddle, &w);
        if !predicted.is_finite() || w == self.w {
            return Ok(Trial::GiveUp);
        }
        if predicted >= 0.0 {
            return Ok(Trial::Shorten(BACKTRACK_UPHILL));
        }

        // A diagonally preconditioned step is mostly taken whole, so its gradient may come with its value.
        let early = match length == 1.0 && self.preconditioner == Preconditioner::Diagonal {
            true => Evaluation::against_fixed(saddle, Sides { w: &w, u: &first_response.u })?,
            false => None,
        };
        let response = match &early {
            Some(evaluation) => evaluation.response.clone(),
            None => respond(saddle, &w, &first_response.u, self.smoothing)?,
        };
        let mut change = saddle.terms.w.value(&w) + response.payoff - response.pull - first_value;
        if !is_sufficient(change, predicted, rounding) || (first_response.solved && !response.solved) {
            return Ok(Trial::interpolate(predicted, change));
        }

        let evaluation = early.map_or_else(|| Evaluation::new(saddle, &w, response), Ok)?;
        let gain_is_clear = change.abs() > CLEAR_OF_ROUNDING * rounding;
        if !gain_is_clear {
            change = predicted + 0.5 * self.curvature_along(saddle, &combine(&w, -1.0, self.w), &evaluation);
        }
        if !(all_finite(&evaluation.gradient) && change < 0.0) {
            return Ok(Trial::interpolate(predicted, change));
        }
        let change_with_u_held = change - self.gained_by_u(saddle, &evaluation);
        Ok(Trial::Accept(Accepted {
            w,
            evaluation,
            gain: -change,
            gain_is_clear,
            best_length: length * parabola(predicted, change),
            best_length_with_u_held: length * parabola(predicted, change_with_u_held),
        }))
    }

    /// The change that the slope at `w` predicts for a step to this point.
    fn predicted(&self, saddle: &Saddle, point: &[f64]) -> f64 {
        let f = &saddle.terms.w;
        let along_step = |slope: &[f64]| Sweeps::new(saddle.payoff.threads(), None).along(slope, self.w, point);
        let by_residual = along_step(self.residual);
        if !f.has_joints() {
            return by_residual;
        }
        // Two values of `f` are exact but for rounding, which swamps a tiny step.
        let by_values = along_step(&self.start.gradient) + f.value(point) - f.value(self.w);
        if by_values.abs() > VALUE_RESOLUTION * f.value(self.w).abs() { by_values } else { by_residual }
    }

    /// The least that `u` has gained by responding to the step. In a game it is not known.
    fn gained_by_u(&self, saddle: &Saddle, end: &Evaluation) -> f64 {
        if !saddle.payoff.is_linear() {
            return 0.0;
        }
        0.5 * self.smoothing.gamma
            * self.smoothing.squared_distance(&saddle.terms.u, &end.response.u, &self.start.response.u)
    }

    /// From the gradients at both ends, which still judge a step whose values are lost in rounding.
    fn curvature_along(&self, saddle: &Saddle, step: &[f64], end: &Evaluation) -> f64 {
        let squared_length = |range: Range<usize>| dot(&step[range.clone()], &step[range]);
        let ridge: f64 =
            saddle.terms.w.moduli().map(|(span, modulus)| modulus * squared_length(span.range.clone())).sum();
        dot(&combine(&end.gradient, -1.0, &self.start.gradient), step) + ridge
    }
}
