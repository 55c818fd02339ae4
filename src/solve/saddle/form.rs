//! How the payoff depends on `u`.

use std::borrow::Cow;
use std::fmt;
use std::rc::Rc;

use super::constraint::Constraints;
use crate::data::Matrix;
use crate::error::Result;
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
    /// In a function of means, what stands in for the maximum over `u`.
    pub outer: Option<Outer>,
    pub constraints: Constraints,
}

/// `φ` in `f(w) + φ(F(w))`. The response to `v` is `∇φ(v)`; there is no `h`, since `φ` need not be convex.
#[derive(Clone)]
pub(crate) struct Outer(pub Rc<Differentiate>);

/// Takes the means and the number of outputs of a row, writes `∇φ` and gives `φ`.
type Differentiate = dyn Fn(&[f64], usize, &mut [f64]) -> Result<f64>;

impl fmt::Debug for Outer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Outer")
    }
}

impl Coupling {
    /// `F` is the mean of the outputs, and meets `u` as it is.
    pub fn plain() -> Self {
        Self { address: Address::Mean, matrix: None, outer: None, constraints: Constraints::default() }
    }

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
