//! Choosing an engine, and leaving a compiled plan that differs from the tape.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::audit::{Audit, Comparer, Depth, Mismatch, Probe, Schedule};
use super::compiled::Compiled;
use super::{Address, AuditResult, ModelShape, Oracle, Point, Seed, Sides, Tape, Targets};
use crate::error::{Error, Result};
use crate::model::is_cpu;
use crate::random::{jitter, spread};
use crate::threads::Threads;

/// What computes a model's values and gradients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// The compiled engine if it can run the model, else the tape.
    #[default]
    Auto,
    /// burn's reverse mode, which runs any module on any device.
    Tape,
    /// A plan compiled from the forward pass; an error if the model cannot be compiled.
    Compiled,
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Tape => "tape",
            Self::Compiled => "compiled",
        })
    }
}

/// Which engine ran, and why.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EngineReport {
    /// [`Engine::Tape`] or [`Engine::Compiled`].
    pub kind: Engine,
    /// The reason, as a phrase.
    pub reason: String,
}

/// The checks before a run: how far off the start, where zeros hide nothing, and on how many rows.
const PROBES: [(f64, usize); 3] = [(0.01, 1), (0.01, 37), (0.3, 37)];

/// The tape, and the plan that stands in for it while the two agree.
pub(crate) struct Engines<'a> {
    pub tape: Tape<'a>,
    /// The plan, or why there is none.
    plan: Result<CheckedPlan, String>,
    /// The epoch that comes next, unless the run is resumed.
    next_epoch: usize,
}

struct CheckedPlan {
    compiled: Compiled,
    schedule: Schedule,
    comparer: Comparer,
}

impl CheckedPlan {
    /// A plan that agrees with the tape around the start, or why there is none.
    fn new(tape: &Tape, start: Point, threads: Threads) -> Result<Result<Self, String>> {
        let compiled = match Compiled::new(tape, threads) {
            Ok(compiled) => compiled,
            Err(reason) => return Ok(Err(reason.to_string())),
        };
        let rows = tape.model_shape().rows;
        let schedule = Schedule::new(rows, compiled.row_work());
        let opening = schedule.opening();
        let rounding = compiled.tape_rounding.max(tape.rounding());
        let comparer = Comparer::new(compiled.model_shape().outputs, rounding);
        let mut plan = Self { compiled, schedule, comparer };
        if let Some(reason) = plan.fault(tape, start, &opening)? {
            return Ok(Err(reason.into()));
        }
        let mut is_checked = false;
        for (reach, count) in PROBES {
            let moved = Sides::from_fn(|side| jitter(start[side], reach, 2 + side as usize));
            let at = Sides::from_fn(|side| &moved[side][..]);
            let audit = Audit { rows: spread(rows, count), depth: Depth::Gradients };
            let probe = plan.comparer.probe(tape, &mut plan.compiled, at, &audit)?;
            is_checked |= probe != Probe::NotFinite;
            if probe == Probe::Differs
                && let Some(reason) = plan.fault(tape, at, &audit)?
            {
                return Ok(Err(reason.into()));
            }
        }
        Ok(is_checked
            .then_some(plan)
            .ok_or_else(|| "it is not finite around its start, so a plan could not be checked".into()))
    }

    /// Why the plan cannot stand in for the tape, if an audit shows that.
    ///
    /// A recording shows neither `detach`, nor what a module does only in training, nor state that changes later.
    fn fault(&mut self, tape: &Tape, at: Point, audit: &Audit) -> Result<Option<&'static str>> {
        let Some(mismatch) = self.comparer.mismatch(tape, &mut self.compiled, at, audit)? else { return Ok(None) };
        let plain = Audit { rows: audit.rows.clone(), depth: Depth::Values };
        Ok(Some(match mismatch {
            Mismatch::Index => "its plan met an index out of range",
            _ if self.is_outdated(tape, at, audit)? => "its forward pass changed during the run",
            Mismatch::Gradients => {
                "burn's tape gives gradients that are not those of its values, as `detach` causes; `stop_gradient` compiles"
            }
            Mismatch::Values if self.comparer.mismatch(tape, &mut self.compiled, at, &plain)?.is_none() => {
                "it acts differently in training, as with batch norm"
            }
            Mismatch::Values => "its plan and burn's tape give different values",
        }))
    }

    /// Whether the model no longer records as it did: a new plan passes the audit, or there can be none.
    fn is_outdated(&self, tape: &Tape, at: Point, audit: &Audit) -> Result<bool> {
        match Compiled::new(tape, Threads::alone().clone()) {
            Ok(mut fresh) => Ok(self.comparer.mismatch(tape, &mut fresh, at, audit)?.is_none()),
            Err(_) => Ok(true),
        }
    }
}

impl<'a> Engines<'a> {
    /// Picks the engine for a run that starts at `start`.
    pub fn new(mut tape: Tape<'a>, wanted: Engine, start: Point, threads: Threads) -> Result<Self> {
        let plan = match wanted {
            Engine::Tape => Err("it was asked for".into()),
            Engine::Auto if !is_cpu(&tape.program().place().device) => Err("the module is not on a CPU device".into()),
            _ => CheckedPlan::new(&tape, start, threads)?,
        };
        match &plan {
            Err(reason) if wanted == Engine::Compiled => {
                let problem = format!("this run cannot be compiled: {reason}; use `auto` or `tape`");
                return Err(Error::setting("engine", problem));
            }
            Err(_) => tape.allow_for_rounding(),
            Ok(_) => {}
        }
        Ok(Self { tape, plan, next_epoch: 1 })
    }

    /// Leaves the plan if it fails an audit.
    fn audit(&mut self, at: Point, choose: impl FnOnce(&Schedule) -> Audit) -> Result<AuditResult> {
        let Ok(plan) = &mut self.plan else { return Ok(AuditResult::Passed) };
        let audit = choose(&plan.schedule);
        let Some(reason) = plan.fault(&self.tape, at, &audit)? else { return Ok(AuditResult::Passed) };
        self.plan = Err(reason.into());
        self.tape.allow_for_rounding();
        Ok(AuditResult::EngineReplaced)
    }

    pub fn report(&self) -> EngineReport {
        match &self.plan {
            Ok(_) => EngineReport { kind: Engine::Compiled, reason: "its plan matches burn's tape".into() },
            Err(reason) if self.tape.is_narrowed() => EngineReport {
                kind: Engine::Tape,
                reason: format!("{reason}; it ran in f32, since it holds or makes such tensors, as `.float()` does"),
            },
            Err(reason) => EngineReport { kind: Engine::Tape, reason: reason.clone() },
        }
    }
}

impl Oracle for Engines<'_> {
    fn model_shape(&self) -> &ModelShape {
        self.plan.as_ref().map_or(self.tape.model_shape(), |plan| plan.compiled.model_shape())
    }

    fn threads(&self) -> Option<&Threads> {
        self.plan.as_ref().ok()?.compiled.threads()
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.compiled.values(at, rows, out),
            Err(_) => self.tape.values(at, rows, out),
        }
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.compiled.add_means(at, rows, address, total),
            Err(_) => self.tape.add_means(at, rows, address, total),
        }
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, targets: Targets) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.compiled.add_gradients(at, rows, seed, targets),
            Err(_) => self.tape.add_gradients(at, rows, seed, targets),
        }
    }

    fn values_and_gradient(
        &mut self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        w: &mut [f64],
    ) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.compiled.values_and_gradient(at, rows, seed, out, w),
            Err(_) => self.tape.values_and_gradient(at, rows, seed, out, w),
        }
    }

    fn begin_epoch(&mut self, epoch: usize, at: Point) -> Result<AuditResult> {
        // The run that is resumed may have left its plan, for a fault that only some rows show.
        let is_resumed = std::mem::replace(&mut self.next_epoch, epoch + 1) < epoch;
        let mut audit =
            self.audit(at, |schedule| if is_resumed { schedule.all_rows() } else { schedule.before(epoch) })?;
        self.tape.begin_epoch(epoch, at)?;
        if let Ok(plan) = &mut self.plan {
            plan.compiled.begin_epoch(epoch, at)?;
        }
        // Between epochs a coefficient has its last value, which may be 0 and hide a term.
        if audit == AuditResult::Passed && epoch <= self.model_shape().scheduled_epochs {
            audit = self.audit(at, |schedule| schedule.before(epoch))?;
        }
        Ok(audit)
    }

    fn end_epoch(&mut self) {
        self.tape.end_epoch();
        if let Ok(plan) = &mut self.plan {
            plan.compiled.end_epoch();
        }
    }

    fn statistics(&self) -> Vec<f64> {
        self.tape.statistics()
    }

    fn set_statistics(&mut self, statistics: &[f64]) {
        self.tape.set_statistics(statistics);
    }

    fn confirm(&mut self, at: Point) -> Result<AuditResult> {
        let audit = self.audit(at, Schedule::all_rows)?;
        if self.plan.is_err() {
            self.tape.confirm(at)?;
        }
        Ok(audit)
    }
}
