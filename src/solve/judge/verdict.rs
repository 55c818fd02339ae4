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
    /// Progress has ended: in the objective of a network, or on the validation rows. This is how a network's run should
    /// end, and it is a success unless there is a warning.
    Plateau,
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
            Self::Plateau => "reached a plateau",
        })
    }
}

/// The way that [`Auto`](crate::solve::Auto) took.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Route {
    /// Quasi-Newton steps with a line search, until the result has a certificate.
    Certified,
    /// Shuffled Adam steps, until progress ends.
    Adaptive,
    /// The second, and then the first.
    AdaptiveThenCertified,
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Certified => "certified: Newton or quasi-Newton steps, for a smooth and deterministic problem",
            Self::Adaptive => {
                "adaptive: Adam steps until progress ends, for a random, kinked or large model or a critic"
            }
            Self::AdaptiveThenCertified => "adaptive, and then certified",
        })
    }
}

/// What is known of the objective's distance from the optimum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Accuracy {
    /// If the model is convex in `w`, the objective is at most this far above the optimum: it is a duality gap.
    Bounded(f64),
    /// A quadratic model, which was tried against the function, puts it about this far above a local minimum.
    Estimated(f64),
    /// The residuals meet the tolerance, and nothing more is known.
    Stationary,
    /// The run did not converge and has no bound, or its file does not say.
    #[default]
    Unknown,
}

impl fmt::Display for Accuracy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bounded(error) => write!(f, "bounded: within {error:.1e} of the optimum, if the model is convex"),
            Self::Estimated(error) => write!(f, "estimated: about {error:.1e} above a local minimum"),
            Self::Stationary => f.write_str("only stationary: its distance from a minimum is not known"),
            Self::Unknown => f.write_str("unknown"),
        }
    }
}

/// In a game with a loss for each player, how far each could lower its own loss if the other stood still.
///
/// These are what a short search found, so the true gains may be larger. At a Nash equilibrium both are 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Gains {
    /// The model's gain.
    #[serde(deserialize_with = "nullable::number")]
    pub model: f64,
    /// The adversary's gain.
    #[serde(deserialize_with = "nullable::number")]
    pub adversary: f64,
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
