//! The reference engine: burn's own forward pass and reverse mode.

use burn::tensor::Tensor;

use super::support::Sparsity;
use super::{ModelShape, Oracle, ParameterSupport, Point, Seed, Side, Sides, Targets, sparse};
use crate::data::{Matrix, Storage};
use crate::error::{Error, Result};
use crate::model::{Access, Block, Mode, Place, Program, Source, guarded, to_vec};
use crate::random::{jitter, spread};
use crate::vector::{add_scaled, agree, all_finite};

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
}

/// Whether a pass uses the shortcuts.
#[derive(Clone, Copy, PartialEq)]
enum Binding {
    Short,
    Full,
}

impl<'a> Tape<'a> {
    /// Runs the model on a few rows to learn its shape and how it reads its parameters.
    pub fn new(program: &'a mut dyn Program, rows: usize, start: Point, epsilon: f64) -> Result<Self> {
        if rows == 0 {
            return Err(Error::Data("there are no rows".into()));
        }
        let model_shape = ModelShape { rows, outputs: 0, support: Sides::default(), epsilon };
        let mut tape = Self { program, model_shape, shortcuts: Vec::new(), chunk: 1, matrices: Vec::new() };
        // The last row shows a matrix that is too short; values off the start show what zeros would hide.
        let mut sample = spread(rows, 6);
        sample.push(rows - 1);
        let nearby = Sides::from_fn(|side| jitter(start[side], 0.01, 0));
        let at = Sides::from_fn(|side| &nearby[side][..]);
        let (expected, block) = tape.plain(at, &sample, Binding::Full)?;
        let recording = block.recording().take();
        tape.model_shape.outputs = expected.len() / sample.len();
        tape.chunk = ((1 << 21) / recording.dense_width.max(1)).clamp(1, 2048);
        for matrix in recording.matrices {
            tape.expect_rows("a matrix", matrix.rows())?;
            if !tape.matrices.iter().any(|known| known.is(&matrix)) {
                tape.matrices.push(matrix);
            }
        }
        for side in Side::BOTH {
            for (slot, shape) in tape.program.layouts()[side].slots.clone().into_iter().enumerate() {
                let mut uses: Vec<Access> = Vec::new();
                for access in recording.accesses.iter().filter(|access| (access.side, access.slot) == (side, slot)) {
                    if access.through.is_none() {
                        tape.expect_rows(&format!("`{}`", shape.name), shape.shape[0])?;
                    }
                    if !uses.contains(access) {
                        uses.push(access.clone());
                    }
                }
                let inputs = uses.first().and_then(|access| access.through.clone());
                let sparsity = tape.try_shortcuts(uses, at, &sample, &expected)?;
                let width = shape.range.len() / shape.shape[0];
                tape.model_shape.support[side].0.push(ParameterSupport { range: shape.range, width, inputs, sparsity });
            }
        }
        Ok(tape)
    }

    fn expect_rows(&self, what: &str, found: usize) -> Result<()> {
        let rows = self.model_shape.rows;
        if found == rows {
            return Ok(());
        }
        Err(Error::Model(format!("{what} has {found} rows, but the data has {rows}; give it one for each")))
    }

    /// Keeps the shortcuts for one parameter if the outputs stay the same without its values.
    fn try_shortcuts(&mut self, uses: Vec<Access>, at: Point, sample: &[usize], expected: &[f64]) -> Result<Sparsity> {
        let dense =
            |access: &Access| access.through.as_ref().is_some_and(|rows| matches!(rows.storage(), Storage::Dense(_)));
        let Some(first) = uses.first().filter(|_| !uses.iter().any(dense)).cloned() else { return Ok(Sparsity::Dense) };
        let earlier = self.shortcuts.len();
        self.shortcuts.extend(uses);
        guarded(|| self.program.blank(first.side, first.slot))?;
        let same = self
            .plain(at, sample, Binding::Short)
            .is_ok_and(|(found, _)| agree(expected, &found, 1e4 * self.model_shape.epsilon));
        if !same || !all_finite(expected) {
            self.shortcuts.truncate(earlier);
        }
        Ok(match (self.shortcuts.len() - earlier, first.through) {
            (1, Some(_)) => Sparsity::Nonzeros,
            (1, None) => Sparsity::OwnSlice,
            _ => Sparsity::Dense,
        })
    }

    pub fn program(&self) -> &dyn Program {
        self.program
    }

    /// The outputs in training mode, where dropout and batch norm act.
    pub fn training_values(&self, at: Point, rows: &[usize]) -> Result<Vec<f64>> {
        let block = self.block(at, rows, Mode::Taped, Binding::Short, Sides::default());
        let source = |side, slot| self.source(at, side, slot, Binding::Short, false);
        self.read(guarded(|| self.program.forward(Mode::Taped, &source, &block).0)?, rows.len())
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
        let place = Place { device: if mode == Mode::Taped { device.autodiff() } else { device }, dtype };
        let block = Block::new(rows, place);
        for access in self.shortcuts.iter().filter(|_| binding == Binding::Short) {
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
        let output = guarded(|| self.program.forward(Mode::Plain, &source, &block).0)?;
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
        if hidden {
            let problem = "it reads a parameter directly in some calls and only by `through` or `own` in others; \
                           read it the same way in every call";
            return Err(Error::Model(problem.into()));
        }
        Ok(())
    }

    fn reverse(&self, at: Point, rows: &[usize], seed: Seed, targets: &mut Targets) -> Result<()> {
        let tracked = Sides::from_fn(|side| targets[side].is_some());
        let block = self.block(at, rows, Mode::Taped, Binding::Short, tracked);
        let source = |side, slot| self.source(at, side, slot, Binding::Short, tracked[side]);
        let (output, leaves) = guarded(|| self.program.forward(Mode::Taped, &source, &block))?;
        self.check_shape(output.dims(), rows.len())?;
        if !self.shortcuts.is_empty() && !all_finite(&self.read(output.clone(), rows.len())?) {
            self.blame_shortcuts(at, rows)?;
        }
        if !output.is_tracked() {
            return Ok(());
        }
        let mut weights = vec![0.0; rows.len() * self.model_shape.outputs];
        seed.fill(rows, self.model_shape.outputs, &mut weights);
        guarded(|| {
            let weights = Place::of(&output).tensor(weights, output.dims());
            let mut gradients = (output * weights).backward();
            let layouts = self.program.layouts();
            for leaf in leaves {
                if let (Some(gradient), Some(target)) = ((leaf.gradient)(&mut gradients), &mut targets[leaf.side]) {
                    add_scaled(&mut target[layouts[leaf.side].slots[leaf.slot].range.clone()], 1.0, &to_vec(gradient));
                }
            }
            for (access, tensor) in block.recording().take().prepared {
                let (Some(gradient), Some(target)) = (tensor.grad_remove(&mut gradients), &mut targets[access.side])
                else {
                    continue;
                };
                let slot = &layouts[access.side].slots[access.slot];
                let gradient = to_vec(gradient.into_data());
                let target = &mut target[slot.range.clone()];
                let width = slot.shape[1];
                match access.through.as_ref().map(Matrix::storage) {
                    Some(Storage::Sparse(csr)) => sparse::add_transposed(csr, rows, &gradient, width, target),
                    _ => {
                        for (slice, &row) in gradient.chunks_exact(width).zip(rows) {
                            add_scaled(&mut target[row * width..], 1.0, slice);
                        }
                    }
                }
            }
        })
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
        rows.chunks(self.chunk).try_for_each(|rows| self.reverse(at, rows, seed, &mut targets))
    }
}
