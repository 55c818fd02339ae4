//! Saying how to solve it.

use std::ops::ControlFlow;
use std::path::PathBuf;

use burn::tensor::Device;

use super::Problem;
use crate::model::Precision;
use crate::oracle::Engine;
use crate::solve::{Blocks, Method, Order, Output, OwnMeasure, Progress, Settings};

impl<'a, W, U> Problem<'a, W, U> {
    /// Sets the method; by default [`Auto`](crate::solve::Auto).
    pub fn method(self, method: impl Method + 'a) -> Self {
        Self { method: Box::new(method), ..self }
    }

    /// Replaces all settings at once, with stored ones or a theory plan's.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    fn set(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(&mut self.settings);
        self
    }

    /// Sets the order of the rows; by default a fresh one for every pass.
    pub fn order(self, order: Order) -> Self {
        self.set(|settings| settings.order = order)
    }

    /// Cuts each pass into `count` blocks; by default 32, and `Auto` chooses.
    pub fn blocks(self, count: usize) -> Self {
        self.set(|settings| settings.blocks = Some(Blocks::Count(count)))
    }

    /// Cuts each pass into blocks of `rows` rows.
    pub fn batch_size(self, rows: usize) -> Self {
        self.set(|settings| settings.blocks = Some(Blocks::Size(rows)))
    }

    /// Sets the most epochs; by default 200, and up to 1,000 for `Auto`.
    pub fn epochs(self, epochs: usize) -> Self {
        self.set(|settings| settings.epochs = Some(epochs))
    }

    /// Stops once the gradient mapping, or for `Auto` each KKT residual, is at most this. 0 runs every epoch.
    ///
    /// By default the run stops once it estimates that the objective is good to 1e-4 (relative).
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.set(|settings| settings.tolerance = Some(tolerance))
    }

    /// Stops after the epoch in which this time, in seconds, runs out.
    pub fn time_limit(self, seconds: f64) -> Self {
        self.set(|settings| settings.time_limit = Some(seconds))
    }

    /// Sets which iterate is returned; by default the last.
    pub fn output(self, output: Output) -> Self {
        self.set(|settings| settings.output = output)
    }

    /// Measures only once in `epochs` epochs, and after the last. In a concave game a measurement costs an inner solve.
    pub fn measure_every(self, epochs: usize) -> Self {
        self.set(|settings| settings.measure_every = epochs)
    }

    /// Sets the seed of the orders and of every other draw; by default 0.
    pub fn seed(self, seed: u64) -> Self {
        self.set(|settings| settings.seed = seed)
    }

    /// Sets the most threads of the compiled engine; by default all. The result does not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        self.set(|settings| settings.threads = Some(threads))
    }

    /// Sets the float type of the model's tensors during the run; by default `f64`.
    pub fn precision(self, precision: Precision) -> Self {
        self.set(|settings| settings.precision = precision)
    }

    /// Sets what computes values and gradients; by default the compiled engine where it can.
    pub fn engine(self, engine: Engine) -> Self {
        self.set(|settings| settings.engine = engine)
    }

    /// Keeps every inner step in the trace. This is for small tests: it stores `u` at each step.
    pub fn record_steps(self) -> Self {
        self.set(|settings| settings.record_steps = true)
    }

    /// Runs on this device; by default the one that the model lives on. The players come back where they were.
    pub fn device(self, device: Device) -> Self {
        Self { device: Some(device), ..self }
    }

    /// Adds an observer, which sees the run before the first epoch and after each, and may stop it.
    pub fn observe(mut self, observer: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        self.observers.push(Box::new(observer));
        self
    }

    /// Like [`observe`](Self::observe), with a copy of the current model in evaluation mode.
    pub fn observe_model(mut self, observer: impl FnMut(&Progress, &W) -> ControlFlow<()> + 'a) -> Self {
        self.model_observers.push(Box::new(observer));
        self
    }

    /// Adds a column of your own to the trace, such as the distance to a known saddle point. It is also in the
    /// snapshot, the plots and a [`Study`](crate::study::Study), and does not change the run.
    ///
    /// The function gets the run's own `w` and `u` as flat vectors, whenever an epoch is measured. A second measure of
    /// one name replaces the first.
    pub fn measure(mut self, name: impl Into<String>, of_players: impl Fn(&[f64], &[f64]) -> f64 + 'a) -> Self {
        let name = name.into();
        self.measures.retain(|earlier| earlier.name != name);
        self.measures.push(OwnMeasure { name, of_players: Box::new(of_players) });
        self
    }

    /// Starts afresh, and keeps a checkpoint in this file as the run goes and when it ends.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), resume: false, ..self }
    }

    /// Like [`checkpoint`](Self::checkpoint), but goes on from the file if it exists, with the same bits as a run
    /// that never stopped. Only the limits, the tolerance and the threads may differ from that run's.
    pub fn resume(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), resume: true, ..self }
    }
}
