//! The linearised conditions of a Nash equilibrium, on both players' entries in one vector `z`.
//!
//! With `G` the players' own gradients, the conditions are `R(z) = z − prox(z − t G(z)) = 0`. Each entry's step `t` is
//! one over its own curvature, so `R` is in the units of `z`, whatever those of the losses are.

use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::parts::LeastSquares;
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine, largest, scale};

/// A difference of gradients is resolved once it is this many roundings of the gradient.
const RESOLVED_ULPS: f64 = 1e5;
/// Until then its step grows by this factor, up to `MOST_GROWTHS` times.
const GROWTH: f64 = 1e3;
const MOST_GROWTHS: usize = 8;

pub(super) fn split<'z>(saddle: &Saddle, z: &'z [f64]) -> Point<'z> {
    let (w, u) = z.split_at(saddle.terms.w.len());
    Sides { w, u }
}

/// `G`: the gradient of each player's loss in its own entries.
pub(super) fn field(saddle: &mut Saddle, z: &[f64]) -> Result<Vec<f64>> {
    let Sides { w, u } = split(saddle, z);
    let (slope_w, mut slope_u) = saddle.gradients(w, u, &saddle.payoff.all_rows())?;
    scale(&mut slope_u, -1.0);
    Ok([slope_w, slope_u].concat())
}

/// Both proximal maps, with a step for each entry.
fn prox(saddle: &Saddle, mut z: Vec<f64>, steps: &[f64]) -> Vec<f64> {
    let (w, u) = z.split_at_mut(saddle.terms.w.len());
    for (side, x) in [(Side::W, w), (Side::U, u)] {
        let steps = split(saddle, steps)[side];
        for (span, term) in saddle.terms[side].separable() {
            span.range.clone().for_each(|at| x[at] = term.prox_one(x[at], steps[at]));
        }
        saddle.terms[side].prox_joints(x, |first, _| steps[first]);
    }
    z
}

pub(super) struct Linearisation {
    steps: Vec<f64>,
    /// The Jacobian of `R`.
    system: LeastSquares,
    /// For each entry, the size of the terms that its residual is a difference of.
    pub sizes: Vec<f64>,
    /// Whether no player's loss curves downward along one of its own entries.
    pub is_convex: bool,
}

impl Linearisation {
    pub fn at(saddle: &mut Saddle, z: &[f64], slope: &[f64]) -> Result<Self> {
        let jacobian: Vec<Vec<f64>> = (0..z.len()).map(|at| difference(saddle, z, slope, at)).collect::<Result<_>>()?;
        let step = |at: usize| {
            let in_row = jacobian.iter().map(|column| column[at].abs()).fold(0.0, f64::max);
            [jacobian[at][at].abs(), in_row].into_iter().find(|size| size.is_normal()).unwrap_or(1.0).recip()
        };
        let mut steps: Vec<f64> = (0..z.len()).map(step).collect();
        let (steps_w, steps_u) = steps.split_at_mut(saddle.terms.w.len());
        saddle.terms.w.share_steps_within_joints(steps_w);
        saddle.terms.u.share_steps_within_joints(steps_u);

        // By the chain rule the Jacobian of `R` is `I − P + P t J`, where `P` is that of the proximal map.
        let forward: Vec<f64> = (0..z.len()).map(|at| z[at] - steps[at] * slope[at]).collect();
        let centre = prox(saddle, forward.clone(), &steps);
        let of_prox = |at: usize| {
            let mut moved = forward.clone();
            moved[at] += f64::EPSILON.sqrt() * if forward[at].is_normal() { forward[at] } else { 1.0 };
            let length = moved[at] - forward[at];
            combine(&prox(saddle, moved, &steps), -1.0, &centre).iter().map(|change| change / length).collect()
        };
        let of_prox: Vec<Vec<f64>> = (0..z.len()).map(of_prox).collect();
        let entry = |row: usize, column: usize| {
            let chained: f64 = (0..z.len()).map(|at| of_prox[at][row] * steps[at] * jacobian[column][at]).sum();
            f64::from(row == column) - of_prox[column][row] + chained
        };
        let columns: Vec<Vec<f64>> =
            (0..z.len()).map(|column| (0..z.len()).map(|row| entry(row, column)).collect()).collect();
        let size =
            |row: usize| columns.iter().zip(z).map(|(column, z)| (column[row] * z).abs()).fold(z[row].abs(), f64::max);
        Ok(Self {
            sizes: (0..z.len()).map(size).collect(),
            is_convex: (0..z.len()).all(|at| columns[at][at] >= 0.0),
            system: LeastSquares::new(columns),
            steps,
        })
    }

    /// `R(z)`.
    pub fn residual(&self, saddle: &Saddle, z: &[f64], slope: &[f64]) -> Vec<f64> {
        let forward = (0..z.len()).map(|at| z[at] - self.steps[at] * slope[at]).collect();
        combine(z, -1.0, &prox(saddle, forward, &self.steps))
    }

    /// What Newton's method takes off `z` for this residual.
    pub fn correction(&self, residual: &[f64]) -> Vec<f64> {
        self.system.solve(residual)
    }
}

/// One column of the Jacobian of `G`, by a forward difference that is lengthened until it shows.
fn difference(saddle: &mut Saddle, z: &[f64], slope: &[f64], entry: usize) -> Result<Vec<f64>> {
    let epsilon = saddle.payoff.epsilon();
    let size = [z[entry].abs(), largest(z)].into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
    let mut length = epsilon.sqrt() * size;
    let mut column = vec![0.0; z.len()];
    for _ in 0..=MOST_GROWTHS {
        let mut moved = z.to_vec();
        moved[entry] += length;
        let change = combine(&field(saddle, &moved)?, -1.0, slope);
        if !all_finite(&change) {
            // The step has left the domain of a loss, so the next goes the other way.
            length *= -0.5;
            continue;
        }
        column = change.iter().map(|change| change / (moved[entry] - z[entry])).collect();
        let shows = |at: usize| change[at].abs() > (RESOLVED_ULPS * epsilon).min(1e-4) * slope[at].abs();
        // A loss that is linear in its own entry shows no curvature at any length.
        if shows(entry) || (change[entry] == 0.0 && length.abs() > size && (0..z.len()).any(shows)) {
            break;
        }
        length *= GROWTH;
    }
    Ok(column)
}
