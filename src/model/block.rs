//! The rows of one step, and the ways a model turns them into tensors.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use burn::module::Param;
use burn::nn::Linear;
use burn::tensor::{Device, IndexingUpdateOp, Int, Tensor};

use super::guard::refuse;
use super::noise::{Distribution, Draw, Visit};
use super::{Place, Side, Sides};
use crate::data::{Matrix, Storage};

/// The most noise for one row, beyond which a block would not fit in memory.
const MOST_NOISE: usize = 1 << 20;
pub(crate) const ACCIDENTAL_BROADCAST: &str = "has a column for each row of the batch, as when an n by 1 tensor meets a 1 by n \
    one and both are broadcast; make both columns, with `unsqueeze_dim(1)` in place of `unsqueeze()`";
/// What a placeholder is filled with, which tells it from a tensor that the model makes. `f32` and `i32` hold it exactly.
pub(crate) const PLACEHOLDER: f64 = -1_987_654_272.0;
const DECLARE_AGAIN: &str = "declare the problem on those rows too, and pass it to `validate_on`";

/// The rows of one step. Its tensors are on the run's device and in its precision.
#[derive(Clone)]
pub struct Block(Rc<Inner>);

struct Inner {
    rows: Vec<usize>,
    place: Place,
    symbolic: bool,
    visit: Visit,
    recording: RefCell<Recording>,
}

/// What a forward pass was given and what it asked for.
#[derive(Default)]
pub(crate) struct Recording {
    /// The address of each bound parameter. An id would not do: a transformed copy keeps its id.
    known: Vec<(usize, Side, usize)>,
    /// Results that the engine computed from the flat values, so that the parameter need not be bound.
    pub prepared: Vec<(Access, Tensor<2>)>,
    pub accesses: Vec<Access>,
    pub matrices: Vec<Matrix>,
    /// Columns that were made dense.
    pub dense_width: usize,
    /// The placeholders of a symbolic pass, in the order of their creation.
    pub symbols: Vec<Symbol>,
    pub read_indices: bool,
    /// The calls for noise so far.
    pub draws: usize,
    /// How many input gradients lie within each other, at the most.
    pub derivative_order: usize,
    /// Whether the problem has declared that its rows are coupled.
    pub is_coupled: bool,
    pub has_own_losses: bool,
    pub has_stopped_gradients: bool,
    /// Each schedule's epochs, and its values at the start and in the middle.
    pub schedules: Vec<(usize, [f64; 2])>,
    /// Matrices of the declared data, each with the one that is read in its place.
    substitutes: Vec<[Matrix; 2]>,
}

/// A parameter's use that reads only the part of it that the block's rows select.
#[derive(Clone)]
pub(crate) struct Access {
    pub side: Side,
    pub slot: usize,
    /// The rows that multiply it, or none if each row takes its own slice.
    pub through: Option<Matrix>,
}

impl PartialEq for Access {
    fn eq(&self, other: &Self) -> bool {
        let same_rows = match (&self.through, &other.through) {
            (Some(a), Some(b)) => a.is(b),
            (a, b) => a.is_none() && b.is_none(),
        };
        self.side == other.side && self.slot == other.slot && same_rows
    }
}

/// What a placeholder stands for.
#[derive(Clone)]
pub(crate) enum Symbol {
    Param(Side, usize),
    /// Running statistics, from this offset on among those of both players.
    Statistic {
        offset: usize,
        /// Whether their layer is in training, where it normalises by its block and moves them.
        is_training: bool,
    },
    Data(Matrix),
    RowIndex,
    Noise(Draw),
    /// The input of the operation before it, as the variable of an input gradient.
    Watched,
    /// The gradient of the input of the operation before it, in the latest watched tensor.
    InputGradient,
    /// The input of the operation before it, with no gradient.
    Stopped,
    /// A number for each count of finished epochs.
    Scheduled(Arc<[f64]>),
}

pub(super) fn address<const D: usize>(param: &Param<Tensor<D>>) -> usize {
    std::ptr::from_ref::<Tensor<D>>(param).addr()
}

impl Block {
    /// The block's rows of a matrix, as a dense `[rows, columns]` tensor.
    pub fn take(&self, matrix: &Matrix) -> Tensor<2> {
        let matrix = &self.resolve(matrix);
        self.note(matrix);
        let shape = [self.rows(), matrix.columns()];
        if self.0.symbolic {
            return self.symbol(Symbol::Data(matrix.clone()), shape);
        }
        self.0.recording.borrow_mut().dense_width += matrix.columns();
        let mut values = vec![0.0; shape[0] * shape[1]];
        matrix.gather(&self.0.rows, &mut values);
        self.0.place.tensor(values, shape)
    }

    /// A linear layer applied to the block's rows of a matrix. Sparse rows stay sparse.
    pub fn through(&self, matrix: &Matrix, layer: &Linear) -> Tensor<2> {
        let declared = matrix;
        let matrix = &self.resolve(declared);
        let inputs = layer.weight.dims()[0];
        if inputs != matrix.columns() {
            let columns = matrix.columns();
            refuse(format!("a layer takes {inputs} inputs, but the rows have {columns} features; give it {columns}"));
        }
        let prepared = self.access(&layer.weight, Some(matrix));
        if self.0.symbolic || matches!(matrix.storage(), Storage::Dense(_)) {
            return layer.forward(self.take(declared));
        }
        self.note(matrix);
        let product = prepared.unwrap_or_else(|| self.sparse_product(matrix, layer.weight.val()));
        match &layer.bias {
            Some(bias) => product + bias.val().unsqueeze(),
            None => product,
        }
    }

    /// Each row's own slice of an `[n, width]` parameter.
    ///
    /// A step then touches only the block's slices, and a slice of `u` moves by `η̂ ∇H_i`, without the `1/n`.
    pub fn own(&self, param: &Param<Tensor<2>>) -> Tensor<2> {
        let slices = param.dims()[0];
        if self.0.symbolic {
            self.0.recording.borrow_mut().symbols.push(Symbol::RowIndex);
            let indices = Tensor::<1, Int>::full([self.rows()], PLACEHOLDER as i32, &self.recording_device());
            return param.val().select(0, indices);
        }
        if self.0.rows.iter().any(|&row| row >= slices) {
            refuse(format!(
                "`own` was given a parameter with only {slices} slices; give it one for each row of the data"
            ));
        }
        let select = || param.val().select(0, self.0.place.indices(self.0.rows.iter().copied()));
        self.access(param, None).unwrap_or_else(select)
    }

    /// Numbers that are the same for every row, as a `[1, len]` tensor.
    pub fn constant(&self, values: &[f64]) -> Tensor<2> {
        self.0.place.tensor(values.to_vec(), [1, values.len()])
    }

    /// Standard normal numbers, as a `[rows, width]` tensor.
    ///
    /// They are a function of the run's seed, the epoch, the row and how many calls for noise came before this one in
    /// the forward pass. Between epochs, where a run is measured, they are always the same.
    pub fn noise(&self, width: usize) -> Tensor<2> {
        self.draw(Distribution::Normal, width)
    }

    /// Numbers that are uniform between 0 and 1, drawn as [`noise`](Self::noise) is.
    pub fn uniform(&self, width: usize) -> Tensor<2> {
        self.draw(Distribution::Uniform, width)
    }

    /// The number of rows in the block.
    pub fn rows(&self) -> usize {
        self.0.rows.len()
    }

    /// Builds a `[rows, width]` tensor by calling `fill` with each row's number and its slice.
    ///
    /// This is for rows that are not in a [`Matrix`]. A model that uses it runs on burn's tape.
    pub fn load(&self, width: usize, mut fill: impl FnMut(usize, &mut [f64])) -> Tensor<2> {
        if !self.0.recording.borrow().substitutes.is_empty() {
            refuse(format!("it builds its batch with `load`, which is tied to its own rows; {DECLARE_AGAIN}"));
        }
        self.0.recording.borrow_mut().read_indices = true;
        self.0.recording.borrow_mut().dense_width += width;
        let mut values = vec![0.0; self.rows() * width];
        if !self.0.symbolic {
            values.chunks_mut(width.max(1)).zip(&self.0.rows).for_each(|(slice, &row)| fill(row, slice));
        }
        self.0.place.tensor(values, [self.rows(), width])
    }

    pub(super) fn draw(&self, distribution: Distribution, width: usize) -> Tensor<2> {
        if !(1..=MOST_NOISE).contains(&width) {
            refuse(format!("it asks for noise of width {width}; give a width from 1 to {MOST_NOISE}"));
        }
        let draw = Draw { distribution, call: self.0.recording.borrow().draws };
        self.0.recording.borrow_mut().draws += 1;
        let shape = [self.rows(), width];
        if self.0.symbolic {
            return self.symbol(Symbol::Noise(draw), shape);
        }
        self.0.recording.borrow_mut().dense_width += width;
        let mut values = vec![0.0; self.rows() * width];
        draw.fill(self.0.visit, &self.0.rows, width, &mut values);
        self.0.place.tensor(values, shape)
    }

    /// The outputs of a game in which each player has a loss: what `w` lowers, and what `u` raises.
    pub(crate) fn own_losses(&self, losses: Sides<Tensor<2>>) -> Tensor<2> {
        let w = self.column("the model's loss", losses.w);
        let u = self.column("the adversary's loss", losses.u);
        self.0.recording.borrow_mut().has_own_losses = true;
        Tensor::cat(vec![w, -u], 1)
    }

    /// The tensor itself, if it has one number for each row.
    pub(crate) fn column(&self, what: &str, tensor: Tensor<2>) -> Tensor<2> {
        let tensor = self.spread_if_coupled(tensor);
        let [height, width] = tensor.dims();
        if height == width && height == self.rows() && height > 1 {
            refuse(format!("{what} should be one number for each row, but {ACCIDENTAL_BROADCAST}"));
        }
        if [height, width] != [self.rows(), 1] {
            refuse(format!(
                "{what} is a {height} by {width} tensor for {} rows; give one number for each row, \
                 and leave the mean to the solver",
                self.rows()
            ));
        }
        tensor
    }

    /// The tensor itself, if it has a row for each row.
    pub(crate) fn columns(&self, what: &str, tensor: Tensor<2>) -> Tensor<2> {
        let tensor = self.spread_if_coupled(tensor);
        if tensor.dims()[0] == self.rows() { tensor } else { self.column(what, tensor) }
    }

    /// Where rows are coupled, one row of outputs may stand for the whole block.
    pub(crate) fn spread_if_coupled(&self, tensor: Tensor<2>) -> Tensor<2> {
        let [height, width] = tensor.dims();
        if height == 1 && self.0.recording.borrow().is_coupled { tensor.expand([self.rows(), width]) } else { tensor }
    }

    /// A column whose mean is this one number.
    pub(crate) fn for_each_row<const D: usize>(&self, what: &str, number: Tensor<D>) -> Tensor<2> {
        let shape = number.dims();
        if shape != [1; D] {
            refuse(format!("{what} is a tensor of shape {shape:?}; give one number, as `.sum()` does"));
        }
        self.entries_for_each_row(number)
    }

    /// A column for each entry of a tensor, whose mean is that entry.
    pub(crate) fn entries_for_each_row<const D: usize>(&self, tensor: Tensor<D>) -> Tensor<2> {
        let entries: usize = tensor.dims().iter().product();
        tensor.reshape([1, entries]).expand([self.rows(), entries])
    }

    pub(crate) fn new(rows: &[usize], place: Place, visit: Visit) -> Self {
        Self(Rc::new(Inner { rows: rows.to_vec(), place, symbolic: false, visit, recording: RefCell::default() }))
    }

    /// A block of `rows` unknown rows, on a capture device.
    pub(crate) fn symbolic(rows: usize, place: Place) -> Self {
        let visit = Visit::default();
        Self(Rc::new(Inner { rows: vec![0; rows], place, symbolic: true, visit, recording: RefCell::default() }))
    }

    /// Makes this block read other rows in place of the declared ones.
    pub(crate) fn substitute(&self, pairs: &[[Matrix; 2]]) {
        self.0.recording.borrow_mut().substitutes = pairs.to_vec();
    }

    fn resolve(&self, matrix: &Matrix) -> Matrix {
        let substitutes = &self.0.recording.borrow().substitutes;
        match substitutes.iter().find(|[declared, _]| declared.is(matrix)) {
            Some([_, other]) => other.clone(),
            None if substitutes.is_empty() => matrix.clone(),
            None => refuse(format!("it reads a matrix that is no part of its data; {DECLARE_AGAIN}")),
        }
    }

    pub(super) fn is_symbolic(&self) -> bool {
        self.0.symbolic
    }

    pub(super) fn visit(&self) -> Visit {
        self.0.visit
    }

    pub(crate) fn place(&self) -> &Place {
        &self.0.place
    }

    pub(crate) fn recording(&self) -> &RefCell<Recording> {
        &self.0.recording
    }

    pub(super) fn symbol<const D: usize>(&self, symbol: Symbol, shape: [usize; D]) -> Tensor<D> {
        let is_of_module = matches!(symbol, Symbol::Param(..) | Symbol::Statistic { .. });
        self.0.recording.borrow_mut().symbols.push(symbol);
        let placeholder = Tensor::full(shape, PLACEHOLDER, (&self.recording_device(), self.0.place.dtype));
        // burn cannot move a module to a recording in training mode. Its tensors are lifted afterwards.
        if is_of_module { placeholder } else { self.lift(placeholder) }
    }

    /// Where `full` is recorded as an operation. A device that differentiates makes the numbers instead.
    fn recording_device(&self) -> Device {
        self.0.place.device.clone().without_autodiff()
    }

    /// Puts a recorded tensor on the block's device, since dropout acts only where a device could differentiate.
    /// burn refuses to move it there, and a product with ones of that device does the same.
    pub(super) fn lift<const D: usize>(&self, tensor: Tensor<D>) -> Tensor<D> {
        let device = &self.0.place.device;
        if !device.is_autodiff() || tensor.dims().contains(&0) {
            return tensor;
        }
        Tensor::ones(tensor.dims(), (device, tensor.dtype())) * tensor
    }

    pub(super) fn introduce(&self, address: usize, side: Side, slot: usize) {
        self.0.recording.borrow_mut().known.push((address, side, slot));
    }

    fn note(&self, matrix: &Matrix) {
        if self.0.rows.iter().any(|&row| row >= matrix.rows()) {
            refuse(format!("a matrix has only {} rows; give it one for each row of the data", matrix.rows()));
        }
        self.0.recording.borrow_mut().matrices.push(matrix.clone());
    }

    /// Notes a use of a trainable parameter, and returns its result if the engine has prepared it.
    fn access(&self, param: &Param<Tensor<2>>, through: Option<&Matrix>) -> Option<Tensor<2>> {
        let mut recording = self.0.recording.borrow_mut();
        let &(_, side, slot) = recording.known.iter().find(|known| known.0 == address(param))?;
        let access = Access { side, slot, through: through.cloned() };
        let prepared = recording.prepared.iter().find(|(ready, _)| *ready == access).map(|(_, tensor)| tensor.clone());
        recording.accesses.push(access);
        prepared
    }

    /// The product in burn's own operations, for a weight that is frozen, computed, or used elsewhere too.
    fn sparse_product(&self, matrix: &Matrix, weight: Tensor<2>) -> Tensor<2> {
        let place = &self.0.place;
        // The leading zero keeps every tensor non-empty.
        let mut entries = vec![(0, 0, 0.0)];
        for (at, &row) in self.0.rows.iter().enumerate() {
            entries.extend(matrix.entries(row).map(|(column, value)| (at, column, value)));
        }
        let total = Tensor::zeros([self.rows(), weight.dims()[1]], (&place.device, place.dtype));
        let values = place.tensor(entries.iter().map(|entry| entry.2).collect(), [entries.len(), 1]);
        let terms = weight.select(0, place.indices(entries.iter().map(|entry| entry.1))) * values;
        total.select_assign(0, place.indices(entries.iter().map(|entry| entry.0)), terms, IndexingUpdateOp::Add)
    }
}

impl std::fmt::Debug for Block {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Block({} rows)", self.rows())
    }
}
