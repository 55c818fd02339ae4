//! What a row's score is charged.

use serde::{Deserialize, Serialize};

/// A row's loss, which also says whether the label is a class or a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Loss {
    /// Logistic for two classes, and cross-entropy for more.
    #[default]
    Logistic,
    /// As [`Regressor::squared`](crate::models::Regressor::squared).
    Squared,
    /// As [`Regressor::huber`](crate::models::Regressor::huber).
    Huber,
}

impl Loss {
    /// Whether the label is a number, so that rows are read with [`Reader::regression`](crate::data::Reader::regression).
    pub fn is_regression(self) -> bool {
        self != Self::Logistic
    }

    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}
