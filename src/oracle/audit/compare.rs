//! Tells a plan that differs from the tape from one that only rounds differently.

use std::cell::OnceCell;
use std::ops::Range;

use super::schedule::{Audit, Depth};
use crate::error::Result;
use crate::model::Precision;
use crate::oracle::capture::Rounding;
use crate::oracle::{Address, Oracle, Point, Seed, Side, Sides, Tape};
use crate::random::jitter;
use crate::vector::{LONG, all_finite, largest, sum_over, vectorised};

/// How closely numbers can agree.
#[derive(Clone, Copy)]
struct Accuracy {
    /// The difference that is allowed, relative to the largest number of its kind.
    tolerance: f64,
    /// A relative move of the point that takes rounding off a kink, and lifts a gradient of 0 well above it.
    reach: f64,
}

const DOUBLE: Accuracy = Accuracy { tolerance: 1e-10, reach: 1e-4 };
const SINGLE: Accuracy = Accuracy { tolerance: 1e-4, reach: 1e-2 };
/// The tape takes an input gradient's own gradient by differences, in which a faint kink now and then shows.
/// In `f32`, too, some of many rows lie so near a kink that the engines take different sides.
const KINKED: Accuracy = Accuracy { tolerance: 1e-2, reach: 1e-2 };
/// Numbers that have shrunk below this share of their first size may be what is left of a cancellation.
const SHRUNK: f64 = 1e-2;
/// A parameter's gradient is judged on its own scale, down to this share of its player's. A fainter one may be all
/// rounding, as that of a bias before a softmax is.
const FAINT: f64 = 1e-2;
/// What a gradient starts as. Adding even 0 to it drops the sign, so it shows where the tape has no gradient at all.
const UNTOUCHED: f64 = -0.0;
/// A saturated loss is 0 on one engine and a hair above it on the other.
const NEGLIGIBLE: f64 = 1e-13;
/// A difference counts only if it also shows along each of this many lines through the point.
const LINES: usize = 2;

/// Where a plan differs from the tape.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::oracle) enum Mismatch {
    /// The plan could not run.
    Index,
    Values,
    Gradients,
}

/// What one comparison shows, before rounding is ruled out.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::oracle) enum Probe {
    /// Nothing, since some of the plan's values or gradients are not finite.
    NotFinite,
    Agrees,
    Differs,
}

/// What an engine gives for the rows of an audit.
struct Answer {
    values: Vec<f64>,
    /// Those of the mean weighted output; empty in an audit of values.
    gradients: Sides<Vec<f64>>,
}

pub(in crate::oracle) struct Comparer {
    tape_rounding: Rounding,
    /// A weight for each output, so that one reverse pass tries them all.
    weights: Vec<f64>,
    /// Those of the first comparison, which is at the start.
    first_sizes: OnceCell<Sizes>,
}

/// The size of each output, and of each parameter's gradient.
struct Sizes {
    values: Vec<f64>,
    gradients: Sides<Vec<f64>>,
}

impl Comparer {
    pub fn new(outputs: usize, tape_rounding: Rounding) -> Self {
        Self { tape_rounding, weights: jitter(&vec![1.0; outputs], 0.5, 1), first_sizes: OnceCell::new() }
    }

    /// The difference between the engines at a point, unless rounding explains it.
    ///
    /// At an optimum a gradient is all rounding, and rows sit on kinks. Neither holds a little way off,
    /// while a true difference is still there on one side or the other.
    pub fn mismatch(&self, tape: &Tape, plan: &mut dyn Oracle, at: Point, audit: &Audit) -> Result<Option<Mismatch>> {
        let Some(mismatch) = self.difference(tape, plan, at, audit)? else { return Ok(None) };
        let reach = self.accuracy(tape, mismatch).reach;
        for line in 0..LINES {
            let mut differs_at = |reach: f64| {
                let near = Sides::from_fn(|side| nudged(at[side], reach, 50 + 2 * line + side as usize));
                self.difference(tape, plan, Sides { w: &near.w, u: &near.u }, audit).map(|found| found.is_some())
            };
            if mismatch != Mismatch::Index && !differs_at(reach)? && !differs_at(-reach)? {
                return Ok(None);
            }
        }
        Ok(Some(mismatch))
    }

    /// Compares the engines at a point where the model may not be defined.
    pub fn probe(&self, tape: &Tape, plan: &mut dyn Oracle, at: Point, audit: &Audit) -> Result<Probe> {
        let Ok(found) = self.ask_plan(plan, at, audit) else { return Ok(Probe::Differs) };
        if ![&found.values, &found.gradients.w, &found.gradients.u].into_iter().all(|numbers| all_finite(numbers)) {
            return Ok(Probe::NotFinite);
        }
        let expected = self.ask_tape(tape, at, audit)?;
        Ok(if self.compare(tape, &expected, &found).is_some() { Probe::Differs } else { Probe::Agrees })
    }

    fn accuracy(&self, tape: &Tape, of: Mismatch) -> Accuracy {
        match (self.tape_rounding, of) {
            (_, Mismatch::Gradients) if tape.takes_differences() || tape.wanted_precision() == Precision::F32 => KINKED,
            _ if tape.derivative_order() > 1 => KINKED,
            (Rounding::Values, _) | (Rounding::Gradients, Mismatch::Gradients) => SINGLE,
            _ => DOUBLE,
        }
    }

    fn difference(&self, tape: &Tape, plan: &mut dyn Oracle, at: Point, audit: &Audit) -> Result<Option<Mismatch>> {
        let expected = self.ask_tape(tape, at, audit)?;
        let Ok(found) = self.ask_plan(plan, at, audit) else { return Ok(Some(Mismatch::Index)) };
        Ok(self.compare(tape, &expected, &found))
    }

    fn compare(&self, tape: &Tape, expected: &Answer, found: &Answer) -> Option<Mismatch> {
        let first = self.first_sizes.get_or_init(|| Sizes {
            values: column_sizes(&found.values, self.weights.len()),
            gradients: Sides::from_fn(|side| parameter_sizes(tape, side, &found.gradients[side])),
        });
        if !are_close(&expected.values, &found.values, &first.values, self.accuracy(tape, Mismatch::Values)) {
            return Some(Mismatch::Values);
        }
        // Where the tape's gradient overflows, it is no reference.
        let differs = |side: Side| {
            let accuracy = self.accuracy(tape, Mismatch::Gradients);
            let [expected, found] = [expected, found].map(|answer| &answer.gradients[side][..]);
            let sizes = parameter_sizes(tape, side, expected);
            let least_size = FAINT * largest(&sizes).max(SHRUNK * largest(&first.gradients[side]));
            let parameter_differs = |(at, range): (usize, Range<usize>)| {
                let [expected, found] = [&expected[range.clone()], &found[range]];
                let size = sizes[at].max(least_size).max(SHRUNK * first.gradients[side].get(at).unwrap_or(&0.0));
                let is_cut_off = is_untouched(expected) && largest(found) > 0.0;
                is_cut_off || !agree_within(expected, found, (accuracy.tolerance * size).max(NEGLIGIBLE))
            };
            parameters(tape, side, expected).enumerate().any(parameter_differs) && all_finite(expected)
        };
        Side::BOTH.into_iter().any(differs).then_some(Mismatch::Gradients)
    }

    fn ask_tape(&self, tape: &Tape, at: Point, audit: &Audit) -> Result<Answer> {
        let mut answer = self.blank_answer(at, audit);
        let Answer { values, gradients: Sides { w, u } } = &mut answer;
        match audit.depth {
            Depth::Values => tape.reference_values(at, &audit.rows, values)?,
            Depth::Gradients => {
                tape.reference(at, &audit.rows, self.seed(audit), values, Sides { w: Some(w), u: Some(u) })?
            }
        }
        // A plan's values are those of evaluation. What it does in training shows in the gradients.
        if audit.depth == Depth::Gradients && tape.acts_in_training() {
            tape.reference_values(at, &audit.rows, values)?;
        }
        Ok(answer)
    }

    fn ask_plan(&self, plan: &mut dyn Oracle, at: Point, audit: &Audit) -> Result<Answer> {
        let mut answer = self.blank_answer(at, audit);
        let Answer { values, gradients: Sides { w, u } } = &mut answer;
        plan.values(at, &audit.rows, values)?;
        if audit.depth == Depth::Gradients {
            plan.add_gradients(at, &audit.rows, self.seed(audit), Sides { w: Some(w), u: Some(u) })?;
        }
        Ok(answer)
    }

    fn blank_answer(&self, at: Point, audit: &Audit) -> Answer {
        let len = |side: Side| if audit.depth == Depth::Gradients { at[side].len() } else { 0 };
        let values = vec![0.0; audit.rows.len() * self.weights.len()];
        Answer { values, gradients: Sides::from_fn(|side| vec![UNTOUCHED; len(side)]) }
    }

    fn seed(&self, audit: &Audit) -> Seed<'_> {
        Seed::new(&Address::Mean, &self.weights, 1.0, audit.rows.len())
    }
}

/// `x` with each entry moved by up to a share of itself, or of 1 if it is 0.
fn nudged(x: &[f64], reach: f64, salt: usize) -> Vec<f64> {
    let shares = jitter(&vec![0.0; x.len()], reach, salt);
    x.iter().zip(shares).map(|(&x, share)| x + share * if x == 0.0 { 1.0 } else { x }).collect()
}

/// The largest finite magnitude in each column.
fn column_sizes(table: &[f64], width: usize) -> Vec<f64> {
    let larger = |most: f64, x: &f64| if (x.abs() > most) & x.is_finite() { x.abs() } else { most };
    // A lone column, as a gradient is, goes in runs, which become vector code.
    if width == 1 && table.len() >= LONG {
        const RUN: usize = 256;
        let mut sizes = [0.0; RUN];
        vectorised(
            #[inline(always)]
            || {
                for run in table.chunks(RUN) {
                    for (size, x) in sizes.iter_mut().zip(run) {
                        *size = larger(*size, x);
                    }
                }
            },
        );
        return vec![sizes.iter().fold(0.0, larger)];
    }
    (0..width).map(|column| table.iter().skip(column).step_by(width).fold(0.0, larger)).collect()
}

/// Whether two tables agree, each column on its own scale. Entries that are not finite must be so in both.
fn are_close(expected: &[f64], found: &[f64], first_sizes: &[f64], accuracy: Accuracy) -> bool {
    let width = first_sizes.len();
    column_sizes(expected, width).into_iter().zip(first_sizes).enumerate().all(|(column, (size, first))| {
        let allowed = (accuracy.tolerance * size.max(SHRUNK * first)).max(NEGLIGIBLE);
        expected.iter().zip(found).skip(column).step_by(width).all(|(&a, &b)| is_close(a, b, allowed))
    })
}

#[inline(always)]
fn is_close(a: f64, b: f64, allowed: f64) -> bool {
    ((a - b).abs() <= allowed) | !(a.is_finite() | b.is_finite())
}

fn agree_within(expected: &[f64], found: &[f64], allowed: f64) -> bool {
    sum_over(expected, found, move |a, b| if is_close(a, b, allowed) { 0.0 } else { 1.0 }) == 0.0
}

/// The entries of each parameter in a player's gradient; none in an audit of values.
fn parameters(tape: &Tape, side: Side, gradient: &[f64]) -> impl Iterator<Item = Range<usize>> {
    let ranges = tape.program().layouts()[side].slots.iter().map(|slot| slot.range.clone());
    ranges.filter(|range| range.end <= gradient.len()).collect::<Vec<_>>().into_iter()
}

fn parameter_sizes(tape: &Tape, side: Side, gradient: &[f64]) -> Vec<f64> {
    parameters(tape, side, gradient).flat_map(|range| column_sizes(&gradient[range], 1)).collect()
}

fn is_untouched(gradient: &[f64]) -> bool {
    gradient.iter().all(|entry| entry.to_bits() == UNTOUCHED.to_bits())
}
