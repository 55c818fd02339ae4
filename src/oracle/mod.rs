//! A model and its data as values and gradients on flat slices. This is all that the solver sees of burn.

mod address;
mod audit;
mod blocking;
mod capture;
mod checked;
mod compiled;
mod engine;
mod geometry;
mod input_scale;
mod pieces;
mod share;
mod sparse;
mod support;
mod tape;

use std::ops::Range;

pub(crate) use address::{Address, Seed};
pub(crate) use checked::exact_values;
pub(crate) use engine::Engines;
pub use engine::{Engine, EngineReport};
pub(crate) use geometry::{Geometry, Layer, SharedGeometry};
pub(crate) use input_scale::{InputRole, InputScale};
pub(crate) use pieces::{Piece, Pieces};
pub(crate) use share::Shuffle;
pub(crate) use sparse::prefetch;
pub(crate) use support::{ParameterSupport, Support};
pub(crate) use tape::Tape;

use crate::error::Result;
pub(crate) use crate::model::{Side, Sides};
use crate::threads::Threads;

/// Both players' flat parameters.
pub(crate) type Point<'a> = Sides<&'a [f64]>;

/// Where gradients are added. A player with none costs no gradient.
pub(crate) type Targets<'a> = Sides<Option<&'a mut [f64]>>;

/// What is known of a model before the first epoch.
#[derive(Clone)]
pub(crate) struct ModelShape {
    pub rows: usize,
    /// The number of outputs for each row.
    pub outputs: usize,
    pub support: Sides<Support>,
    /// That of `w`'s support.
    pub geometry: SharedGeometry,
    /// The relative rounding error of the model's arithmetic.
    pub epsilon: f64,
    /// How many of each player's parameters are the weights of a layer, and not a bare vector or a slice for each row.
    pub layers: Sides<usize>,
    /// The data as the networks meet them. They are known only of a compiled game whose adversary has layers.
    pub input_scales: Vec<InputScale>,
    /// Whether a row's gradient differs from visit to visit, as under dropout, batch norm or noise.
    pub is_random: bool,
    /// Whether its operations show that it has no kink. One that is not known to be smooth may still be.
    pub is_known_smooth: bool,
    /// Whether there are two outputs, of which `w` follows only the first and `u` only the second.
    pub has_own_losses: bool,
    /// Whether it calls `stop_gradient`, so that its gradient is not that of its values.
    pub has_stopped_gradients: bool,
    /// The epochs of its longest schedule; 0 if it has none.
    pub scheduled_epochs: usize,
    /// What the model's noise is drawn from.
    pub seed: u64,
}

impl ModelShape {
    /// The outputs that count in a player's gradient.
    pub fn outputs_of(&self, side: Side) -> Range<usize> {
        if self.has_own_losses { side as usize..side as usize + 1 } else { 0..self.outputs }
    }
}

/// What an engine's check of itself came to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AuditResult {
    Passed,
    /// Another engine has taken over, and what the last one computed is not to be trusted.
    EngineReplaced,
}

/// [`Oracle::add_means`] by way of each row's outputs.
fn add_means_of_values(
    oracle: &mut (impl Oracle + ?Sized),
    at: Point,
    rows: &[usize],
    address: &Address,
    total: &mut [f64],
) -> Result<()> {
    let mut outputs = vec![0.0; rows.len() * oracle.model_shape().outputs];
    oracle.values(at, rows, &mut outputs).map(|()| address.add_over_n(rows.len(), rows, &outputs, 1.0, total))
}

/// An engine.
pub(crate) trait Oracle {
    fn model_shape(&self) -> &ModelShape;

    /// Its threads, which a step of the solver may use between calls.
    fn threads(&self) -> Option<&Threads> {
        None
    }

    /// Writes the outputs of the rows, row after row.
    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()>;

    /// Adds the mean of `F_i` over the rows.
    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        add_means_of_values(self, at, rows, address, total)
    }

    /// Adds the gradient of `Σ_i ⟨output_i, seed_i⟩` to the targets, each over [its own outputs](ModelShape::outputs_of).
    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, targets: Targets) -> Result<()>;

    /// Writes the rows' outputs and adds the gradient in `w`, from one forward pass if the engine can.
    fn values_and_gradient(
        &mut self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        w: &mut [f64],
    ) -> Result<()> {
        self.values(at, rows, out)?;
        self.add_gradients(at, rows, seed, Sides { w: Some(w), u: None })
    }

    /// Checks the engine on some rows, and starts an epoch. Only passes within one move running statistics.
    fn begin_epoch(&mut self, _epoch: usize, _at: Point) -> Result<AuditResult> {
        Ok(AuditResult::Passed)
    }

    fn end_epoch(&mut self) {}

    /// The running statistics of both players, such as batch norm's.
    fn statistics(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Puts back what [`statistics`](Self::statistics) gave.
    fn set_statistics(&mut self, _statistics: &[f64]) {}

    /// Checks the engine on all rows, at a point that is about to be returned.
    fn confirm(&mut self, _at: Point) -> Result<AuditResult> {
        Ok(AuditResult::Passed)
    }
}
