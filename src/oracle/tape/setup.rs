//! What the tape learns of a model before a run: its shape, where it runs right, its shortcuts and its draws.

use burn::tensor::{CapturedGraph, DType};

use super::{Binding, Draws, MOST_ROWS, Narrowing, Tape};
use crate::data::Storage;
use crate::error::{Error, Result};
use crate::model::{
    ACCIDENTAL_BROADCAST, Access, Block, Conduct, Mode, Place, Precision, Program, Slot, Turn, default_device, guarded,
    is_cpu, is_ndarray,
};
use crate::oracle::capture::{BATCHES, Rounding, capture, uses_gelu};
use crate::oracle::support::Sparsity;
use crate::oracle::{ModelShape, Oracle, ParameterSupport, Point, SharedGeometry, Side, Sides};
use crate::random::{jitter, spread};
use crate::vector::{agree, all_finite, is_same};

/// What a parameter with shortcuts is filled with, to see if the model reads it directly. `max_pair` and masks
/// swallow a NaN, but not both of the others. The last one stays.
const FILLERS: [f64; 3] = [1e9, -1e9, f64::NAN];
/// The rows on which two passes must give the same bits, for a model to count as drawing nothing.
const ROWS_TO_SHOW_DRAWS: usize = 64;
/// Outputs in training and in evaluation differ if they do by this share. burn rounds some through `f32` in one mode.
const MODES_DIFFER: f64 = 1e-4;

fn is_mismatch_of_types(error: &Error) -> bool {
    error.to_string().to_lowercase().contains("dtype")
}

impl<'a> Tape<'a> {
    /// Runs the model on a few rows to learn its shape and how it reads its parameters.
    pub fn new(program: &'a mut dyn Program, rows: usize, start: Point, epsilon: f64) -> Result<Self> {
        if rows == 0 {
            return Err(Error::Data("there are no rows".into()));
        }
        let model_shape = ModelShape {
            rows,
            outputs: 0,
            support: Sides::default(),
            geometry: SharedGeometry::default(),
            epsilon,
            layers: Sides::default(),
            input_scales: Vec::new(),
            is_random: false,
            is_known_smooth: false,
            has_own_losses: false,
            has_stopped_gradients: false,
            scheduled_epochs: 0,
            seed: 0,
        };
        let mut tape = Self {
            program,
            model_shape,
            shortcuts: Vec::new(),
            chunk: 1,
            matrices: Vec::new(),
            schedules: Vec::new(),
            narrowing: None,
            is_widened: false,
            derivative_order: 0,
            acts_in_training: false,
            is_coupled: false,
            draws: Draws::Unknown,
            epoch: None,
        };
        tape.avoid_approximate_derivatives()?;
        // The last row shows a matrix that is too short; values off the start show what zeros would hide.
        let mut sample = spread(rows, 6);
        sample.push(rows - 1);
        let nearby = Sides::from_fn(|side| jitter(start[side], 0.01, 0));
        let at = Sides::from_fn(|side| &nearby[side][..]);
        let (mut expected, block) = tape.first_pass(at, &sample)?;
        let recording = block.recording().take();
        tape.derivative_order = recording.derivative_order;
        if tape.derivative_order > 1 {
            tape.widen(at, &sample)?;
            expected = tape.plain(at, &sample, Binding::Full)?.0;
        }
        tape.is_coupled = recording.is_coupled;
        tape.refuse_a_column_for_each_row(at, &sample, expected.len() / sample.len())?;
        tape.model_shape.outputs = expected.len() / sample.len();
        tape.model_shape.has_stopped_gradients = recording.has_stopped_gradients;
        tape.model_shape.scheduled_epochs = recording.schedules.iter().map(|schedule| schedule.0).max().unwrap_or(0);
        tape.schedules = recording.schedules;
        tape.model_shape.has_own_losses = recording.has_own_losses;
        tape.model_shape.is_random = recording.draws > 0 || recording.is_coupled;
        tape.chunk = ((1 << 21) / recording.dense_width.max(1)).clamp(1, MOST_ROWS);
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
                let slots = &tape.program.layouts()[side].slots;
                let feeds_a_layer =
                    width > 1 && slots.iter().any(|next| next.shape.len() > 1 && next.shape[0] == width);
                let bias = shape.name.strip_suffix("weight").map(|layer| format!("{layer}bias"));
                let is_bias = |next: &Slot| Some(&next.name) == bias.as_ref() && next.range.len() == width;
                let has_intercept = slots.get(slot + 1).is_some_and(is_bias);
                let support = ParameterSupport { range: shape.range, width, inputs, sparsity, has_intercept };
                let is_layer =
                    shape.shape.len() > 1 && (shape.shape[0] > 1 || feeds_a_layer) && sparsity != Sparsity::OwnSlice;
                tape.model_shape.layers[side] += usize::from(is_layer);
                tape.model_shape.support[side].0.push(support);
            }
        }
        Ok(tape)
    }

    fn refuse_a_column_for_each_row(&self, at: Point, sample: &[usize], width: usize) -> Result<()> {
        let fewer = &sample[1..];
        let has_fewer_columns = |(outputs, _): (Vec<f64>, Block)| outputs.len() / fewer.len() < width;
        if width >= sample.len() && self.plain(at, fewer, Binding::Full).is_ok_and(has_fewer_columns) {
            return Err(Error::Model(format!("its output {ACCIDENTAL_BROADCAST}")));
        }
        Ok(())
    }

    /// The model's operations, if it runs in `f64` on a CPU and they can be recorded.
    fn operations(&self) -> Option<CapturedGraph> {
        let Place { device, dtype } = self.program.place();
        (*dtype == DType::F64 && is_cpu(device))
            .then(|| capture(self.program, BATCHES[0], Precision::F64, Conduct::Evaluation).0)?
    }

    /// Moves to flex, the other CPU backend, if ndarray would give a wrong gradient.
    fn avoid_approximate_derivatives(&mut self) -> Result<()> {
        let place = self.program.place().clone();
        if is_ndarray(&place.device) && self.operations().is_some_and(|captured| uses_gelu(&captured)) {
            guarded(|| self.program.relocate(Place { device: default_device(), ..place }))?;
        }
        Ok(())
    }

    /// `mask.float()` is `f32` on burn's devices, and so are the tables and the noise of some of its layers. None can
    /// meet an `f64` tensor. A model that fails here, and makes or holds all its tensors itself, is run in `f32`.
    fn first_pass(&mut self, at: Point, rows: &[usize]) -> Result<(Vec<f64>, Block)> {
        let error = match self.plain(at, rows, Binding::Full) {
            Ok(_)
                if let Err(error) = self.training_values(at, rows)
                    && is_mismatch_of_types(&error) =>
            {
                error
            }
            Ok(pass) => return Ok(pass),
            Err(error) => error,
        };
        if self.program.place().dtype != DType::F64 {
            return Err(error);
        }
        let records_wide = self.operations().is_some();
        let place = Place { dtype: DType::F32, ..self.program.place().clone() };
        guarded(|| self.program.relocate(place))?;
        if !records_wide && capture(self.program, BATCHES[0], Precision::F32, Conduct::Evaluation).0.is_none() {
            return Err(error);
        }
        self.narrowing = Some(if records_wide { Narrowing::Tape } else { Narrowing::TapeAndRecording });
        self.model_shape.epsilon = Precision::F32.epsilon();
        self.plain(at, rows, Binding::Full).map_err(|_| error)
    }

    /// Moves an `f32` run's tape to `f64`, if the model can follow.
    fn widen(&mut self, at: Point, rows: &[usize]) -> Result<()> {
        let place = self.program.place().clone();
        if place.dtype == DType::F64 || self.is_narrowed() {
            return Ok(());
        }
        guarded(|| self.program.relocate(Place { dtype: DType::F64, ..place.clone() }))?;
        self.is_widened = self.plain(at, rows, Binding::Full).is_ok() && self.training_values(at, rows).is_ok();
        if !self.is_widened {
            return guarded(|| self.program.relocate(place));
        }
        self.model_shape.epsilon = Precision::F64.epsilon();
        Ok(())
    }

    /// Makes the tape fit to check a plan of batch norm. Its own sums over a block lose most digits of `f32`.
    pub fn widen_batch_statistics(&mut self, start: Point) -> Result<()> {
        if self.statistics().is_empty() {
            return Ok(());
        }
        self.widen(start, &spread(self.model_shape.rows, self.chunk.min(6)))
    }

    /// Lets one pass take this number of rows, since their outputs depend on each other.
    pub fn keep_together(&mut self, rows: usize) {
        self.chunk = rows;
    }

    pub fn is_coupled(&self) -> bool {
        self.is_coupled
    }

    pub(in crate::oracle) fn acts_in_training(&self) -> bool {
        self.acts_in_training
    }

    pub fn derivative_order(&self) -> usize {
        self.derivative_order
    }

    pub(in crate::oracle) fn is_narrowed(&self) -> bool {
        self.narrowing.is_some()
    }

    /// The precision that the model can be recorded in. A plan still computes in the wanted one.
    pub(in crate::oracle) fn recorded_precision(&self) -> Precision {
        match self.narrowing {
            Some(Narrowing::TapeAndRecording) => Precision::F32,
            _ if self.is_widened => Precision::F64,
            _ => self.wanted_precision(),
        }
    }

    /// The precision that the run was asked for.
    pub(in crate::oracle) fn wanted_precision(&self) -> Precision {
        if self.is_widened || (self.program.place().dtype == DType::F32 && !self.is_narrowed()) {
            Precision::F32
        } else {
            Precision::F64
        }
    }

    /// What it rounds, whatever the model's operations are.
    pub(in crate::oracle) fn rounding(&self) -> Rounding {
        if self.is_narrowed() || self.is_widened || self.derivative_order > 1 {
            Rounding::Values
        } else if self.derivative_order > 0 {
            // Differences lose about as many digits.
            Rounding::Gradients
        } else {
            Rounding::Nothing
        }
    }

    pub(in crate::oracle) fn takes_differences(&self) -> bool {
        self.derivative_order > 0
    }

    /// Raises the stated rounding error if burn takes some of the model's values through `f32`.
    pub fn allow_for_rounding(&mut self) {
        if self.derivative_order > 1 {
            self.model_shape.epsilon = Precision::F32.epsilon();
        }
        let device = &self.program.place().device;
        if self.operations().is_some_and(|captured| Rounding::of(&captured, device) == Rounding::Values) {
            self.model_shape.epsilon = Precision::F32.epsilon();
        }
    }

    /// Finds out whether the model draws, and if so makes its draws come from the seed.
    ///
    /// The generator is not touched for a model that does not, so layers that are built later draw as they would have.
    pub fn seed_draws(&mut self, seed: u64, start: Point) -> Result<()> {
        self.model_shape.seed = seed;
        let nearby = Sides::from_fn(|side| jitter(start[side], 0.01, 0));
        let rows = spread(self.model_shape.rows, ROWS_TO_SHOW_DRAWS.min(self.chunk));
        // Few rows are visited several times, so that a rare draw shows too.
        let rows: Vec<usize> = rows.into_iter().cycle().take(ROWS_TO_SHOW_DRAWS.min(self.chunk.max(2))).collect();
        let outputs = || self.training_values(Sides { w: &nearby.w, u: &nearby.u }, &rows);
        // Between two turns, another thread could seed the generator back to where the first pass found it.
        let _turn = Turn::take();
        let trained = outputs()?;
        let repeats = is_same(&trained, &outputs()?);
        let evaluated = self.plain(Sides { w: &nearby.w, u: &nearby.u }, &rows, Binding::Short)?.0;
        if !repeats && self.derivative_order > 1 {
            let problem = "it has dropout beside one `input_gradient` inside another; draw its masks with `Noise`";
            return Err(Error::Model(problem.into()));
        }
        self.acts_in_training = !repeats || !agree(&evaluated, &trained, MODES_DIFFER);
        self.model_shape.is_random |= self.acts_in_training;
        self.draws = if repeats { Draws::Never } else { Draws::Seeded(seed) };
        Ok(())
    }

    /// Whether two passes on the same rows were seen to differ.
    pub fn draws(&self) -> bool {
        matches!(self.draws, Draws::Seeded(_))
    }

    fn expect_rows(&self, what: &str, found: usize) -> Result<()> {
        let rows = self.model_shape.rows;
        if found == rows {
            return Ok(());
        }
        Err(Error::Model(format!("{what} has {found} rows, but the data has {rows}; give it one for each")))
    }

    /// Keeps the shortcuts for one parameter if the model does not read it in any other way.
    fn try_shortcuts(&mut self, uses: Vec<Access>, at: Point, sample: &[usize], expected: &[f64]) -> Result<Sparsity> {
        let dense =
            |access: &Access| access.through.as_ref().is_some_and(|rows| matches!(rows.storage(), Storage::Dense(_)));
        let Some(first) = uses.first().filter(|_| !uses.iter().any(dense)).cloned() else { return Ok(Sparsity::Dense) };
        let earlier = self.shortcuts.len();
        self.shortcuts.extend(uses);
        let mut is_unread = all_finite(expected);
        for filler in FILLERS {
            guarded(|| self.program.fill(first.side, first.slot, filler))?;
            let same = |(found, _): (Vec<f64>, Block)| agree(expected, &found, 1e4 * self.model_shape.epsilon);
            is_unread = is_unread && self.plain(at, sample, Binding::Short).is_ok_and(same);
        }
        if !is_unread || self.descends_from(first.side, first.slot, at, sample) {
            self.shortcuts.truncate(earlier);
        }
        Ok(match (self.shortcuts.len() - earlier, first.through) {
            (1, Some(_)) => Sparsity::Nonzeros,
            (1, None) => Sparsity::OwnSlice,
            _ => Sparsity::Dense,
        })
    }

    /// Whether the outputs descend from the parameter itself, beside its prepared products, even with a slope of 0.
    pub(in crate::oracle) fn descends_from(
        &self,
        tracked_side: Side,
        tracked_slot: usize,
        at: Point,
        rows: &[usize],
    ) -> bool {
        let block = self.block(at, rows, Mode::Trial, Binding::Both, Sides::default());
        let source =
            |side, slot| self.source(at, side, slot, Binding::Both, (side, slot) == (tracked_side, tracked_slot));
        // A model that cannot run in training mode may still be applied.
        let Ok((output, _)) = self.forward(Mode::Trial, &source, &block, rows) else { return false };
        let is_tracked = output.is_tracked();
        if is_tracked {
            // Only a reverse pass frees the tape.
            drop(guarded(|| output.backward()));
        }
        is_tracked
    }
}
