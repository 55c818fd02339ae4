//! The adversary of the linear setting: one multiplier update an epoch, on the exact `F`.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::error::Result;
use crate::oracle::Point;
use crate::solve::judge::{natural_smoothing, respond};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;
use crate::vector::{combine, norm};

/// `γ` stays where its square is still a number.
const GAMMA_RANGE: (f64, f64) = (1e-100, 1e100);

/// The ascent of `u` between epochs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct DualAscent {
    /// Centred at the running sum of the steps. For multipliers it keeps the equilibration of the start.
    pub smoothing: Smoothing,
}

impl DualAscent {
    pub fn new(settings: &Settings, saddle: &mut Saddle, start: Point) -> Result<Self> {
        let mut smoothing = Smoothing { centre: start.u.to_vec(), ..Smoothing::NONE };
        if saddle.has_only_multipliers() {
            smoothing = natural_smoothing(saddle, start)?;
            smoothing.gamma /= settings.first_multiplier_step;
        }
        Ok(Self { smoothing })
    }

    /// The `u` for the next epoch, which has this number of steps. It is one step ahead of the centre, which damps the two players'
    /// circling as the quadratic term of an augmented Lagrangian does.
    pub fn step(
        &mut self,
        settings: &Settings,
        saddle: &mut Saddle,
        run: Point,
        iterate: &[f64],
        steps: usize,
    ) -> Result<Vec<f64>> {
        if saddle.payoff.is_function_of_means() {
            return Ok(respond(saddle, iterate, run.u, &Smoothing::NONE)?.u);
        }
        let share = (steps as f64 / settings.reference_steps).min(1.0);
        if self.smoothing.metric.is_empty() {
            let gamma = self.gamma_of_weights(settings, saddle, run.w)?;
            return saddle.uncounted(|saddle| self.advance(saddle, run.w, gamma, share));
        }
        // The average lags behind the iterate, and multipliers that answered it would overshoot.
        let last_lead = combine(run.u, -1.0, &self.smoothing.centre);
        let u = self.advance(saddle, iterate, self.smoothing.gamma, share)?;
        let lead = combine(&u, -1.0, &self.smoothing.centre);
        let agreement: f64 = (0..u.len()).map(|at| self.smoothing.weight(at) * lead[at] * last_lead[at]).sum();
        let factor = settings.multiplier_adaptation.factor(agreement);
        self.smoothing.gamma = (self.smoothing.gamma / factor).clamp(GAMMA_RANGE.0, GAMMA_RANGE.1);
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

    fn gamma_of_weights(&self, settings: &Settings, saddle: &mut Saddle, w: &[f64]) -> Result<f64> {
        let coupling = saddle.payoff.coupling("auto")?;
        let values = saddle.uncounted(|saddle| saddle.payoff.components(&coupling, w))?;
        let mut size = norm(&self.smoothing.centre);
        if size == 0.0 {
            size = norm(&saddle.uncounted(|saddle| respond(saddle, w, &self.smoothing.centre, &Smoothing::NONE))?.u);
        }
        let gamma = norm(&coupling.scores(&values.means)) / (settings.weight_step * size);
        Ok(if gamma.is_normal() { gamma } else { 1.0 })
    }
}
