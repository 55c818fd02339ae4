//! The Newton steps that `auto` adds to a run that is long or stuck.

use super::progress::Progress;
use crate::error::Result;
use crate::solve::judge::stopping::SHARE;
use crate::solve::judge::{Evaluation, Lower, Neighbourhood, Smoothing, look_for_decrease};
use crate::solve::methods::state::State;
use crate::solve::saddle::Saddle;

/// One costs a gradient or two for each parameter, so larger models go without.
const MOST_PARAMETERS: usize = 2000;
/// In a game each of those gradients takes an inner solve.
const MOST_PARAMETERS_IN_A_GAME: usize = 64;
/// A well-conditioned run has ended by this epoch.
const FIRST_EPOCH: usize = 100;
/// Epochs between two.
const INTERVAL: usize = 10;
/// So many steps without progress also call for one.
const IDLE_STEPS: u32 = 10;
/// In mid-run, a nearly flat direction is followed only for this share of the objective. On a network it leads to
/// saturated units, from which the run does not recover.
const WORTH_A_LONG_STEP: f64 = 1e-3;
/// The finest decrease that is looked for, in roundings of the objective.
const FINEST_ULPS: f64 = 1e4;

/// `idle_steps` is their count before the epoch and after it.
pub(super) fn is_due(saddle: &Saddle, state: &State, idle_steps: [u32; 2]) -> bool {
    let is_long = state.epoch >= FIRST_EPOCH && state.epoch.is_multiple_of(INTERVAL);
    let most_parameters = if saddle.payoff.is_linear() { MOST_PARAMETERS } else { MOST_PARAMETERS_IN_A_GAME };
    state.w.len() <= most_parameters && (is_long || has_become_stuck(idle_steps))
}

/// An epoch of several steps can pass over the very count.
fn has_become_stuck([before, after]: [u32; 2]) -> bool {
    before < IDLE_STEPS && after >= IDLE_STEPS
}

/// A point that is lower by more than rounding.
pub(super) fn step(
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
    let worth_a_long_step = if progress.idle_steps > 0 { resolution } else { WORTH_A_LONG_STEP * scale };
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
            let epochs = (0..30).filter(|epoch| has_become_stuck([epoch * steps, (epoch + 1) * steps]));
            assert_eq!(epochs.count(), 1);
        }
    }
}
