//! Warnings: what the status alone would not tell.

use super::measure::Measure;
use super::verdict::Status;
use crate::solve::saddle::{Concavity, Form};

/// How a run ended.
pub(crate) struct Ending<'a> {
    pub status: Status,
    pub epoch: usize,
    /// That of the returned iterate.
    pub measure: &'a Measure,
    pub first_objective: f64,
    /// The size of the objective at the start.
    pub unit: f64,
}

impl Ending<'_> {
    pub fn warnings(&self, form: &Form) -> Vec<String> {
        let &Self { status, epoch, measure, first_objective, unit } = self;
        let converged = status == Status::Converged;
        let mut warnings = Vec::new();
        if status == Status::Diverged {
            warnings.push(format!(
                "epoch {epoch} gave numbers that are huge or not finite; take smaller steps or the method `auto`, and \
             check that the objective has a minimum"
            ));
        } else if measure.certified && measure.slack == 0.0 && measure.objective > first_objective + 1e-3 * unit {
            warnings.push("the objective is higher than at the start; take smaller steps or the method `auto`".into());
        }
        if converged && epoch == 0 {
            let warning = "the start is already stationary; if it is not a minimum, as a network of zeros is not, start elsewhere";
            warnings.push(warning.into());
        }
        if converged && measure.gap > 1e-4 * measure.objective.abs().max(1e-6 * unit) {
            warnings.push(format!(
            "the adversary is {:.1e} short of its maximum, so the objective may be that far from optimal; lower the \
             smoothing or the tolerance",
            measure.gap
        ));
        }
        match form {
        Form::Payoff(Concavity::Strong) if !measure.certified => warnings.push(
            "the payoff was declared strongly concave in u, but it is flat or curves upward there, or its maximum \
             was not found; `check()` may say more"
                .into(),
        ),
        Form::Linear(_) if !converged && measure.slack > 0.0 && measure.residuals.u > 1e-6 => warnings.push(format!(
            "the maximum over u is infinite here, as when a constraint is violated (by {:.1e}); if more epochs do \
             not help, it may be impossible to meet",
            measure.residuals.u
        )),
        _ if status == Status::Stalled => warnings.push(
            "no step helps any more: the tolerance may be below rounding, or the model not smooth here, as `relu` \
             and `abs` are not; `check()` may say more"
                .into(),
        ),
        _ => {}
    }
        warnings
    }
}
