//! What a run is told, whatever its method.

use serde::{Deserialize, Serialize};

use super::order::{Blocks, Order};
use crate::error::{Result, non_negative, require};
use crate::model::Precision;
use crate::oracle::Engine;

/// Which measured iterate a run returns. One that converges always returns the iterate that passed the test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Output {
    /// The last.
    #[default]
    Last,
    /// The one with the least gradient mapping.
    LeastGradient,
    /// One drawn uniformly, the start included.
    Random,
}

/// The settings of a run, in a form that can be stored. [`Problem`](crate::Problem) has a function for each.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The order of the rows.
    pub order: Order,
    /// The blocks; by default 32, and [`Auto`](crate::solve::Auto) chooses.
    pub blocks: Option<Blocks>,
    /// The most epochs; by default 200, and up to 1,000 for [`Auto`](crate::solve::Auto).
    pub epochs: Option<usize>,
    /// The bound on the residuals; by default the run aims at an objective that is good to 1e-4.
    pub tolerance: Option<f64>,
    /// The most seconds.
    pub time_limit: Option<f64>,
    /// Which iterate is returned.
    pub output: Output,
    /// Epochs between measurements that the method does not need itself.
    pub measure_every: usize,
    /// The seed of the orders and of every other draw.
    pub seed: u64,
    /// The most threads; by default all.
    pub threads: Option<usize>,
    /// The float type of the model's tensors.
    pub precision: Precision,
    /// What computes values and gradients.
    pub engine: Engine,
    /// Whether the trace keeps every inner step.
    pub record_steps: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            order: Order::default(),
            blocks: None,
            epochs: None,
            tolerance: None,
            time_limit: None,
            output: Output::default(),
            measure_every: 1,
            seed: 0,
            threads: None,
            precision: Precision::default(),
            engine: Engine::default(),
            record_steps: false,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        let count = |name, value: usize| require(value > 0, name, value, "1 or more");
        match self.blocks {
            Some(Blocks::Count(blocks)) => count("blocks", blocks)?,
            Some(Blocks::Size(size)) => count("batch size", size)?,
            None => {}
        }
        count("measure every", self.measure_every)?;
        count("threads", self.threads.unwrap_or(1))?;
        non_negative("tolerance", self.tolerance.unwrap_or(0.0))?;
        non_negative("time limit", self.time_limit.unwrap_or(0.0))
    }

    /// The settings that decide the iterates, whichever engine and backend compute them.
    pub(crate) fn describe(&self) -> String {
        let blocks = match self.blocks {
            Some(Blocks::Count(count)) => format!("blocks {count}"),
            Some(Blocks::Size(size)) => format!("batch size {size}"),
            None => "default blocks".into(),
        };
        let precision = if self.precision == Precision::F32 { "f32" } else { "f64" };
        format!("order {:?}, {blocks}, seed {}, {precision}", self.order, self.seed)
    }
}
