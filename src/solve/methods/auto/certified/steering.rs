//! The outer loop of the method of multipliers: when the centre moves to `u`, and what `γ` is.

use crate::error::Result;
use crate::solve::judge::stopping::Rule;
use crate::solve::judge::{Evaluation, Measure, Smoothing, natural_smoothing, respond};
use crate::solve::methods::state::State;
use crate::solve::saddle::Saddle;

/// A game whose inner problem is not yet concave gets its first `γ` raised so much, so many times at most.
const FIRST_GAMMA_GROWTH: f64 = 4.0;
const FIRST_GAMMA_TRIES: usize = 20;
/// How far `γ` may fall below its first value. Beyond that the problem is too stiff for `w`.
const GAMMA_RANGE: f64 = 1e6;
const LARGEST_GAMMA: f64 = 1e100;

/// The centre moves once `w`'s gain in an epoch is below this share of the gap that `u` has left...
const GAP_SHARE: f64 = 0.1;
/// ...kept between these multiples of the pull, because the gap is infinite under a violated constraint, and 0 in a game.
const PULL_MULTIPLES: (f64, f64) = (0.3, 100.0);

/// When the players chase each other, that threshold is halved so many more times, up to a limit.
const CAUTION_RISE: f64 = 3.0;
const MOST_CAUTION: f64 = 20.0;
/// It comes back slowly, since a chase costs far more epochs than waiting does.
const CAUTION_FALL: f64 = 0.25;

/// A move of the centre should keep at most this share of `u`'s residual.
const GOOD_CONTRACTION: f64 = 0.5;
/// Past this share the residual has grown, and tells nothing of the dual's curvature.
const TELLING_CONTRACTION: f64 = 1.2;
/// The least and the most of `γ` that one cut leaves.
const GAMMA_CUTS: (f64, f64) = (0.05, 0.3);
/// `u` is behind when its error is above the first share of `w`'s, and far ahead when it is below the second.
const U_BEHIND: f64 = 0.1;
const U_FAR_AHEAD: f64 = 1e-4;
/// How `γ` rises when `u` is far ahead, and when it must outweigh a stiff response or an upward curvature.
const GAMMA_EASING: f64 = 1.5;
const GAMMA_STIFFENING: f64 = 2.0;

/// What steers the smoothing.
#[derive(Clone, Debug)]
pub(super) struct Steering {
    pub least_gamma: f64,
    /// The residual of `u` when the centre last moved.
    pub last_residual_u: f64,
    /// How many times the threshold for moving the centre has been halved.
    pub caution: f64,
}

/// The first smoothing, centred at the start, and the problem under it.
pub(super) fn first_smoothing(saddle: &mut Saddle, state: &State) -> Result<(Smoothing, Evaluation)> {
    let mut smoothing = natural_smoothing(saddle, state.point())?;
    if let Some(evaluation) = Evaluation::against_fixed(saddle, state.point())? {
        return Ok((smoothing, evaluation));
    }
    let mut response = respond(saddle, &state.w, &state.u, &smoothing)?;
    for _ in 0..FIRST_GAMMA_TRIES {
        if smoothing.gamma == 0.0 || saddle.limits.is_out_of_time() || (response.solved && !response.curves_upward) {
            break;
        }
        smoothing.gamma *= FIRST_GAMMA_GROWTH;
        response = respond(saddle, &state.w, &state.u, &smoothing)?;
    }
    Ok((smoothing, Evaluation::new(saddle, &state.w, response)?))
}

impl Steering {
    pub fn new(first_gamma: f64) -> Self {
        Self { least_gamma: first_gamma / GAMMA_RANGE, last_residual_u: 0.0, caution: 0.0 }
    }

    /// Once `w` gains much less than `u` has moved or has left to gain, the centre is what holds the run back.
    pub fn centre_is_due(&self, current: &Evaluation, last_gain: f64) -> bool {
        let pull = current.response.pull;
        let threshold = (GAP_SHARE * current.gap()).min(PULL_MULTIPLES.1 * pull).max(PULL_MULTIPLES.0 * pull);
        last_gain <= threshold / self.caution.exp2() || current.response.curves_upward
    }

    /// The `γ` for the next centre. A small one speeds `u` up and makes the problem stiff for `w`, so it follows
    /// whichever is further from done.
    pub fn next_gamma(
        &mut self,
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
            self.caution = (self.caution + CAUTION_RISE).min(MOST_CAUTION);
        } else if contraction < GOOD_CONTRACTION {
            self.caution = (self.caution - CAUTION_FALL).max(0.0);
        }

        let factor = if curves_upward {
            // The pull of the centre must outweigh the payoff's upward curvature from now on.
            self.least_gamma = self.least_gamma.max(GAMMA_STIFFENING * gamma).min(LARGEST_GAMMA);
            1.0
        } else if contraction > GOOD_CONTRACTION && error_u > U_BEHIND * error_w {
            gamma_cut(contraction)
        } else if error_u < U_FAR_AHEAD * error_w {
            GAMMA_EASING
        } else {
            1.0
        };
        (gamma * factor).min(GAMMA_RANGE * self.least_gamma).max(self.least_gamma)
    }

    /// The `γ` after `u`'s response has made a step overshoot by far.
    pub fn stiffer_gamma(&self, gamma: f64) -> f64 {
        (GAMMA_STIFFENING * gamma).min(GAMMA_RANGE * self.least_gamma)
    }
}

/// A move of the centre keeps `γ / (γ + κ)` of the residual, where `κ` is the dual's curvature. This aims at `κ/2`.
fn gamma_cut(contraction: f64) -> f64 {
    if contraction < TELLING_CONTRACTION {
        (0.5 / contraction - 0.5).clamp(GAMMA_CUTS.0, GAMMA_CUTS.1)
    } else {
        GAMMA_CUTS.1
    }
}
