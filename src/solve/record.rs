//! What is noted of a run while it goes.

use serde::{Deserialize, Serialize};

use crate::store::nullable;

/// The method's oracle calls, each on one row. Measuring is not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Calls {
    /// Values of `F_i` or `H_i`.
    pub values: u64,
    /// Reverse passes for `w`.
    pub w_gradients: u64,
    /// Gradients for `u`.
    pub u_gradients: u64,
}

/// The measurement after an epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The number of finished epochs.
    pub epoch: usize,
    /// `f(w) + Φ(w)`, never smoothed; see [`Summary::objective`](super::Summary::objective).
    #[serde(deserialize_with = "nullable::number")]
    pub objective: f64,
    /// The norm of the gradient mapping.
    #[serde(deserialize_with = "nullable::number")]
    pub gradient_mapping: f64,
    /// The time since the run began, set-up included.
    pub seconds: f64,
    /// The calls so far.
    #[serde(default)]
    pub calls: Calls,
    /// The adversary's best response, if it has at most 64 entries.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub adversary: Vec<f64>,
}

/// One inner step, as [`Problem::record_steps`](crate::Problem::record_steps) keeps it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The epoch that it belongs to, from 1.
    pub epoch: usize,
    /// The block's rows.
    pub rows: Vec<usize>,
    /// The estimate of `F` that it used; empty for a method that keeps none.
    pub estimate: Vec<f64>,
    /// The `u` that it used, or that an ascent step reached.
    pub u: Vec<f64>,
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
}
