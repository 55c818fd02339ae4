//! The trials of a model check.

use super::finding::Finding;
use crate::convex::Penalty;
use crate::error::Result;
use crate::model::{Side, Sides, Slot};
use crate::oracle::{Address, Oracle, Seed, Tape};
use crate::problem::prepare::Flat;
use crate::random::{jitter, spread};
use crate::vector::{agree, all_finite, combine, dot, largest, norm};

const SAMPLED_ROWS: usize = 48;

/// A model on the tape, with a sample of its rows.
pub(super) struct Bench<'b> {
    pub oracle: &'b mut dyn Oracle,
    start: &'b Flat,
    pub rows: Vec<usize>,
    /// A weight for each output, so that one reverse pass tries them all.
    pub weights: Vec<f64>,
}

pub(super) fn moved(at: &Flat, side: Side, by: f64, direction: &[f64]) -> Flat {
    Sides::from_fn(|other| if other == side { combine(&at[side], by, direction) } else { at[other].clone() })
}

/// Whether a row's output, in training mode, is a function of that row.
pub(super) fn steadiness(tape: &mut Tape, start: &Flat) -> Result<Option<Finding>> {
    let bench = Bench::new(tape, start);
    let (at, rows, width) = (bench.near(0.05, 0), bench.rows, bench.weights.len());
    let tolerance = 1e4 * tape.model_shape().epsilon;
    let outputs = |rows: &[usize]| tape.training_values(Sides { w: &at.w, u: &at.u }, rows);
    let first = outputs(&rows)?;
    let half = rows.len() / 2;
    if !all_finite(&first) {
        return Ok(Some(Finding::NotFinite));
    }
    if tape.draws() || !agree(&first, &outputs(&rows)?, tolerance) {
        return Ok(Some(Finding::ChangesBetweenCalls));
    }
    if tape.is_coupled() {
        return Ok(None);
    }
    let apart = agree(&first[half * width..], &outputs(&rows[half..])?, tolerance);
    Ok((!apart).then_some(Finding::DependsOnOtherRows))
}

impl<'b> Bench<'b> {
    pub fn new(oracle: &'b mut dyn Oracle, start: &'b Flat) -> Self {
        let rows = spread(oracle.model_shape().rows, SAMPLED_ROWS);
        let weights = jitter(&vec![1.0; oracle.model_shape().outputs], 0.5, 20);
        Self { oracle, start, rows, weights }
    }

    /// A point near the start, where zeros hide nothing.
    pub fn near(&self, reach: f64, salt: usize) -> Flat {
        Sides::from_fn(|side| jitter(&self.start[side], reach, 100 + 2 * salt + side as usize))
    }

    /// The gradients of the rows' mean weighted output.
    pub fn slopes(&mut self, at: &Flat, rows: &[usize], weights: &[f64]) -> Result<Flat> {
        let mut slopes = Sides::from_fn(|side| vec![0.0; at[side].len()]);
        let seed = Seed::new(&Address::Mean, weights, 1.0, rows.len());
        self.oracle.add_gradients(
            Sides { w: &at.w, u: &at.u },
            rows,
            seed,
            Sides { w: Some(&mut slopes.w), u: Some(&mut slopes.u) },
        )?;
        Ok(slopes)
    }

    fn sample_slopes(&mut self, at: &Flat) -> Result<Flat> {
        self.slopes(at, &self.rows.clone(), &self.weights.clone())
    }

    /// The mean whose gradient in a player `sample_slopes` gives.
    fn value(&mut self, side: Side, at: &Flat) -> Result<f64> {
        let mut outputs = vec![0.0; self.rows.len() * self.weights.len()];
        self.oracle.values(Sides { w: &at.w, u: &at.u }, &self.rows, &mut outputs)?;
        let own = self.oracle.model_shape().outputs_of(side);
        let weighted = |row: &[f64]| dot(&row[own.clone()], &self.weights[own.clone()]);
        Ok(outputs.chunks(self.weights.len()).map(weighted).sum::<f64>() / self.rows.len() as f64)
    }

    /// Compares each parameter's gradient with central differences at a few points, since one may sit on a kink.
    pub fn gradients(&mut self, side: Side, slots: &[Slot]) -> Result<Vec<Finding>> {
        let epsilon = self.oracle.model_shape().epsilon;
        let mut mismatches = vec![0; slots.len()];
        let mut moves = vec![false; slots.len()];
        for trial in 0..3 {
            let at = self.near(0.05, 1 + trial);
            let slopes = self.sample_slopes(&at)?;
            let size = self.value(side, &at)?.abs();
            if !all_finite(&slopes[side]) {
                return Ok(vec![Finding::NotFinite]);
            }
            let random = jitter(&vec![0.0; at[side].len()], 1.0, 30 + trial);
            for (number, slot) in slots.iter().enumerate() {
                let range = slot.range.clone();
                let mut direction = vec![0.0; random.len()];
                direction[range.clone()].copy_from_slice(&random[range.clone()]);
                let exact = dot(&slopes[side], &direction);
                let scale = norm(&slopes[side][range]);
                let mut matches = false;
                for step in [1.0, 1e-2].map(|factor| factor * epsilon.cbrt()) {
                    let rise = self.value(side, &moved(&at, side, step, &direction))?
                        - self.value(side, &moved(&at, side, -step, &direction))?;
                    matches |= (rise / (2.0 * step) - exact).abs()
                        <= 10.0 * epsilon.cbrt() * scale + 30.0 * epsilon * size / step;
                }
                mismatches[number] += usize::from(!matches);
                moves[number] |= scale > 0.0;
            }
        }
        // A parameter may serve only rows that the sample missed.
        if moves.contains(&false) {
            let slopes = self.slopes(
                &self.near(0.05, 1),
                &spread(self.oracle.model_shape().rows, usize::MAX),
                &self.weights.clone(),
            )?;
            slots
                .iter()
                .zip(&mut moves)
                .for_each(|(slot, moves)| *moves |= largest(&slopes[side][slot.range.clone()]) > 0.0);
        }
        let name = |at: usize| format!("{}.{}", Sides { w: "model", u: "adversary" }[side], slots[at].name);
        let finding = |at: usize| match (moves[at], mismatches[at]) {
            (false, _) => Some(Finding::NoGradient(name(at))),
            // A stopped gradient is meant to differ.
            (true, 2..) if !self.oracle.model_shape().has_stopped_gradients => Some(Finding::WrongGradient(name(at))),
            _ => None,
        };
        Ok((0..slots.len()).filter_map(finding).collect())
    }

    /// The least and the most curvature in `u` that power iteration meets at a point, `h`'s included.
    pub fn curvatures(&mut self, at: &Flat, h: &Penalty) -> Result<(f64, f64)> {
        let rows = self.rows.clone();
        let n = self.oracle.model_shape().rows as f64;
        let step = self.oracle.model_shape().epsilon.cbrt();
        let mut start = vec![0.0; at.u.len()];
        let random = jitter(&start, 1.0, 40);
        self.oracle
            .model_shape()
            .support
            .u
            .visit_once(&rows, |range| start[range.clone()].copy_from_slice(&random[range]));
        let ones = vec![1.0; self.weights.len()];
        let mut extremes = (f64::INFINITY, f64::NEG_INFINITY);
        // The first run finds the largest magnitude; shifting by it, each way, brings out each end.
        for sign in [0.0, 1.0, -1.0] {
            let shift = if sign == 0.0 { 0.0 } else { sign * extremes.0.abs().max(extremes.1.abs()) };
            let mut direction = start.clone();
            for _ in 0..20 {
                let length = norm(&direction);
                if !length.is_normal() {
                    break;
                }
                direction.iter_mut().for_each(|entry| *entry /= length);
                let ahead = self.slopes(&moved(at, Side::U, step, &direction), &rows, &ones)?.u;
                let mut product =
                    combine(&ahead, -1.0, &self.slopes(&moved(at, Side::U, -step, &direction), &rows, &ones)?.u);
                for (span, modulus) in h.moduli() {
                    // A slice that a row owns is judged by that row's own payoff.
                    let (rows, modulus) =
                        if span.stretch > 1.0 { (rows.len() as f64, modulus * n) } else { (1.0, modulus) };
                    span.range
                        .clone()
                        .for_each(|at| product[at] = product[at] * rows / (2.0 * step) - modulus * direction[at]);
                }
                let curvature = dot(&product, &direction);
                extremes = (extremes.0.min(curvature), extremes.1.max(curvature));
                direction = combine(&product, shift, &direction);
            }
        }
        Ok(extremes)
    }

    pub fn curves_upward(&mut self, h: &Penalty) -> Result<bool> {
        let noise = 10.0 * self.oracle.model_shape().epsilon.cbrt();
        for (trial, reach) in [0.02, 0.2].into_iter().enumerate() {
            let at = self.near(reach, 10 + trial);
            let (least, most) = self.curvatures(&at, h)?;
            if most > noise * (least.abs() + norm(&self.sample_slopes(&at)?.u)) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
