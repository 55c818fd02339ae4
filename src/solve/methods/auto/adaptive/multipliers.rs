//! The adversary of the linear setting: one proximal step of ascent an epoch, on the exact `F`.

use crate::error::Result;
use crate::oracle::Point;
use crate::solve::judge::{Smoothing, natural_smoothing, respond};
use crate::solve::saddle::Saddle;
use crate::vector::{combine, norm};

/// Over so many steps of `w`, a weight moves by this share of the weights' size times its component's relative excess.
/// A best response would put all weight on one group, and `w` would forget the others within an epoch.
const REFERENCE_STEPS: f64 = 100.0;
const WEIGHT_PACE: f64 = 0.3;
/// Multipliers start at this share of the pace of the method of multipliers, which has an exact `w` to answer them.
const FIRST_MULTIPLIER_PACE: f64 = 0.02;
/// Their pace changes by the first factor when they turn back, and by the second while they keep their way.
const PACE_FACTORS: (f64, f64) = (0.75, 1.2);
const GAMMA_RANGE: (f64, f64) = (1e-100, 1e100);

/// The ascent of `u` between epochs.
#[derive(Clone, Debug)]
pub(super) struct Ascent {
    /// Centred at the running sum of the steps. For multipliers it keeps the equilibration of the start.
    pub smoothing: Smoothing,
}

impl Ascent {
    pub fn new(saddle: &mut Saddle, start: Point) -> Result<Self> {
        let mut smoothing = Smoothing { centre: start.u.to_vec(), ..Smoothing::NONE };
        if saddle.has_only_multipliers() {
            smoothing = natural_smoothing(saddle, start)?;
            smoothing.gamma /= FIRST_MULTIPLIER_PACE;
        }
        Ok(Self { smoothing })
    }

    /// The `u` for the next epoch, of so many steps. It is one step ahead of the centre, which damps the two players'
    /// circling as the quadratic term of an augmented Lagrangian does.
    pub fn step(&mut self, saddle: &mut Saddle, run: Point, iterate: &[f64], steps: usize) -> Result<Vec<f64>> {
        if saddle.payoff.is_function_of_means() {
            return Ok(respond(saddle, iterate, run.u, &Smoothing::NONE)?.u);
        }
        let pace = (steps as f64 / REFERENCE_STEPS).min(1.0);
        if self.smoothing.metric.is_empty() {
            let gamma = self.gamma_of_weights(saddle, run.w)?;
            return saddle.uncounted(|saddle| self.advance(saddle, run.w, gamma, pace));
        }
        // The average lags behind the iterate, and multipliers that answered it would overshoot.
        let last_lead = combine(run.u, -1.0, &self.smoothing.centre);
        let u = self.advance(saddle, iterate, self.smoothing.gamma, pace)?;
        let lead = combine(&u, -1.0, &self.smoothing.centre);
        let agreement: f64 = (0..u.len()).map(|at| self.smoothing.weight(at) * lead[at] * last_lead[at]).sum();
        if agreement != 0.0 {
            let factor = if agreement < 0.0 { PACE_FACTORS.0 } else { PACE_FACTORS.1 };
            self.smoothing.gamma = (self.smoothing.gamma / factor).clamp(GAMMA_RANGE.0, GAMMA_RANGE.1);
        }
        Ok(u)
    }

    /// Moves the centre by a share of a proximal step, and gives the point that lies a whole step on from there.
    fn advance(&mut self, saddle: &mut Saddle, w: &[f64], gamma: f64, share: f64) -> Result<Vec<f64>> {
        let mut smoothing = Smoothing { gamma: gamma / share, ..self.smoothing.clone() };
        self.smoothing.centre = respond(saddle, w, &smoothing.centre, &smoothing)?.u;
        smoothing.centre.clone_from(&self.smoothing.centre);
        smoothing.gamma = gamma;
        Ok(respond(saddle, w, &smoothing.centre, &smoothing)?.u)
    }

    fn gamma_of_weights(&self, saddle: &mut Saddle, w: &[f64]) -> Result<f64> {
        let coupling = saddle.payoff.coupling("auto")?;
        let values = saddle.uncounted(|saddle| saddle.payoff.components(&coupling, w))?;
        let mut size = norm(&self.smoothing.centre);
        if size == 0.0 {
            size = norm(&saddle.uncounted(|saddle| respond(saddle, w, &self.smoothing.centre, &Smoothing::NONE))?.u);
        }
        let gamma = norm(&coupling.scores(&values.means)) / (WEIGHT_PACE * size);
        Ok(if gamma.is_normal() { gamma } else { 1.0 })
    }
}
