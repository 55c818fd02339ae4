//! An adversary with a slice for each row, such as an attack on that row. Each visit finds the slice anew.

use std::ops::Range;

use rand::RngExt;

use super::settings::Overrides;
use crate::convex::SliceTerm;
use crate::error::Result;
use crate::oracle::{ParameterSupport, Side, Sides};
use crate::random::{Purpose, generator};
use crate::solve::saddle::Saddle;

/// A visit takes eight projected steps (PGD), each `RADIUS_SHARE` of the set's radius long. A network learns to hide its
/// slope from a weaker attack.
const STEPS_WITHIN_SET: usize = 8;
const RADIUS_SHARE: f64 = 0.45;
/// Steps of ascent where a price holds the slices, and no set.
const PRICED_STEPS: usize = 3;
/// The first of them in a run moves an entry by about this much; the curvature then sets the step.
const FIRST_MOVE: f64 = 0.01;

/// Whether all of `u` belongs to single rows, under terms that treat each row alone.
pub(super) fn can_attack_slices(saddle: &Saddle) -> bool {
    slice_terms(saddle).is_some()
}

fn slice_terms(saddle: &Saddle) -> Option<Vec<SliceTerm>> {
    let parameters = saddle.payoff.support(Side::U).0.iter().enumerate();
    let term = |(span, parameter): (usize, &ParameterSupport)| {
        saddle.terms.u.slice_term(span, parameter.width).filter(|_| parameter.is_owned())
    };
    parameters.map(term).collect()
}

/// One row's slice of one parameter.
struct Slice<'a> {
    term: &'a SliceTerm,
    range: Range<usize>,
}

/// The ascent on one block's slices, with `w` held.
pub(super) struct SliceAscent<'a> {
    pub w: &'a [f64],
    pub u: &'a mut [f64],
    pub rows: &'a [usize],
    /// Zero between steps.
    pub gradient: &'a mut [f64],
    pub overrides: Overrides,
}

impl SliceAscent<'_> {
    /// `step` is that of priced ascent, which the last block has left; 0 at first.
    pub fn run(&mut self, saddle: &mut Saddle, epoch: usize, step: &mut f64) -> Result<()> {
        let terms = slice_terms(saddle).unwrap_or_default();
        let parameters = || terms.iter().zip(&saddle.payoff.support(Side::U).0);
        let of_row =
            |row: usize| parameters().map(move |(term, parameter)| Slice { term, range: parameter.slice(row) });
        let slices: Vec<Slice> = self.rows.iter().flat_map(|&row| of_row(row)).collect();
        if parameters().all(|(term, parameter)| term.is_bounded_set(parameter.width)) {
            self.restart(saddle, &slices, epoch);
            self.projected_ascent(saddle, &slices)
        } else {
            self.priced_ascent(saddle, &slices, step)
        }
    }

    /// Moves the slices to a random start. One that was kept from the last visit would be learnt by heart.
    fn restart(&mut self, saddle: &Saddle, slices: &[Slice], epoch: usize) {
        let mut rng = generator(saddle.orders.seed, Purpose::Sample, epoch, self.rows[0]);
        let mut draws = Vec::new();
        for Slice { term, range } in slices {
            draws.clear();
            draws.extend(range.clone().map(|_| f64::from(rng.random::<i32>()) / f64::from(i32::MAX)));
            term.pick(&draws, &mut self.u[range.clone()]);
        }
    }

    /// Steepest ascent in the set's own norm, which needs no step size whatever the radius.
    fn projected_ascent(&mut self, saddle: &mut Saddle, slices: &[Slice]) -> Result<()> {
        for _ in 0..self.overrides.adversary_steps.unwrap_or(STEPS_WITHIN_SET) {
            saddle.payoff.add_gradient(Side::U, Sides { w: self.w, u: self.u }, self.rows, 1.0, self.gradient)?;
            for Slice { term, range } in slices {
                let slope = &mut self.gradient[range.clone()];
                term.ascend(slope, self.overrides.adversary_rate.unwrap_or(RADIUS_SHARE), &mut self.u[range.clone()]);
                slope.fill(0.0);
            }
        }
        Ok(())
    }

    /// Proximal gradient ascent from where the slices are, with Barzilai–Borwein steps.
    fn priced_ascent(&mut self, saddle: &mut Saddle, slices: &[Slice], step: &mut f64) -> Result<()> {
        let n = saddle.rows() as f64;
        let entries = || slices.iter().flat_map(|slice| slice.range.clone());
        let mut last: Vec<(f64, f64)> = Vec::new();
        for _ in 0..self.overrides.adversary_steps.unwrap_or(PRICED_STEPS) {
            saddle.payoff.add_gradient(Side::U, Sides { w: self.w, u: self.u }, self.rows, n, self.gradient)?;
            let now: Vec<(f64, f64)> =
                entries().map(|at| (self.u[at], std::mem::take(&mut self.gradient[at]))).collect();
            let changes = || now.iter().zip(&last).map(|(now, last)| (now.0 - last.0, now.1 - last.1));
            let concavity: f64 = changes().map(|(moved, turned)| -moved * turned).sum();
            let by_curvature = concavity / changes().map(|(_, turned)| turned * turned).sum::<f64>();
            let by_slope = FIRST_MOVE / now.iter().map(|(_, slope)| slope.abs()).fold(0.0, f64::max);
            if let Some(rate) = self.overrides.adversary_rate {
                *step = rate;
            } else if by_curvature > 0.0 && by_curvature.is_finite() {
                *step = by_curvature;
            } else if *step == 0.0 && by_slope.is_finite() {
                *step = by_slope;
            }
            entries().zip(&now).for_each(|(at, (_, slope))| self.u[at] += *step * slope);
            for Slice { term, range } in slices {
                term.prox(&mut self.u[range.clone()], *step * n);
            }
            last = now;
        }
        Ok(())
    }
}
