//! Warnings: what the status alone would not tell.

use super::measure::Measure;
use super::scales::Violation;
use super::stopping::{self, SHARE};
use super::verdict::Status;
use crate::solve::saddle::{Concavity, Constraint, Form};

/// A rise above the first objective by this share of it is more than noise.
const NOTABLE_RISE: f64 = 1e-3;

/// How a run ended.
pub(crate) struct Ending<'a> {
    pub status: Status,
    pub epoch: usize,
    /// That of the returned iterate.
    pub measure: &'a Measure,
    pub first_objective: f64,
    /// The size of the objective at the start.
    pub unit: f64,
    pub caveats: Caveats,
    pub constraints: &'a [Constraint],
}

/// What the scrutiny of the returned iterate found.
#[derive(Default)]
pub(crate) struct Caveats {
    pub is_ill_conditioned: bool,
    pub violation: Option<Violation>,
    /// The objective at the run's own `u`, and at a better one.
    pub better_adversary: Option<(f64, f64)>,
}

impl Ending<'_> {
    pub fn warnings(&self, form: &Form) -> Vec<String> {
        let cause = self.better_adversary().or_else(|| self.violation(form)).or_else(|| self.stall());
        [
            self.divergence(),
            self.stationary_start(),
            self.gap(),
            self.broken_promise(form),
            self.ill_conditioning(),
            cause,
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn divergence(&self) -> Option<String> {
        if self.status == Status::Diverged {
            return Some(format!(
                "epoch {} gave numbers that are huge or not finite; take smaller steps or the method `auto`, and \
                 check that the objective has a minimum",
                self.epoch
            ));
        }
        let has_risen = self.measure.objective > self.first_objective + NOTABLE_RISE * self.unit;
        // Under a constraint, the objective of an infeasible start may well be lower.
        let is_comparable = self.measure.certified && self.measure.slack == 0.0 && self.status != Status::Converged;
        (has_risen && is_comparable)
            .then(|| "the objective is higher than at the start; take smaller steps or the method `auto`".into())
    }

    fn stationary_start(&self) -> Option<String> {
        (self.status == Status::Converged && self.epoch == 0).then(|| {
            "the start is already stationary; if it is not a minimum, as a network of zeros is not, start elsewhere"
                .into()
        })
    }

    fn gap(&self) -> Option<String> {
        let Measure { gap, objective, .. } = *self.measure;
        (self.status == Status::Converged && gap > 2.0 * SHARE * objective.abs().max(stopping::scale(0.0, self.unit))).then(|| {
            format!(
                "the adversary is {gap:.1e} short of its maximum, so the objective may be that far from optimal; lower \
                 the smoothing or the tolerance"
            )
        })
    }

    fn broken_promise(&self, form: &Form) -> Option<String> {
        let warning = match form {
            Form::Payoff(Concavity::Strong) if !self.measure.certified => {
                "the payoff was declared strongly concave in u, but it is flat or curves upward there, or its maximum \
                 was not found; `check()` may say more"
            }
            Form::Payoff(Concavity::Local) if self.measure.slack == f64::INFINITY => {
                "ascent in u did not settle at a local maximum, so the true objective is higher; bound the adversary, \
                 raise its price, or smooth the model"
            }
            _ => return None,
        };
        Some(warning.into())
    }

    fn ill_conditioning(&self) -> Option<String> {
        self.caveats.is_ill_conditioned.then(|| {
            "the problem is too ill-conditioned to tell how far this is from a minimum, which may be much lower; add \
             a ridge, or remove features that nearly repeat others"
                .into()
        })
    }

    fn better_adversary(&self) -> Option<String> {
        let (own, better) = self.caveats.better_adversary?;
        Some(format!(
            "the run's u is not the adversary's maximum: another u raises the objective from {own:.6e} to {better:.6e}, \
             so this model may be far from the minimax one; make the payoff concave in u, or let each row have its own u"
        ))
    }

    fn violation(&self, form: &Form) -> Option<String> {
        let Violation { entry, amount, .. } = self.caveats.violation?;
        let Form::Linear(coupling) = form else { return None };
        if let Some(owner) = coupling.constraints.owner(entry, self.measure.response.len()) {
            return Some(format!(
                "a constraint is violated by {amount:.1e} ({}); if more epochs do not help, it may be impossible to meet",
                self.constraints[owner]
            ));
        }
        Some(format!(
            "the maximum over u is infinite here, as when a constraint is violated (by {amount:.1e}), at u[{entry}]; \
             if more epochs do not help, it may be impossible to meet"
        ))
    }

    fn stall(&self) -> Option<String> {
        (self.status == Status::Stalled).then(|| {
            "no step helps any more: the tolerance may be below rounding, or the model not smooth here, as `relu` \
             and `abs` are not; `check()` may say more"
                .into()
        })
    }
}
