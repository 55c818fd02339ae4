//! Whether a run has converged, and what it does when its iterate only seemed to have.

use super::iterate::{Iterate, Run};
use super::multipliers::{Multipliers, Pace};
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::judge::stopping::Rule;
use crate::solve::judge::{Accuracy, Candidate, Challenge, Claim, Evaluation, Finding, Lower, Route};
use crate::solve::methods::{Method, State};
use crate::solve::saddle::Saddle;

/// After a refusal, a run waits for this share of its epochs so far.
const WAIT_SHARE: usize = 16;
/// The most times that a run goes on from a better adversary. More would mean that it swings between maxima.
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
    /// It has solved its problem, which is not the last one: the multipliers of a penalty have yet to settle.
    NextRound,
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

/// Whether the model has a schedule, and no epoch has yet run with its last value.
pub(super) fn is_within_schedule(saddle: &Saddle, state: &State) -> bool {
    let epochs = saddle.payoff.scheduled_epochs();
    epochs > 0 && state.epoch <= epochs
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

    /// Whether the method keeps values and gradients from one epoch to the next, and solves to many digits.
    pub fn is_exact(&self, state: &State) -> bool {
        self.method.smoothed(state).is_some() || self.method.route(state) == Some(Route::Certified)
    }

    fn pace(&self, state: &State) -> Pace {
        if self.is_exact(state) { Pace::AfterEachSolve } else { Pace::Damped(self.method.epochs_per_review(state)) }
    }

    /// Judges the latest iterate. This changes nothing, and its calls are not counted.
    pub fn rule_on(&self, saddle: &mut Saddle, run: &Run) -> Result<Ruling> {
        let Iterate { measure, excess, record, .. } = &run.latest;
        let is_due = record.epoch == run.state.epoch && record.epoch >= run.setbacks.next_scrutiny;
        if is_within_schedule(saddle, &run.state) {
            return Ok(Ruling::NotYet);
        }
        let passes = is_due && rule_for(self.method, &run.state).passes(self.tolerance, measure, *excess, run.unit);
        let pace = self.pace(&run.state);
        if (passes || measure.stalled) && !Multipliers::have_settled(saddle, &run.state, pace)? {
            let goes_on = pace == Pace::AfterEachSolve && !Multipliers::have_given_up(&run.state);
            return Ok(if goes_on { Ruling::NextRound } else { Ruling::NotYet });
        }
        if !passes {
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
    pub fn act_on(&self, ruling: Ruling, saddle: &mut Saddle, run: &mut Run) -> Result<()> {
        let pace = self.pace(&run.state);
        if pace != Pace::AfterEachSolve || matches!(ruling, Ruling::NextRound) {
            Multipliers::update(saddle, &mut run.state, pace)?;
        }
        match ruling {
            Ruling::Refused => run.setbacks.next_scrutiny = run.state.epoch + run.state.epoch / WAIT_SHARE,
            Ruling::GoOnFrom(lower, cause) => {
                run.setbacks.adversary_restarts += usize::from(cause == Cause::BetterAdversary);
                self.method.go_on_from(saddle, &mut run.state, lower);
            }
            Ruling::NotYet | Ruling::NextRound | Ruling::Converged(..) => {}
        }
        Ok(())
    }
}
