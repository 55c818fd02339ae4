//! The sizes that a problem's own parts have, so that no unit matters: of the objective, and of each constraint.

use super::inner::respond;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::random::jitter;
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Form, Saddle};
use crate::vector::{all_finite, largest, norm, root_mean_square};

/// Enough random moves that no scale is missed by more than a small factor.
const PROBES: usize = 6;
/// A probe moves each entry by up to this share of its size.
const PROBE_SHARE: f64 = 0.5;
/// How often the probes are shortened to stay near the bound of a curved constraint.
const MOST_SHORTENINGS: usize = 6;
/// The first `γ` lets the payoff's slope move `u` by ten times its own size, so the maximum is barely smoothed.
const FIRST_GAMMA_SHARE: f64 = 0.1;

/// The size of a usual entry of each player, with the features' units taken out of `w`; 1 for a player at 0.
pub(crate) fn typical_sizes(saddle: &Saddle, at: Point) -> Sides<f64> {
    let units = &saddle.payoff.geometry().units;
    let unitless: Vec<f64> = at.w.iter().zip(units).map(|(w, unit)| w * unit).collect();
    let size = |x: &[f64]| root_mean_square(x).unwrap_or(1.0);
    Sides { w: size(&unitless), u: size(at.u) }
}

/// How much things change when the players move at random: the root mean square over a few probes.
struct Variation {
    /// Of `f + H`.
    objective: f64,
    /// Of each entry of `∇_u H`, which for a multiplier is its constraint.
    slopes: Vec<f64>,
}

impl Variation {
    /// `size` gives the length that each entry of each player moves in proportion to.
    fn around(saddle: &mut Saddle, at: Point, size: impl Fn(Side, usize) -> f64) -> Result<Self> {
        let look = |saddle: &mut Saddle, at: Point| -> Result<(f64, Vec<f64>)> {
            Ok((saddle.terms.w.value(at.w) + saddle.payoff.value(at)?, saddle.payoff.full_gradient(Side::U, at)?))
        };
        let (first_objective, first_slopes) = look(saddle, at)?;
        let mut variation = Self { objective: 0.0, slopes: vec![0.0; at.u.len()] };
        let add = |total: &mut f64, change: f64| *total = total.hypot(change / (PROBES as f64).sqrt());
        for probe in 0..PROBES {
            let moved = Sides::from_fn(|side| {
                let mut x = jitter(&vec![0.0; at[side].len()], PROBE_SHARE, 200 + 2 * probe + side as usize);
                x.iter_mut().enumerate().for_each(|(entry, x)| *x = at[side][entry] + *x * size(side, entry));
                saddle.terms[side].project(&mut x);
                x
            });
            let (objective, slopes) = look(saddle, Sides { w: &moved.w, u: &moved.u })?;
            if objective.is_finite() && all_finite(&slopes) {
                add(&mut variation.objective, objective - first_objective);
                (0..slopes.len())
                    .for_each(|entry| add(&mut variation.slopes[entry], slopes[entry] - first_slopes[entry]));
            }
        }
        Ok(variation)
    }
}

/// A light smoothing around this `u`; none if the best response is one point.
pub(crate) fn natural_smoothing(saddle: &mut Saddle, at: Point) -> Result<Smoothing> {
    let plain = |gamma: f64| Smoothing { gamma, centre: at.u.to_vec(), metric: Vec::new() };
    if saddle.has_unique_response() {
        return Ok(plain(0.0));
    }
    // A game's free parameters are seldom multipliers; in the linear setting they are those of equalities.
    if saddle.terms.u.is_cone() && (saddle.payoff.is_linear() || !saddle.terms.u.is_zero()) {
        return equilibrated(saddle, at);
    }
    let multipliers = saddle.multipliers();
    let slopes = match saddle.payoff.form().clone() {
        Form::Linear(coupling) => coupling.scores(&saddle.payoff.components(&coupling, at.w)?.means).into_owned(),
        Form::Payoff(_) => saddle.payoff.full_gradient(Side::U, at)?,
    };
    let slope = norm_of_weights(&slopes, &multipliers);
    let mut size = norm_of_weights(at.u, &multipliers);
    if size == 0.0 && saddle.payoff.is_linear() {
        size = norm_of_weights(&respond(saddle, at.w, at.u, &Smoothing::NONE)?.u, &multipliers);
    }
    let stretch = saddle.terms.u.spans().map(|span| span.stretch).fold(1.0, f64::max);
    let gamma = FIRST_GAMMA_SHARE * slope * stretch / if size.is_normal() { size } else { stretch.sqrt() };
    let gamma = if gamma.is_normal() { gamma } else { 1.0 };
    if !multipliers.contains(&true) {
        return Ok(plain(gamma));
    }
    Ok(equilibrated(saddle, at)?.beside_weights(gamma, &multipliers))
}

/// The norm over the entries that are not multipliers.
pub(crate) fn norm_of_weights(x: &[f64], multipliers: &[bool]) -> f64 {
    norm(&x.iter().zip(multipliers).map(|(&x, &is_multiplier)| if is_multiplier { 0.0 } else { x }).collect::<Vec<_>>())
}

/// How much the objective and each constraint vary when `w` moves by its own size, or by less where that would take a
/// curved constraint far from its bound. None of them is 0.
fn variation_near_bounds(saddle: &mut Saddle, at: Point) -> Result<Variation> {
    let geometry = saddle.payoff.geometry();
    let around = |saddle: &mut Saddle, typical: f64| {
        Variation::around(saddle, at, |side, entry| if side == Side::W { typical / geometry.units[entry] } else { 0.0 })
    };
    let mut typical = typical_sizes(saddle, at).w;
    let mut variation = around(saddle, typical)?;
    for _ in 0..MOST_SHORTENINGS {
        let excesses = saddle.payoff.constraint_sizes.iter().map(|&(entry, size)| variation.slopes[entry] / size);
        let excess = excesses.fold(0.0, f64::max);
        if excess <= 2.0 {
            break;
        }
        typical /= excess.sqrt();
        variation = around(saddle, typical)?;
    }
    let values = saddle.payoff.full_gradient(Side::U, at)?;
    let first_normal = |sizes: [f64; 2]| sizes.into_iter().find(|size| size.is_normal()).unwrap_or(1.0).abs();
    Ok(Variation {
        objective: first_normal([variation.objective, saddle.payoff.value(at)?]),
        slopes: variation.slopes.iter().zip(values).map(|(&slope, value)| first_normal([slope, value])).collect(),
    })
}

pub(crate) fn constraint_variations(saddle: &mut Saddle, at: Point) -> Result<Vec<f64>> {
    variation_near_bounds(saddle, at).map(|variation| variation.slopes)
}

pub(crate) fn objective_variation(saddle: &mut Saddle, at: Point) -> Result<f64> {
    variation_near_bounds(saddle, at).map(|variation| variation.objective)
}

/// The smoothing under which every constraint varies as much as the objective does.
fn equilibrated(saddle: &mut Saddle, at: Point) -> Result<Smoothing> {
    let Variation { objective, slopes } = variation_near_bounds(saddle, at)?;
    let mut metric = vec![1.0; at.u.len()];
    for span in saddle.terms.u.spans() {
        for entry in span.range.clone() {
            metric[entry] = (span.stretch * slopes[entry] / objective).powi(2).clamp(1e-100, 1e100);
        }
    }
    Ok(Smoothing { gamma: FIRST_GAMMA_SHARE * objective, centre: at.u.to_vec(), metric })
}

/// An entry of `u` along which the payoff rises without end: for a multiplier, a constraint that is not met.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Violation {
    pub entry: usize,
    /// In the constraint's own unit.
    pub amount: f64,
    /// As a share of how much the constraint varies.
    pub share: f64,
}

/// The worst violation among the constraints that the payoff has a penalty for.
pub(crate) fn worst_penalised_violation(saddle: &mut Saddle, w: &[f64]) -> Result<Option<Violation>> {
    let Some(penalty) = saddle.payoff.penalty() else { return Ok(None) };
    let violations = penalty.violations(w)?.into_iter().zip(&penalty.multipliers).enumerate();
    Ok(violations
        .map(|(entry, (amount, known))| Violation {
            entry,
            amount: amount.abs(),
            share: amount.abs() / known.variation,
        })
        .max_by(|a, b| a.share.total_cmp(&b.share)))
}

/// The worst violation, each against its own constraint's variation when the players move by their own size,
/// or by `least_sizes` where they are smaller.
pub(crate) fn worst_violation(saddle: &mut Saddle, at: Point, least_sizes: Sides<f64>) -> Result<Option<Violation>> {
    /// A step so long that whatever bounds `h` has do not show beside it, and what rounding then leaves of them.
    const ENDLESS_STEP: f64 = 1e40;
    const REMNANT: f64 = 1e-30;
    if saddle.has_unique_response() {
        return Ok(None);
    }
    let slopes = match saddle.payoff.form().clone() {
        Form::Linear(coupling) => coupling.scores(&saddle.payoff.components(&coupling, at.w)?.means).into_owned(),
        Form::Payoff(_) => saddle.payoff.full_gradient(Side::U, at)?,
    };
    let is_bounded = saddle.terms.u.maximize(&slopes, &mut at.u.to_vec()).is_finite();
    let unit = largest(&slopes);
    if is_bounded || !unit.is_normal() {
        return Ok(None);
    }
    let mut amounts: Vec<f64> = slopes.iter().map(|slope| slope / unit * ENDLESS_STEP).collect();
    saddle.terms.u.prox(&mut amounts, ENDLESS_STEP / unit);
    amounts.iter_mut().for_each(|amount| *amount = (*amount / ENDLESS_STEP * unit).abs());

    let geometry = saddle.payoff.geometry();
    let size = |side: Side, entry: usize| {
        let unit = if side == Side::W { geometry.units[entry] } else { 1.0 };
        at[side][entry].abs().max(least_sizes[side] / unit)
    };
    let variation = Variation::around(saddle, at, size)?;
    let violations = amounts.into_iter().enumerate().filter(|&(_, amount)| amount > REMNANT * unit);
    Ok(violations
        .map(|(entry, amount)| Violation { entry, amount, share: amount / variation.slopes[entry] })
        .max_by(|a, b| a.share.total_cmp(&b.share)))
}
