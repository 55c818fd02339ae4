//! The compiled engine: a forward pass is recorded once, differentiated, and run over tiles of rows.
//!
//! `record` asks burn for the list of operations, `lower` turns it into a [`graph`] of two-dimensional values,
//! `reverse` adds the adjoints to that graph, `plan` lays out what one kind of call needs, and `machine` runs it.
//! `lanes` cuts a large call into parts, and one on all rows goes through `sweep`.

mod elementwise;
mod graph;
mod kernels;
mod lanes;
mod lower;
mod machine;
mod math;
mod packed;
mod plan;
mod record;
mod reverse;
mod sweep;
mod threads;
mod unsupported;

use lanes::{Job, Lanes};
use plan::Plan;
use record::Recorded;
use sweep::Sweep;
use unsupported::Unsupported;

use super::capture::Rounding;
use super::{Address, ModelShape, Oracle, Point, Seed, Side, Sides, Standing, Targets};
use crate::error::{Error, Result};
use crate::model::{Program, Visit};

pub(super) struct Compiled {
    model_shape: ModelShape,
    values: Plan,
    /// The gradients of `w` alone, of `u` alone, and of both.
    gradients: [Plan; 3],
    lanes: Lanes,
    sweep: Sweep,
    /// What the tape rounds in the same forward pass.
    pub tape_rounding: Rounding,
}

impl Compiled {
    pub fn new(program: &dyn Program, model_shape: ModelShape, threads: usize) -> Result<Self, Unsupported> {
        let Recorded { mut graph, output, tape_rounding } = record::record(program)?;
        let sinks = if model_shape.has_own_losses {
            reverse::differentiate_each(&mut graph, output)
        } else {
            reverse::differentiate(&mut graph, output)
        };
        let gradients = [&[Side::W][..], &[Side::U], &Side::BOTH].map(|sides| {
            Plan::new(
                &graph,
                None,
                &sinks.iter().filter(|sink| sides.contains(&sink.side)).copied().collect::<Vec<_>>(),
            )
        });
        let values = Plan::new(&graph, Some(output), &[]);
        let sweep = Sweep::new(model_shape.rows, graph.matrices.len());
        let model_shape = ModelShape { epsilon: f64::EPSILON, ..model_shape };
        let mut compiled = Self { model_shape, values, gradients, lanes: Lanes::new(threads), sweep, tape_rounding };
        compiled.draw_for(None);
        Ok(compiled)
    }

    fn draw_for(&mut self, epoch: Option<usize>) {
        let visit = Visit { seed: self.model_shape.seed, epoch };
        self.gradients.iter_mut().chain([&mut self.values]).for_each(|plan| plan.visit = visit);
    }

    /// The work of a row's values and gradients, in rough multiplications.
    pub fn row_work(&self) -> usize {
        self.values.cost + self.gradients[2].cost
    }
}

fn finish(in_range: bool) -> Result<()> {
    in_range.then_some(()).ok_or_else(|| Error::Model("an index of `gather` or `select` is out of range".into()))
}

impl Oracle for Compiled {
    fn model_shape(&self) -> &ModelShape {
        &self.model_shape
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        finish(self.lanes.values(Job::new(&self.values, at, rows, &mut self.sweep), out))
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        finish(self.lanes.add_means(Job::new(&self.values, at, rows, &mut self.sweep), address, total))
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, targets: Targets) -> Result<()> {
        let plan = match (&targets.w, &targets.u) {
            (Some(_), None) => &self.gradients[0],
            (None, Some(_)) => &self.gradients[1],
            (Some(_), Some(_)) => &self.gradients[2],
            (None, None) => return Ok(()),
        };
        let targets = Sides { w: targets.w.unwrap_or_default(), u: targets.u.unwrap_or_default() };
        finish(self.lanes.add_gradients(Job::new(plan, at, rows, &mut self.sweep), seed, targets))
    }

    fn begin_epoch(&mut self, epoch: usize, _at: Point) -> Result<Standing> {
        self.draw_for(Some(epoch));
        Ok(Standing::Sound)
    }

    fn end_epoch(&mut self) {
        self.draw_for(None);
    }
}
