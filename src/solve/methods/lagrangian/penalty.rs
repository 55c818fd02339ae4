//! The outer loop of the method of multipliers: when the centre moves to `u`, and what the penalty parameter `γ` is.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::error::Result;
use crate::solve::judge::stopping::Rule;
use crate::solve::judge::{Evaluation, Measure, natural_smoothing, respond};
use crate::solve::methods::state::State;
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;

/// `γ` stays where its square is still a number.
const LARGEST_GAMMA: f64 = 1e100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct PenaltySchedule {
    pub least_gamma: f64,
    /// The residual of `u` when the centre last moved.
    pub last_residual_u: f64,
    /// How many times the threshold for moving the centre has been halved.
    pub halvings: f64,
}

/// The first smoothing, centred at the start, and the problem under it.
pub(super) fn first_smoothing(
    settings: &Settings,
    saddle: &mut Saddle,
    state: &State,
) -> Result<(Smoothing, Evaluation)> {
    let mut smoothing = natural_smoothing(saddle, state.point())?;
    if let Some(evaluation) = Evaluation::against_fixed(saddle, state.point())? {
        return Ok((smoothing, evaluation));
    }
    let mut response = respond(saddle, &state.w, &state.u, &smoothing)?;
    for _ in 0..settings.first_gamma_tries {
        if smoothing.gamma == 0.0 || saddle.limits.is_out_of_time() || (response.solved && !response.curves_upward) {
            break;
        }
        smoothing.gamma *= settings.first_gamma_growth;
        response = respond(saddle, &state.w, &state.u, &smoothing)?;
    }
    Ok((smoothing, Evaluation::new(saddle, &state.w, response)?))
}

impl PenaltySchedule {
    pub fn new(settings: &Settings, first_gamma: f64) -> Self {
        Self { least_gamma: first_gamma / settings.gamma_range, last_residual_u: 0.0, halvings: 0.0 }
    }

    /// Once `w` gains much less than `u` has moved or has left to gain, the centre is what holds the run back.
    pub fn centre_is_due(&self, settings: &Settings, current: &Evaluation, last_gain: f64) -> bool {
        let pull = current.response.pull;
        let threshold = (settings.gap_share * current.gap())
            .min(settings.proximal_multiples.1 * pull)
            .max(settings.proximal_multiples.0 * pull);
        last_gain <= threshold / self.halvings.exp2() || current.response.curves_upward
    }

    /// The `γ` for the next centre. A small one speeds `u` up and makes the problem stiff for `w`, so it follows
    /// whichever is further from done.
    pub fn next_gamma(
        &mut self,
        settings: &Settings,
        saddle: &Saddle,
        gamma: f64,
        measure: &Measure,
        residual_u: f64,
        curves_upward: bool,
    ) -> f64 {
        let error_w = Rule::Relative.excess(saddle, &measure.slope, measure.objective.abs() * measure.stiffness);
        let error_u = measure.gap + measure.slack;
        let contraction = residual_u / self.last_residual_u;
        self.last_residual_u = residual_u;

        // A residual that grows while `w` lags means that the centre moves too soon, and the two chase each other.
        if contraction.is_finite() && contraction > 1.0 && error_w > error_u {
            self.halvings =
                (self.halvings + settings.halvings_per_chase).min(if saddle.payoff.constraint_sizes.is_empty() {
                    settings.most_halvings
                } else {
                    settings.most_halvings_when_curved
                });
        } else if contraction < settings.good_contraction {
            self.halvings = (self.halvings - settings.halvings_undone).max(0.0);
        }

        let factor = if curves_upward {
            // The pull of the centre must outweigh the payoff's upward curvature from now on.
            self.least_gamma = self.least_gamma.max(settings.gamma_stiffening * gamma).min(LARGEST_GAMMA);
            1.0
        } else if contraction > settings.good_contraction && error_u > settings.u_behind * error_w {
            gamma_cut(settings, contraction)
        } else if error_u < settings.u_far_ahead * error_w {
            settings.gamma_easing
        } else {
            1.0
        };
        (gamma * factor).min(settings.gamma_range * self.least_gamma).max(self.least_gamma)
    }

    /// The `γ` after `u`'s response has made a step overshoot by far.
    pub fn stiffer_gamma(&self, settings: &Settings, gamma: f64) -> f64 {
        (settings.gamma_stiffening * gamma).min(settings.gamma_range * self.least_gamma)
    }
}

/// A move of the centre keeps `γ / (γ + κ)` of the residual, where `κ` is the dual's curvature. This aims at `κ/2`.
fn gamma_cut(settings: &Settings, contraction: f64) -> f64 {
    if contraction < settings.telling_contraction {
        (0.5 / contraction - 0.5).clamp(settings.gamma_cuts.0, settings.gamma_cuts.1)
    } else {
        settings.gamma_cuts.1
    }
}
