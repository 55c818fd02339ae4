//! How far an attacker may move a row.

use std::fmt;

use cantle::prelude::*;
use cantle::{Error, Result};

/// What a move's length is measured in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// The Euclidean length.
    L2,
    /// The largest change of a feature.
    Linf,
}

/// A ball around each row, and bounds that its features keep.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Threat {
    /// The ball's norm.
    pub norm: Norm,
    /// Its radius, in the features' units.
    pub radius: f64,
    /// The least value of a feature; minus infinity for no bound.
    pub low: f64,
    /// Its greatest value; infinity for no bound.
    pub high: f64,
}

impl Threat {
    /// A ball with no bounds on the features.
    pub fn new(norm: Norm, radius: f64) -> Self {
        Self { norm, radius, low: f64::NEG_INFINITY, high: f64::INFINITY }
    }

    /// A Euclidean ball.
    pub fn l2(radius: f64) -> Self {
        Self::new(Norm::L2, radius)
    }

    /// Each feature moves by at most the radius.
    pub fn linf(radius: f64) -> Self {
        Self::new(Norm::Linf, radius)
    }

    /// Keeps each feature between two numbers, as a pixel between 0 and 1. One that is outside them already may stay
    /// or move inward.
    #[must_use]
    pub fn within(self, low: f64, high: f64) -> Self {
        Self { low, high, ..self }
    }

    /// Checks the radius and the bounds.
    pub fn check(&self) -> Result<()> {
        let Self { radius, low, high, .. } = *self;
        if !(radius >= 0.0 && radius.is_finite()) {
            return Err(Error::setting("radius", format!("it is {radius}, and must be a finite number, 0 or more")));
        }
        Bounds(low, high).check(1)
    }

    /// The moved features, for a point `z` of the unit ball in each row.
    pub fn moved(&self, features: Tensor<2>, z: Tensor<2>) -> Tensor<2> {
        let Self { norm, radius, low, high } = *self;
        if low.is_infinite() && high.is_infinite() {
            return features + z * radius;
        }
        let room = |distance: Tensor<2>| relu(distance).clamp_max(radius);
        let unbounded = || features.clone() * 0.0 + radius;
        let down = if low.is_finite() { room(features.clone() - low) } else { unbounded() };
        let up = if high.is_finite() { room(-features.clone() + high) } else { unbounded() };
        match norm {
            // A clamp would leave no gradient at a bound, so [−1, 1] is stretched over the room that there is.
            Norm::Linf => features + (up.clone() - down.clone() + z * (up + down)) * 0.5,
            // A ball that is cut by a box has no such map. This clamp keeps its gradient at the bound itself.
            Norm::L2 => {
                let delta = z * radius;
                features + delta.clone() + relu(-down - delta.clone()) - relu(delta - up)
            }
        }
    }
}

impl fmt::Display for Norm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::L2 => "l2",
            Self::Linf => "linf",
        })
    }
}

impl fmt::Display for Threat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} radius {}", self.norm, self.radius)?;
        if self.low.is_finite() || self.high.is_finite() {
            write!(f, ", with features in [{}, {}]", self.low, self.high)?;
        }
        Ok(())
    }
}
