//! The adversary of the linear setting: one multiplier update an epoch, on the exact `F`.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::error::Result;
use crate::oracle::Point;
use crate::solve::judge::{complementarity_errors, constraint_variations, natural_smoothing, norm_of_weights, respond};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;
use crate::vector::combine;

/// `γ` stays where its square is still a number.
const GAMMA_RANGE: (f64, f64) = (1e-100, 1e100);

/// The ascent of `u` between epochs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct DualAscent {
    /// Centred at the running sum of the steps. For multipliers it keeps the equilibration of the start.
    pub smoothing: Smoothing,
    /// How much each constraint varies; empty if there is none.
    pub variations: Vec<f64>,
    /// The size of the constraints' errors at the last step.
    pub last_error: f64,
}

impl DualAscent {
    pub fn new(settings: &Settings, saddle: &mut Saddle, start: Point) -> Result<Self> {
        if !saddle.has_constraints() || saddle.has_unique_response() {
            return Ok(Self {
                smoothing: Smoothing { centre: start.u.to_vec(), ..Smoothing::NONE },
                variations: Vec::new(),
                last_error: 0.0,
            });
        }
        let mut smoothing = natural_smoothing(saddle, start)?;
        smoothing.gamma /= settings.first_multiplier_step;
        let mut variations = constraint_variations(saddle, start)?;
        // Deep inside its bound, a curved constraint varies far less than it will there. A step that is too short
        // grows by itself, where one that is too long throws the run about.
        for &(entry, size) in &saddle.payoff.constraint_sizes {
            smoothing.metric[entry] *= (size / variations[entry]).max(1.0).powi(2);
            variations[entry] = variations[entry].max(size);
        }
        Ok(Self { smoothing, variations, last_error: 0.0 })
    }

    /// Whether every constraint is nearly met, and nearly binds where it has a multiplier.
    pub fn has_settled(&self, settings: &Settings, saddle: &mut Saddle, at: Point) -> Result<bool> {
        if self.variations.is_empty() {
            return Ok(true);
        }
        let amounts = saddle.uncounted(|saddle| complementarity_errors(saddle, at))?;
        Ok(amounts
            .iter()
            .zip(&self.variations)
            .all(|(amount, size)| amount.abs() <= settings.tolerated_violation * size))
    }

    /// The `u` for the next epoch, which has this number of steps. It is one step ahead of the centre, which damps the
    /// two players' circling as the quadratic term of an augmented Lagrangian does.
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
        if let Some(rate) = settings.overrides.adversary_rate {
            let fixed = Smoothing { gamma: 1.0 / rate, centre: self.smoothing.centre.clone(), metric: Vec::new() };
            return self.advance(saddle, iterate, fixed, 1.0);
        }
        let share = (steps as f64 / settings.reference_steps).min(1.0);
        let multipliers = saddle.multipliers();
        if self.smoothing.metric.is_empty() {
            let gamma = self.gamma_of_weights(settings, saddle, run.w, &multipliers)?;
            return saddle
                .uncounted(|saddle| self.advance(saddle, run.w, Smoothing { gamma, ..self.smoothing.clone() }, share));
        }
        let mut smoothing = self.smoothing.clone();
        if multipliers.contains(&false) {
            smoothing =
                smoothing.beside_weights(self.gamma_of_weights(settings, saddle, run.w, &multipliers)?, &multipliers);
        }
        // The average lags behind the iterate, and multipliers that answered it would overshoot.
        let last_lead = combine(run.u, -1.0, &self.smoothing.centre);
        let u = self.advance(saddle, iterate, smoothing, share)?;
        let lead = combine(&u, -1.0, &self.smoothing.centre);
        let agreements =
            (0..u.len()).filter(|&at| multipliers[at]).map(|at| self.smoothing.weight(at) * lead[at] * last_lead[at]);
        let mut factor = settings.multiplier_adaptation.factor(agreements.sum());
        // While `w` is on its way to the bound, a longer step would only wind the multipliers up.
        let squares = (0..u.len()).filter(|&at| multipliers[at]).map(|at| self.smoothing.weight(at) * lead[at].powi(2));
        let error = self.smoothing.gamma * squares.sum::<f64>().sqrt();
        if error < std::mem::replace(&mut self.last_error, error) {
            factor = factor.min(1.0);
        }
        self.smoothing.gamma = (self.smoothing.gamma / factor).clamp(GAMMA_RANGE.0, GAMMA_RANGE.1);
        Ok(u)
    }

    /// Moves the centre by a share of a multiplier update, and gives the point that lies a whole one on from there.
    fn advance(&mut self, saddle: &mut Saddle, w: &[f64], whole: Smoothing, share: f64) -> Result<Vec<f64>> {
        let partial = Smoothing { gamma: whole.gamma / share, ..whole.clone() };
        self.smoothing.centre = respond(saddle, w, &partial.centre, &partial)?.u;
        let whole = Smoothing { centre: self.smoothing.centre.clone(), ..whole };
        Ok(respond(saddle, w, &whole.centre, &whole)?.u)
    }

    fn gamma_of_weights(
        &self,
        settings: &Settings,
        saddle: &mut Saddle,
        w: &[f64],
        multipliers: &[bool],
    ) -> Result<f64> {
        let coupling = saddle.payoff.coupling("auto")?;
        let values = saddle.uncounted(|saddle| saddle.payoff.components(&coupling, w))?;
        let mut size = norm_of_weights(&self.smoothing.centre, multipliers);
        if size == 0.0 {
            let best = saddle.uncounted(|saddle| respond(saddle, w, &self.smoothing.centre, &Smoothing::NONE))?;
            size = norm_of_weights(&best.u, multipliers);
        }
        let gamma = norm_of_weights(&coupling.scores(&values.means), multipliers) / (settings.weight_step * size);
        Ok(if gamma.is_normal() { gamma } else { 1.0 })
    }
}
