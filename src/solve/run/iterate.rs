//! What the driver remembers between epochs.

use super::record::Record;
use crate::solve::judge::Measure;
use crate::solve::methods::State;

/// A measured iterate.
#[derive(Clone)]
pub(super) struct Iterate {
    pub w: Vec<f64>,
    /// The running statistics that go with it.
    pub statistics: Vec<f64>,
    pub measure: Measure,
    /// The estimate of how far `w` is above a minimum.
    pub excess: f64,
    pub record: Record,
}

/// All that a run has to remember, and so all that a checkpoint holds.
pub(super) struct Run {
    pub state: State,
    pub latest: Iterate,
    /// The iterate to return, unless that is the last.
    pub chosen: Option<Iterate>,
    /// The size of the objective at the start.
    pub unit: f64,
    pub records: Vec<Record>,
    pub setbacks: Setbacks,
}

/// What earlier scrutinies of this run have found.
#[derive(Clone, Copy, Default)]
pub(super) struct Setbacks {
    /// The next scrutiny waits for this epoch, since each costs several.
    pub next_scrutiny: usize,
    /// How often the run has gone on from a better adversary.
    pub adversary_restarts: usize,
}
