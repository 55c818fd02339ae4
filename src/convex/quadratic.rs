//! A term plus a quadratic.

use super::Term;
use super::term::Form;
use crate::error::{Error, Result, non_negative};
use crate::vector::{all_finite, dot};

/// `term(x) + (weight/2) ‖x − centre‖²`, which is strongly convex.
#[derive(Clone, Debug)]
pub struct PlusQuadratic<T> {
    term: T,
    weight: f64,
    centre: Option<Vec<f64>>,
}

impl<T: Term> PlusQuadratic<T> {
    /// The sum, with its centre at 0.
    pub fn new(term: T, weight: f64) -> Self {
        Self { term, weight, centre: None }
    }

    /// Moves the centre.
    pub fn centred(self, centre: Vec<f64>) -> Self {
        Self { centre: Some(centre), ..self }
    }

    fn centre(&self) -> impl Iterator<Item = f64> {
        self.centre.iter().flatten().copied().chain(std::iter::repeat(0.0))
    }
}

impl<T: Term> Term for PlusQuadratic<T> {
    fn value(&self, x: &[f64]) -> f64 {
        self.term.value(x) + 0.5 * self.weight * x.iter().zip(self.centre()).map(|(x, c)| (x - c).powi(2)).sum::<f64>()
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        let pull = step * self.weight;
        x.iter_mut().zip(self.centre()).for_each(|(x, c)| *x = (*x + pull * c) / (1.0 + pull));
        self.term.prox(x, step / (1.0 + pull));
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        if self.weight == 0.0 {
            return self.term.maximize(v, u);
        }
        u.iter_mut().zip(v).zip(self.centre()).for_each(|((u, v), c)| *u = c + v / self.weight);
        self.term.prox(u, 1.0 / self.weight);
        dot(v, u) - self.value(u)
    }

    fn strong_convexity(&self) -> f64 {
        self.term.strong_convexity() + self.weight
    }

    fn check(&self, len: usize) -> Result<()> {
        non_negative("quadratic weight", self.weight)?;
        self.centre.iter().try_for_each(|centre| check_centre("quadratic centre", centre, len))?;
        self.term.check(len)
    }

    fn form(&self) -> Form {
        self.term.form().wrapped()
    }
}

pub(super) fn check_centre(name: &str, centre: &[f64], len: usize) -> Result<()> {
    if centre.len() == len && all_finite(centre) {
        return Ok(());
    }
    Err(Error::setting(name, format!("it must be {len} finite numbers, and has {} entries", centre.len())))
}
