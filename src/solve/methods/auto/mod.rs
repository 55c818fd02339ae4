//! The method that needs no tuning.
//!
//! It is a method of multipliers: `u` is held near a centre by `γ/2 ‖u − centre‖²`, which makes the maximum
//! smooth, and the centre follows `u`, so `γ` need not go to 0. Each epoch takes one quasi-Newton step on that
//! smooth function; `solver` has its steps.
//!
//! A *game* is a payoff that is not linear in `u`. A *joint* term ties entries together, as a ball does. A row's
//! *load* is its weight times its squared length, over the mean of that.

mod curvature;
mod newton;
mod pass;
mod preconditioner;
mod progress;
mod sample;
mod search;
mod solver;
mod steering;
mod stored;

use serde::{Deserialize, Serialize};

use super::method::Method;
use super::state::State;
use crate::error::Result;
use crate::solve::judge::{Evaluation, Lower, Measure, Smoothing};
use crate::solve::saddle::Saddle;
use solver::Solver;

/// The default method. It picks its own batch size, steps and smoothing, and stops on the KKT residuals of
/// the unsmoothed problem. It is Cantle's own, and outside the paper's guarantees.
///
/// Unless told otherwise it takes at most 1,000 epochs; above 100,000 parameters fewer, down to 100.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto {}

/// The default limit is so many updates of a parameter, within these numbers of epochs.
const DEFAULT_UPDATES: usize = 100_000_000;
const DEFAULT_EPOCHS: (usize, usize) = (100, 1000);

impl Method for Auto {
    fn describe(&self) -> String {
        "auto".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        Solver::start(saddle, state).map(|solver| state.keep(solver))
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        Solver::load(saddle, state).map(|solver| state.keep(solver))
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let kept = state.take(stored::CONTROLS, |state| Solver::load(saddle, state))?;
        let mut solver = kept.map_or_else(|| Solver::start(saddle, state), Ok)?;
        solver.epoch(saddle, state)?;
        state.keep(solver);
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        state.carried::<Solver>().map(|solver| solver.measure(saddle, &state.w))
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
        (DEFAULT_UPDATES / state.w.len().max(1)).clamp(DEFAULT_EPOCHS.0, DEFAULT_EPOCHS.1)
    }
}
