//! The simplex, with or without a cap on its entries.

use std::sync::Arc;

use super::term::{Form, Term, at_most};
use crate::error::{Result, require};
use crate::vector::all_finite;

/// Entries are 0 or more and sum to 1. As `h`, this makes the maximum the worst component.
#[derive(Clone, Copy, Debug)]
pub struct Simplex;

/// The simplex with no entry above the cap. As `h`, this averages the worst `1/cap` components.
#[derive(Clone, Copy, Debug)]
pub struct CappedSimplex(pub f64);

impl Term for Simplex {
    fn value(&self, x: &[f64]) -> f64 {
        CappedSimplex(1.0).value(x)
    }
    fn prox(&self, x: &mut [f64], _step: f64) {
        project(x, 1.0, 1.0);
    }
    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        CappedSimplex(1.0).maximize(v, u)
    }
    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(*self))
    }

    fn form(&self) -> Form {
        Form::Simplex
    }
}

impl Term for CappedSimplex {
    fn value(&self, x: &[f64]) -> f64 {
        let inside = x.iter().all(|&x| x >= -1e-12 && at_most(x, self.0) == 0.0);
        if inside && (x.iter().sum::<f64>() - 1.0).abs() <= 1e-9 { 0.0 } else { f64::INFINITY }
    }

    fn prox(&self, x: &mut [f64], _step: f64) {
        project(x, 1.0, self.0.min(1.0));
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        if !all_finite(v) || v.is_empty() {
            u.fill(f64::NAN);
            return f64::NAN;
        }
        let cap = self.0.min(1.0);
        let edge = pivot(v, 1.0, cap);
        let above = v.iter().filter(|&&v| v > edge).count() as f64;
        let tied = v.iter().filter(|&&v| v == edge).count() as f64;
        let share = ((1.0 - above * cap) / tied).max(0.0);
        for (u, &v) in u.iter_mut().zip(v) {
            *u = if v > edge { cap } else { share * f64::from(v == edge) };
        }
        edge + cap * v.iter().map(|v| (v - edge).max(0.0)).sum::<f64>()
    }

    fn check(&self, len: usize) -> Result<()> {
        let wanted = format!("at least 1/{len}, or {len} entries cannot sum to 1");
        require(self.0 * len as f64 >= 1.0 - 1e-12, "simplex cap", self.0, &wanted)
    }

    fn on_other_rows(&self, multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(Self(self.0 / multiple)))
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

/// The smallest entry that gets a share when `total` is dealt to the largest ones, `cap` each.
fn pivot(x: &[f64], total: f64, cap: f64) -> f64 {
    let rank = ((total / cap).ceil() as usize).clamp(1, x.len());
    if rank == 1 {
        return x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    }
    *x.to_vec().select_nth_unstable_by(rank - 1, |a, b| b.total_cmp(a)).1
}

/// Projects on `{0 ≤ x ≤ cap, Σx = total}`, in linear time for each of a few Newton steps.
pub(super) fn project(x: &mut [f64], total: f64, cap: f64) {
    if !all_finite(x) || x.is_empty() {
        return x.fill(f64::NAN);
    }
    let rounding = 4.0 * f64::EPSILON * total * (x.len() as f64).sqrt();
    if x.iter().all(|x| (0.0..=cap).contains(x)) && (x.iter().sum::<f64>() - total).abs() <= rounding {
        return;
    }
    // The threshold lies within `cap` below the pivot, so measuring from there loses no digits to large entries.
    let origin = pivot(x, total, cap);
    x.iter_mut().for_each(|x| *x -= origin);
    let mut low = -cap;
    let mut high = 0.0;
    let mut threshold = -cap;
    for _ in 0..200 {
        let mut sum = 0.0;
        let mut free = 0.0;
        for &x in x.iter() {
            let entry = x - threshold;
            sum += entry.max(0.0).min(cap);
            free += f64::from(entry > 0.0 && entry <= cap);
        }
        if (sum - total).abs() <= rounding {
            break;
        }
        *(if sum > total { &mut low } else { &mut high }) = threshold;
        let newton = threshold + (sum - total) / free;
        let next = if newton > low && newton < high { newton } else { 0.5 * (low + high) };
        if next == threshold || newton == threshold {
            break;
        }
        threshold = next;
    }
    x.iter_mut().for_each(|x| *x = (*x - threshold).max(0.0).min(cap));
}
