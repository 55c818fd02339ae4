//! A compiled plan, and the audits by which it may stand in for the tape.

use super::audit::{Audit, Comparer, Depth, Mismatch, Probe, Schedule};
use super::capture::Rounding;
use super::compiled::Compiled;
use super::{Oracle, Point, Sides, Tape};
use crate::error::{Error, Result};
use crate::random::{jitter, spread};
use crate::threads::Threads;
use crate::vector::agree;

/// The checks before a run: how far off the start, where zeros hide nothing, and on how many rows.
const PROBES: [(f64, usize); 3] = [(0.01, 1), (0.01, 37), (0.3, 37)];
/// A new size of block is audited at once if it has at most this many rows. A larger one is the whole data's, which
/// is audited in the end.
const MOST_AUDITED_BLOCK_ROWS: usize = 512;
/// Running statistics may be rounded to `f32` on the way.
const STATISTICS_TOLERANCE: f64 = 1e-3;

/// Why a plan cannot stand in for the tape, if anything shows that.
pub(super) type Fault = Option<String>;

pub(super) struct CheckedPlan {
    pub compiled: Compiled,
    pub schedule: Schedule,
    comparer: Comparer,
}

impl CheckedPlan {
    /// A plan that agrees with the tape around the start, or why there is none.
    pub fn new(tape: &Tape, start: Point, threads: Threads) -> Result<Result<Self, String>> {
        let compiled = match Compiled::new(tape, tape.retention(start)?, threads) {
            Ok(compiled) => compiled,
            Err(reason) => return Ok(Err(reason.to_string())),
        };
        let rows = tape.model_shape().rows;
        let schedule = Schedule::new(rows, compiled.row_work());
        let opening = schedule.opening();
        // A divisor that follows the size of the block, as a variance's does, may be exact in `f32` only when it is recorded.
        let of_sizes = if tape.is_coupled() { Rounding::Gradients } else { Rounding::Nothing };
        let rounding = compiled.tape_rounding().max(tape.rounding()).max(of_sizes);
        let comparer = Comparer::new(compiled.model_shape().outputs, rounding);
        let mut plan = Self { compiled, schedule, comparer };
        if let Some(reason) = plan.fault(tape, start, &opening)? {
            return Ok(Err(reason));
        }
        let mut is_checked = false;
        for (reach, count) in PROBES {
            let moved = Sides::from_fn(|side| jitter(start[side], reach, 2 + side as usize));
            let at = Sides::from_fn(|side| &moved[side][..]);
            // One row alone is no block, and may leave a coupled loss with nothing to compare.
            let count = if plan.compiled.has_block_plans() { count.max(opening.rows.len().min(37)) } else { count };
            let audit = Audit { rows: spread(rows, count), depth: Depth::Gradients };
            if let Err(reason) = plan.compiled.prepare(tape, audit.rows.len()) {
                return Ok(Err(reason.to_string()));
            }
            let probe = plan.comparer.probe(tape, &mut plan.compiled, at, &audit)?;
            is_checked |= probe != Probe::NotFinite;
            let mut fault = if probe == Probe::Differs { plan.fault(tape, at, &audit)? } else { None };
            if probe == Probe::Agrees {
                fault = plan.fault_in_statistics(tape, at, &audit.rows)?;
            }
            if let Some(reason) = fault {
                return Ok(Err(reason));
            }
        }
        Ok(is_checked
            .then_some(plan)
            .ok_or_else(|| "it is not finite around its start, so a plan could not be checked".into()))
    }

    /// Makes sure of the plans for a call on these rows. Each size of block has its own, which is audited when new.
    pub fn prepare(&mut self, tape: &Tape, at: Point, rows: &[usize]) -> Result<Fault> {
        let new_sizes = match self.compiled.prepare(tape, rows.len()) {
            Ok(sizes) => sizes,
            Err(reason) => return Ok(Some(reason.to_string())),
        };
        for size in new_sizes.into_iter().filter(|&size| size <= MOST_AUDITED_BLOCK_ROWS) {
            if let Some(fault) =
                self.fault(tape, at, &Audit { rows: rows[..size].to_vec(), depth: Depth::Gradients })?
            {
                return Ok(Some(fault));
            }
        }
        Ok(None)
    }

    /// Compares the engines. It leaves the running statistics as they were, and the same on both.
    pub fn fault(&mut self, tape: &Tape, at: Point, audit: &Audit) -> Result<Fault> {
        if let Err(reason) = self.compiled.prepare(tape, audit.rows.len()) {
            return Ok(Some(reason.to_string()));
        }
        let statistics = self.compiled.statistics();
        tape.write_statistics(&statistics);
        let cause =
            self.compiled.holding_statistics(|compiled| cause_of_mismatch(&self.comparer, tape, compiled, at, audit));
        Ok(cause?.map(String::from))
    }

    fn fault_in_statistics(&mut self, tape: &Tape, at: Point, rows: &[usize]) -> Result<Fault> {
        let rows = &rows[..rows.len().min(tape.rows_per_pass())];
        if self.compiled.statistics().is_empty() {
            return Ok(None);
        }
        let agrees =
            agree(&tape.statistics_after(at, rows)?, &self.compiled.statistics_after(at, rows)?, STATISTICS_TOLERANCE);
        Ok((!agrees).then(|| "its plan and burn's tape leave different running statistics".into()))
    }
}

/// The outputs of a model with an input gradient inside another, which only a plan gives exactly.
pub(crate) fn exact_values(tape: &Tape, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
    let refusal = |reason| {
        Error::Model(format!(
            "an `input_gradient` inside another is exact only if it is compiled, which it cannot be: {reason}"
        ))
    };
    let mut plan = Compiled::new(tape, tape.retention(at)?, Threads::alone().clone()).map_err(refusal)?;
    plan.prepare(tape, rows.len()).map_err(refusal)?;
    plan.values(at, rows, out)
}

/// A recording shows neither `detach`, nor state that changes later.
fn cause_of_mismatch(
    comparer: &Comparer,
    tape: &Tape,
    compiled: &mut Compiled,
    at: Point,
    audit: &Audit,
) -> Result<Option<&'static str>> {
    let Some(mismatch) = comparer.mismatch(tape, compiled, at, audit)? else { return Ok(None) };
    let plain = Audit { rows: audit.rows.clone(), depth: Depth::Values };
    Ok(Some(match mismatch {
        Mismatch::Index => "its plan met an index out of range",
        _ if is_outdated(comparer, tape, at, audit)? => "its forward pass changed during the run",
        _ if tape.derivative_order() > 1 => {
            "the tape's differences do not confirm its higher derivatives; centre the inputs, scale them so that the \
             function changes over about 1, and use no `detach`"
        }
        Mismatch::Gradients => {
            "burn's tape gives gradients that are not those of its values, as `detach` causes; `stop_gradient` compiles"
        }
        Mismatch::Values if comparer.mismatch(tape, compiled, at, &plain)?.is_none() => {
            "it acts differently in training, in a way that did not show at its start"
        }
        Mismatch::Values => "its plan and burn's tape give different values",
    }))
}

/// Whether the model no longer records as it did: a new plan passes the audit, or there can be none.
fn is_outdated(comparer: &Comparer, tape: &Tape, at: Point, audit: &Audit) -> Result<bool> {
    let Ok(mut fresh) = Compiled::new(tape, tape.retention(at)?, Threads::alone().clone()) else { return Ok(true) };
    if fresh.prepare(tape, audit.rows.len()).is_err() {
        return Ok(true);
    }
    if let Some(epoch) = tape.epoch() {
        fresh.begin_epoch(epoch, at)?;
    }
    Ok(fresh.holding_statistics(|fresh| comparer.mismatch(tape, fresh, at, audit))?.is_none())
}
