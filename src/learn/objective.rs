//! The objectives that a classifier can be trained for.

use serde::{Deserialize, Serialize};

/// What is minimised. Each is the problem of the same name in [`models`](crate::models).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// The largest of the groups' mean losses.
    Group,
    /// The mean loss of the worst share of rows. The level is that share, by default 0.5.
    Cvar,
    /// The worst weighting of the rows, at a χ² price. The level is the price, by default 1.
    Chi2,
    /// The worst weighting of the rows, at a Kullback-Leibler price. The level is the price, by default 1.
    Kl,
    /// The mean loss.
    Average,
    /// The mean of the groups' mean losses.
    Balanced,
    /// The largest of four losses: the paper's experiment. It trains no intercept.
    WorstLoss,
    /// A surrogate of the area under the ROC curve. The intercept is not trained, but set to put 0 midway between the
    /// classes' mean scores.
    Auc,
    /// The loss after each row is moved, at a quadratic price. The level is the price, by default 1. With a
    /// [threat](super::Recipe::threat) the move is free within a ball, and there is no level.
    Adversarial,
}

/// What an objective's adversary puts its weights on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Weighting {
    Groups,
    Rows,
}

impl Objective {
    /// The level that is used unless one is given; none if the objective takes no level.
    pub fn default_level(self) -> Option<f64> {
        match self {
            Self::Cvar => Some(0.5),
            Self::Chi2 | Self::Kl | Self::Adversarial => Some(1.0),
            Self::Group | Self::Average | Self::Balanced | Self::WorstLoss | Self::Auc => None,
        }
    }

    pub(super) fn trains_intercept(self) -> bool {
        !matches!(self, Self::WorstLoss | Self::Auc)
    }

    pub(super) fn weighting(self) -> Option<Weighting> {
        match self {
            Self::Group | Self::Balanced => Some(Weighting::Groups),
            Self::Cvar | Self::Chi2 | Self::Kl => Some(Weighting::Rows),
            Self::Average | Self::WorstLoss | Self::Auc | Self::Adversarial => None,
        }
    }
}
