//! Choosing an engine, and leaving a compiled plan that differs from the tape.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::audit::{Audit, Schedule};
use super::blocking::Blocking;
use super::checked::CheckedPlan;
use super::{Address, AuditResult, ModelShape, Oracle, Point, Seed, Sides, Tape, Targets, add_means_of_values};
use crate::error::{Error, Result};
use crate::model::is_cpu;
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

/// The tape, and the plan that stands in for it while the two agree.
pub(crate) struct Engines<'a> {
    pub tape: Tape<'a>,
    /// The plan, or why there is none.
    plan: Result<CheckedPlan, String>,
    /// The epoch that comes next, unless the run is resumed.
    next_epoch: usize,
    blocking: Option<Blocking>,
}

impl<'a> Engines<'a> {
    /// Picks the engine for a run that starts at `start`. Coupled rows come with the size of their blocks.
    pub fn new(
        mut tape: Tape<'a>,
        wanted: Engine,
        start: Point,
        block_rows: Option<usize>,
        threads: Threads,
    ) -> Result<Self> {
        let blocking = block_rows.map(|size| Blocking::new(size, tape.model_shape().rows));
        blocking.iter().for_each(|blocking| tape.keep_together(blocking.most_rows()));
        let plan = match wanted {
            Engine::Tape => Err("it was asked for".into()),
            Engine::Auto if !is_cpu(&tape.program().place().device) => Err("the module is not on a CPU device".into()),
            _ => {
                tape.widen_batch_statistics(start)?;
                CheckedPlan::new(&tape, start, threads)?
            }
        };
        match &plan {
            Err(reason) if wanted == Engine::Compiled => {
                let problem = format!("this run cannot be compiled: {reason}; use `auto` or `tape`");
                return Err(Error::setting("engine", problem));
            }
            Err(_) => tape.allow_for_rounding(),
            Ok(_) => {}
        }
        Ok(Self { tape, plan, next_epoch: 1, blocking })
    }

    /// Leaves the plan if it fails an audit.
    fn audit(&mut self, at: Point, choose: impl FnOnce(&Schedule) -> Audit) -> Result<AuditResult> {
        let Ok(plan) = &mut self.plan else { return Ok(AuditResult::Passed) };
        let audit = choose(&plan.schedule);
        let Some(reason) = plan.fault(&self.tape, at, &audit)? else { return Ok(AuditResult::Passed) };
        self.leave_plan(reason);
        Ok(AuditResult::EngineReplaced)
    }

    fn leave_plan(&mut self, reason: String) {
        self.give_statistics_to_tape();
        self.plan = Err(reason);
        self.tape.allow_for_rounding();
    }

    /// The tape's modules are those that are returned in the end.
    fn give_statistics_to_tape(&mut self) {
        if let Ok(plan) = &self.plan {
            self.tape.set_statistics(&plan.compiled.statistics());
        }
    }

    /// The engine for a call on these rows. A plan for a new size of block may fail, and then the tape takes over.
    #[inline(always)]
    fn engine(&mut self, at: Point, rows: &[usize], for_gradients: bool) -> Result<&mut dyn Oracle> {
        if let Ok(plan) = &mut self.plan
            && plan.compiled.has_block_plans()
            && (for_gradients || !plan.compiled.evaluates_any_rows())
            && let Some(reason) = plan.prepare(&self.tape, at, rows)?
        {
            self.leave_plan(reason);
        }
        Ok(match &mut self.plan {
            Ok(plan) => &mut plan.compiled,
            Err(_) => &mut self.tape,
        })
    }

    /// The size of a block, if rows are coupled.
    pub fn block_rows(&self) -> Option<usize> {
        self.blocking.as_ref().map(|blocking| blocking.size)
    }

    fn blocks(&self, rows: &[usize]) -> Option<Vec<Vec<usize>>> {
        self.blocking.as_ref()?.cut(rows)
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
        let Some(blocks) = self.blocks(rows) else { return self.engine(at, rows, false)?.values(at, rows, out) };
        let width = self.model_shape().outputs;
        for positions in blocks {
            let mut outputs = vec![0.0; positions.len() * width];
            self.values(at, &positions.iter().map(|&at| rows[at]).collect::<Vec<_>>(), &mut outputs)?;
            for (at, outputs) in positions.into_iter().zip(outputs.chunks_exact(width)) {
                out[at * width..][..width].copy_from_slice(outputs);
            }
        }
        Ok(())
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        if self.blocking.is_some() {
            return add_means_of_values(self, at, rows, address, total);
        }
        self.engine(at, rows, false)?.add_means(at, rows, address, total)
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, mut targets: Targets) -> Result<()> {
        let Some(blocks) = self.blocks(rows) else {
            return self.engine(at, rows, true)?.add_gradients(at, rows, seed, targets);
        };
        blocks.into_iter().try_for_each(|positions| {
            let targets = Sides { w: targets.w.as_deref_mut(), u: targets.u.as_deref_mut() };
            self.add_gradients(at, &positions.iter().map(|&at| rows[at]).collect::<Vec<_>>(), seed, targets)
        })
    }

    fn values_and_gradient(
        &mut self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        w: &mut [f64],
    ) -> Result<()> {
        if self.blocks(rows).is_none() {
            return self.engine(at, rows, true)?.values_and_gradient(at, rows, seed, out, w);
        }
        self.values(at, rows, out)?;
        self.add_gradients(at, rows, seed, Sides { w: Some(w), u: None })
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
        self.give_statistics_to_tape();
    }

    fn statistics(&self) -> Vec<f64> {
        self.plan.as_ref().map_or_else(|_| self.tape.statistics(), |plan| plan.compiled.statistics())
    }

    fn set_statistics(&mut self, statistics: &[f64]) {
        if let Ok(plan) = &mut self.plan {
            plan.compiled.set_statistics(statistics);
        }
        if self.plan.is_err() || self.tape.epoch().is_none() {
            self.tape.set_statistics(statistics);
        }
    }

    fn confirm(&mut self, at: Point) -> Result<AuditResult> {
        let audit = self.audit(at, Schedule::all_rows)?;
        if self.plan.is_err() {
            self.tape.confirm(at)?;
        }
        Ok(audit)
    }
}
