//! Numbers that change with the epoch.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

/// A step or a smoothing as a function of `t`, the number of finished epochs. A plain number is a constant one.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Schedule {
    /// The same in every epoch.
    Constant(f64),
    /// `first / (t + 1)^exponent`.
    Power {
        /// The value in the first epoch.
        first: f64,
        /// How fast it falls.
        exponent: f64,
    },
    /// `first · ratio^t`.
    Geometric {
        /// The value in the first epoch.
        first: f64,
        /// What each epoch multiplies it by.
        ratio: f64,
    },
    /// Your own; see [`custom`](Self::custom). It cannot be serialised.
    #[serde(skip)]
    Custom(Arc<dyn Fn(usize) -> f64 + Send + Sync>),
}

impl Schedule {
    /// The paper's smoothing, `1 / (2 (t + 1)^(1/3))`.
    pub const DECAYING: Self = Self::Power { first: 0.5, exponent: 1.0 / 3.0 };

    /// A schedule of your own. It must give the same value whenever it is asked for the same epoch.
    pub fn custom(value: impl Fn(usize) -> f64 + Send + Sync + 'static) -> Self {
        Self::Custom(Arc::new(value))
    }

    /// The value after `t` epochs.
    pub fn at(&self, t: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Power { first, exponent } => first / (t as f64 + 1.0).powf(*exponent),
            Self::Geometric { first, ratio } => first * ratio.powf(t as f64),
            Self::Custom(value) => value(t),
        }
    }

    /// The value as a step. Only a schedule that has run down may give 0.
    pub(crate) fn checked_step(&self, name: &str, t: usize) -> Result<f64> {
        let value = self.at(t);
        let holds = value.is_finite() && (value > 0.0 || (value == 0.0 && t > 0));
        let when = if matches!(self, Self::Constant(_)) { String::new() } else { format!(" at t = {t}") };
        require(holds, name, format_args!("{value}{when}"), "a finite number above 0").map(|()| value)
    }
}

impl From<f64> for Schedule {
    fn from(value: f64) -> Self {
        Self::Constant(value)
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(value) => write!(f, "{value}"),
            Self::Power { first: 0.5, exponent } if *exponent == 1.0 / 3.0 => f.write_str("decaying"),
            Self::Power { first, exponent } => write!(f, "{first}/(t+1)^{exponent}"),
            Self::Geometric { first, ratio } => write!(f, "{first}*{ratio}^t"),
            Self::Custom(value) => write!(f, "custom ({:.5e}, {:.5e}, ...)", value(0), value(1)),
        }
    }
}

impl fmt::Debug for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
