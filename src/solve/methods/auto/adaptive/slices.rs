//! An adversary with a slice for each row, such as an attack on that row. Each visit finds the slice anew.

use std::ops::Range;

use rand::RngExt;

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::random::{Purpose, generator};
use crate::solve::saddle::Saddle;

/// The shares of the way to the set's best corner that a visit's Frank–Wolfe steps go.
const CORNER_SHARES: [f64; 3] = [0.75, 0.5, 0.5];
/// A visit starts at a random corner, drawn this far in. A slice that was kept would be learnt by heart.
const START_SHARE: f64 = 0.5;
/// Steps of ascent where a price holds the slices, and no set.
const PRICED_STEPS: usize = 3;
/// The first of them in a run moves an entry by about this much; the curvature then sets the step.
const FIRST_MOVE: f64 = 0.01;

/// Whether all of `u` belongs to single rows, under terms that treat each row alone.
pub(crate) fn can_attack_slices(saddle: &Saddle) -> bool {
    let mut parameters = saddle.payoff.support(Side::U).0.iter().enumerate();
    parameters.all(|(span, parameter)| parameter.is_owned() && saddle.terms.u.acts_on_slices(span, parameter.width))
}

/// One row's slice of one parameter.
struct Slice {
    span: usize,
    range: Range<usize>,
}

/// The ascent on one block's slices, with `w` held.
pub(super) struct Attack<'a> {
    pub w: &'a [f64],
    pub u: &'a mut [f64],
    pub rows: &'a [usize],
    /// Zero between steps.
    pub gradient: &'a mut [f64],
}

impl Attack<'_> {
    /// `step` is that of priced ascent, which the last block has left; 0 at first.
    pub fn run(&mut self, saddle: &mut Saddle, epoch: usize, step: &mut f64) -> Result<()> {
        let parameters = &saddle.payoff.support(Side::U).0;
        let of_row = |row: usize| {
            parameters.iter().enumerate().map(move |(span, parameter)| Slice { span, range: parameter.slice(row) })
        };
        let slices: Vec<Slice> = self.rows.iter().flat_map(|&row| of_row(row)).collect();
        if self.restart_within_set(saddle, &slices, epoch) {
            self.frank_wolfe(saddle, &slices)
        } else {
            self.priced_ascent(saddle, &slices, step)
        }
    }

    /// Moves the slices to a random start, and says so, if their set is bounded.
    fn restart_within_set(&mut self, saddle: &Saddle, slices: &[Slice], epoch: usize) -> bool {
        let mut rng = generator(saddle.orders.seed, Purpose::Sample, epoch, self.rows[0]);
        let mut corners = Vec::new();
        for Slice { span, range } in slices {
            let direction: Vec<f64> = range.clone().map(|_| f64::from(rng.random::<f32>()) - 0.5).collect();
            let mut corner = vec![0.0; range.len()];
            if !saddle.terms.u.corner_of_slice(*span, &direction, &mut corner) {
                return false;
            }
            corners.push(corner);
        }
        for (Slice { span, range }, corner) in slices.iter().zip(corners) {
            let slice = &mut self.u[range.clone()];
            slice.iter_mut().zip(corner).for_each(|(entry, corner)| *entry = START_SHARE * corner);
            saddle.terms.u.prox_on_slice(*span, slice, 0.0);
        }
        true
    }

    /// Steps towards the point of the set that the slope prefers. They need no step size, whatever the set's radius.
    fn frank_wolfe(&mut self, saddle: &mut Saddle, slices: &[Slice]) -> Result<()> {
        let mut corner = Vec::new();
        for share in CORNER_SHARES {
            saddle.payoff.add_gradient(Side::U, Sides { w: self.w, u: self.u }, self.rows, 1.0, self.gradient)?;
            for Slice { span, range } in slices {
                corner.resize(range.len(), 0.0);
                if saddle.terms.u.corner_of_slice(*span, &self.gradient[range.clone()], &mut corner) {
                    self.u[range.clone()]
                        .iter_mut()
                        .zip(&corner)
                        .for_each(|(entry, corner)| *entry += share * (corner - *entry));
                }
                self.gradient[range.clone()].fill(0.0);
            }
        }
        Ok(())
    }

    /// Proximal gradient ascent from where the slices are, with Barzilai–Borwein steps.
    fn priced_ascent(&mut self, saddle: &mut Saddle, slices: &[Slice], step: &mut f64) -> Result<()> {
        let n = saddle.rows() as f64;
        let entries = || slices.iter().flat_map(|slice| slice.range.clone());
        let mut last: Vec<(f64, f64)> = Vec::new();
        for _ in 0..PRICED_STEPS {
            saddle.payoff.add_gradient(Side::U, Sides { w: self.w, u: self.u }, self.rows, n, self.gradient)?;
            let now: Vec<(f64, f64)> =
                entries().map(|at| (self.u[at], std::mem::take(&mut self.gradient[at]))).collect();
            let changes = || now.iter().zip(&last).map(|(now, last)| (now.0 - last.0, now.1 - last.1));
            let concavity: f64 = changes().map(|(moved, turned)| -moved * turned).sum();
            let by_curvature = concavity / changes().map(|(_, turned)| turned * turned).sum::<f64>();
            let by_slope = FIRST_MOVE / now.iter().map(|(_, slope)| slope.abs()).fold(0.0, f64::max);
            if by_curvature > 0.0 && by_curvature.is_finite() {
                *step = by_curvature;
            } else if *step == 0.0 && by_slope.is_finite() {
                *step = by_slope;
            }
            entries().zip(&now).for_each(|(at, (_, slope))| self.u[at] += *step * slope);
            for Slice { span, range } in slices {
                saddle.terms.u.prox_on_slice(*span, &mut self.u[range.clone()], *step * n);
            }
            last = now;
        }
        Ok(())
    }
}
