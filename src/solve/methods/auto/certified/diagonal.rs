//! What a plain quasi-Newton step takes for the Hessian: a diagonal, in terms of centred inputs.
//!
//! An intercept and the weights along the inputs' mean do nearly the same, which makes one direction steep and another
//! flat. Centring parts the two. It is done to the step, so the rows stay sparse.

use super::curvature::Context;
use super::sweeps::Sweeps;
use crate::oracle::Layer;
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, dot, scale, update, vectorised};

/// The features count at this share of the objective's size. At their full weight they would spread the many directions
/// whose curvature is just the ridge, which L-BFGS otherwise settles at once.
const FEATURE_SHARE: f64 = 0.005;
/// Beside weights under a ridge, an intercept counts at this share, which its scores divide among them.
const INTERCEPT_SHARE: f64 = 0.05;
/// With no pair to scale it, a step aims to gain this share of the objective's size.
const FIRST_GAIN_SHARE: f64 = 0.5;

/// Turns a slope into the step against it. `size` is the objective's, and `stiffness` as in a measure.
pub(super) fn descend(saddle: &Saddle, slope: &mut [f64], context: Context, size: f64, stiffness: f64) {
    let Context { latest, free } = context;
    let sweeps = Sweeps::new(saddle, free);
    let size = if size.is_normal() { size } else { 1.0 };
    let geometry = saddle.payoff.geometry();
    let mut change = latest.map(|pair| pair.change.to_vec());
    for gradient in change.as_deref_mut().into_iter().chain([&mut *slope]) {
        sweeps.mask(gradient, 0);
        geometry.layers.iter().for_each(|layer| centre(layer, gradient));
        sweeps.mask(gradient, 0);
    }

    // The squared length of the latest change of gradient, or else of the slope, in the diagonal's metric.
    let mut length = 0.0;
    let mut earlier_ridge = 0.0;
    for (span, ridge) in saddle.terms.w.moduli() {
        let range = span.range.clone();
        let is_intercept = geometry.layers.iter().any(|layer| layer.intercept == range);
        let share = match is_intercept && earlier_ridge > 0.0 {
            true => INTERCEPT_SHARE / range.len() as f64,
            false => FEATURE_SHARE * stiffness,
        };
        // Under a ridge only a feature that many rows share is steep for long: one large value is soon fitted.
        let guesses = if ridge > 0.0 { &geometry.squared_means } else { &geometry.curvature };
        let measured = change.as_ref().map(|change| &change[range.clone()]);
        length += sweeps.divide(&mut slope[range.clone()], measured, &guesses[range], [share * size, ridge]);
        earlier_ridge = ridge;
    }

    geometry.layers.iter().for_each(|layer| uncentre(layer, slope));
    sweeps.mask(slope, 0);
    let factor = latest.map_or(FIRST_GAIN_SHARE * size, |pair| pair.curvature) / length;
    vectorised(
        #[inline(always)]
        move || scale(slope, if factor.is_normal() { -factor } else { -1.0 }),
    );
}

/// A layer's part of a vector, as its weights and its intercept.
fn parts<'x>(layer: &Layer, x: &'x mut [f64]) -> (&'x mut [f64], &'x mut [f64]) {
    x[layer.start..layer.intercept.end].split_at_mut(layer.intercept.start - layer.start)
}

/// Makes a gradient what it would be on centred inputs.
fn centre(layer: &Layer, gradient: &mut [f64]) {
    match parts(layer, gradient) {
        (weights, &mut [intercept]) => {
            update(weights, &layer.centre, move |weight, centre| weight - intercept * centre)
        }
        (weights, intercept) => {
            let slices = weights.chunks_exact_mut(intercept.len());
            slices.zip(&layer.centre).for_each(|(slice, centre)| add_scaled(slice, -centre, intercept));
        }
    }
}

/// Makes a step on centred inputs one on the inputs as they are.
fn uncentre(layer: &Layer, step: &mut [f64]) {
    match parts(layer, step) {
        (weights, [intercept]) => *intercept -= dot(weights, &layer.centre),
        (weights, intercept) => {
            let slices = weights.chunks_exact(intercept.len());
            slices.zip(&layer.centre).for_each(|(slice, centre)| add_scaled(intercept, -centre, slice));
        }
    }
}
