//! Warnings: what the status alone would not tell.

use super::driver::Run;
use super::measure::Measure;
use super::{Concavity, Form, Status};

/// The warnings for a run that returns the iterate with this measure.
pub(super) fn doubts(form: &Form, run: &Run, measure: &Measure, status: Status) -> Vec<String> {
    let (epoch, start) = (run.state.epoch, run.records.first().map_or(f64::NAN, |first| first.objective));
    let (converged, mut doubts) = (status == Status::Converged, Vec::new());
    if status == Status::Diverged {
        doubts.push(format!(
            "epoch {epoch} gave numbers that are huge or not finite; take smaller steps or the method `auto`, and \
             check that the objective has a minimum"
        ));
    } else if measure.certified && measure.slack == 0.0 && measure.objective > start + 1e-3 * run.unit {
        doubts.push("the objective is higher than at the start; take smaller steps or the method `auto`".into());
    }
    if converged && epoch == 0 {
        let doubt =
            "the start is already stationary; if it is not a minimum, as a network of zeros is not, start elsewhere";
        doubts.push(doubt.into());
    }
    if converged && measure.gap > 1e-4 * measure.objective.abs().max(1e-6 * run.unit) {
        doubts.push(format!(
            "the adversary is {:.1e} short of its maximum, so the objective may be that far from optimal; lower the \
             smoothing or the tolerance",
            measure.gap
        ));
    }
    match form {
        Form::Payoff(Concavity::Strong) if !measure.certified => doubts.push(
            "the payoff was declared strongly concave in u, but it is flat or curves upward there, or its maximum \
             was not found; `check()` may say more"
                .into(),
        ),
        Form::Linear(_) if !converged && measure.slack > 0.0 && measure.residuals.u > 1e-6 => doubts.push(format!(
            "the maximum over u is infinite here, as when a constraint is violated (by {:.1e}); if more epochs do \
             not help, it may be impossible to meet",
            measure.residuals.u
        )),
        _ if status == Status::Stalled => doubts.push(
            "no step helps any more: the tolerance may be below rounding, or the model not smooth here, as `relu` \
             and `abs` are not; `check()` may say more"
                .into(),
        ),
        _ => {}
    }
    doubts
}
