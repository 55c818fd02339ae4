//! Why a run ended, and the evidence for its answer.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::store::nullable;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The returned iterate meets the tolerance.
    Converged,
    /// The epochs ran out first.
    EpochLimit,
    /// The time ran out first.
    TimeLimit,
    /// An observer stopped it.
    Interrupted,
    /// No step helps any more, and the tolerance is not met.
    Stalled,
    /// The last epoch gave numbers that are not finite, or huge. The result is an earlier, finite iterate.
    Diverged,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "converged",
            Self::EpochLimit => "not converged (epoch limit)",
            Self::TimeLimit => "not converged (time limit)",
            Self::Interrupted => "not converged (interrupted)",
            Self::Stalled => "not converged (stalled)",
            Self::Diverged => "diverged",
        })
    }
}

/// An approximate KKT pair, built from the returned iterate, and its residuals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Certificate {
    /// The pair's `w̄`, flat. It is not serialised.
    #[serde(skip)]
    pub w: Vec<f64>,
    /// The pair's `ū`, flat. It is not serialised.
    #[serde(skip)]
    pub u: Vec<f64>,
    /// The norm of a vector in `∇_w H + ∂f` at the pair.
    #[serde(deserialize_with = "nullable::number")]
    pub residual_w: f64,
    /// The norm of a vector in `−∇_u H + ∂h` at the pair.
    #[serde(deserialize_with = "nullable::number")]
    pub residual_u: f64,
    /// Whether the objective holds the true maximum over `u`. If not, the pair is only first-order stationary.
    pub inner_maximum_certified: bool,
}
