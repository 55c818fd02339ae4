//! Observers that end a fold's run once it has shown what a trial needs.

use std::ops::ControlFlow;

use crate::solve::Progress;
use crate::solve::parts::Plateau;

/// A fold's search for the best epoch goes on for this many epochs after it, or for half as many as it took.
const PATIENT_EPOCHS: usize = 4;
/// It also visits this many more rows, as a network idles for some hundred steps before it finds an interaction.
const PATIENT_ROWS: usize = 20_000;
/// A later epoch is better only if its loss is lower by this share, which is well within the loss's own noise.
const LEAST_EPOCH_GAIN: f64 = 2e-3;
/// A rough fit ends once this many epochs have changed its objective by less than `SETTLED_SHARE`.
const SETTLED_EPOCHS: usize = 2;
const SETTLED_SHARE: f64 = 2e-4;

pub(super) fn is_gain(earlier: f64, later: f64) -> bool {
    later + LEAST_EPOCH_GAIN * later.abs() < earlier
}

/// Stops sooner than validation would: one fold's late luck does not move the best epoch of the sum.
pub(super) fn impatient(rows: usize) -> impl FnMut(&Progress) -> ControlFlow<()> {
    let patience = PATIENT_EPOCHS.max(PATIENT_ROWS / rows);
    let mut plateau = Plateau::NEW;
    move |progress| {
        if progress.epoch > 0 {
            let measure = progress.record.validation.unwrap_or(f64::INFINITY);
            plateau.note(measure, LEAST_EPOCH_GAIN * measure.abs());
        }
        let best_epoch = progress.epoch.saturating_sub(plateau.idle);
        let is_overdue = plateau.idle >= patience.max(best_epoch / 2);
        if is_overdue { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

pub(super) fn until_settled() -> impl FnMut(&Progress) -> ControlFlow<()> {
    let mut objectives = Vec::new();
    move |progress| {
        let latest = progress.record.objective;
        let earlier = objectives.len().checked_sub(SETTLED_EPOCHS).map_or(f64::INFINITY, |at| objectives[at]);
        objectives.push(latest);
        // A search that failed changes nothing, and has settled nothing.
        let is_moving = objectives.windows(2).rev().take(SETTLED_EPOCHS).all(|ends| ends[1] < ends[0]);
        let is_settled = is_moving && earlier - latest < SETTLED_SHARE * latest.abs();
        if is_settled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
