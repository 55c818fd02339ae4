//! Two sets that are not convex, and still have a cheap projection: the sphere, and the Stiefel manifold.

use super::term::{Form, Term};
use crate::error::{Result, positive, require};
use crate::random::jitter;
use crate::vector::{add_scaled, all_finite, dot, largest, norm, scale};

/// What a point of either set may be off by, from rounding.
const ROUNDING: f64 = 1e-9;
/// The Newton–Schulz iteration lifts a small singular value by half in each step, and ends quadratically.
const MOST_ITERATIONS: usize = 100;
const LAST_ERROR: f64 = 1e-10;
/// Columns that depend on each other have many nearest points, and a move of this share picks one.
const TIE_BREAK: f64 = 1e-8;

/// `‖x‖₂ = radius`. It is not convex, so a run on it claims only a stationary point.
#[derive(Clone, Copy, Debug)]
pub struct Sphere(pub f64);

/// The matrices with this number of columns that are orthonormal: `XᵀX = I`. It is not convex, so a run on it claims
/// only a stationary point.
#[derive(Clone, Copy, Debug)]
pub struct Stiefel(pub usize);

impl Term for Sphere {
    fn value(&self, x: &[f64]) -> f64 {
        if (norm(x) / self.0 - 1.0).abs() <= ROUNDING { 0.0 } else { f64::INFINITY }
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        Stiefel(1).prox(x, step);
        scale(x, self.0);
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        nearest_is_highest(self, v, u)
    }

    fn check(&self, _len: usize) -> Result<()> {
        positive("sphere radius", self.0)
    }

    fn form(&self) -> Form {
        Form::Nonconvex
    }
}

impl Stiefel {
    /// `XᵀX − I`.
    fn excess(self, x: &[f64]) -> Vec<f64> {
        let mut excess = vec![0.0; self.0 * self.0];
        for row in x.chunks_exact(self.0) {
            excess.chunks_exact_mut(self.0).zip(row).for_each(|(sums, &entry)| add_scaled(sums, entry, row));
        }
        excess.iter_mut().step_by(self.0 + 1).for_each(|diagonal| *diagonal -= 1.0);
        excess
    }

    /// Replaces `X` by its polar factor, and says whether its columns were independent enough to have one.
    fn orthonormalise(self, x: &mut [f64]) -> bool {
        let size = largest(x).max(f64::MIN_POSITIVE);
        x.iter_mut().for_each(|entry| *entry /= size);
        // Gershgorin's bound brings every singular value to 1 or below, where the iteration converges.
        let disc = |(at, row): (usize, &[f64])| {
            1.0 + row[at] + row.iter().map(|entry| entry.abs()).sum::<f64>() - row[at].abs()
        };
        let bound = self.excess(x).chunks_exact(self.0).enumerate().map(disc).fold(1.0, f64::max);
        scale(x, bound.sqrt().recip());
        for _ in 0..MOST_ITERATIONS {
            let excess = self.excess(x);
            for row in x.chunks_exact_mut(self.0) {
                let change: Vec<f64> = excess.chunks_exact(self.0).map(|column| dot(row, column)).collect();
                add_scaled(row, -0.5, &change);
            }
            if largest(&excess) < LAST_ERROR {
                return true;
            }
        }
        false
    }
}

impl Term for Stiefel {
    fn value(&self, x: &[f64]) -> f64 {
        if self.0 > 0 && largest(&self.excess(x)) <= ROUNDING { 0.0 } else { f64::INFINITY }
    }

    fn prox(&self, x: &mut [f64], _step: f64) {
        if self.0 > 0 && all_finite(x) && !self.orthonormalise(x) {
            x.copy_from_slice(&jitter(x, TIE_BREAK, 700));
            self.orthonormalise(x);
        }
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        nearest_is_highest(self, v, u)
    }

    fn check(&self, len: usize) -> Result<()> {
        let fits = self.0 > 0 && len.is_multiple_of(self.0) && len / self.0 >= self.0;
        require(
            fits,
            "stiefel columns",
            self.0,
            &format!("those of a matrix of {len} entries that is not wider than tall"),
        )
    }

    fn form(&self) -> Form {
        Form::Nonconvex
    }
}

/// All points of either set have one length, so the nearest to `v` is the one that maximises `⟨v, u⟩`.
fn nearest_is_highest(set: &impl Term, v: &[f64], u: &mut [f64]) -> f64 {
    u.copy_from_slice(v);
    set.prox(u, 1.0);
    dot(v, u)
}
