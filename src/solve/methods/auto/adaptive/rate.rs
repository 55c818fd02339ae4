//! The first rate of Adam's steps.

use super::adam::{Adam, Decays};
use super::tracker::Tracker;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::saddle::Saddle;
use crate::vector::norm;

/// A step should change a weight by about this share of the weights' size.
const SHARE_OF_SIZE: f64 = 0.015;
/// The search goes from there by this factor, at most so many times.
const RUNG: f64 = 3.0;
const MOST_RUNGS: usize = 12;
/// A trial takes so many steps, and is judged on so many rows.
const TRIAL_STEPS: usize = 16;
const JUDGED_ROWS: usize = 256;

/// A short trial favours a rate that is too high for a long run, so this share of it is taken.
const CAUTION: f64 = 0.5;

/// The rate that a player's own size suggests.
pub(super) fn by_size(x: &[f64]) -> f64 {
    let size = norm(x) / (x.len() as f64).sqrt();
    SHARE_OF_SIZE * if size.is_normal() { size } else { 1.0 }
}

/// Tries rates on a few steps each with `u` held, or tracked in a function of means, and gives the one that lowers the objective most.
pub(super) fn search(saddle: &mut Saddle, start: Point, blocks: &[&[usize]], decays: Decays) -> Result<f64> {
    let mut best_rate = by_size(start.w) / CAUTION;
    let mut best_value = trial(saddle, start, blocks, best_rate, decays)?;
    for factor in [RUNG, 1.0 / RUNG] {
        let first_rate = best_rate;
        for _ in 0..MOST_RUNGS {
            let value = trial(saddle, start, blocks, factor * best_rate, decays)?;
            let is_lost = best_value == f64::INFINITY && factor < 1.0;
            if value >= best_value && !is_lost {
                break;
            }
            best_rate *= factor;
            best_value = value;
        }
        if best_rate != first_rate {
            break;
        }
    }
    Ok(CAUTION * best_rate)
}

/// The objective after the trial; infinite if it blew up.
fn trial(saddle: &mut Saddle, start: Point, blocks: &[&[usize]], rate: f64, decays: Decays) -> Result<f64> {
    let mut w = start.w.to_vec();
    let mut adam = Adam::new(w.len());
    let mut gradient = vec![0.0; w.len()];
    let mut u = start.u.to_vec();
    let at_start = Tracker::start(saddle, start.w)?;
    let mut tracker = at_start.clone();
    for rows in blocks.iter().cycle().take(TRIAL_STEPS) {
        if let Some(tracker) = &mut tracker {
            tracker.follow(saddle, &w, rows, &mut u)?;
        }
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        saddle.payoff.add_gradient(Side::W, Sides { w: &w, u: &u }, rows, to_mean, &mut gradient)?;
        adam.descend(&mut w, &mut gradient, rate, decays, &saddle.terms.w, saddle.payoff.threads());
    }
    let judged: Vec<usize> = blocks.iter().rev().flat_map(|rows| rows.iter().copied()).take(JUDGED_ROWS).collect();
    let payoff = match at_start {
        Some(mut tracker) => tracker.follow(saddle, &w, &judged, &mut u)?,
        None => saddle.payoff.sample_value(Sides { w: &w, u: &u }, &judged)?,
    };
    let value = saddle.terms.w.value(&w) + payoff;
    Ok(if value.is_finite() { value } else { f64::INFINITY })
}
