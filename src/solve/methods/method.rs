//! The trait of a method.

use super::state::State;
use crate::error::Result;
use crate::solve::judge::{Criterion, Evaluation, Lower, Measure, Route, Status};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;

/// A way to advance one epoch. The driver owns stopping, measuring, observers and checkpoints.
///
/// A method holds only its settings. Whatever changes goes in the [`State`], so that a checkpoint has it.
///
/// ```
/// use cantle::prelude::*;
/// use cantle::solve::{Method, Saddle, State};
///
/// /// Full gradient steps against the best response.
/// struct Descent(f64);
///
/// impl Method for Descent {
///     fn describe(&self) -> String {
///         format!("descent: step {}", self.0)
///     }
///     fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> cantle::Result<()> {
///         state.u = saddle.best_response(&state.w, &state.u)?;
///         let rows: Vec<usize> = (0..saddle.rows()).collect();
///         let gradient = saddle.gradient_w(&state.w, &state.u, &rows)?;
///         state.w.iter_mut().zip(gradient).for_each(|(w, slope)| *w -= self.0 * slope);
///         saddle.prox_f(&mut state.w, self.0)
///     }
/// }
/// ```
pub trait Method {
    /// The name, a colon, and every setting. It heads a trace, and ties a checkpoint to its run.
    fn describe(&self) -> String;

    /// Advances one epoch.
    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()>;

    /// Checks the settings against the problem and prepares the state, before the first epoch.
    fn start(&self, _saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        Ok(())
    }

    /// Adapts the problem's scales to the start, both for a new run and for one that resumes.
    #[doc(hidden)]
    fn prepare(&self, _saddle: &mut Saddle, _first_w: &[f64]) -> Result<()> {
        Ok(())
    }

    /// How the run ends once the method's own measurement says that it can do no more.
    #[doc(hidden)]
    fn status_without_progress(&self, _state: &State) -> Status {
        Status::Stalled
    }

    /// Reads the method's own state from a checkpoint, and refuses one that is not whole.
    #[doc(hidden)]
    fn resume(&self, _saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        Ok(())
    }

    /// What the driver measures with after this number of epochs.
    #[doc(hidden)]
    fn criterion(&self, saddle: &Saddle, _epoch: usize) -> Result<Criterion> {
        Ok(Criterion::unsmoothed(saddle, 1.0))
    }

    /// The measurement of a method that makes its own in every epoch.
    #[doc(hidden)]
    fn measure(&self, _saddle: &Saddle, _state: &State) -> Option<Measure> {
        None
    }

    #[doc(hidden)]
    fn route(&self, _state: &State) -> Option<Route> {
        None
    }

    /// The epochs over which the method's progress shows.
    #[doc(hidden)]
    fn epochs_per_review(&self, _state: &State) -> usize {
        1
    }

    /// The smoothed problem at the state's `w`, for a method that keeps one. It can then go on from a lower point.
    #[doc(hidden)]
    fn smoothed<'s>(&self, _state: &'s State) -> Option<(&'s Smoothing, &'s Evaluation)> {
        None
    }

    #[doc(hidden)]
    fn go_on_from(&self, _saddle: &Saddle, _state: &mut State, _lower: Lower) {}

    #[doc(hidden)]
    fn default_epochs(&self, _state: &State) -> usize {
        200
    }
}

impl Method for Box<dyn Method + '_> {
    fn describe(&self) -> String {
        (**self).describe()
    }
    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        (**self).epoch(saddle, state)
    }
    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        (**self).start(saddle, state)
    }
    fn prepare(&self, saddle: &mut Saddle, first_w: &[f64]) -> Result<()> {
        (**self).prepare(saddle, first_w)
    }
    fn status_without_progress(&self, state: &State) -> Status {
        (**self).status_without_progress(state)
    }
    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        (**self).resume(saddle, state)
    }
    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        (**self).criterion(saddle, epoch)
    }
    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        (**self).measure(saddle, state)
    }
    fn route(&self, state: &State) -> Option<Route> {
        (**self).route(state)
    }
    fn epochs_per_review(&self, state: &State) -> usize {
        (**self).epochs_per_review(state)
    }
    fn smoothed<'s>(&self, state: &'s State) -> Option<(&'s Smoothing, &'s Evaluation)> {
        (**self).smoothed(state)
    }
    fn go_on_from(&self, saddle: &Saddle, state: &mut State, lower: Lower) {
        (**self).go_on_from(saddle, state, lower);
    }
    fn default_epochs(&self, state: &State) -> usize {
        (**self).default_epochs(state)
    }
}
