//! The objectives that a scorer can be trained for.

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
    /// The [extremile](crate::convex::Spectrum::Extremile) of the rows' losses. The level is its power, by default 2.
    Extremile,
    /// Their [exponential spectral risk](crate::convex::Spectrum::Esrm). The level is its rate, by default 1.
    Esrm,
    /// The worst weighting of the rows within a total-variation [radius](super::Recipe::radius), which must be given.
    Tv,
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
            Self::Extremile => Some(2.0),
            Self::Chi2 | Self::Kl | Self::Adversarial | Self::Esrm => Some(1.0),
            Self::Group | Self::Average | Self::Balanced | Self::WorstLoss | Self::Auc | Self::Tv => None,
        }
    }

    /// Whether it is a spectral risk, and so takes a [shift cost](super::Recipe::shift_cost).
    pub fn is_spectral(self) -> bool {
        matches!(self, Self::Cvar | Self::Extremile | Self::Esrm)
    }

    /// Whether it takes a [radius](super::Recipe::radius) for the rows' weights.
    pub fn takes_radius(self) -> bool {
        matches!(self, Self::Chi2 | Self::Kl | Self::Tv)
    }

    /// Whether it takes any [`Loss`](super::Loss). The others are for classifiers.
    pub fn takes_loss(self) -> bool {
        !matches!(self, Self::WorstLoss | Self::Auc | Self::Adversarial)
    }

    pub(super) fn trains_intercept(self) -> bool {
        !matches!(self, Self::WorstLoss | Self::Auc)
    }

    pub(super) fn weighting(self) -> Option<Weighting> {
        match self {
            Self::Group | Self::Balanced => Some(Weighting::Groups),
            Self::Cvar | Self::Chi2 | Self::Kl | Self::Extremile | Self::Esrm | Self::Tv => Some(Weighting::Rows),
            Self::Average | Self::WorstLoss | Self::Auc | Self::Adversarial => None,
        }
    }
}
