//! The reference engine: burn's own forward pass and reverse mode.

mod reverse;
mod setup;

use burn::tensor::{DType, Tensor};

use super::{AuditResult, ModelShape, Oracle, Point, Seed, Side, Sides, Targets, sparse};
use crate::data::{Matrix, Storage};
use crate::error::{Error, Result};
use crate::model::{Access, Block, Leaf, Mode, Place, Program, Script, Source, Turn, Visit, guarded, to_vec};
use crate::vector::{agree, all_finite};

/// The most rows in a pass, whose tensors then stay in the cache.
const MOST_ROWS: usize = 2048;
/// A sparse matrix's columns for each row of a reference pass. The pass copies every parameter, so a wide one gets more rows.
const COLUMNS_PER_REFERENCE_ROW: usize = 8;
/// Momentum is measured on this many rows, from a running statistic so large that theirs are lost in its rounding.
const RETENTION_ROWS: usize = 8;
const FAR_STATISTIC: f64 = (1u64 << 60) as f64;

/// Runs a program on burn's tape.
///
/// burn has no sparse tensors, and binding a parameter costs its whole size. So a parameter that is only read
/// through sparse rows, or by each row's own slice, is never bound: its products are prepared here and enter
/// the tape as leaves.
pub(crate) struct Tape<'a> {
    program: &'a mut dyn Program,
    model_shape: ModelShape,
    shortcuts: Vec<Access>,
    /// The most rows in one forward pass, which bounds its memory.
    chunk: usize,
    /// The matrices that the model reads.
    pub matrices: Vec<Matrix>,
    /// Each schedule's epochs, and its values at the start and in the middle.
    pub schedules: Vec<(usize, [f64; 2])>,
    narrowing: Option<Narrowing>,
    /// Whether it computes in `f64` though `f32` was asked for, as differences of differences and batch statistics need.
    is_widened: bool,
    /// How many input gradients lie within each other, at the most.
    derivative_order: usize,
    /// Whether its outputs in training are not those in evaluation.
    acts_in_training: bool,
    /// Whether a row's output may depend on its block.
    is_coupled: bool,
    draws: Draws,
    /// The epoch that is under way, if one is.
    epoch: Option<usize>,
}

/// What is done in `f32`, though `f64` was asked for.
#[derive(Clone, Copy, PartialEq)]
enum Narrowing {
    /// The model makes tensors of the device's default type.
    Tape,
    /// It holds such tensors outside its parameters.
    TapeAndRecording,
}

/// Whether the model draws random numbers, as dropout does.
#[derive(Clone, Copy, PartialEq)]
enum Draws {
    Unknown,
    Never,
    /// It does, from this seed, the epoch and the rows.
    Seeded(u64),
}

/// What a pass does about a parameter that has shortcuts.
#[derive(Clone, Copy, PartialEq)]
enum Binding {
    /// Its products are prepared, and it is left blank.
    Short,
    /// Its products are prepared, and it is bound as well.
    Both,
    /// It is bound, and burn takes its products.
    Full,
}

/// Where, on which rows and how a gradient is taken.
#[derive(Clone, Copy)]
struct Request<'a> {
    at: Point<'a>,
    rows: &'a [usize],
    mode: Mode,
    binding: Binding,
}

fn read_directly() -> Error {
    let problem = "it reads a parameter directly in some calls and only by `through` or `own` in others; \
                   read it the same way in every call";
    Error::Model(problem.into())
}

impl Tape<'_> {
    pub fn program(&self) -> &dyn Program {
        self.program
    }

    /// The outputs in training mode, where dropout and batch norm act.
    pub fn training_values(&self, at: Point, rows: &[usize]) -> Result<Vec<f64>> {
        let block = self.block(at, rows, Mode::Trial, Binding::Short, Sides::default());
        let source = |side, slot| self.source(at, side, slot, Binding::Short, false);
        self.read(self.forward(Mode::Trial, &source, &block, rows)?.0, rows.len())
    }

    /// Writes the rows' outputs, with every parameter bound.
    pub(super) fn reference_values(&self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        let chunk = self.reference_chunk();
        for (rows, out) in rows.chunks(chunk).zip(out.chunks_mut(chunk * self.model_shape.outputs)) {
            out.copy_from_slice(&self.plain(at, rows, Binding::Both)?.0);
        }
        Ok(())
    }

    /// Writes the rows' outputs in training mode and adds their gradients, in one pass with every parameter bound.
    pub(super) fn reference(
        &self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        mut targets: Targets,
    ) -> Result<()> {
        let chunk = self.reference_chunk();
        for (rows, out) in rows.chunks(chunk).zip(out.chunks_mut(chunk * self.model_shape.outputs)) {
            let request = Request { at, rows, mode: Mode::Trial, binding: Binding::Both };
            out.copy_from_slice(&self.differentiate(request, seed, &mut targets)?);
        }
        Ok(())
    }

    pub(super) fn rows_per_pass(&self) -> usize {
        self.chunk
    }

    fn reference_chunk(&self) -> usize {
        let slices = |access: &Access| self.program.layouts()[access.side].slots[access.slot].shape[0];
        // Other chunks would draw other numbers, or couple other rows.
        let may_grow = self.chunk == MOST_ROWS && !self.acts_in_training && !self.is_coupled;
        let widest = self.shortcuts.iter().filter(|_| may_grow).map(slices).max().unwrap_or(0);
        self.chunk.max(widest / COLUMNS_PER_REFERENCE_ROW)
    }

    /// The epoch that is under way, if one is.
    pub(super) fn epoch(&self) -> Option<usize> {
        self.epoch
    }

    fn script(&self) -> Script {
        // The stated error of higher derivatives is that of their differences, which are themselves taken in `f64`.
        let is_wide = self.derivative_order > 1 && self.program.place().dtype == DType::F64;
        Script::new(if is_wide { f64::EPSILON } else { self.model_shape.epsilon }, self.derivative_order)
    }

    /// The running statistics that a training pass on these rows would leave. The tape keeps its own.
    pub(super) fn statistics_after(&self, at: Point, rows: &[usize]) -> Result<Vec<f64>> {
        let before = self.statistics();
        let block = self.block(at, rows, Mode::Training, Binding::Short, Sides::default());
        self.forward(Mode::Training, &|side, slot| self.source(at, side, slot, Binding::Short, false), &block, rows)?;
        let after = self.statistics();
        self.write_statistics(&before);
        Ok(after)
    }

    /// The share of each running statistic that outlasts a training pass. A module does not tell its momentum, so this
    /// is measured, as the difference between passes from two far-apart values.
    pub(super) fn retention(&self, at: Point) -> Result<Vec<f64>> {
        let before = self.statistics();
        if before.is_empty() {
            return Ok(before);
        }
        let rows: Vec<usize> = (0..self.model_shape.rows.min(self.chunk).min(RETENTION_ROWS)).collect();
        let [near, far] = [0.0, FAR_STATISTIC].map(|value| {
            self.write_statistics(&vec![value; before.len()]);
            self.statistics_after(at, &rows)
        });
        self.write_statistics(&before);
        Ok(far?.iter().zip(near?).map(|(far, near)| (far - near) / FAR_STATISTIC).collect())
    }

    pub(super) fn write_statistics(&self, statistics: &[f64]) {
        let mut given = statistics.iter();
        self.program
            .visit_statistics(&mut |values| values.iter_mut().zip(&mut given).for_each(|(old, new)| *old = *new));
    }

    /// Runs the model, with any input gradients as values.
    fn forward<'v>(
        &self,
        mode: Mode,
        source: &dyn Fn(Side, usize) -> Source<'v>,
        block: &Block,
        rows: &[usize],
    ) -> Result<(Tensor<2>, Vec<Leaf>)> {
        self.run(&self.script(), block, rows, || self.program.forward(mode, source, block))
    }

    /// Runs a forward pass. One that may draw has the generator to itself meanwhile.
    fn run<T>(&self, script: &Script, block: &Block, rows: &[usize], forward: impl FnOnce() -> T) -> Result<T> {
        let _turn = (self.draws != Draws::Never).then(Turn::take);
        let device_seed = self.device_seed(rows);
        guarded(|| {
            if let Some(seed) = device_seed {
                self.program.place().device.seed(seed);
            }
            script.run(block, device_seed, forward)
        })
    }

    fn device_seed(&self, rows: &[usize]) -> Option<u64> {
        let Draws::Seeded(seed) = self.draws else { return None };
        Some(Visit { seed, epoch: self.epoch }.device_seed(rows))
    }

    fn source<'v>(&self, at: Point<'v>, side: Side, slot: usize, binding: Binding, tracked: bool) -> Source<'v> {
        let values = &at[side][self.program.layouts()[side].slots[slot].range.clone()];
        if binding == Binding::Short && self.shortcuts.iter().any(|access| (access.side, access.slot) == (side, slot)) {
            Source::Kept
        } else if tracked {
            Source::Tracked(values)
        } else {
            Source::Held(values)
        }
    }

    fn block(&self, at: Point, rows: &[usize], mode: Mode, binding: Binding, tracked: Sides<bool>) -> Block {
        let Place { device, dtype } = self.program.place().clone();
        let place = Place { device: if mode == Mode::Plain { device } else { device.autodiff() }, dtype };
        let block = Block::new(rows, place, Visit { seed: self.model_shape.seed, epoch: self.epoch });
        for access in self.shortcuts.iter().filter(|_| binding != Binding::Full) {
            let slot = &self.program.layouts()[access.side].slots[access.slot];
            let values = &at[access.side][slot.range.clone()];
            let width = slot.shape[1];
            let mut result = vec![0.0; rows.len() * width];
            match access.through.as_ref().map(Matrix::storage) {
                Some(Storage::Sparse(csr)) => sparse::product(csr, rows, values, width, &mut result),
                _ => {
                    for (slice, &row) in result.chunks_exact_mut(width).zip(rows) {
                        slice.copy_from_slice(&values[row * width..][..width]);
                    }
                }
            }
            let tensor = block.place().tensor(result, [rows.len(), width]);
            let tensor = if tracked[access.side] { tensor.require_grad() } else { tensor };
            block.recording().borrow_mut().prepared.push((access.clone(), tensor));
        }
        block
    }

    fn plain(&self, at: Point, rows: &[usize], binding: Binding) -> Result<(Vec<f64>, Block)> {
        let block = self.block(at, rows, Mode::Plain, binding, Sides::default());
        let source = |side, slot| self.source(at, side, slot, binding, false);
        let output = self.forward(Mode::Plain, &source, &block, rows)?.0;
        Ok((self.read(output, rows.len())?, block))
    }

    fn read(&self, output: Tensor<2>, rows: usize) -> Result<Vec<f64>> {
        self.check_shape(output.dims(), rows)?;
        guarded(|| to_vec(output.into_data()))
    }

    fn check_shape(&self, [height, width]: [usize; 2], rows: usize) -> Result<()> {
        let known = self.model_shape.outputs;
        if height == rows && width > 0 && (known == 0 || width == known) {
            return Ok(());
        }
        Err(Error::Model(format!(
            "it returned a {height} by {width} tensor for {rows} rows; return one row for each row of the batch, \
             with the same number of columns every time, and leave the mean to the solver"
        )))
    }

    /// A NaN that only the shortcuts produce means that the model read a blanked parameter after all.
    fn blame_shortcuts(&self, at: Point, rows: &[usize]) -> Result<()> {
        let hidden = !self.shortcuts.is_empty()
            && all_finite(&self.plain(at, rows, Binding::Full)?.0)
            && !all_finite(&self.plain(at, rows, Binding::Short)?.0)
            // Asking again rules out a model that has just turned NaN for reasons of its own.
            && all_finite(&self.plain(at, rows, Binding::Full)?.0)
            && Side::BOTH.iter().all(|&side| crate::vector::largest(at[side]) < 1e15);
        if hidden { Err(read_directly()) } else { Ok(()) }
    }
}

impl Oracle for Tape<'_> {
    fn model_shape(&self) -> &ModelShape {
        &self.model_shape
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        for (rows, out) in rows.chunks(self.chunk).zip(out.chunks_mut(self.chunk * self.model_shape.outputs)) {
            out.copy_from_slice(&self.plain(at, rows, Binding::Short)?.0);
            if !all_finite(out) {
                self.blame_shortcuts(at, rows)?;
            }
        }
        Ok(())
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, mut targets: Targets) -> Result<()> {
        let mode = if self.epoch.is_some() { Mode::Training } else { Mode::Trial };
        for rows in rows.chunks(self.chunk) {
            let request = Request { at, rows, mode, binding: Binding::Short };
            if !all_finite(&self.differentiate(request, seed, &mut targets)?) {
                self.blame_shortcuts(at, rows)?;
            }
        }
        Ok(())
    }

    fn begin_epoch(&mut self, epoch: usize, _at: Point) -> Result<AuditResult> {
        self.epoch = Some(epoch);
        Ok(AuditResult::Passed)
    }

    fn end_epoch(&mut self) {
        self.epoch = None;
    }

    fn statistics(&self) -> Vec<f64> {
        let mut statistics = Vec::new();
        self.program.visit_statistics(&mut |values| statistics.extend_from_slice(values));
        statistics
    }

    fn set_statistics(&mut self, statistics: &[f64]) {
        self.write_statistics(statistics);
    }

    /// A model may have come to read a blank parameter since the start, in a way that swallows the NaN.
    fn confirm(&mut self, at: Point) -> Result<AuditResult> {
        if self.shortcuts.is_empty() {
            return Ok(AuditResult::Passed);
        }
        let all_rows: Vec<usize> = (0..self.model_shape.rows).collect();
        let tolerance = 1e4 * self.model_shape.epsilon;
        for rows in all_rows.chunks(self.reference_chunk()) {
            let outputs = |binding| self.plain(at, rows, binding).map(|(outputs, _)| outputs);
            let expected = outputs(Binding::Both)?;
            // Asking again rules out a model that changes for reasons of its own.
            if !agree(&expected, &outputs(Binding::Short)?, tolerance)
                && agree(&expected, &outputs(Binding::Both)?, tolerance)
            {
                return Err(read_directly());
            }
        }
        Ok(AuditResult::Passed)
    }
}
