//! The trait that every convex term implements.

use std::fmt::Debug;
use std::sync::Arc;

use super::Coordinatewise;
use crate::error::Result;
use crate::vector::{add_scaled, distance, dot, largest, norm};

/// A closed convex function with a cheap proximal map. Only `value` and `prox` are required.
///
/// The solver calls [`check`](Self::check) once, and the other functions only with slices of that length.
/// It also tries `prox` against `value` at a few points, and refuses a term in which they disagree.
pub trait Term: Debug + Send + Sync + 'static {
    /// The term at `x`; infinite outside a constraint set.
    fn value(&self, x: &[f64]) -> f64;

    /// Replaces `x` by the minimiser of `step * term(z) + ‖z − x‖² / 2`.
    fn prox(&self, x: &mut [f64], step: f64);

    /// Writes a maximiser of `⟨v, u⟩ − term(u)` to `u` and returns the maximum, or infinity if there is none.
    ///
    /// The default takes proximal steps of growing length; a closed form is faster.
    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        u.fill(0.0);
        let mut step = 1.0 / largest(v).max(1e-6);
        let mut moved = 0.0;
        for _ in 0..24 {
            let before = u.to_vec();
            add_scaled(u, step, v);
            self.prox(u, step);
            moved = distance(u, &before);
            if moved <= 1e-14 * norm(u) && norm(u) > 0.0 {
                break;
            }
            step *= 3.0;
        }
        // Along a ray of ascent each step is a fixed share of the way so far.
        if moved > 0.25 * norm(u) && moved > 1e3 { f64::INFINITY } else { dot(v, u) - self.value(u) }
    }

    /// The modulus of strong convexity, `μ`; 0 if there is none or it is not known.
    fn strong_convexity(&self) -> f64 {
        0.0
    }

    /// Checks the term's settings, given the number of entries that it will cover.
    fn check(&self, _len: usize) -> Result<()> {
        Ok(())
    }

    /// The length of the runs of entries that it treats each on its own, if it does.
    #[doc(hidden)]
    fn chunk(&self) -> Option<usize> {
        None
    }

    /// As weights on rows, the term that means the same on this multiple of the rows, if there is one.
    #[doc(hidden)]
    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        None
    }

    #[doc(hidden)]
    fn form(&self) -> Form {
        Form::Untried
    }
}

/// Structure of a built-in term that the solver can exploit.
#[derive(Debug)]
pub enum Form {
    Coordinatewise(Coordinatewise),
    Simplex,
    Multipliers,
    Other,
    /// A set that is not convex.
    Nonconvex,
    /// A user's own term, or one that wraps it.
    Untried,
}

impl Form {
    /// The form of a built-in term that wraps one of this form.
    pub(super) fn wrapped(self) -> Self {
        if matches!(self, Self::Untried | Self::Nonconvex) { self } else { Self::Other }
    }
}

/// The value of an indicator whose constraint reads `size <= limit`, forgiving a projection's rounding.
pub(super) fn at_most(size: f64, limit: f64) -> f64 {
    if size <= limit * (1.0 + 1e-9) { 0.0 } else { f64::INFINITY }
}
