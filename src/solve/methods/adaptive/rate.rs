//! The first rate of Adam's steps.

use super::settings::Settings;
use super::tracker::Tracker;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::parts::line_search::{Lowest, scan};
use crate::solve::rules::{Adam, AdamStep};
use crate::solve::saddle::Saddle;
use crate::vector::norm;

/// The rate that a player's own size suggests.
pub(super) fn by_size(settings: &Settings, x: &[f64]) -> f64 {
    let size = norm(x) / (x.len() as f64).sqrt();
    settings.share_of_size * if size.is_normal() { size } else { 1.0 }
}

/// Tries rates on a few steps each, and gives a share of the one that lowers the objective most. `u` is held, or in a
/// function of means tracked.
pub(super) fn search(settings: &Settings, saddle: &mut Saddle, start: Point, blocks: &[&[usize]]) -> Result<f64> {
    let first_rate = by_size(settings, start.w) / settings.share_of_best_rate;
    let mut try_rate = |rate: f64| -> Result<_> {
        let value = objective_after_trial(settings, saddle, start, blocks, rate)?;
        Ok(value.is_finite().then_some(Lowest { value, found: rate }))
    };
    let mut best = try_rate(first_rate)?;
    if best.is_some() {
        best = scan(best, first_rate, settings.rate_factor, settings.most_rates, &mut try_rate)?;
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
        let step = AdamStep::proximal(-rate, settings.descent_decays, &saddle.terms.w, saddle.payoff.threads());
        adam.step(&mut w, &mut gradient, step);
    }
    let judged: Vec<usize> =
        blocks.iter().rev().flat_map(|rows| rows.iter().copied()).take(settings.judged_rows).collect();
    let payoff = match at_start {
        Some(mut tracker) => tracker.follow(saddle, &w, &judged, &mut u)?,
        None => saddle.payoff.sample_value(Sides { w: &w, u: &u }, &judged)?,
    };
    Ok(saddle.terms.w.value(&w) + payoff)
}
