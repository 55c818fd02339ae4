//! An augmented Lagrangian method, for smooth and deterministic problems. It is `auto`'s certified route.
//!
//! The proximal term `γ/2 ‖u − centre‖²` makes the maximum over `u` smooth. L-BFGS lowers that smooth function of `w`,
//! and multiplier updates move the centre to `u`, so `γ` need not go to 0. `step` has the epoch.
//!
//! A *game* is a payoff that is not linear in `u`. A *joint* term ties entries together, as a ball does.

mod incumbent;
mod newton;
mod penalty;
mod preconditioner;
mod progress;
mod search;
mod settings;
mod step;
mod stored;

use super::method::Method;
use super::state::State;
use crate::error::Result;
use crate::solve::judge::{Evaluation, Lower, Measure, Route, Status};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;
use settings::Settings;
use step::Solver;

#[derive(Clone, Copy, Debug)]
pub(crate) struct AugmentedLagrangian(Settings);

impl AugmentedLagrangian {
    pub const DEFAULT: Self = Self(Settings::DEFAULT);

    /// Reads its state from a checkpoint, and says whether it has one.
    pub fn restore(saddle: &Saddle, state: &mut State) -> Result<bool> {
        state.restore::<Solver>(saddle)
    }
}

impl Method for AugmentedLagrangian {
    fn describe(&self) -> String {
        "augmented Lagrangian".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.take_carried::<Solver>();
        Solver::start(&self.0, saddle, state).map(|solver| state.keep(solver))
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.require::<Solver>(saddle)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut solver = state.take(saddle)?.map_or_else(|| Solver::start(&self.0, saddle, state), Ok)?;
        solver.epoch(&self.0, saddle, state)?;
        state.keep(solver);
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        state.carried::<Solver>().map(|solver| solver.measure(&self.0, saddle, &state.w))
    }

    fn status_without_progress(&self, state: &State) -> Status {
        if state.carried().is_some_and(|solver: &Solver| solver.is_stuck(&self.0)) {
            Status::Stalled
        } else {
            Status::Plateau
        }
    }

    fn route(&self, state: &State) -> Option<Route> {
        state.carried::<Solver>().map(|_| Route::Certified)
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
        let (least, most) = self.0.default_epochs;
        (self.0.default_updates / state.w.len().max(1)).clamp(least, most)
    }
}
