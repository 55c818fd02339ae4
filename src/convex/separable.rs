//! The one formula behind every term that treats each entry alone.

use crate::vector::{LONG, sum_over};

/// `(l2/2) x² + l1 |x|` on `[low, high]`, for each entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coordinatewise {
    pub l2: f64,
    pub l1: f64,
    pub low: f64,
    pub high: f64,
}

impl Coordinatewise {
    pub const ZERO: Self = Self { l2: 0.0, l1: 0.0, low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn plus(self, other: Self) -> Self {
        Self {
            l2: self.l2 + other.l2,
            l1: self.l1 + other.l1,
            low: self.low.max(other.low),
            high: self.high.min(other.high),
        }
    }

    /// Whether this is a ridge and nothing else.
    pub fn is_smooth(self) -> bool {
        self == Self { l2: self.l2, ..Self::ZERO }
    }

    /// Whether the term has no derivative at `x`.
    pub fn is_kink(self, x: f64) -> bool {
        (x == 0.0 && self.l1 > 0.0) || x <= self.low || x >= self.high
    }

    /// Unlike `f64::clamp` this cannot panic, and unlike `max` and `min` it keeps a NaN.
    #[inline(always)]
    pub fn clip(self, x: f64) -> f64 {
        let x = if x < self.low { self.low } else { x };
        if x > self.high { self.high } else { x }
    }

    #[inline(always)]
    pub fn prox_one(self, x: f64, step: f64) -> f64 {
        self.clip(shrink(x, step * self.l1) / (1.0 + step * self.l2))
    }

    /// The element of `slope + ∂term(x)` that is nearest to 0.
    #[inline(always)]
    pub fn residual(self, x: f64, slope: f64) -> f64 {
        let slope = slope + self.l2 * x;
        let pull = if x == 0.0 { shrink(slope, self.l1) } else { slope + self.l1.copysign(x) };
        if (x <= self.low && pull > 0.0) || (x >= self.high && pull < 0.0) { 0.0 } else { pull }
    }

    pub fn value(self, x: &[f64]) -> f64 {
        if self == Self::ZERO {
            return 0.0;
        }
        if self.is_smooth() && x.len() >= LONG {
            return 0.5 * self.l2 * sum_over(x, x, |x, _| x * x);
        }
        let one = |&x: &f64| if x < self.low || x > self.high { f64::INFINITY } else { self.inside(x) };
        x.chunks(256).map(|chunk| chunk.iter().map(one).sum::<f64>()).sum()
    }

    fn inside(self, x: f64) -> f64 {
        0.5 * self.l2 * x * x + self.l1 * x.abs()
    }

    pub fn prox(self, x: &mut [f64], step: f64) {
        if self != Self::ZERO {
            x.iter_mut().for_each(|x| *x = self.prox_one(*x, step));
        }
    }

    pub fn maximize(self, v: &[f64], u: &mut [f64]) -> f64 {
        let one = |(&v, u): (&f64, &mut f64)| {
            let pull = shrink(v, self.l1);
            *u = self.clip(if pull == 0.0 { 0.0 } else { pull / self.l2.abs() });
            if u.is_infinite() { f64::INFINITY } else { v * *u - self.inside(*u) }
        };
        v.iter().zip(u).map(one).sum()
    }
}

/// Moves `x` towards 0 by `by`, and no further.
#[inline(always)]
fn shrink(x: f64, by: f64) -> f64 {
    if x.abs() <= by { 0.0 } else { x - by.copysign(x) }
}
