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
    /// Whether one more output, whose weight is pinned at 1, holds the means that were added to the objective.
    pub has_added_mean: bool,
    /// Their outputs follow that one.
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
        Self {
            address: Address::Mean,
            matrix: None,
            outer: None,
            has_added_mean: false,
            constraints: Constraints::default(),
        }
    }

    /// The number of outputs of a row, and of entries of `u`, that follow those of the declared objective.
    pub fn tail_len(&self) -> usize {
        usize::from(self.has_added_mean) + self.constraints.ends().count()
    }

    /// The entries of `F` that belong to the declared objective, where a row has this number of outputs.
    pub fn declared_components(&self, means: &[f64], outputs: usize) -> Vec<f64> {
        let tail = self.tail_len();
        match self.address {
            // The last group is that of all rows.
            Address::Groups(_) if tail > 0 => {
                let groups = means[..means.len() - outputs].chunks_exact(outputs);
                groups.flat_map(|group| &group[..outputs - tail]).copied().collect()
            }
            _ => means[..means.len() - tail].to_vec(),
        }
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
