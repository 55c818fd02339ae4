//! The record of a run: as a file, as snapshot text, and as pictures.

pub(crate) mod chart;
mod compare;
mod file;
pub(crate) mod page;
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
    /// The names of the user's own measures, whose values are in each record.
    pub measure_names: Vec<String>,
    /// Why the run ended; none if its file does not say.
    pub status: Option<Status>,
    /// One for each measured epoch. That of a diverged run stops at the last finite one.
    pub records: Vec<Record>,
    /// The inner steps, if the run was asked to keep them.
    pub steps: Vec<Step>,
}

impl Trace {
    /// The values of one of the user's own measures, with one for each record; none if there is no such measure.
    pub fn measure(&self, name: &str) -> Option<Vec<f64>> {
        let at = self.measure_names.iter().position(|known| known == name)?;
        Some(self.records.iter().map(|record| own_measure(record, at)).collect())
    }

    pub(crate) fn is_validated(&self) -> bool {
        self.records.iter().any(|record| record.validation.is_some())
    }
}

/// A record of a run that was resumed from an older checkpoint may lack it.
fn own_measure(record: &Record, at: usize) -> f64 {
    record.measures.get(at).copied().unwrap_or(f64::NAN)
}
