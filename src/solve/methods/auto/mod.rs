//! The method that needs no tuning. It looks at the problem, and takes one of two routes.

mod adaptive;
mod certified;
mod choice;

use serde::{Deserialize, Serialize};

use super::method::Method;
use super::state::State;
use crate::error::Result;
use crate::solve::judge::{Evaluation, Lower, Measure, Route, Smoothing};
use crate::solve::saddle::Saddle;
use adaptive::Trainer;
use certified::Solver;

/// The default method. It picks its own batch size, steps and smoothing. It is Cantle's own, and outside the paper's
/// guarantees.
///
/// A smooth, deterministic problem takes quasi-Newton steps until it has a certificate. A model that is random, kinked
/// or large, or has a neural adversary, takes adaptive steps until its progress ends. The result's
/// [`route`](crate::solve::Summary::route) says which.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto {
    /// Whether even a small, smooth network takes the adaptive route.
    #[serde(skip)]
    stops_early: bool,
}

impl Auto {
    /// For runs that are stopped long before the optimum, to which a certificate is of no use.
    pub(crate) fn for_early_stopping() -> Self {
        Self { stops_early: true }
    }
}

/// The certified route's default limit is so many updates of a parameter, within these numbers of epochs.
const DEFAULT_UPDATES: usize = 400_000_000;
const DEFAULT_EPOCHS: (usize, usize) = (100, 1000);

impl Method for Auto {
    fn describe(&self) -> String {
        "auto".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.take_carried::<Solver>();
        match choice::adaptive_plan(saddle, state, self.stops_early)? {
            Some(plan) => Trainer::start(saddle, state, plan).map(|trainer| state.keep(trainer)),
            None => Solver::start(saddle, state).map(|solver| state.keep(solver)),
        }
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let is_adaptive = state.memory.contains_key(Trainer::MARKER);
        if is_adaptive {
            Trainer::load(saddle, state).map(|trainer| state.keep(trainer))?;
        }
        if !is_adaptive || state.memory.contains_key(Solver::MARKER) {
            Solver::load(saddle, state).map(|solver| state.keep(solver))?;
        }
        Ok(())
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        // Inside a user's own method, it may have been neither started nor told of a resumed run.
        if self.route(state).is_none() {
            let is_stored = [Trainer::MARKER, Solver::MARKER].iter().any(|&marker| state.memory.contains_key(marker));
            if is_stored { self.resume(saddle, state)? } else { self.start(saddle, state)? }
        }
        if state.carried::<Solver>().is_none()
            && state.carried::<Trainer>().is_some_and(|trainer| trainer.hands_over(saddle))
        {
            Solver::start(saddle, state).map(|solver| state.keep(solver))?;
        }

        if let Some(mut solver) = state.take_carried::<Solver>() {
            solver.epoch(saddle, state)?;
            state.keep(solver);
        } else if let Some(mut trainer) = state.take_carried::<Trainer>() {
            trainer.epoch(saddle, state)?;
            state.keep(trainer);
        }
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let certified = state.carried::<Solver>().map(|solver| solver.measure(saddle, &state.w));
        certified.or_else(|| state.carried::<Trainer>().map(|trainer| trainer.measure(saddle, state)))
    }

    fn route(&self, state: &State) -> Option<Route> {
        match (state.carried::<Trainer>(), state.carried::<Solver>()) {
            (Some(_), Some(_)) => Some(Route::AdaptiveThenCertified),
            (Some(_), None) => Some(Route::Adaptive),
            (None, solver) => solver.map(|_| Route::Certified),
        }
    }

    fn epochs_per_review(&self, state: &State) -> usize {
        state.carried::<Trainer>().map_or(1, Trainer::epochs_per_review)
    }

    fn smoothed<'s>(&self, state: &'s State) -> Option<(&'s Smoothing, &'s Evaluation)> {
        state.carried::<Solver>().map(|solver| (&solver.smoothing, &solver.current))
    }

    fn go_on_from(&self, saddle: &Saddle, state: &mut State, lower: Lower) {
        if let Some(mut solver) = state.take_carried::<Solver>() {
            solver.jump_to(saddle, state, lower);
            state.keep(solver);
        }
    }

    fn default_epochs(&self, state: &State) -> usize {
        let certified = (DEFAULT_UPDATES / state.w.len().max(1)).clamp(DEFAULT_EPOCHS.0, DEFAULT_EPOCHS.1);
        match state.carried::<Trainer>() {
            Some(trainer) if state.carried::<Solver>().is_some() => trainer.epochs_taken() + certified,
            Some(trainer) => trainer.default_epochs(),
            None => certified,
        }
    }
}
