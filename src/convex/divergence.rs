//! The Kullback–Leibler divergence from the uniform distribution.

use std::sync::Arc;

use super::term::Form;
use super::{Simplex, Term};
use crate::error::{Result, positive};
use crate::vector::worse;

/// `weight Σ x log(len · x)` on the simplex. As `h`, this makes the maximum `weight · log mean exp(v / weight)`.
#[derive(Clone, Copy, Debug)]
pub struct KlFromUniform(pub f64);

impl Term for KlFromUniform {
    fn value(&self, x: &[f64]) -> f64 {
        let len = x.len() as f64;
        Simplex.value(x) + self.0 * x.iter().filter(|&&x| x > 0.0).map(|x| x * (len * x).ln()).sum::<f64>()
    }

    /// Solves `z + t log z = x − τ` for each entry, with Newton's method on `τ` until the entries sum to 1.
    fn prox(&self, x: &mut [f64], step: f64) {
        let t = step * self.0;
        if t < 1e-290 {
            return Simplex.prox(x, step);
        }
        let top = x.iter().copied().fold(f64::NEG_INFINITY, worse);
        let given: Vec<f64> = x.iter().map(|x| x - top).collect();
        // Here the largest entry is 1. The sum is convex and falling in τ, so the steps rise to the root.
        let mut shift = -1.0;
        for _ in 0..200 {
            x.iter_mut().zip(&given).for_each(|(z, x)| *z = t * wright_omega((x - shift) / t - t.ln()));
            let sum = x.iter().sum::<f64>();
            let slope = x.iter().map(|z| z / (z + t)).sum::<f64>();
            let next = shift + (sum - 1.0) / slope;
            if next.is_nan() || next <= shift || sum - 1.0 <= 1e-15 {
                return x.iter_mut().for_each(|z| *z /= sum);
            }
            shift = next;
        }
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        softmax(v, self.0, u) - self.0 * (v.len() as f64).ln()
    }

    fn strong_convexity(&self) -> f64 {
        self.0
    }

    fn check(&self, _len: usize) -> Result<()> {
        positive("divergence weight", self.0)
    }

    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(*self))
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

/// Writes `softmax(v / temperature)` to `u` and returns `temperature · log Σ exp(v / temperature)`.
pub(super) fn softmax(v: &[f64], temperature: f64, u: &mut [f64]) -> f64 {
    let top = v.iter().copied().fold(f64::NEG_INFINITY, worse);
    u.iter_mut().zip(v).for_each(|(u, v)| *u = ((v - top) / temperature).exp());
    let sum: f64 = u.chunks(256).map(|chunk| chunk.iter().sum::<f64>()).sum();
    u.iter_mut().for_each(|u| *u /= sum);
    top + temperature * sum.ln()
}

/// The `y` with `y + log y = a`.
fn wright_omega(a: f64) -> f64 {
    if a < -36.0 {
        return a.exp();
    }
    let mut y = if a > 1.0 { a - a.ln() } else { a.exp().ln_1p() };
    for _ in 0..6 {
        y = (1.0 + a - y.ln()) * (y / (1.0 + y));
    }
    y
}
