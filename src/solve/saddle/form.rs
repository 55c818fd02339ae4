//! How the payoff depends on `u`.

use std::borrow::Cow;

use crate::data::Matrix;
use crate::oracle::Address;

/// The paper's two settings.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    Linear(Coupling),
    Payoff(Concavity),
}

/// What the user promises of a payoff.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Concavity {
    Unknown,
    Local,
    Strong,
}

/// How the rows' outputs make `F`, and `F` meets `u`.
#[derive(Clone, Debug)]
pub(crate) struct Coupling {
    pub address: Address,
    /// `K`; none for the identity.
    pub matrix: Option<Matrix>,
}

impl Coupling {
    /// `Kᵀ v`.
    pub fn scores<'v>(&self, v: &'v [f64]) -> Cow<'v, [f64]> {
        let Some(matrix) = &self.matrix else { return v.into() };
        let mut scores = vec![0.0; matrix.columns()];
        for (row, v) in v.iter().enumerate() {
            matrix.entries(row).for_each(|(column, entry)| scores[column] += entry * v);
        }
        scores.into()
    }

    /// `K u`.
    pub fn weights<'u>(&self, u: &'u [f64]) -> Cow<'u, [f64]> {
        let Some(matrix) = &self.matrix else { return u.into() };
        (0..matrix.rows()).map(|row| matrix.entries(row).map(|(column, entry)| entry * u[column]).sum()).collect()
    }
}
