//! What is noted of a run while it goes.

use serde::{Deserialize, Serialize};

use crate::solve::saddle::Calls;
use crate::store::nullable;

/// The measurement after an epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The number of finished epochs.
    pub epoch: usize,
    /// `f(w) + Φ(w)`, never smoothed; see [`Summary::objective`](crate::solve::Summary::objective).
    #[serde(deserialize_with = "nullable::number")]
    pub objective: f64,
    /// The norm of the gradient mapping.
    #[serde(deserialize_with = "nullable::number")]
    pub gradient_mapping: f64,
    /// The validation measure, if the run has one and it is finite.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub validation: Option<f64>,
    /// The time since the run began, set-up included.
    pub seconds: f64,
    /// The calls so far.
    #[serde(default)]
    pub calls: Calls,
    /// The adversary's best response, if it has at most 64 entries.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub adversary: Vec<f64>,
    /// The user's own [measures](crate::Problem::measure), in the order of the trace's names.
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "nullable::numbers")]
    pub measures: Vec<f64>,
}

/// What an observer is shown, before the first epoch and after each.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The number of finished epochs.
    pub epoch: usize,
    /// The most epochs that the run will take.
    pub limit: usize,
    /// The model's parameters, in the order of its fields.
    pub w: &'a [f64],
    /// The run's own `u`. A method that only responds to `w` leaves it at its start.
    pub u: &'a [f64],
    /// The latest measurement, which may be of an earlier epoch.
    pub record: &'a Record,
    /// The adversary's best response at that measurement.
    pub response: &'a [f64],
    /// The running statistics that go with `w`.
    pub(crate) statistics: &'a [f64],
}
