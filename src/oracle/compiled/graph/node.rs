//! A node of the graph: an operation on row-major matrices, and the shape of its result.

use std::sync::Arc;

use burn::tensor::{DType, Distribution};

use crate::model::Draw;
use crate::oracle::Side;
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};
use crate::oracle::compiled::kernels::stripes::Striped;

pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Height {
    /// This number of rows for each row of the batch, as when each has several tokens.
    Batch(usize),
    /// The batch in stripes of this height, which is a power of two.
    Striped(usize),
    Fixed(usize),
}

impl Height {
    pub const BATCH: Self = Self::Batch(1);

    pub fn is_fixed(self) -> bool {
        matches!(self, Self::Fixed(_))
    }

    /// This height, `numerator / denominator` times.
    pub fn scaled(self, numerator: usize, denominator: usize) -> Self {
        match self {
            Self::Batch(rows) => Self::Batch(rows * numerator / denominator),
            Self::Fixed(rows) => Self::Fixed(rows * numerator / denominator),
            Self::Striped(_) => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub height: Height,
    pub width: usize,
}

impl Shape {
    pub const fn fixed(height: usize, width: usize) -> Self {
        Self { height: Height::Fixed(height), width }
    }

    pub fn with_width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    #[inline(always)]
    pub fn rows(self, batch: usize) -> usize {
        match self.height {
            Height::Batch(rows) => rows * batch,
            Height::Striped(lanes) => (batch + lanes - 1) & !(lanes - 1),
            Height::Fixed(rows) => rows,
        }
    }

    #[inline(always)]
    pub fn len(self, batch: usize) -> usize {
        self.rows(batch) * self.width
    }

    /// The entries that each row of the batch adds.
    pub fn width_for_each_row(self) -> usize {
        match self.height {
            Height::Batch(rows) => rows * self.width,
            Height::Striped(_) => self.width,
            Height::Fixed(_) => 0,
        }
    }
}

/// One tensor of numbers from burn's generator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RandomTensor {
    pub distribution: Distribution,
    pub dtype: DType,
    pub shape: Shape,
    /// How often the generator was seeded anew before it, as it is around each input gradient.
    pub stream: u64,
}

/// Which factor of a product is transposed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transposed {
    Neither,
    Left,
    Right,
}

/// An operation. Its operands are the node's inputs, in the order given here.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Op {
    /// Entries of a player's flat vector, from an offset on.
    Param(Side, usize),
    /// Running statistics, from an offset on.
    Statistic(usize),
    Constant(Arc<[f64]>),
    Fill(f64),
    /// The batch's rows of one of the graph's matrices.
    Data(usize),
    RowIndex,
    Noise(Draw),
    /// A number for each count of finished epochs.
    Scheduled(Arc<[f64]>),
    /// One of the graph's random tensors.
    Random(usize),
    /// Its input, as the variable of the input gradient with this number. No finished graph has one.
    Watch(usize),
    /// The weights of the outputs in a reverse pass.
    Seed,
    Unary(Unary),
    Binary(Binary),
    /// A binary function whose second operand is a number.
    Scalar(Binary, f64),
    /// Mask, value where it is on, value where it is off.
    Choose,
    /// Repeats a single row or column.
    Expand,
    /// The adjoint of `Expand`.
    Sum,
    /// The column of each row's first largest entry.
    ArgMax,
    /// These columns of the input.
    Columns(Arc<[usize]>),
    /// The adjoint of `Columns`.
    Spread(Arc<[usize]>),
    /// A run of columns, from this one on.
    Slice(usize),
    /// The adjoint of `Slice`.
    Unslice(usize),
    /// The inputs side by side.
    Join,
    Reshape,
    Transpose,
    Matmul(Transposed),
    /// A product for each pair of blocks, with the height of a block in each factor.
    Blockwise(Transposed, [usize; 2]),
    Striped(Striped),
    /// The batch's rows of a matrix, times the input. If they are dense, that is one column.
    Product(usize),
    /// The adjoint of `Product`.
    ProductAdjoint(usize),
    /// Values, indices: the indexed columns of each row.
    Pick,
    /// The adjoint of `Pick`.
    Place,
    /// Table, indices: the indexed rows of the table.
    Lookup,
    /// The adjoint of `Lookup`.
    LookupAdjoint,
    /// The sum of its input over all the parts that a block is cut into. It is its own adjoint.
    AllReduce,
    /// This part's rows, from a value that has those of the whole block.
    OwnRows,
    /// The adjoint of `OwnRows`: this part's rows in their places, among zeros.
    AmongRows,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    pub op: Op,
    pub inputs: Vec<Id>,
    pub shape: Shape,
}
