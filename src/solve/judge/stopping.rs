//! When an iterate is good enough.

use super::measure::Measure;
use crate::solve::saddle::Saddle;

/// Half of the 1e-4 that the default promises.
const SHARE: f64 = 5e-5;

/// The size of the objective at the start: its value, or where that is 0, its slope.
pub(crate) fn unit(saddle: &Saddle, start: &Measure) -> f64 {
    let gain: f64 =
        start.slope.iter().zip(&saddle.payoff.geometry().curvature).map(|(slope, guess)| slope * slope / guess).sum();
    let value = if start.objective.is_finite() { start.objective.abs() } else { 0.0 };
    if value > 1e-9 * gain.sqrt() { value } else { gain.sqrt().max(start.residuals.u) }
}

/// An estimate of how far `w` is above a minimum against the present `u`: `Σ r² / 2μ` over its residual.
///
/// For a convex problem whose `f` is `μ`-strongly convex this is a bound. Without a `μ`, a millionth of the
/// guessed curvature stands in. A large `μ` is not trusted, because a nonconvex payoff may cancel it.
pub(crate) fn excess(saddle: &Saddle, slope: &[f64], unit: f64) -> f64 {
    let geometry = saddle.payoff.geometry();
    let unit = unit.clamp(1e-100, 1.0);
    let mut total = 0.0;
    for (span, modulus) in saddle.terms.w.moduli() {
        for at in span.range.clone() {
            let guess = geometry.curvature[at] * unit;
            let curvature = if modulus > 0.0 { modulus.min(1e-3).max(1e-9 * guess) } else { 1e-6 * guess };
            total += slope[at].powi(2) / (2.0 * curvature);
        }
    }
    total
}

/// Whether an iterate meets the tolerance, or without one, whether its objective is good to 1e-4.
pub(crate) fn passes(tolerance: Option<f64>, measure: &Measure, excess: f64, unit: f64) -> bool {
    // The floor serves a minimum of 0, and the cap keeps an objective that runs away from passing.
    let scale = |floor: f64| measure.objective.abs().min(1e3 * unit.max(1.0)).max(floor * unit);
    measure.objective.is_finite()
        && match tolerance {
            Some(tolerance) => tolerance > 0.0 && measure.residual <= tolerance,
            None => excess + measure.gap <= SHARE * scale(1e-6) && measure.slack <= 0.1 * SHARE * scale(0.1),
        }
}
