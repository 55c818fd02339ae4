//! The first test of an iterate, from its measurement alone. One that passes is then scrutinised.

use super::measure::Measure;
use crate::solve::saddle::Saddle;
use crate::vector::sum_over;

/// Half of the 1e-4 that the default promises.
pub(crate) const SHARE: f64 = 5e-5;
/// A minimum of 0 has no size of its own, so this share of the first objective stands in.
const ZERO_FLOOR: f64 = 1e-6;
/// The slack is only a first-order guess of an error, so it gets this share of the allowance.
const SLACK_SHARE: f64 = 0.1;
/// Without a ridge, this share of the guessed curvature stands in for one; a ridge counts as at least the second.
const STAND_IN_CURVATURE: f64 = 1e-6;
const LEAST_CURVATURE: f64 = 1e-9;

/// Which form of the test a method takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// With some absolute sizes. Named methods keep it, because the epoch at which they stop is in users' snapshots.
    Fixed,
    /// The same in every unit of the objective.
    Relative,
}

/// The size of the objective at the start: its value, or where that is 0, its slope.
pub(crate) fn unit(saddle: &Saddle, start: &Measure, rule: Rule) -> f64 {
    let slope = scaled_slope(saddle, start);
    let value = if start.objective.is_finite() { start.objective.abs() } else { 0.0 };
    match rule {
        _ if value > 1e-9 * slope => value,
        Rule::Relative if slope > 0.0 => slope,
        _ => slope.max(start.residuals.u),
    }
}

/// A regression on tiny targets has a tiny objective, but its curvature is what it was. The first slope shows that.
pub(crate) fn stiffness(saddle: &Saddle, start: &Measure) -> f64 {
    (scaled_slope(saddle, start) / unit(saddle, start, Rule::Relative)).powi(2).max(1.0)
}

/// The length of the residual of `w`, with the features' units taken out.
fn scaled_slope(saddle: &Saddle, measure: &Measure) -> f64 {
    let guesses = &saddle.payoff.geometry().curvature;
    sum_over(&measure.slope, guesses, |slope, guess| slope * slope / guess).sqrt()
}

/// The size that an error of the objective is a share of.
pub(crate) fn scale(objective: f64, unit: f64) -> f64 {
    let is_zero = objective.abs() <= SHARE * ZERO_FLOOR * unit;
    if is_zero { ZERO_FLOOR * unit } else { objective.abs() }
}

impl Rule {
    /// A guess at how far `w` is above a minimum against the present `u`: `Σ r² / 2μ` over its residual.
    ///
    /// A large `μ` is not trusted, because a nonconvex payoff may cancel it.
    pub(crate) fn excess(self, saddle: &Saddle, slope: &[f64], unit: f64) -> f64 {
        let geometry = saddle.payoff.geometry();
        let unit = unit.clamp(1e-100, if self == Self::Fixed { 1.0 } else { 1e100 });
        let most_trusted = if self == Self::Fixed { 1e-3 } else { 1e-2 * unit };
        let of_spans = saddle.terms.w.moduli().map(|(span, modulus)| {
            sum_over(&slope[span.range.clone()], &geometry.curvature[span.range.clone()], move |slope, guess| {
                let guess = guess * unit;
                let trusted = modulus.min(most_trusted).max(LEAST_CURVATURE * guess);
                let curvature = if modulus > 0.0 { trusted } else { STAND_IN_CURVATURE * guess };
                slope.powi(2) / (2.0 * curvature)
            })
        });
        of_spans.sum()
    }

    /// Whether an iterate meets the tolerance, or without one, whether its objective looks good to 1e-4.
    pub(crate) fn passes(self, tolerance: Option<f64>, measure: &Measure, excess: f64, unit: f64) -> bool {
        if !measure.objective.is_finite() {
            return false;
        }
        if let Some(tolerance) = tolerance {
            return tolerance > 0.0 && measure.residual <= tolerance;
        }
        // The cap keeps an objective that runs away from passing.
        let (scale, slack_scale) = match self {
            Self::Fixed => {
                let size = measure.objective.abs().min(1e3 * unit.max(1.0));
                (size.max(ZERO_FLOOR * unit), size.max(0.1 * unit))
            }
            Self::Relative => {
                let size = scale(measure.objective, unit).min(1e6 * unit);
                (size, size.max(1e-3 * unit))
            }
        };
        excess + measure.gap <= SHARE * scale && measure.slack <= SLACK_SHARE * SHARE * slack_scale
    }
}
