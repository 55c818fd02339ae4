//! The compiled engine: a forward pass is recorded once, differentiated, and run over tiles of rows.

mod graph;
mod kernels;
mod schedule;

use graph::embeddings;
use graph::unsupported::Unsupported;
use schedule::lanes::Lanes;
use schedule::machine::Output;
use schedule::plan::Plan;
use schedule::plans::{Plans, Shelf};

use super::capture::Rounding;
use super::support::Sparsity;
use super::{
    Address, AuditResult, InputScale, ModelShape, Oracle, Point, Seed, SharedGeometry, Sides, Tape, Targets,
    add_means_of_values,
};
use crate::error::{Error, Result};
use crate::model::{Conduct, Visit};
use crate::random::scattered;
use crate::threads::Threads;

/// The most rows from which the scale of an input is estimated.
const SAMPLED_ROWS: usize = 512;
/// The most entries in that sample, unless two rows have more.
const SAMPLED_ENTRIES: usize = 1 << 20;

pub(super) struct Compiled {
    model_shape: ModelShape,
    evaluation: Shelf,
    /// None if the model acts the same in training.
    training: Option<Shelf>,
    lanes: Lanes,
    /// The rows that the tape takes at a time. A pass that draws or couples its rows takes the same, and so agrees.
    rows_per_pass: usize,
    /// The epoch that is under way, if one is.
    epoch: Option<usize>,
    /// Whether gradients leave the running statistics alone even then.
    holds_statistics: bool,
    /// The share of each running statistic that outlasts a training pass.
    retention: Vec<f64>,
}

impl Compiled {
    pub fn new(tape: &Tape, retention: Vec<f64>, threads: Threads) -> Result<Self, Unsupported> {
        let evaluation = Shelf::new(tape, Conduct::Evaluation)?;
        let training = tape.acts_in_training().then(|| Shelf::new(tape, Conduct::Training)).transpose();
        let training = training.map_err(|reason| Unsupported::InTraining(Box::new(reason)))?;
        let precision = tape.wanted_precision();
        let is_known_smooth = evaluation.any().is_known_smooth;
        let model_shape = ModelShape { epsilon: precision.epsilon(), is_known_smooth, ..tape.model_shape().clone() };
        let mut lanes = Lanes::new(model_shape.rows, &tape.matrices, precision, threads);
        *lanes.statistics() = tape.statistics();
        let mut compiled = Self {
            model_shape,
            evaluation,
            training,
            lanes,
            rows_per_pass: tape.rows_per_pass(),
            epoch: None,
            holds_statistics: false,
            retention,
        };
        compiled.note_supports();
        compiled.note_input_scales();
        Ok(compiled)
    }

    /// Tells the solver which slices of each table a row reads.
    fn note_supports(&mut self) {
        let rows: Vec<usize> = (0..self.model_shape.rows).collect();
        for (embedding, plan) in &self.training.as_ref().unwrap_or(&self.evaluation).any().embeddings {
            let mut parameters = self.model_shape.support[embedding.side].0.iter_mut();
            let parameter = parameters.find(|parameter| parameter.range.start == embedding.offset);
            let Some(parameter) = parameter.filter(|parameter| {
                parameter.sparsity == Sparsity::Dense
                    && parameter.inputs.is_none()
                    && parameter.width == embedding.table.width
            }) else {
                continue;
            };
            let mut indices = vec![0.0; rows.len() * plan.outputs];
            if self.lanes.run(plan, Sides::default(), &rows, Output::values(&mut indices))
                && let Some(counts) = embeddings::counts(indices, plan.outputs, embedding.table.rows(0))
            {
                parameter.inputs = Some(counts);
                parameter.sparsity = Sparsity::Nonzeros;
                self.model_shape.geometry = SharedGeometry::default();
            }
        }
    }

    /// Tells the solver how far from standard the data of a game between networks are.
    fn note_input_scales(&mut self) {
        for (role, plan) in &self.evaluation.any().inputs {
            let count = (SAMPLED_ENTRIES / plan.outputs).clamp(2, SAMPLED_ROWS);
            let rows: Vec<usize> = scattered(self.model_shape.rows, count).collect();
            let mut values = vec![0.0; rows.len() * plan.outputs];
            if self.lanes.run(plan, Sides::default(), &rows, Output::values(&mut values)) {
                self.model_shape.input_scales.extend(InputScale::of(*role, &values, plan.outputs));
            }
        }
    }

    /// Whether some of its plans are for one size of block.
    pub fn has_block_plans(&self) -> bool {
        matches!(self.training.as_ref().unwrap_or(&self.evaluation), Shelf::ForBlocks(_))
    }

    /// Makes sure of the plans that a call on this number of rows needs, and gives the sizes of block that are new.
    pub fn prepare(&mut self, tape: &Tape, rows: usize) -> Result<Vec<usize>, Unsupported> {
        let sizes = [rows.min(self.rows_per_pass), rows % self.rows_per_pass];
        let new = self.evaluation.stock(tape, Conduct::Evaluation, sizes)?;
        self.training.as_mut().map_or(Ok(new), |training| training.stock(tape, Conduct::Training, sizes))
    }

    /// Whether `values` can run on any number of rows as it is.
    pub fn evaluates_any_rows(&self) -> bool {
        matches!(self.evaluation, Shelf::ForAnyRows(_))
    }

    /// What the tape rounds in the same forward pass.
    pub fn tape_rounding(&self) -> Rounding {
        self.training.iter().chain([&self.evaluation]).map(|shelf| shelf.any().tape_rounding).max().unwrap_or_default()
    }

    /// The work of a row's values and gradients, in rough multiplications.
    pub fn row_work(&self) -> usize {
        self.evaluation.any().values.cost + self.training.as_ref().unwrap_or(&self.evaluation).any().gradients[2].cost
    }

    /// Does work that is no step, as the tape's trials are none.
    pub fn holding_statistics<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.holds_statistics = true;
        let result = work(self);
        self.holds_statistics = false;
        result
    }

    /// The running statistics that a step on these rows would leave. It keeps its own.
    pub fn statistics_after(&mut self, at: Point, rows: &[usize]) -> Result<Vec<f64>> {
        let before = self.statistics();
        let weights = vec![0.0; self.model_shape.outputs];
        let seed = Some(Seed::new(&Address::Mean, &weights, 1.0, rows.len()));
        let output = Output { values: &mut [], seed, sums: Sides { w: &mut vec![0.0; at.w.len()], u: &mut [] } };
        self.run(Conduct::Training, |plans| &mut plans.gradients[0], at, rows, output, true)?;
        Ok(std::mem::replace(self.lanes.statistics(), before))
    }

    /// Runs one of the plans of a conduct, on all the rows at once if it can.
    #[inline(always)]
    fn run(
        &mut self,
        conduct: Conduct,
        choose: impl Fn(&mut Plans) -> &mut Plan,
        at: Point,
        rows: &[usize],
        mut output: Output,
        moves_statistics: bool,
    ) -> Result<()> {
        let training = self.training.as_mut().filter(|_| conduct == Conduct::Training);
        let is_plain = training.is_none() && matches!(self.evaluation, Shelf::ForAnyRows(_));
        let shelf = training.unwrap_or(&mut self.evaluation);
        for rows in rows.chunks(if is_plain { usize::MAX } else { self.rows_per_pass }) {
            let plan = choose(shelf.get(rows.len()).ok_or_else(unprepared)?);
            plan.visit = Visit { seed: self.model_shape.seed, epoch: self.epoch };
            if !plan.random_tensors.is_empty() {
                self.lanes.draw(plan, rows);
            }
            finish(self.lanes.run(plan, at, rows, output.next_part(rows.len() * plan.outputs)))?;
            if moves_statistics && plan.is_for_block {
                self.lanes.move_statistics(plan, &self.retention);
            }
        }
        Ok(())
    }
}

fn unprepared() -> Error {
    Error::Model("the compiled engine has no plan for a block of this size; use the engine `tape`".into())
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
        self.run(Conduct::Evaluation, |plans| &mut plans.values, at, rows, Output::values(out), false)
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        let Shelf::ForAnyRows(plans) = &mut self.evaluation else {
            return add_means_of_values(self, at, rows, address, total);
        };
        plans.values.visit = Visit { seed: self.model_shape.seed, epoch: self.epoch };
        finish(self.lanes.add_means(&plans.values, at, rows, address, total))
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, targets: Targets) -> Result<()> {
        let wanted = match (&targets.w, &targets.u) {
            (Some(_), None) => 0,
            (None, Some(_)) => 1,
            (Some(_), Some(_)) => 2,
            (None, None) => return Ok(()),
        };
        let sums = Sides { w: targets.w.unwrap_or_default(), u: targets.u.unwrap_or_default() };
        let output = Output { values: &mut [], seed: Some(seed), sums };
        self.run(
            Conduct::Training,
            |plans| &mut plans.gradients[wanted],
            at,
            rows,
            output,
            self.epoch.is_some() && !self.holds_statistics,
        )
    }

    fn values_and_gradient(
        &mut self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        w: &mut [f64],
    ) -> Result<()> {
        if self.training.is_some() {
            self.values(at, rows, out)?;
            return self.add_gradients(at, rows, seed, Sides { w: Some(w), u: None });
        }
        let output = Output { values: out, seed: Some(seed), sums: Sides { w, u: &mut [] } };
        self.run(Conduct::Evaluation, |plans| &mut plans.fused, at, rows, output, false)
    }

    fn begin_epoch(&mut self, epoch: usize, _at: Point) -> Result<AuditResult> {
        self.epoch = Some(epoch);
        Ok(AuditResult::Passed)
    }

    fn end_epoch(&mut self) {
        self.epoch = None;
    }

    fn statistics(&self) -> Vec<f64> {
        self.lanes.current_statistics().to_vec()
    }

    fn set_statistics(&mut self, statistics: &[f64]) {
        self.lanes.statistics().iter_mut().zip(statistics).for_each(|(old, new)| *old = *new);
    }
}
