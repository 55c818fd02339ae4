//! The reference engine: burn's own forward pass and reverse mode.

mod setup;

use burn::tensor::Tensor;
use rand::RngExt;

use super::{ModelShape, Oracle, Point, Seed, Side, Sides, Standing, Targets, sparse};
use crate::data::{Matrix, Storage};
use crate::error::{Error, Result};
use crate::model::{Access, Block, Leaf, Mode, Place, Program, Source, Turn, guarded, to_vec};
use crate::random::{Purpose, generator};
use crate::vector::{add_scaled, agree, all_finite};

/// The most rows in a pass, whose tensors then stay in the cache.
const MOST_ROWS: usize = 2048;
/// A reference pass copies every parameter, so it takes a row for every so many columns of a sparse matrix.
const COLUMNS_PER_REFERENCE_ROW: usize = 8;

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
    /// Whether it computes in `f32` though `f64` was asked for.
    is_narrowed: bool,
    draws: Draws,
    /// The epoch that is under way, if one is.
    epoch: Option<usize>,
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

/// A forward pass that is ready to be run in reverse.
struct TapedPass {
    output: Tensor<2>,
    leaves: Vec<Leaf>,
    block: Block,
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
            let pass = self.taped(at, rows, Mode::Trial, Binding::Both, &targets)?;
            out.copy_from_slice(&self.read(pass.output.clone(), rows.len())?);
            self.reverse(pass, rows, seed, &mut targets)?;
        }
        Ok(())
    }

    fn reference_chunk(&self) -> usize {
        let slices = |access: &Access| self.program.layouts()[access.side].slots[access.slot].shape[0];
        let has_dense_rows = self.chunk < MOST_ROWS;
        let widest = self.shortcuts.iter().filter(|_| !has_dense_rows).map(slices).max().unwrap_or(0);
        self.chunk.max(widest / COLUMNS_PER_REFERENCE_ROW)
    }

    /// Runs the model. One that may draw has the generator to itself meanwhile.
    fn forward<'v>(
        &self,
        mode: Mode,
        source: &dyn Fn(Side, usize) -> Source<'v>,
        block: &Block,
        rows: &[usize],
    ) -> Result<(Tensor<2>, Vec<Leaf>)> {
        let _turn = (self.draws != Draws::Never).then(Turn::take);
        guarded(|| {
            if let Draws::Seeded(seed) = self.draws {
                let mut key = crc32fast::Hasher::new();
                rows.iter().for_each(|&row| key.update(&(row as u64).to_le_bytes()));
                let mut rng = generator(seed, Purpose::Device, self.epoch.unwrap_or(0), key.finalize() as usize);
                self.program.place().device.seed(rng.random());
            }
            self.program.forward(mode, source, block)
        })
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
        let block = Block::new(rows, place);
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

    /// A forward pass on the tape, which tracks the players that have a target.
    fn taped(&self, at: Point, rows: &[usize], mode: Mode, binding: Binding, targets: &Targets) -> Result<TapedPass> {
        let tracked = Sides::from_fn(|side| targets[side].is_some());
        let block = self.block(at, rows, mode, binding, tracked);
        let source = |side, slot| self.source(at, side, slot, binding, tracked[side]);
        let (output, leaves) = self.forward(mode, &source, &block, rows)?;
        self.check_shape(output.dims(), rows.len())?;
        Ok(TapedPass { output, leaves, block })
    }

    fn reverse(&self, pass: TapedPass, rows: &[usize], seed: Seed, targets: &mut Targets) -> Result<()> {
        let TapedPass { output, leaves, block } = pass;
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
        let mode = if self.epoch.is_some() { Mode::Training } else { Mode::Trial };
        for rows in rows.chunks(self.chunk) {
            let pass = self.taped(at, rows, mode, Binding::Short, &targets)?;
            if !self.shortcuts.is_empty() && !all_finite(&self.read(pass.output.clone(), rows.len())?) {
                self.blame_shortcuts(at, rows)?;
            }
            self.reverse(pass, rows, seed, &mut targets)?;
        }
        Ok(())
    }

    fn begin_epoch(&mut self, epoch: usize, _at: Point) -> Result<Standing> {
        self.epoch = Some(epoch);
        Ok(Standing::Sound)
    }

    fn end_epoch(&mut self) {
        self.epoch = None;
    }

    /// A model may have come to read a blank parameter since the start, in a way that swallows the NaN.
    fn confirm(&mut self, at: Point) -> Result<Standing> {
        if self.shortcuts.is_empty() {
            return Ok(Standing::Sound);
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
        Ok(Standing::Sound)
    }
}
