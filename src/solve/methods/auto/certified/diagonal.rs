//! The diagonal that a plain quasi-Newton step takes for the Hessian.

use super::curvature::FreePair;
use super::sweeps::Sweeps;
use crate::solve::saddle::Saddle;
use crate::vector::scale;

/// The features count at this share of the objective's size. At their full weight they would spread the many directions
/// whose curvature is just the ridge, which L-BFGS otherwise settles at once.
const FEATURE_SHARE: f64 = 0.005;
/// With no pair to scale it, a step aims to gain this share of the objective's size.
const FIRST_GAIN_SHARE: f64 = 0.5;

/// Turns a slope into the step against it. `size` is the objective's, and `stiffness` as in a measure.
pub(super) fn descend(saddle: &Saddle, slope: &mut [f64], latest: Option<FreePair>, size: f64, stiffness: f64) {
    let size = if size.is_normal() { size } else { 1.0 };
    let weight = FEATURE_SHARE * size * stiffness;
    let geometry = saddle.payoff.geometry();
    let sweeps = Sweeps::new(saddle, latest.and_then(|pair| pair.free));
    // The squared lengths of the slope and of the latest change of gradient, in the diagonal's metric.
    let mut length = 0.0;
    for (span, ridge) in saddle.terms.w.moduli() {
        // Under a ridge only a feature that many rows share is steep for long: one large value is soon fitted.
        let guesses = if ridge > 0.0 { &geometry.squared_means } else { &geometry.curvature };
        let other = latest.map(|pair| pair.change);
        length += sweeps.divide(&mut slope[span.range.clone()], span.range.start, other, guesses, [weight, ridge]);
    }
    let factor = latest.map_or(FIRST_GAIN_SHARE * size, |pair| pair.curvature) / length;
    scale(slope, if factor.is_normal() { -factor } else { -1.0 });
}
