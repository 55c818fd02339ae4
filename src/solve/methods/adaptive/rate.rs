//! The first rate of Adam's steps.

use super::settings::Settings;
use super::tracker::Tracker;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::random::spread;
use crate::solve::parts::line_search::{Lowest, scan};
use crate::solve::rules::{Adam, AdamStep, SlowTail};
use crate::solve::saddle::Saddle;
use crate::vector::{root_mean_square, scale};

/// The size of a usual weight, which a rate is a share of.
pub(super) fn size(x: &[f64]) -> f64 {
    root_mean_square(x).unwrap_or(1.0)
}

/// Tries rates on a few steps each, and gives a share of the one that lowers the objective most. `u` is held, or in a
/// function of means tracked.
pub(super) fn search(
    settings: &Settings,
    saddle: &mut Saddle,
    start: Point,
    blocks: &[&[usize]],
    output: Option<SlowTail>,
    most_rises: usize,
) -> Result<f64> {
    let first_rate = settings.descent.share_of_size * size(start.w) / settings.share_of_best_rate;
    let unmoved = objective_after_trial(settings, saddle, start, blocks, 0.0, output)?;
    let harmless = settings.harmless_rise * unmoved.abs();
    let mut try_rate = |rate: f64| -> Result<_> {
        let value = objective_after_trial(settings, saddle, start, blocks, rate, output)?;
        let is_harmless = (value - unmoved).abs() <= harmless && rate <= first_rate;
        let value = if is_harmless { unmoved } else { value };
        Ok(value.is_finite().then_some(Lowest { value, found: rate }))
    };
    let mut best = try_rate(first_rate)?;
    if best.is_some() {
        best = scan(best, first_rate, settings.rate_factor, most_rises, &mut try_rate)?;
    }
    if best.as_ref().is_none_or(|best| best.found == first_rate) {
        best = scan(best, first_rate, 1.0 / settings.rate_factor, settings.most_rates, &mut try_rate)?;
    }
    let lowest_rate = first_rate / settings.rate_factor.powi(settings.most_rates as i32);
    Ok(settings.share_of_best_rate * best.map_or(lowest_rate, |best| best.found))
}

fn objective_after_trial(
    settings: &Settings,
    saddle: &mut Saddle,
    start: Point,
    blocks: &[&[usize]],
    rate: f64,
    output: Option<SlowTail>,
) -> Result<f64> {
    let mut w = start.w.to_vec();
    let mut adam = Adam::with_relative_epsilon(w.len());
    let mut gradient = vec![0.0; w.len()];
    let mut u = start.u.to_vec();
    let at_start = Tracker::start(saddle, start.w)?;
    let mut tracker = at_start.clone();
    for rows in blocks.iter().cycle().take(settings.trial_steps) {
        if let Some(tracker) = &mut tracker {
            tracker.follow(saddle, &w, rows, &mut u)?;
        }
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        saddle.payoff.add_gradient(Side::W, Sides { w: &w, u: &u }, rows, to_mean, &mut gradient)?;
        let step = AdamStep::proximal(-rate, settings.descent.decays.w, &saddle.terms.w, saddle.payoff.threads());
        adam.step(&mut w, &mut gradient, AdamStep { slow_tail: output, ..step });
    }
    let judged: Vec<usize> =
        blocks.iter().rev().flat_map(|rows| rows.iter().copied()).take(settings.judged_rows).collect();
    let payoff = match at_start {
        Some(mut tracker) => tracker.follow(saddle, &w, &judged, &mut u)?,
        None => saddle.payoff.sample_value(Sides { w: &w, u: &u }, &judged)?,
    };
    Ok(saddle.terms.w.value(&w) + payoff)
}

/// Where a network's first outputs are many times its targets, cancelling them would take most of the run. This scales
/// its last layer down by powers of ten while that halves the objective, and gives the same scale to that layer's rate.
pub(super) fn shrink_oversized_output(
    settings: &Settings,
    saddle: &mut Saddle,
    w: &mut [f64],
    u: &[f64],
) -> Result<Option<SlowTail>> {
    let last_layer = saddle.terms.w.spans().filter(|span| span.shape.len() > 1).last().map(|span| span.range.start);
    let Some(start) = last_layer.filter(|_| saddle.payoff.is_network(Side::W) && !saddle.terms.w.has_joints()) else {
        return Ok(None);
    };
    let rows = spread(saddle.rows(), settings.judged_rows);
    let mut payoff = saddle.payoff.sample_value(Sides { w, u }, &rows)?;
    let mut found = None;
    for power in 1..=settings.most_rates as i32 {
        let mut shrunk = w.to_vec();
        scale(&mut shrunk[start..], 0.1);
        let lower = saddle.payoff.sample_value(Sides { w: &shrunk, u }, &rows)?;
        let share = if found.is_some() { 0.5 } else { settings.oversized_output_share };
        if !((0.0..share * payoff).contains(&lower) && saddle.terms.w.value(&shrunk).is_finite()) {
            break;
        }
        w.copy_from_slice(&shrunk);
        payoff = lower;
        found = Some(SlowTail { start, share: 0.1_f64.powi(power) });
    }
    Ok(found)
}
