//! Spectral risks: the permutahedron of a spectrum.

use std::sync::Arc;

use super::term::{Form, Term};
use crate::error::{Result, positive, require};
use crate::vector::{all_finite, dot};

/// What a sum of weights may be off by, from rounding.
const ROUNDING: f64 = 1e-9;

/// The convex hull of the permutations of `σ_i = S(i/n) − S((i−1)/n)`, for a convex `S` that rises from 0 to 1.
///
/// As `h`, this makes the maximum a spectral risk: the `i`-th smallest component has the weight `σ_i`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Spectrum {
    /// `S(t) = max(0, t − 1 + α)/α`: the mean of the worst share `α`.
    Cvar(f64),
    /// `S(t) = t^b` with `b ≥ 1`: for a whole `b`, the expected worst of `b` draws.
    Extremile(f64),
    /// `S(t) = (e^(ct) − 1)/(e^c − 1)` with `c > 0`: the exponential spectral risk.
    Esrm(f64),
}

impl Spectrum {
    /// The weight on the worst components, when those are this share of all.
    pub(super) fn of_worst(self, share: f64) -> f64 {
        1.0 - self.cumulative((1.0 - share).max(0.0), share)
    }

    /// `S(below)`, where `above` is the rest of 1 with its own digits.
    fn cumulative(self, below: f64, above: f64) -> f64 {
        match self {
            Self::Cvar(share) => (1.0 - above / share).max(0.0),
            Self::Extremile(power) => libm::pow(below, power),
            Self::Esrm(rate) if rate < f64::EPSILON => below,
            // Divided through by e^c, which would overflow.
            Self::Esrm(rate) => libm::exp(-rate * above) * libm::expm1(-rate * below) / libm::expm1(-rate),
        }
    }

    /// `σ`, in rising order.
    fn weights(self, len: usize) -> Vec<f64> {
        let cumulative = |rank: usize| self.cumulative(rank as f64 / len as f64, (len - rank) as f64 / len as f64);
        let sums: Vec<f64> = (0..=len).map(cumulative).collect();
        sums.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }
}

impl Term for Spectrum {
    /// A point is inside if its `k` smallest entries sum to no less than those of `σ`, and all of them to 1.
    fn value(&self, x: &[f64]) -> f64 {
        let mut surplus = 0.0;
        for ((entry, _), weight) in ranked(x).into_iter().zip(self.weights(x.len())) {
            surplus += entry - weight;
            if surplus < -ROUNDING {
                return f64::INFINITY;
            }
        }
        if surplus.abs() <= ROUNDING { 0.0 } else { f64::INFINITY }
    }

    /// Takes from the sorted entries the isotonic regression of their excess over `σ`, by pooling adjacent violators.
    fn prox(&self, x: &mut [f64], _step: f64) {
        if !all_finite(x) {
            return x.fill(f64::NAN);
        }
        let ranked = ranked(x);
        let mut pools: Vec<Pool> = Vec::new();
        for (&(entry, _), weight) in ranked.iter().zip(self.weights(x.len())) {
            let mut pool = Pool { origin: entry, len: 1, excess: -weight };
            while let Some(lower) = pools.pop_if(|lower| lower.exceeds(&pool)) {
                pool = lower.joined(&pool);
            }
            pools.push(pool);
        }
        let mut ranked = ranked.into_iter();
        for pool in pools {
            ranked.by_ref().take(pool.len).for_each(|(entry, at)| x[at] = (entry - pool.origin - pool.mean()).max(0.0));
        }
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        if !all_finite(v) {
            u.fill(f64::NAN);
            return f64::NAN;
        }
        let mut weights = self.weights(v.len()).into_iter();
        for tied in ranked(v).chunk_by(|a, b| a.0 == b.0) {
            let share = weights.by_ref().take(tied.len()).sum::<f64>() / tied.len() as f64;
            tied.iter().for_each(|&(_, at)| u[at] = share);
        }
        dot(v, u)
    }

    fn check(&self, _len: usize) -> Result<()> {
        match *self {
            Self::Cvar(share) => require(share > 0.0 && share <= 1.0, "cvar level", share, "above 0 and at most 1"),
            Self::Extremile(power) => {
                require(power >= 1.0 && power.is_finite(), "extremile level", power, "a finite number, 1 or more")
            }
            Self::Esrm(rate) => positive("esrm level", rate),
        }
    }

    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(*self))
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

/// Neighbours in the sorted order that the projection lowers by one amount.
struct Pool {
    /// The least entry. Measuring from it loses no digits to large entries.
    origin: f64,
    len: usize,
    /// The sum of `entry − origin − σ`.
    excess: f64,
}

impl Pool {
    fn mean(&self) -> f64 {
        self.excess / self.len as f64
    }

    fn exceeds(&self, upper: &Self) -> bool {
        self.mean() - upper.mean() > upper.origin - self.origin
    }

    fn joined(self, upper: &Self) -> Self {
        let excess = self.excess + upper.excess + upper.len as f64 * (upper.origin - self.origin);
        Self { origin: self.origin, len: self.len + upper.len, excess }
    }
}

/// The entries in rising order, each with its position.
fn ranked(x: &[f64]) -> Vec<(f64, usize)> {
    let mut ranked: Vec<(f64, usize)> = x.iter().copied().zip(0..).collect();
    ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    ranked
}
