//! What the line searches teach: the step of the next pass, and whether the run still gains.

use super::contest::Way;
use super::search::Accepted;

/// Steps in a row without progress that make a run stalled.
const PATIENCE: u32 = 30;
/// Where values are lost in rounding, a residual below this share of the last one still counts as progress.
const RESIDUAL_PROGRESS: f64 = 0.9;
/// One line search changes the step by a factor between these, since its parabola is only a guess.
const STEP_FACTORS: (f64, f64) = (0.5, 1.5);
/// What is left of the step after a search that found no descent.
const STEP_AFTER_FAILURE: f64 = 0.25;
/// The step stays where its square is still a number.
const STEP_RANGE: (f64, f64) = (1e-100, 1e100);

#[derive(Clone, Debug)]
pub(super) struct Progress {
    /// The `η` of the shuffled pass; none until a run that starts with plain steps first takes one.
    pub step: Option<f64>,
    /// How much the last step lowered the smoothed objective.
    pub gain: f64,
    /// Steps in a row whose search found no descent.
    pub failures: u32,
    /// Steps in a row without progress.
    pub idle_steps: u32,
    /// The KKT residual when there last was progress.
    pub residual_at_last_progress: f64,
}

impl Progress {
    pub fn new(step: Option<f64>) -> Self {
        Self { step, gain: f64::INFINITY, failures: 0, idle_steps: 0, residual_at_last_progress: f64::INFINITY }
    }

    pub fn is_stalled(&self) -> bool {
        self.idle_steps >= PATIENCE
    }

    /// Notes a step that did not come from the pass.
    pub fn note_jump(&mut self, gain: f64) {
        self.gain = gain;
        self.failures = 0;
        self.idle_steps = 0;
    }

    /// Learns from a step that began at this KKT residual.
    pub fn learn(&mut self, way: Way, accepted: Option<&Accepted>, residual: f64) {
        let gained_clearly = accepted.is_some_and(|accepted| accepted.gain_is_clear);
        if gained_clearly || residual < RESIDUAL_PROGRESS * self.residual_at_last_progress {
            self.residual_at_last_progress = residual;
            self.idle_steps = 0;
        } else {
            self.idle_steps = self.idle_steps.saturating_add(1);
        }

        self.gain = accepted.map_or(0.0, |accepted| accepted.gain);
        self.failures = if accepted.is_some() { 0 } else { self.failures.saturating_add(1) };

        if let (Way::Pass, Some(step)) = (way, &mut self.step) {
            let factor = accepted.map_or(STEP_AFTER_FAILURE, |accepted| {
                // The pass holds `u`, so a step that only `u`'s response cut short is no reason to slow it down.
                let length = accepted.best_length.max(accepted.best_length_with_u_held.min(1.0));
                length.clamp(STEP_FACTORS.0, STEP_FACTORS.1)
            });
            *step = (*step * factor).clamp(STEP_RANGE.0, STEP_RANGE.1);
        }
    }
}
