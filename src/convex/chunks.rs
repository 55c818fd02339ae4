//! One term, repeated over consecutive runs of entries.

use super::Term;
use super::term::Form;
use crate::error::{Result, require};

/// Cuts the entries into runs of the given length, and applies a term to each run on its own.
///
/// `EachChunk(d, L2Ball(r))` keeps each row's slice of an `n × d` parameter in a ball.
#[derive(Clone, Copy, Debug)]
pub struct EachChunk<T>(pub usize, pub T);

impl<T: Term> Term for EachChunk<T> {
    fn value(&self, x: &[f64]) -> f64 {
        x.chunks(self.0.max(1)).map(|x| self.1.value(x)).sum()
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        x.chunks_mut(self.0.max(1)).for_each(|x| self.1.prox(x, step));
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        v.chunks(self.0.max(1)).zip(u.chunks_mut(self.0.max(1))).map(|(v, u)| self.1.maximize(v, u)).sum()
    }

    fn strong_convexity(&self) -> f64 {
        self.1.strong_convexity()
    }

    fn check(&self, len: usize) -> Result<()> {
        require(self.0 > 0 && len.is_multiple_of(self.0), "chunk length", self.0, &format!("a divisor of {len}"))?;
        self.1.check(self.0)
    }

    fn chunk(&self) -> Option<usize> {
        Some(self.0)
    }

    fn form(&self) -> Form {
        self.1.form().wrapped()
    }
}
