//! What the line searches teach: the step of the next pass of SVRG, and whether the run still gains.

use serde::{Deserialize, Serialize};

use super::preconditioner::Preconditioner;
use super::search::Accepted;
use super::settings::Settings;
use crate::solve::parts::Plateau;

/// The step stays where its square is still a number.
const STEP_RANGE: (f64, f64) = (1e-100, 1e100);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The `η` of SVRG; none until a run that starts with the diagonal first takes a pass.
    pub svrg_step: Option<f64>,
    /// How much the last step lowered the smoothed objective.
    pub gain: f64,
    /// Steps in a row whose search found no descent.
    pub failures: u32,
    /// The plateau test on the KKT residual. A clear gain of the objective also counts as progress.
    pub residuals: Plateau,
    /// The plateau test on the smoothed objective, by epoch.
    pub objectives: Plateau,
}

impl Progress {
    pub fn new(svrg_step: Option<f64>) -> Self {
        Self { svrg_step, gain: f64::INFINITY, failures: 0, residuals: Plateau::NEW, objectives: Plateau::NEW }
    }

    /// Notes a step that did not come from L-BFGS.
    pub fn note_jump(&mut self, gain: f64) {
        self.gain = gain;
        self.failures = 0;
        self.residuals.idle = 0;
    }

    /// Learns from a step that began at this KKT residual.
    pub fn learn(&mut self, settings: &Settings, used: Preconditioner, accepted: Option<&Accepted>, residual: f64) {
        if accepted.is_some_and(|accepted| accepted.gain_is_clear) {
            self.residuals = Plateau::at(residual);
        } else {
            self.residuals.note(residual, settings.least_residual_fall * residual);
        }

        // Failures before the first step say that SVRG's step is too long, and not that `w` has done what it can.
        let is_still_starting = self.gain == f64::INFINITY && self.failures < settings.first_failures;
        self.gain = accepted.map_or(if is_still_starting { f64::INFINITY } else { 0.0 }, |accepted| accepted.gain);
        self.failures = if accepted.is_some() { 0 } else { self.failures.saturating_add(1) };

        if let (Preconditioner::Svrg, Some(step)) = (used, &mut self.svrg_step) {
            let factor = accepted.map_or(settings.svrg_step_after_failure, |accepted| {
                // SVRG holds `u`, so a step that only `u`'s response cut short is no reason to slow it down.
                let length = accepted.best_length.max(accepted.best_length_with_u_held.min(1.0));
                length.clamp(settings.svrg_step_factors.0, settings.svrg_step_factors.1)
            });
            *step = (*step * factor).clamp(STEP_RANGE.0, STEP_RANGE.1);
        }
    }
}
