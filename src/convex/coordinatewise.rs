//! The terms that treat each entry alone. All are one formula, so their sums are too.

use super::separable::Coordinatewise;
use super::term::{Form, Term};
use crate::error::{Result, non_negative, require};

macro_rules! term {
    ($name:ident, |$it:pat_param| { $($field:ident: $value:expr),* }, $check:expr) => {
        impl From<&$name> for Coordinatewise {
            #[allow(unused_variables)]
            fn from($it: &$name) -> Self {
                Self { $($field: $value,)* ..Self::ZERO }
            }
        }

        impl Term for $name {
            fn value(&self, x: &[f64]) -> f64 {
                Coordinatewise::from(self).value(x)
            }
            fn prox(&self, x: &mut [f64], step: f64) {
                Coordinatewise::from(self).prox(x, step);
            }
            fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
                Coordinatewise::from(self).maximize(v, u)
            }
            fn strong_convexity(&self) -> f64 {
                Coordinatewise::from(self).l2
            }
            fn check(&self, _len: usize) -> Result<()> {
                let $it = self;
                $check
            }
            fn form(&self) -> Form {
                Form::Coordinatewise(self.into())
            }
        }
    };
}

/// No penalty and no constraint.
#[derive(Clone, Copy, Debug)]
pub struct Zero;
term!(Zero, |_| {}, Ok(()));

/// `(weight/2) ‖x‖²`.
#[derive(Clone, Copy, Debug)]
pub struct Ridge(pub f64);
term!(Ridge, |it| { l2: it.0 }, non_negative("ridge weight", it.0));

/// `weight ‖x‖₁`, which makes entries exactly 0.
#[derive(Clone, Copy, Debug)]
pub struct L1(pub f64);
term!(L1, |it| { l1: it.0 }, non_negative("l1 weight", it.0));

/// `l1 ‖x‖₁ + (l2/2) ‖x‖²`.
#[derive(Clone, Copy, Debug)]
pub struct ElasticNet {
    /// The weight of the ℓ1 norm.
    pub l1: f64,
    /// The weight of half the squared norm.
    pub l2: f64,
}
term!(ElasticNet, |it| { l1: it.l1, l2: it.l2 }, non_negative("l1 weight", it.l1).and(non_negative("l2 weight", it.l2)));

/// A box: every entry lies between the two numbers, either of which may be infinite.
#[derive(Clone, Copy, Debug)]
pub struct Bounds(pub f64, pub f64);
term!(Bounds, |it| { low: it.0, high: it.1 }, {
    let holds = it.0 <= it.1 && it.0 < f64::INFINITY && it.1 > f64::NEG_INFINITY;
    require(holds, "bounds", format_args!("[{}, {}]", it.0, it.1), "an interval with the lower end first")
});

/// Every entry is 0 or more. As `h`, this makes `u` the multipliers of `F(w) ≤ 0`.
#[derive(Clone, Copy, Debug)]
pub struct NonNegative;
term!(NonNegative, |_| { low: 0.0 }, Ok(()));

/// `‖x‖∞ ≤ radius`.
#[derive(Clone, Copy, Debug)]
pub struct MaxBall(pub f64);
term!(MaxBall, |it| { low: -it.0, high: it.0 }, non_negative("max-norm ball radius", it.0));
