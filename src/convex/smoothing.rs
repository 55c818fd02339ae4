//! The smoothed maximum `max_u ⟨s, u⟩ − h(u) − γ b(u)`.

use serde::{Deserialize, Serialize};

use super::Penalty;
use super::divergence::softmax;
use super::quadratic::check_centre;
use crate::error::{Error, Result};
use crate::vector::{add_scaled, distance, norm};

/// The strongly convex function `b` that smooths the maximum over `u`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Smoother {
    /// `‖u‖² / 2`.
    #[default]
    Euclidean,
    /// `‖u − centre‖² / 2`.
    Centred(Vec<f64>),
    /// `Σ u log u`, when `h` is the [`Simplex`](super::Simplex).
    Entropy,
}

impl Smoother {
    pub(crate) fn check(&self, h: &Penalty) -> Result<()> {
        match self {
            Self::Centred(centre) => check_centre("smoothing centre", centre, h.len()),
            Self::Entropy if !h.is_simplex() => {
                Err(Error::setting("smoother", "entropy needs `.against(Simplex)`; use the Euclidean one here"))
            }
            _ => Ok(()),
        }
    }

    /// The best response to the scores `Kᵀv`.
    pub(crate) fn respond(&self, h: &Penalty, scores: &[f64], gamma: f64, u: &mut [f64]) {
        if gamma == 0.0 {
            h.maximize(scores, u);
        } else if *self == Self::Entropy {
            softmax(scores, gamma, u);
        } else {
            match self {
                Self::Centred(centre) => u.copy_from_slice(centre),
                _ => u.fill(0.0),
            }
            add_scaled(u, 1.0 / gamma, scores);
            h.prox(u, 1.0 / gamma);
        }
    }

    /// `‖γ ∇b(u)‖` at the best response `u` to the scores.
    pub(crate) fn residual(&self, scores: &[f64], gamma: f64, u: &[f64]) -> f64 {
        match self {
            _ if gamma == 0.0 => 0.0,
            Self::Euclidean => gamma * norm(u),
            Self::Centred(centre) => gamma * distance(u, centre),
            Self::Entropy => {
                // γ log u comes from the scores, because a weight can underflow to 0.
                let level = softmax(scores, gamma, &mut u.to_vec());
                scores.iter().map(|score| (gamma + score - level).powi(2)).sum::<f64>().sqrt()
            }
        }
    }
}

impl std::fmt::Display for Smoother {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Euclidean => f.write_str("euclidean"),
            Self::Centred(centre) => write!(f, "centred at {centre:?}"),
            Self::Entropy => f.write_str("entropy"),
        }
    }
}
