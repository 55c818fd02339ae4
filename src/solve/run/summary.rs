//! How a run ended, and how good its answer is.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::oracle::EngineReport;
use crate::solve::judge::{Accuracy, Certificate, Gains, Route, Status};
use crate::solve::saddle::{Calls, Constraint};
use crate::store::nullable;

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
    /// Where the maximum is not certified, this is the highest value that a fresh adversary found. Where it is
    /// infinite, as for a constraint that is violated by a hair, this is `f(w) + H(w, u) − h(u)` at the returned pair.
    #[serde(deserialize_with = "nullable::number")]
    pub objective: f64,
    /// The validation measure at the returned iterate, if the run was validated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub validation: Option<f64>,
    /// The named constraints at the returned iterate, in the order of their declaration.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<Constraint>,
    /// With a loss for each player, what each could still gain. It is none if the run was cut short.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gains: Option<Gains>,
    /// Whether the objective is bounded, estimated or only stationary.
    #[serde(default)]
    pub accuracy: Accuracy,
    /// The norm of the gradient mapping there.
    #[serde(deserialize_with = "nullable::number")]
    pub gradient_mapping: f64,
    /// The KKT pair.
    pub certificate: Certificate,
    /// The work done.
    pub calls: Calls,
    /// The way that `auto` took; none for another method.
    #[serde(default)]
    pub route: Option<Route>,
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
        let objective = seven_digits(self.objective);
        let caveat = if certificate.inner_maximum_certified || self.gains.is_some() {
            ""
        } else {
            " (the inner maximum is not certified)"
        };
        writeln!(f, "\nobjective    {objective}{caveat}")?;
        if let Some(validation) = self.validation {
            writeln!(f, "validation   {}", seven_digits(validation))?;
        }
        const SHOWN: usize = 20;
        self.constraints.iter().take(SHOWN).try_for_each(|constraint| writeln!(f, "constraint   {constraint}"))?;
        if self.constraints.len() > SHOWN {
            writeln!(f, "constraint   and {} more, in `constraints`", self.constraints.len() - SHOWN)?;
        }
        if let Some(Gains { model, adversary }) = self.gains {
            writeln!(
                f,
                "gains        alone, the model could lower its loss by {model:.1e}, and the adversary by {adversary:.1e}"
            )?;
        }
        if self.accuracy != Accuracy::Unknown {
            writeln!(f, "accuracy     {}", self.accuracy)?;
        }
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
        if let Some(route) = self.route {
            writeln!(f, "route        {route}")?;
        }
        write!(f, "engine       {}: {}", engine.kind, engine.reason)?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning      {warning}"))
    }
}

fn seven_digits(value: f64) -> String {
    let is_plain = value == 0.0 || (1e-3..1e7).contains(&value.abs());
    if is_plain { format!("{value:.7}") } else { format!("{value:.6e}") }
}
