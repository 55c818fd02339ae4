//! The compiled engine: a forward pass is recorded once, differentiated, and run over tiles of rows.
//!
//! `record` asks burn for the list of operations, `lower` turns it into a [`graph`] of two-dimensional values,
//! `reverse` adds the adjoints to that graph, `plan` lays out what one kind of call needs, and `machine` runs it.
//! `lanes` cuts a large call into parts, and one on all rows goes through `sweep`.

mod copies;
mod draws;
mod elementwise;
mod embeddings;
mod graph;
mod kernels;
mod kinks;
mod lanes;
mod lower;
mod machine;
mod math;
mod packed;
mod plan;
mod products;
mod real;
mod record;
mod reverse;
mod stage;
mod stripes;
mod sweep;
mod transposed;
mod unsupported;
mod windows;

use embeddings::Embedding;
use graph::Graph;
use lanes::Lanes;
use machine::Output;
use plan::Plan;
use record::{Recorded, Setup};
use unsupported::Unsupported;

use super::capture::Rounding;
use super::support::Sparsity;
use super::{Address, AuditResult, ModelShape, Oracle, Point, Seed, SharedGeometry, Side, Sides, Tape, Targets};
use crate::error::{Error, Result};
use crate::model::{Precision, Visit};
use crate::threads::Threads;

/// `f32` holds every whole number up to here, and a plan keeps its indices as floats.
const MOST_NARROW_INDEX: usize = 1 << f32::MANTISSA_DIGITS;

pub(super) struct Compiled {
    model_shape: ModelShape,
    values: Plan,
    /// The gradients of `w` alone, of `u` alone, and of both.
    gradients: [Plan; 3],
    /// The values and the gradient of `w`, from one forward pass.
    fused: Plan,
    lanes: Lanes,
    /// The rows that the tape draws for at a time, if the model draws.
    rows_per_draw: Option<usize>,
    /// What the tape rounds in the same forward pass.
    pub tape_rounding: Rounding,
}

impl Compiled {
    pub fn new(tape: &Tape, threads: Threads) -> Result<Self, Unsupported> {
        let setup = Setup {
            precision: tape.wanted_precision(),
            recorded_precision: tape.recorded_precision(),
            draws: tape.draws(),
        };
        let Recorded { mut graph, output, training_output, tape_rounding } = record::record(tape.program(), setup)?;
        let model_shape = ModelShape {
            epsilon: setup.precision.epsilon(),
            is_known_smooth: kinks::is_smooth(&graph, output),
            ..tape.model_shape().clone()
        };
        // Without a dense product, narrow numbers would save less than converting them costs.
        let precision = if graph.has_dense_products() { setup.precision } else { Precision::F64 };
        if precision == Precision::F32 && graph.largest_index() > MOST_NARROW_INDEX {
            return Err(Unsupported::NarrowIndices);
        }
        let embeddings = embeddings::find(&mut graph);
        let sinks = if model_shape.has_own_losses {
            reverse::differentiate_each(&mut graph, training_output)
        } else {
            reverse::differentiate(&mut graph, training_output)
        };
        let plan = |output, sides: &[Side]| {
            let sinks: Vec<_> = sinks.iter().filter(|sink| sides.contains(&sink.side)).copied().collect();
            Plan::new(&graph, precision, output, &sinks)
        };
        let mut compiled = Self {
            values: plan(Some(output), &[]),
            gradients: [&[Side::W][..], &[Side::U], &Side::BOTH].map(|sides| plan(None, sides)),
            fused: plan(Some(output), &[Side::W]),
            lanes: Lanes::new(model_shape.rows, &graph.matrices, precision, threads),
            model_shape,
            rows_per_draw: setup.draws.then(|| tape.rows_per_pass()),
            tape_rounding,
        };
        embeddings.iter().for_each(|embedding| compiled.note_support(&graph, precision, embedding));
        compiled.draw_for(None);
        Ok(compiled)
    }

    /// Tells the solver which slices of a table each row reads.
    fn note_support(&mut self, graph: &Graph, precision: Precision, embedding: &Embedding) {
        let rows: Vec<usize> = (0..self.model_shape.rows).collect();
        let mut parameters = self.model_shape.support[embedding.side].0.iter_mut();
        let parameter = parameters.find(|parameter| parameter.range.start == embedding.offset);
        let Some(parameter) = parameter.filter(|parameter| {
            parameter.sparsity == Sparsity::Dense
                && parameter.inputs.is_none()
                && parameter.width == embedding.table.width
        }) else {
            return;
        };
        let plan = Plan::new(graph, precision, Some(embedding.indices), &[]);
        let mut indices = vec![0.0; rows.len() * plan.outputs];
        if self.lanes.run(&plan, Sides::default(), &rows, Output::values(&mut indices))
            && let Some(counts) = embeddings::counts(indices, plan.outputs, embedding.table.rows(0))
        {
            parameter.inputs = Some(counts);
            parameter.sparsity = Sparsity::Nonzeros;
            self.model_shape.geometry = SharedGeometry::default();
        }
    }

    fn draw_for(&mut self, epoch: Option<usize>) {
        let visit = Visit { seed: self.model_shape.seed, epoch };
        self.gradients.iter_mut().chain([&mut self.values, &mut self.fused]).for_each(|plan| plan.visit = visit);
    }

    /// The work of a row's values and gradients, in rough multiplications.
    pub fn row_work(&self) -> usize {
        self.values.cost + self.gradients[2].cost
    }
}

/// Runs a plan with a reverse pass. One that draws takes the rows as the tape does, and so gets the same numbers.
#[inline(always)]
fn pull_back(
    lanes: &mut Lanes,
    plan: &Plan,
    at: Point,
    rows: &[usize],
    chunk: Option<usize>,
    mut output: Output,
) -> Result<()> {
    let Some(chunk) = chunk else { return finish(lanes.run(plan, at, rows, output)) };
    rows.chunks(chunk).try_for_each(|rows| {
        lanes.draw(plan, rows);
        finish(lanes.run(plan, at, rows, output.next_part(rows.len() * plan.outputs)))
    })
}

fn finish(in_range: bool) -> Result<()> {
    in_range.then_some(()).ok_or_else(|| Error::Model("an index of `gather` or `select` is out of range".into()))
}

impl Oracle for Compiled {
    fn model_shape(&self) -> &ModelShape {
        &self.model_shape
    }

    fn threads(&self) -> Option<&Threads> {
        Some(self.lanes.threads())
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        finish(self.lanes.run(&self.values, at, rows, Output::values(out)))
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        finish(self.lanes.add_means(&self.values, at, rows, address, total))
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, targets: Targets) -> Result<()> {
        let plan = match (&targets.w, &targets.u) {
            (Some(_), None) => &self.gradients[0],
            (None, Some(_)) => &self.gradients[1],
            (Some(_), Some(_)) => &self.gradients[2],
            (None, None) => return Ok(()),
        };
        let sums = Sides { w: targets.w.unwrap_or_default(), u: targets.u.unwrap_or_default() };
        let output = Output { values: &mut [], seed: Some(seed), sums };
        pull_back(&mut self.lanes, plan, at, rows, self.rows_per_draw, output)
    }

    fn values_and_gradient(
        &mut self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        w: &mut [f64],
    ) -> Result<()> {
        let output = Output { values: out, seed: Some(seed), sums: Sides { w, u: &mut [] } };
        pull_back(&mut self.lanes, &self.fused, at, rows, self.rows_per_draw, output)
    }

    fn begin_epoch(&mut self, epoch: usize, _at: Point) -> Result<AuditResult> {
        self.draw_for(Some(epoch));
        Ok(AuditResult::Passed)
    }

    fn end_epoch(&mut self) {
        self.draw_for(None);
    }
}
