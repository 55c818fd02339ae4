//! The method that needs no tuning. It chooses among three methods, and may chain two of them.

mod choice;

use serde::{Deserialize, Serialize};

use super::judge::{Evaluation, Lower, Measure, Route, Status, scale_curved_constraints};
use super::methods::{AdaptiveDescentAscent, AugmentedLagrangian, Method, NashNewton, Overrides, State};
use super::parts::Smoothing;
use super::saddle::Saddle;
use crate::error::{Result, require};
use choice::Plan;

const CERTIFIED: AugmentedLagrangian = AugmentedLagrangian::DEFAULT;

/// The default method. It picks its own batch size, steps and smoothing. It is Cantle's own, and outside the paper's
/// guarantees.
///
/// A smooth, deterministic problem takes an augmented Lagrangian method until it has a certificate, or with a loss for
/// each player, Newton's method. A model that is random, kinked or large, or has a neural adversary, takes adaptive
/// descent-ascent until its progress ends. The result's [`route`](crate::solve::Summary::route) says which.
///
/// You can set either rate, or the adversary's steps, and leave the rest to it. The run then starts on the adaptive
/// route, whose schedule still lowers the rates from the ones that you give.
///
/// ```
/// let method = cantle::solve::Auto::default().rate(1e-3).adversary_rate(2e-3);
/// ```
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto {
    #[serde(flatten)]
    overrides: Overrides,
}

impl Auto {
    /// Sets Adam's learning rate for the model, for one step on one block.
    #[must_use]
    pub fn rate(self, rate: f64) -> Self {
        Self { overrides: Overrides { rate: Some(rate), ..self.overrides } }
    }

    /// Sets the adversary's rate. For a critic or a few parameters it is Adam's learning rate, and for an attack within
    /// a bounded set a step's share of the radius. For slices at a price, and for the weights or multipliers of the
    /// linear setting, it is the step of gradient ascent.
    #[must_use]
    pub fn adversary_rate(self, rate: f64) -> Self {
        Self { overrides: Overrides { adversary_rate: Some(rate), ..self.overrides } }
    }

    /// Sets the adversary's steps for each step of the model, in a game.
    #[must_use]
    pub fn adversary_steps(self, steps: usize) -> Self {
        Self { overrides: Overrides { adversary_steps: Some(steps), ..self.overrides } }
    }

    fn check(&self) -> Result<()> {
        let Overrides { rate, adversary_rate, adversary_steps } = self.overrides;
        for (name, rate) in [("rate", rate.unwrap_or(1.0)), ("adversary_rate", adversary_rate.unwrap_or(1.0))] {
            require(rate > 0.0 && rate.is_finite(), name, rate, "above 0, and finite")?;
        }
        require(adversary_steps != Some(0), "adversary_steps", 0, "1 or more")
    }

    fn adaptive(&self) -> AdaptiveDescentAscent {
        AdaptiveDescentAscent::new(self.overrides)
    }

    /// The method whose turn it is.
    fn current(&self, state: &State) -> Box<dyn Method> {
        match state.carried() {
            Some(Plan::Equilibrium) => Box::new(NashNewton),
            _ if CERTIFIED.route(state).is_some() => Box::new(CERTIFIED),
            _ => Box::new(self.adaptive()),
        }
    }

    /// Whether adaptive descent-ascent has ended, and the augmented Lagrangian method is still to go on from there.
    fn hand_over_is_due(&self, saddle: &Saddle, state: &State) -> bool {
        let is_wanted = state.carried::<Plan>().is_some_and(|plan| plan.ends_certified(saddle, state));
        is_wanted && self.adaptive().has_ended(state) && CERTIFIED.route(state).is_none()
    }
}

impl Method for Auto {
    fn describe(&self) -> String {
        let Overrides { rate, adversary_rate, adversary_steps } = self.overrides;
        let settings = [
            rate.map(|rate| format!("rate {rate}")),
            adversary_rate.map(|rate| format!("adversary rate {rate}")),
            adversary_steps.map(|steps| format!("adversary steps {steps}")),
        ];
        let settings: Vec<String> = settings.into_iter().flatten().collect();
        if settings.is_empty() { "auto".into() } else { format!("auto: {}", settings.join(", ")) }
    }

    fn prepare(&self, saddle: &mut Saddle, first_w: &[f64]) -> Result<()> {
        scale_curved_constraints(saddle, first_w)
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        self.check()?;
        // A run that has already handed over starts its second method again.
        if CERTIFIED.route(state).is_some() {
            return CERTIFIED.start(saddle, state);
        }
        let plan = Plan::choose(saddle, state, self.overrides != Overrides::default())?;
        state.keep(plan);
        if plan == Plan::Certified { CERTIFIED.start(saddle, state) } else { self.current(state).start(saddle, state) }
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.require::<Plan>(saddle)?;
        if state.carried() == Some(&Plan::Certified) {
            return CERTIFIED.resume(saddle, state);
        }
        self.current(state).resume(saddle, state)?;
        AugmentedLagrangian::restore(saddle, state).map(drop)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        // Inside a user's own method, it may have been neither started nor told of a resumed run.
        if self.route(state).is_none() {
            if state.restore::<Plan>(saddle)? { self.resume(saddle, state)? } else { self.start(saddle, state)? }
        }
        if NashNewton::has_given_up(state) {
            NashNewton::undo(saddle, state);
            state.keep(Plan::Adaptive);
        }
        if self.hand_over_is_due(saddle, state) {
            CERTIFIED.start(saddle, state)?;
        }
        self.current(state).epoch(saddle, state)
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let measure = self.current(state).measure(saddle, state)?;
        let has_next = NashNewton::has_given_up(state) || self.hand_over_is_due(saddle, state);
        Some(Measure { stalled: measure.stalled && !has_next, ..measure })
    }

    fn status_without_progress(&self, state: &State) -> Status {
        self.current(state).status_without_progress(state)
    }

    fn route(&self, state: &State) -> Option<Route> {
        let has_handed_over = self.adaptive().route(state).is_some() && CERTIFIED.route(state).is_some();
        if has_handed_over { Some(Route::AdaptiveThenCertified) } else { self.current(state).route(state) }
    }

    fn epochs_per_review(&self, state: &State) -> usize {
        self.adaptive().epochs_per_review(state)
    }

    fn smoothed<'s>(&self, state: &'s State) -> Option<(&'s Smoothing, &'s Evaluation)> {
        CERTIFIED.smoothed(state)
    }

    fn go_on_from(&self, saddle: &Saddle, state: &mut State, lower: Lower) {
        CERTIFIED.go_on_from(saddle, state, lower);
    }

    fn default_epochs(&self, state: &State) -> usize {
        let has_handed_over = self.route(state) == Some(Route::AdaptiveThenCertified);
        let earlier = if has_handed_over { AdaptiveDescentAscent::epochs_taken(state) } else { 0 };
        earlier + self.current(state).default_epochs(state)
    }
}
