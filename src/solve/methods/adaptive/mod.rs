//! Adaptive descent-ascent, for networks: shuffled Adam steps at a rate that it finds and lowers. It is `auto`'s
//! adaptive route.
//!
//! The run's `w` is an average of the latest iterates, which takes most of their noise away. `epoch` has the steps in order.

mod annealing;
mod epoch;
mod opponent;
mod pass;
mod rate;
mod settings;
mod slices;
mod stored;
mod tracker;
mod trainer;
mod weights;
mod worst_cases;

use super::method::Method;
use super::state::State;
use crate::error::Result;
use crate::solve::judge::{Measure, Route, Status};
use crate::solve::saddle::Saddle;
use annealing::Annealing;
pub(crate) use opponent::Opponent;
pub(crate) use settings::Overrides;
use settings::Settings;
pub(crate) use stored::OLD_PLAN;
use trainer::Trainer;

#[derive(Clone, Copy, Debug)]
pub(crate) struct AdaptiveDescentAscent(Settings);

impl AdaptiveDescentAscent {
    pub fn new(overrides: Overrides) -> Self {
        Self(Settings { overrides, ..Settings::DEFAULT })
    }

    /// Whether its progress has ended.
    pub fn has_ended(&self, state: &State) -> bool {
        state.carried::<Trainer>().is_some_and(|trainer| trainer.annealing.has_ended(&self.0, trainer.steps))
    }

    /// The size of the objective, as a share of its first value.
    pub fn share_left(state: &State) -> f64 {
        match state.carried::<Trainer>().map(|trainer| &trainer.annealing) {
            Some(Annealing::ReduceOnPlateau(schedule)) => (schedule.plateau.best / schedule.first_objective).abs(),
            _ => 1.0,
        }
    }

    pub fn epochs_taken(state: &State) -> usize {
        state.carried::<Trainer>().map_or(0, |trainer| trainer.steps / trainer.steps_per_epoch)
    }
}

impl Method for AdaptiveDescentAscent {
    fn describe(&self) -> String {
        "adaptive descent-ascent".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        Trainer::start(&self.0, saddle, state).map(|trainer| state.keep(trainer))
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.require::<Trainer>(saddle)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut trainer = state.take(saddle)?.map_or_else(|| Trainer::start(&self.0, saddle, state), Ok)?;
        trainer.epoch(&self.0, saddle, state)?;
        state.keep(trainer);
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let measure = state.carried::<Trainer>()?.measure(saddle, state);
        Some(Measure { stalled: self.has_ended(state), ..measure })
    }

    fn status_without_progress(&self, _state: &State) -> Status {
        Status::Plateau
    }

    fn route(&self, state: &State) -> Option<Route> {
        state.carried::<Trainer>().map(|_| Route::Adaptive)
    }

    fn epochs_per_review(&self, state: &State) -> usize {
        state.carried::<Trainer>().map_or(1, |trainer| self.0.review_steps.0.div_ceil(trainer.steps_per_epoch))
    }

    fn default_epochs(&self, state: &State) -> usize {
        let by_steps = |trainer: &Trainer| trainer.annealing.default_steps(&self.0) / trainer.steps_per_epoch;
        state.carried().map_or(0, by_steps).max(self.0.default_epochs)
    }
}
