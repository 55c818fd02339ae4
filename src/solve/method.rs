//! The trait of a method, and the state that it advances.

use std::collections::BTreeMap;

use super::Saddle;
use super::measure::{Measure, Yardstick};
use crate::error::Result;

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

    /// What the driver measures with after so many epochs.
    #[doc(hidden)]
    fn yardstick(&self, saddle: &Saddle, _epoch: usize) -> Result<Yardstick> {
        Ok(Yardstick::unsmoothed(saddle, 1.0))
    }

    /// The measurement of a method that makes its own in every epoch.
    #[doc(hidden)]
    fn measure(&self, _saddle: &Saddle, _state: &State) -> Option<Measure> {
        None
    }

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
    fn yardstick(&self, saddle: &Saddle, epoch: usize) -> Result<Yardstick> {
        (**self).yardstick(saddle, epoch)
    }
    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        (**self).measure(saddle, state)
    }
    fn default_epochs(&self, state: &State) -> usize {
        (**self).default_epochs(state)
    }
}

/// Everything that changes during a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct State {
    /// The model's parameters, flat.
    pub w: Vec<f64>,
    /// The adversary's, flat.
    pub u: Vec<f64>,
    /// Whatever else the method carries from epoch to epoch, by name.
    pub memory: BTreeMap<String, Vec<f64>>,
    pub(super) epoch: usize,
}

impl State {
    /// The number of finished epochs.
    pub fn epoch(&self) -> usize {
        self.epoch
    }

    /// Takes a vector out of the memory; it is zeros the first time.
    pub(super) fn take(&mut self, name: &str, len: usize) -> Vec<f64> {
        let mut values = self.memory.remove(name).unwrap_or_default();
        values.resize(len, 0.0);
        values
    }

    pub(super) fn keep(&mut self, name: impl Into<String>, values: Vec<f64>) {
        self.memory.insert(name.into(), values);
    }
}
