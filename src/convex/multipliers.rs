//! The set of Lagrange multipliers.

use super::term::Form;
use super::{NonNegative, Term};

/// The first entry is 1 and the others are 0 or more.
///
/// As `h`, this minimises the first component subject to each other being at most 0.
#[derive(Clone, Copy, Debug)]
pub struct Multipliers;

impl Term for Multipliers {
    fn value(&self, x: &[f64]) -> f64 {
        if x.first() == Some(&1.0) { NonNegative.value(x) } else { f64::INFINITY }
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        NonNegative.prox(x, step);
        x.iter_mut().take(1).for_each(|first| *first = 1.0);
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        let (Some((first, v)), Some((one, u))) = (v.split_first(), u.split_first_mut()) else { return f64::NAN };
        *one = 1.0;
        first + NonNegative.maximize(v, u)
    }

    fn form(&self) -> Form {
        Form::Multipliers
    }
}
