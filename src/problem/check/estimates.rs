//! Estimates of the theory's constants.

use std::fmt;

use super::probes::{Bench, moved};
use crate::convex::Penalty;
use crate::error::Result;
use crate::model::{Side, Sides};
use crate::oracle::Address;
use crate::problem::prepare::Flat;
use crate::random::spread;
use crate::solve::Form;
use crate::solve::theory::{ConcaveConstants, LinearConstants};
use crate::vector::{add_scaled, combine, distance, dot, norm};

/// Each row costs a gradient of full length for each output, so the samples are small.
const SAMPLED_ROWS: usize = 16;
const SAMPLED_OUTPUTS: usize = 16;

/// Estimates of the constants, from a few rows near the start. The true ones bound all rows everywhere, and are
/// at least as large. What cannot be sampled, such as the gap to the optimum, is left at its default.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Estimates {
    /// Those of a problem that is linear in `u`.
    Linear(LinearConstants),
    /// Those of a game.
    Game(ConcaveConstants),
}

impl fmt::Display for Estimates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = match self {
            Self::Linear(c) => {
                vec![("lipschitz", c.lipschitz), ("smoothness", c.smoothness), ("deviation", c.deviation)]
            }
            Self::Game(c) => vec![
                ("smoothness_w", c.smoothness_w),
                ("smoothness_u", c.smoothness_u),
                ("concavity", c.concavity),
                ("deviation_w", c.deviation_w),
                ("deviation_u", c.deviation_u),
            ],
        };
        let named: Vec<String> = named.iter().map(|(name, value)| format!("{name} {value:.2e}")).collect();
        write!(f, "estimates from a sample near the start, not bounds: {}", named.join(", "))
    }
}

/// The squared rate at which a row's gradient changes, along the steepest direction found for each player.
fn squares(bench: &mut Bench, at: &Flat, row: usize, weights: &[f64], slopes: &Flat) -> Result<Sides<f64>> {
    let step = bench.oracle.model_shape().epsilon.cbrt();
    let mut squares = Sides::<f64>::default();
    for side in Side::BOTH {
        let mut direction = slopes[side].clone();
        for _ in 0..3 {
            let length = norm(&direction);
            if length.is_normal() {
                let next = bench.slopes(&moved(at, side, step / length, &direction), &[row], weights)?;
                squares[side] = squares[side]
                    .max((distance(&next.w, &slopes.w).hypot(distance(&next.u, &slopes.u)) / step).powi(2));
                direction = combine(&next[side], -1.0, &slopes[side]);
            }
        }
    }
    Ok(squares)
}

pub(super) fn estimate(bench: &mut Bench, form: &Form, h: &Penalty) -> Result<Estimates> {
    let n = bench.oracle.model_shape().rows;
    let outputs = bench.weights.len();
    let at = bench.near(0.05, 0);
    let rows = spread(n, SAMPLED_ROWS);
    // A row's `F_i` is its output times this: `n` over the size of each mean that it counts in.
    let stretch = |row: usize| match form {
        Form::Linear(coupling) => match &coupling.address {
            Address::Mean => 1.0,
            Address::Groups(groups) => groups
                .of(row)
                .iter()
                .map(|&group| (n as f64 / groups.sizes()[group] as f64).powi(2))
                .sum::<f64>()
                .sqrt(),
            Address::Rows | Address::RowsAndMeans(_) => n as f64,
        },
        Form::Payoff(_) => 1.0,
    };
    let mut lengths = vec![0.0; rows.len()];
    let mut changes = vec![Sides::<f64>::default(); rows.len()];
    let mut variance = Sides::<f64>::default();
    for output in spread(outputs, SAMPLED_OUTPUTS) {
        let mut mean = Sides::from_fn(|side| vec![0.0; at[side].len()]);
        for (number, &row) in rows.iter().enumerate() {
            let weights: Vec<f64> =
                (0..outputs).map(|other| if other == output { stretch(row) } else { 0.0 }).collect();
            let slopes = bench.slopes(&at, &[row], &weights)?;
            let squares = squares(bench, &at, row, &weights, &slopes)?;
            lengths[number] += dot(&slopes.w, &slopes.w);
            for side in Side::BOTH {
                changes[number][side] += squares[side];
                variance[side] += dot(&slopes[side], &slopes[side]) / rows.len() as f64;
                add_scaled(&mut mean[side], 1.0 / rows.len() as f64, &slopes[side]);
            }
        }
        // Where rows feed different entries of `F`, the mean square stands in for the variance, which it bounds.
        if rows.iter().all(|&row| stretch(row) == 1.0) {
            Side::BOTH.into_iter().for_each(|side| variance[side] -= dot(&mean[side], &mean[side]));
        }
    }
    let smoothness = Sides::from_fn(|side| changes.iter().map(|change| change[side]).fold(0.0, f64::max).sqrt());
    let deviation = Sides::from_fn(|side| variance[side].max(0.0).sqrt());
    let convexity = h.moduli().map(|(_, modulus)| modulus).fold(f64::INFINITY, f64::min);
    Ok(match form {
        Form::Linear(_) => Estimates::Linear(LinearConstants {
            rows: n,
            lipschitz: lengths.into_iter().fold(0.0, f64::max).sqrt(),
            smoothness: smoothness.w,
            deviation: deviation.w,
            convexity,
            ..LinearConstants::default()
        }),
        Form::Payoff(_) => Estimates::Game(ConcaveConstants {
            rows: n,
            smoothness_w: smoothness.w,
            smoothness_u: smoothness.u,
            concavity: (-bench.curvatures(&at, h)?.1 - convexity).max(0.0),
            convexity,
            deviation_w: deviation.w,
            deviation_u: deviation.u,
            ..ConcaveConstants::default()
        }),
    })
}
