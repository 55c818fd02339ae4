//! The method that needs no tuning. It chooses between two methods, and may chain them.

mod choice;

use serde::{Deserialize, Serialize};

use super::judge::{Evaluation, Lower, Measure, Route};
use super::methods::{AdaptiveDescentAscent, AugmentedLagrangian, Method, State};
use super::parts::Smoothing;
use super::saddle::Saddle;
use crate::error::Result;
use choice::Plan;

const ADAPTIVE: AdaptiveDescentAscent = AdaptiveDescentAscent::DEFAULT;
const CERTIFIED: AugmentedLagrangian = AugmentedLagrangian::DEFAULT;

/// The default method. It picks its own batch size, steps and smoothing. It is Cantle's own, and outside the paper's
/// guarantees.
///
/// A smooth, deterministic problem takes an augmented Lagrangian method until it has a certificate. A model that is
/// random, kinked or large, or has a neural adversary, takes adaptive descent-ascent until its progress ends. The
/// result's [`route`](crate::solve::Summary::route) says which.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto {}

/// The method whose turn it is.
fn current(state: &State) -> &'static dyn Method {
    if CERTIFIED.route(state).is_some() { &CERTIFIED } else { &ADAPTIVE }
}

/// Whether adaptive descent-ascent has ended, and the augmented Lagrangian method is still to go on from there.
fn hand_over_is_due(saddle: &Saddle, state: &State) -> bool {
    let is_wanted = state.carried::<Plan>().is_some_and(|plan| plan.ends_certified(saddle, state));
    is_wanted && ADAPTIVE.has_ended(state) && CERTIFIED.route(state).is_none()
}

impl Method for Auto {
    fn describe(&self) -> String {
        "auto".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let plan = Plan::choose(saddle, state)?;
        state.keep(plan);
        // A run that has already handed over starts its second method again.
        let is_certified = plan == Plan::Certified || CERTIFIED.route(state).is_some();
        if is_certified { CERTIFIED.start(saddle, state) } else { ADAPTIVE.start(saddle, state) }
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.require::<Plan>(saddle)?;
        if state.carried() == Some(&Plan::Certified) {
            return CERTIFIED.resume(saddle, state);
        }
        ADAPTIVE.resume(saddle, state)?;
        AugmentedLagrangian::restore(saddle, state).map(drop)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        // Inside a user's own method, it may have been neither started nor told of a resumed run.
        if self.route(state).is_none() {
            if state.restore::<Plan>(saddle)? { self.resume(saddle, state)? } else { self.start(saddle, state)? }
        }
        if hand_over_is_due(saddle, state) {
            CERTIFIED.start(saddle, state)?;
        }
        current(state).epoch(saddle, state)
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let measure = current(state).measure(saddle, state)?;
        Some(Measure { stalled: measure.stalled && !hand_over_is_due(saddle, state), ..measure })
    }

    fn route(&self, state: &State) -> Option<Route> {
        match (ADAPTIVE.route(state), CERTIFIED.route(state)) {
            (Some(_), Some(_)) => Some(Route::AdaptiveThenCertified),
            (first, second) => first.or(second),
        }
    }

    fn epochs_per_review(&self, state: &State) -> usize {
        ADAPTIVE.epochs_per_review(state)
    }

    fn smoothed<'s>(&self, state: &'s State) -> Option<(&'s Smoothing, &'s Evaluation)> {
        current(state).smoothed(state)
    }

    fn go_on_from(&self, saddle: &Saddle, state: &mut State, lower: Lower) {
        current(state).go_on_from(saddle, state, lower);
    }

    fn default_epochs(&self, state: &State) -> usize {
        let has_handed_over = self.route(state) == Some(Route::AdaptiveThenCertified);
        let earlier = if has_handed_over { AdaptiveDescentAscent::epochs_taken(state) } else { 0 };
        earlier + current(state).default_epochs(state)
    }
}
