//! The record of a run: as a file, as snapshot text, and as pictures.

mod chart;
mod compare;
mod file;
mod report;
mod snapshot;

pub use compare::Difference;
pub use report::{Axis, Plot};
pub use snapshot::Snapshot;

use crate::solve::{Record, Status, Step};

/// A run's measurements, from epoch 0.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The method and its settings.
    pub method: String,
    /// The run's order, blocks, seed and precision.
    pub settings: String,
    /// The names of the adversary's entries, if they are groups.
    pub adversary_names: Vec<String>,
    /// Why the run ended; none if its file does not say.
    pub status: Option<Status>,
    /// One for each measured epoch. That of a diverged run stops at the last finite one.
    pub records: Vec<Record>,
    /// The inner steps, if the run was asked to keep them.
    pub steps: Vec<Step>,
}

impl Trace {
    fn is_validated(&self) -> bool {
        self.records.iter().any(|record| record.validation.is_some())
    }
}
