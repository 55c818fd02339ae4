//! The distributions within a χ², Kullback–Leibler or total-variation distance of the uniform one.

use std::sync::Arc;

use super::divergence::softmax;
use super::kl_projection::project_on_edge;
use super::simplex::project;
use super::term::{Form, Term, at_most};
use super::{CappedSimplex, KlFromUniform, Simplex};
use crate::error::{Result, non_negative};
use crate::vector::{all_finite, dot};

/// What a divergence may be off by, from rounding alone.
const ROUNDING: f64 = 1e-12;
/// The search for a multiplier ends once the divergence is within this share of the radius.
const ROOT_TOLERANCE: f64 = 1e-13;
const MOST_ROOT_STEPS: usize = 200;

/// The simplex within `(n/2) ‖x − 1/n‖² ≤ radius`.
#[derive(Clone, Copy, Debug)]
pub struct Chi2Ball(pub f64);

/// The simplex within `Σ x log(n x) ≤ radius`.
#[derive(Clone, Copy, Debug)]
pub struct KlBall(pub f64);

/// The simplex within `‖x − 1/n‖₁ / 2 ≤ radius`: at most that much weight is moved.
#[derive(Clone, Copy, Debug)]
pub struct TvBall(pub f64);

impl Chi2Ball {
    /// Replaces `x` by the simplex's projection of `t x`, for the largest `t` up to `most` that keeps it in the ball.
    ///
    /// While the `k` largest entries share the weight, each has `1/k + t (x − their mean)`, so `t` has a closed form.
    fn stretch(self, x: &mut [f64], most: f64) {
        let Some(range) = normalise(x, self.0) else { return };
        let len = x.len() as f64;
        let mut falling = x.to_vec();
        falling.sort_unstable_by(|a, b| b.total_cmp(a));
        let mut mean = 0.0;
        let mut squares = 0.0;
        for (at, &entry) in falling.iter().enumerate() {
            let count = (at + 1) as f64;
            let deviation = entry - mean;
            mean += deviation / count;
            squares += deviation * (entry - mean);
            let room = (2.0 * self.0 * count - (len - count)) / (len * count);
            if room < 0.0 {
                continue;
            }
            let widest = if squares > 0.0 { (room / squares).sqrt() } else { f64::MAX };
            let factor = widest.min(most * range);
            let weight = |entry: f64| 1.0 / count + factor * (entry - mean);
            if falling.get(at + 1).is_none_or(|&next| weight(next) <= 0.0) {
                return x.iter_mut().for_each(|x| *x = weight(*x).max(0.0));
            }
        }
    }
}

impl Term for Chi2Ball {
    fn value(&self, x: &[f64]) -> f64 {
        let len = x.len() as f64;
        within(x, 0.5 * len * x.iter().map(|x| (x - 1.0 / len).powi(2)).sum::<f64>(), self.0)
    }

    fn prox(&self, x: &mut [f64], _step: f64) {
        self.stretch(x, 1.0);
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        u.copy_from_slice(v);
        self.stretch(u, f64::INFINITY);
        dot(v, u)
    }

    fn check(&self, _len: usize) -> Result<()> {
        non_negative("radius", self.0)
    }

    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(*self))
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

impl KlBall {
    /// The temperature at which a softmax of `x` has this divergence, to second order.
    fn temperature(self, x: &[f64]) -> f64 {
        let len = x.len() as f64;
        let mean = x.iter().sum::<f64>() / len;
        (x.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (2.0 * len * self.0)).sqrt()
    }
}

/// Finds the multiplier at which `respond` writes to `u` a point of a ball's edge, by false position on its
/// logarithm. The response must near the centre as the multiplier grows, and lie outside for a small one.
pub(super) fn settle(
    radius: f64,
    guess: f64,
    u: &mut [f64],
    divergence: impl Fn(&[f64]) -> f64,
    respond: impl Fn(f64, &mut [f64]),
) {
    let mut excess_at = |log: f64| {
        respond(log.exp(), u);
        // The divergence falls about as a power of the multiplier, so their logarithms are close to a line.
        (divergence(u).max(f64::MIN_POSITIVE) / radius).ln()
    };
    let mut outside: Option<Probe> = None;
    let mut inside: Option<Probe> = None;
    let mut was_outside = false;
    let mut log = guess.ln();
    let mut stride = 0.5;
    for _ in 0..MOST_ROOT_STEPS {
        let excess = excess_at(log);
        if excess.abs() <= ROOT_TOLERANCE || excess.is_nan() {
            return;
        }
        let is_outside = excess > 0.0;
        let (own, other) = if is_outside { (&mut outside, &mut inside) } else { (&mut inside, &mut outside) };
        *own = Some(Probe { log, excess });
        let Some(other) = other else {
            log += stride * excess.signum();
            stride = (2.0 * stride).min(8.0);
            was_outside = is_outside;
            continue;
        };
        // The Illinois rule: an end that stays put counts for less each time.
        if is_outside == was_outside {
            other.excess *= 0.5;
        }
        was_outside = is_outside;
        if (other.log - log).abs() <= ROOT_TOLERANCE {
            break;
        }
        log += (other.log - log) * excess / (excess - other.excess);
    }
    if let Some(inside) = inside {
        excess_at(inside.log);
    }
}

/// The logarithm of a multiplier, and that of its divergence over the radius.
struct Probe {
    log: f64,
    excess: f64,
}

impl Term for KlBall {
    fn value(&self, x: &[f64]) -> f64 {
        within(x, kullback_leibler(x), self.0)
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        let given = x.to_vec();
        Simplex.prox(x, step);
        if kullback_leibler(x) <= self.0 || !all_finite(x) {
            return;
        }
        x.copy_from_slice(&given);
        let Some(range) = normalise(x, self.0) else { return };
        let uniform = 1.0 / x.len() as f64;
        if let Some(edge) = project_on_edge(&given, |_| uniform, self.0).filter(|edge| self.value(edge) == 0.0) {
            return x.copy_from_slice(&edge);
        }
        settle(self.0, range * self.temperature(x), x, kullback_leibler, |multiplier, x| {
            x.copy_from_slice(&given);
            KlFromUniform(multiplier).prox(x, 1.0);
        });
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        let largest = Simplex.maximize(v, u);
        if kullback_leibler(u) <= self.0 {
            return largest;
        }
        u.copy_from_slice(v);
        if normalise(u, self.0).is_some() {
            let scores = u.to_vec();
            settle(self.0, self.temperature(&scores), u, kullback_leibler, |temperature, u| {
                softmax(&scores, temperature, u);
            });
        }
        dot(v, u)
    }

    fn check(&self, _len: usize) -> Result<()> {
        non_negative("radius", self.0)
    }

    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(*self))
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

impl Term for TvBall {
    fn value(&self, x: &[f64]) -> f64 {
        within(x, total_variation(x), self.0)
    }

    /// On the edge the largest entries gain the radius and the smallest lose it, and each side is a projection.
    fn prox(&self, x: &mut [f64], step: f64) {
        let uniform = 1.0 / x.len() as f64;
        let mut gains = x.to_vec();
        Simplex.prox(x, step);
        if total_variation(x) <= self.0 || !all_finite(x) {
            return;
        }
        if self.0 <= f64::EPSILON {
            return x.fill(uniform);
        }
        let mut losses: Vec<f64> = gains.iter().map(|x| -x).collect();
        project(&mut gains, self.0, self.0);
        project(&mut losses, self.0, uniform.min(self.0));
        x.iter_mut().zip(gains).zip(losses).for_each(|((x, gain), loss)| *x = uniform + gain - loss);
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        let uniform = 1.0 / v.len() as f64;
        let moved = self.0.min(1.0);
        let negated: Vec<f64> = v.iter().map(|v| -v).collect();
        let mut losses = vec![0.0; v.len()];
        Simplex.maximize(v, u);
        CappedSimplex(uniform / moved).maximize(&negated, &mut losses);
        u.iter_mut().zip(losses).for_each(|(u, loss)| *u = (uniform - moved * loss).max(0.0) + moved * *u);
        dot(v, u)
    }

    fn check(&self, _len: usize) -> Result<()> {
        non_negative("radius", self.0)
    }

    fn on_other_rows(&self, _multiple: f64) -> Option<Arc<dyn Term>> {
        Some(Arc::new(*self))
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

pub(super) fn within(x: &[f64], divergence: f64, radius: f64) -> f64 {
    Simplex.value(x) + at_most(divergence, radius + ROUNDING)
}

/// Each term has `1/n − x` added, which sums to 0 and keeps the rounding of the total weight out of a small divergence.
fn kullback_leibler(x: &[f64]) -> f64 {
    let len = x.len() as f64;
    let term = |ratio: f64| if ratio > 0.0 { ratio * ratio.ln() - (ratio - 1.0) } else { 1.0 };
    x.iter().map(|x| term(len * x)).sum::<f64>() / len
}

fn total_variation(x: &[f64]) -> f64 {
    let uniform = 1.0 / x.len() as f64;
    0.5 * x.iter().map(|x| (x - uniform).abs()).sum::<f64>()
}

/// Maps the entries onto `[−1, 0]` and gives their range. Where there is nothing to weigh, it writes the answer instead:
/// uniform for equal entries or no radius, and NaN for entries that are not finite.
fn normalise(x: &mut [f64], radius: f64) -> Option<f64> {
    let top = x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let range = top - x.iter().copied().fold(f64::INFINITY, f64::min);
    if !all_finite(x) || !range.is_finite() {
        x.fill(f64::NAN);
        return None;
    }
    if range == 0.0 || radius <= f64::EPSILON.powi(2) {
        x.fill(1.0 / x.len() as f64);
        return None;
    }
    x.iter_mut().for_each(|x| *x = (*x - top) / range);
    Some(range)
}
