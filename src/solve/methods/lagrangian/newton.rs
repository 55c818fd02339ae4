//! The Newton steps that are added to a run that is long or stuck.

use super::progress::Progress;
use super::settings::Settings;
use crate::error::Result;
use crate::solve::judge::stopping::SHARE;
use crate::solve::judge::{Evaluation, Lower, Neighbourhood, look_for_decrease};
use crate::solve::methods::state::State;
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;

/// The finest decrease that is looked for, in roundings of the objective.
const FINEST_ULPS: f64 = 1e4;

/// `idle_steps` is their count before the epoch and after it.
pub(super) fn is_due(settings: &Settings, saddle: &Saddle, state: &State, idle_steps: [usize; 2]) -> bool {
    let is_long = state.epoch >= settings.first_newton_epoch && state.epoch.is_multiple_of(settings.newton_interval);
    let most_parameters =
        if saddle.payoff.is_linear() { settings.newton_parameters } else { settings.newton_parameters_in_a_game };
    state.w.len() <= most_parameters && (is_long || has_become_stuck(settings, idle_steps))
}

/// An epoch of several steps can pass over the very count.
fn has_become_stuck(settings: &Settings, [before, after]: [usize; 2]) -> bool {
    before < settings.idle_steps_for_newton && after >= settings.idle_steps_for_newton
}

/// A point that is lower by more than rounding.
pub(super) fn step(
    settings: &Settings,
    saddle: &mut Saddle,
    w: &[f64],
    start: &Evaluation,
    smoothing: &Smoothing,
    progress: &Progress,
) -> Result<Option<Lower>> {
    let scale = saddle.terms.w.value(w).abs() + start.response.payoff.abs();
    // Longer probes would reach past the piece of the maximum that the response is on.
    let piece = if smoothing.gamma > 0.0 { start.response.pull } else { f64::INFINITY };
    let finest = FINEST_ULPS * saddle.payoff.epsilon() * scale;
    let resolution = (SHARE * scale).min(piece).max(finest);
    // A run that is stuck has nothing to lose.
    let worth_a_long_step = if progress.residuals.idle > 0 { resolution } else { settings.worth_a_long_step * scale };
    if !resolution.is_normal() {
        return Ok(None);
    }
    let (lower, _) =
        look_for_decrease(saddle, Neighbourhood { w, start, smoothing, scale, resolution, worth_a_long_step })?;
    Ok(lower.filter(|lower| lower.gain > finest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_becomes_stuck_once_however_many_steps_an_epoch_has() {
        for steps in 1..=4 {
            let epochs =
                (0..30).filter(|epoch| has_become_stuck(&Settings::DEFAULT, [epoch * steps, (epoch + 1) * steps]));
            assert_eq!(epochs.count(), 1);
        }
    }
}
