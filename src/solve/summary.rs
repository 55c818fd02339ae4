//! How a run ended, and how good its answer is.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Calls;
use crate::oracle::EngineReport;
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

/// Everything that a run reports, besides the players and the trace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Why it ended.
    pub status: Status,
    /// The epochs that it ran; for a diverged run, the epoch that failed.
    pub epochs: usize,
    /// The epoch of the returned iterate.
    pub returned_epoch: usize,
    /// `f(w) + Φ(w)` at the returned iterate, never smoothed.
    ///
    /// Where the maximum is infinite, as for a constraint that is violated by a hair, or is not certified,
    /// this is `f(w) + H(w, u) − h(u)` at the returned pair.
    #[serde(deserialize_with = "nullable::number")]
    pub objective: f64,
    /// The norm of the gradient mapping there.
    #[serde(deserialize_with = "nullable::number")]
    pub gradient_mapping: f64,
    /// The KKT pair.
    pub certificate: Certificate,
    /// The work done.
    pub calls: Calls,
    /// Which engine ran, and why.
    pub engine: EngineReport,
    /// What you should know before you trust the result.
    pub warnings: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { status, epochs, certificate, calls, engine, .. } = self;
        match status {
            Status::Diverged => write!(f, "status       diverged in epoch {epochs}")?,
            _ => write!(f, "status       {status} after {epochs} epoch{}", if *epochs == 1 { "" } else { "s" })?,
        }
        if self.returned_epoch != *epochs {
            write!(f, "; the result is from epoch {}", self.returned_epoch)?;
        }
        let plain = self.objective == 0.0 || (1e-3..1e7).contains(&self.objective.abs());
        let objective = if plain { format!("{:.7}", self.objective) } else { format!("{:.6e}", self.objective) };
        let caveat = if certificate.inner_maximum_certified { "" } else { " (the inner maximum is not certified)" };
        writeln!(f, "\nobjective    {objective}{caveat}")?;
        writeln!(
            f,
            "certificate  gradient mapping {:.1e}; KKT residuals {:.1e} for w, {:.1e} for u",
            self.gradient_mapping, certificate.residual_w, certificate.residual_u
        )?;
        writeln!(
            f,
            "work         {} values and {} gradients of a row",
            calls.values,
            calls.w_gradients + calls.u_gradients
        )?;
        write!(f, "engine       {}: {}", engine.kind, engine.reason)?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning      {warning}"))
    }
}
