//! The terms of the robust objectives, for rows that have weights of their own.

use std::sync::Arc;

use super::distortion::Distortion;
use super::divergence_ball::{settle, within};
use super::kl_projection::project_on_edge;
use super::term::{Form, Term};
use super::{KlFromUniform, Simplex, Spectrum};
use crate::error::{Result, non_negative, positive, require};
use crate::vector::{all_finite, dot};

/// An adversary's weights `u` on rows, measured from the rows' own weights `p` in place of uniform ones.
///
/// Each gives the maximum that its namesake gives when a row of weight `k` is repeated `k` times.
#[derive(Clone, Debug)]
pub struct WeightedRows {
    /// `p`, which sums to 1.
    base: Arc<[f64]>,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// A set, and the price of the χ² divergence within it.
    Distorted(Distortion, f64),
    KlPrice(f64),
    Chi2Ball(f64),
    KlBall(f64),
}

impl WeightedRows {
    /// A spectral risk, whose weights pay `(shift_cost/2) Σ (u − p)²/p`.
    pub fn spectral(weights: &[f64], spectrum: Spectrum, shift_cost: f64) -> Self {
        Self::new(weights, Kind::Distorted(Distortion::Spectral(spectrum), shift_cost))
    }

    /// `(price/2) Σ (u − p)²/p` on the simplex.
    pub fn chi2(weights: &[f64], price: f64) -> Self {
        Self::new(weights, Kind::Distorted(Distortion::Simplex, price))
    }

    /// `price Σ u log(u/p)` on the simplex.
    pub fn kl(weights: &[f64], price: f64) -> Self {
        Self::new(weights, Kind::KlPrice(price))
    }

    /// The simplex within `Σ (u − p)²/(2p) ≤ radius`.
    pub fn chi2_ball(weights: &[f64], radius: f64) -> Self {
        Self::new(weights, Kind::Chi2Ball(radius))
    }

    /// The simplex within `Σ u log(u/p) ≤ radius`.
    pub fn kl_ball(weights: &[f64], radius: f64) -> Self {
        Self::new(weights, Kind::KlBall(radius))
    }

    /// The simplex within `‖u − p‖₁ / 2 ≤ radius`.
    pub fn tv_ball(weights: &[f64], radius: f64) -> Self {
        Self::new(weights, Kind::Distorted(Distortion::TotalVariation(radius), 0.0))
    }

    fn new(weights: &[f64], kind: Kind) -> Self {
        let total: f64 = weights.iter().sum();
        Self { base: weights.iter().map(|weight| weight / total).collect(), kind }
    }

    fn with(&self, kind: Kind) -> Self {
        Self { base: self.base.clone(), kind }
    }

    fn divergence(&self, u: &[f64]) -> f64 {
        let term = |ratio: f64| match self.kind {
            Kind::Distorted(..) | Kind::Chi2Ball(_) => 0.5 * (ratio - 1.0).powi(2),
            // The last part sums to 0, and keeps the rounding of the total weight out of a small divergence.
            Kind::KlPrice(_) | Kind::KlBall(_) => ratio * ratio.max(f64::MIN_POSITIVE).ln() - (ratio - 1.0),
        };
        u.iter().zip(&*self.base).map(|(u, base)| base * term(u / base)).sum()
    }

    /// `x + scale · log(n p)`: the divergence from `p` is that from uniform weights, less a linear term.
    fn tilted(&self, x: &[f64], scale: f64) -> Vec<f64> {
        x.iter().zip(&*self.base).map(|(x, base)| x + scale * (base * self.base.len() as f64).ln()).collect()
    }

    /// Writes what `respond` makes of `x` in a ball: on the simplex if that lies inside, and else at the price that puts
    /// it on the edge.
    fn in_ball(&self, radius: f64, x: &[f64], u: &mut [f64], respond: impl Fn(&Self, &mut [f64])) {
        respond(&self.with(Kind::Distorted(Distortion::Simplex, 0.0)), u);
        if self.divergence(u) <= radius {
            return;
        }
        let mean = dot(x, &self.base);
        let variance: f64 = x.iter().zip(&*self.base).map(|(x, base)| base * (x - mean).powi(2)).sum();
        if radius <= f64::EPSILON.powi(2) {
            return u.copy_from_slice(&self.base);
        }
        let priced = |price: f64| match self.kind {
            Kind::KlBall(_) => self.with(Kind::KlPrice(price)),
            _ => self.with(Kind::Distorted(Distortion::Simplex, price)),
        };
        let guess = (variance / (2.0 * radius)).sqrt().max(f64::EPSILON);
        settle(radius, guess, u, |u| self.divergence(u), |price, u| respond(&priced(price), u));
    }
}

impl Term for WeightedRows {
    fn value(&self, x: &[f64]) -> f64 {
        match self.kind {
            Kind::Distorted(set, price) if set.contains(x, &self.base) => price * self.divergence(x),
            Kind::Distorted(..) => f64::INFINITY,
            Kind::KlPrice(price) => Simplex.value(x) + price * self.divergence(x),
            Kind::Chi2Ball(radius) | Kind::KlBall(radius) => within(x, self.divergence(x), radius),
        }
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        if !all_finite(x) {
            return x.fill(f64::NAN);
        }
        let given = x.to_vec();
        match self.kind {
            Kind::Distorted(set, price) => {
                let pull = step * price;
                let ease: Vec<f64> = self.base.iter().map(|base| base / (base + pull)).collect();
                let target: Vec<f64> = given.iter().zip(&ease).map(|(x, ease)| x * ease).collect();
                set.project(&target, &ease, &self.base, x);
            }
            Kind::KlPrice(price) => {
                x.copy_from_slice(&self.tilted(&given, step * price));
                KlFromUniform(price).prox(x, step);
            }
            Kind::Chi2Ball(radius) | Kind::KlBall(radius) => {
                Simplex.prox(x, step);
                let is_outside = matches!(self.kind, Kind::KlBall(_)) && self.divergence(x) > radius;
                let edge = is_outside.then(|| project_on_edge(&given, |at| self.base[at], radius)).flatten();
                match edge.filter(|edge| self.value(edge) == 0.0) {
                    Some(edge) => x.copy_from_slice(&edge),
                    None => self.in_ball(radius, &given, x, |term, x| {
                        x.copy_from_slice(&given);
                        term.prox(x, 1.0);
                    }),
                }
            }
        }
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        if !all_finite(v) {
            u.fill(f64::NAN);
            return f64::NAN;
        }
        match self.kind {
            Kind::Distorted(set, 0.0) => set.maximize(v, &self.base, u),
            Kind::Distorted(set, price) => {
                let target: Vec<f64> = v.iter().zip(&*self.base).map(|(v, base)| base * v / price).collect();
                set.project(&target, &self.base, &self.base, u);
                return dot(v, u) - price * self.divergence(u);
            }
            Kind::KlPrice(price) => return KlFromUniform(price).maximize(&self.tilted(v, price), u),
            Kind::Chi2Ball(radius) | Kind::KlBall(radius) => {
                self.in_ball(radius, v, u, |term, u| _ = term.maximize(v, u))
            }
        }
        dot(v, u)
    }

    fn strong_convexity(&self) -> f64 {
        match self.kind {
            Kind::Distorted(_, price) => price / self.base.iter().copied().fold(0.0, f64::max),
            Kind::KlPrice(price) => price,
            Kind::Chi2Ball(_) | Kind::KlBall(_) => 0.0,
        }
    }

    fn check(&self, len: usize) -> Result<()> {
        let are_sound = self.base.len() == len && self.base.iter().all(|&base| base.is_normal() && base > 0.0);
        require(
            are_sound,
            "row weights",
            format_args!("{} numbers", self.base.len()),
            &format!("{len} numbers above 0"),
        )?;
        match self.kind {
            Kind::Distorted(Distortion::Spectral(spectrum), price) => {
                spectrum.check(len).and(non_negative("shift cost", price))
            }
            Kind::Distorted(Distortion::Simplex, price) | Kind::KlPrice(price) => positive("level", price),
            Kind::Distorted(Distortion::TotalVariation(radius), _) | Kind::Chi2Ball(radius) | Kind::KlBall(radius) => {
                non_negative("radius", radius)
            }
        }
    }

    fn form(&self) -> Form {
        Form::Other
    }
}
