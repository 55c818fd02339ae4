//! Whether a run has converged, and what it does when its iterate only seemed to have.

use super::iterate::{Iterate, Run};
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::judge::stopping::Rule;
use crate::solve::judge::{Accuracy, Candidate, Challenge, Claim, Evaluation, Finding, Lower};
use crate::solve::methods::{Method, State};
use crate::solve::saddle::Saddle;

/// After a refusal, a run waits for this share of its epochs so far.
const WAIT_SHARE: usize = 16;
/// A run goes on from a better adversary so often. More means that it swings between maxima.
const MOST_ADVERSARY_RESTARTS: usize = 3;

pub(super) struct Referee<'a> {
    pub method: &'a dyn Method,
    pub tolerance: Option<f64>,
    pub first_sizes: Sides<f64>,
    pub start: Sides<Vec<f64>>,
}

#[derive(Default)]
pub(super) enum Ruling {
    #[default]
    NotYet,
    /// It passed the first test and failed the second.
    Refused,
    /// The same, with a better place for the method to go on from.
    GoOnFrom(Lower, Cause),
    /// With no accuracy, the problem is too ill-conditioned to tell. The challenge is there if it has been made.
    Converged(Option<Accuracy>, Option<Challenge>),
}

#[derive(PartialEq)]
pub(super) enum Cause {
    LowerObjective,
    BetterAdversary,
}

impl Ruling {
    pub fn has_converged(&self) -> bool {
        matches!(self, Self::Converged(..))
    }
}

pub(super) fn rule_for(method: &dyn Method, state: &State) -> Rule {
    if method.smoothed(state).is_some() { Rule::Relative } else { Rule::Fixed }
}

impl Referee<'_> {
    pub fn candidate<'r>(&'r self, run: &'r Run, iterate: &'r Iterate) -> Candidate<'r> {
        Candidate {
            w: &iterate.w,
            measure: &iterate.measure,
            smoothed: self.method.smoothed(&run.state).filter(|_| iterate.w == run.state.w),
            rule: rule_for(self.method, &run.state),
            tolerance: self.tolerance,
            unit: run.unit,
            first_sizes: self.first_sizes,
            start: Sides { w: &self.start.w, u: &self.start.u },
        }
    }

    /// Judges the latest iterate. This changes nothing, and its calls are not counted.
    pub fn rule_on(&self, saddle: &mut Saddle, run: &Run) -> Result<Ruling> {
        let Iterate { measure, excess, record, .. } = &run.latest;
        let is_due = record.epoch == run.state.epoch && record.epoch >= run.setbacks.next_scrutiny;
        if !(is_due && rule_for(self.method, &run.state).passes(self.tolerance, measure, *excess, run.unit)) {
            return Ok(Ruling::NotYet);
        }
        saddle.uncounted(|saddle| self.scrutinise(saddle, run))
    }

    fn scrutinise(&self, saddle: &mut Saddle, run: &Run) -> Result<Ruling> {
        let candidate = self.candidate(run, &run.latest);
        let can_go_on = candidate.smoothed.is_some();
        let accuracy = match candidate.scrutinise(saddle)? {
            Finding::NotMinimal(lower) if can_go_on => return Ok(Ruling::GoOnFrom(lower, Cause::LowerObjective)),
            Finding::NotMinimal(_) | Finding::Infeasible => return Ok(Ruling::Refused),
            Finding::Unclear => None,
            Finding::Sound(accuracy) => Some(accuracy),
        };
        if saddle.payoff.is_linear() {
            return Ok(Ruling::Converged(accuracy, None));
        }

        let challenge = candidate.challenge(saddle, Claim::Stationary)?;
        // Without a promise of concavity the run seeks a stationary pair, and has found one.
        let seeks_maximum = saddle.has_unique_response();
        let may_restart = can_go_on && seeks_maximum && run.setbacks.adversary_restarts < MOST_ADVERSARY_RESTARTS;
        if let Some(better) = challenge.better.clone().filter(|better| may_restart && better.solved) {
            let evaluation = Evaluation::new(saddle, candidate.w, better)?;
            let lower = Lower { w: candidate.w.to_vec(), evaluation, gain: f64::INFINITY };
            return Ok(Ruling::GoOnFrom(lower, Cause::BetterAdversary));
        }
        Ok(Ruling::Converged(accuracy, Some(challenge)))
    }

    /// Applies a ruling to a run that goes on.
    pub fn act_on(&self, ruling: Ruling, saddle: &Saddle, run: &mut Run) {
        match ruling {
            Ruling::Refused => run.setbacks.next_scrutiny = run.state.epoch + run.state.epoch / WAIT_SHARE,
            Ruling::GoOnFrom(lower, cause) => {
                run.setbacks.adversary_restarts += usize::from(cause == Cause::BetterAdversary);
                self.method.go_on_from(saddle, &mut run.state, lower);
            }
            Ruling::NotYet | Ruling::Converged(..) => {}
        }
    }
}
