//! A computation on row-major matrices, in which equal subexpressions are one node.

use std::sync::Arc;

use super::draws::RandomTensor;
use super::elementwise::{Binary, Unary};
use super::stripes::Striped;
use super::unsupported::Unsupported;
use crate::data::{Matrix, Storage};
use crate::model::Draw;
use crate::oracle::Side;

pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Height {
    /// So many rows for each row of the batch, as when each has several tokens.
    Batch(usize),
    /// The batch in stripes of so many rows, a power of two.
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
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

/// Which factor of a product is transposed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Transposed {
    Neither,
    Left,
    Right,
}

/// An operation. Its operands are the node's inputs, in the order given here.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Op {
    /// Entries of a player's flat vector, from an offset on.
    Param(Side, usize),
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
    /// The inputs side by side.
    Join,
    Reshape,
    Transpose,
    Matmul(Transposed),
    /// A product for each pair of blocks, which have so many rows in each factor.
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
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    pub op: Op,
    pub inputs: Vec<Id>,
    pub shape: Shape,
}

/// Nodes in an order in which each follows its inputs.
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub matrices: Vec<Matrix>,
    /// In the order in which they are drawn, used or not.
    pub random_tensors: Vec<RandomTensor>,
    stripe_rows: usize,
}

impl Graph {
    pub fn new(stripe_rows: usize) -> Self {
        Self { nodes: Vec::new(), matrices: Vec::new(), random_tensors: Vec::new(), stripe_rows }
    }

    /// Whether it multiplies matrices, and not only a matrix by a vector.
    pub fn has_dense_products(&self) -> bool {
        self.nodes.iter().any(|node| match node.op {
            Op::Matmul(_) => !node.shape.height.is_fixed() && node.shape.width > 1,
            Op::Blockwise(..) | Op::Striped(_) => true,
            _ => false,
        })
    }

    /// A bound on the indices that are computed as floats.
    pub fn largest_index(&self) -> usize {
        let bound = |node: &Node| match node.op {
            Op::Lookup => self.shape(node.inputs[0]).rows(0),
            Op::Pick | Op::ArgMax => self.shape(node.inputs[0]).width,
            _ => 0,
        };
        self.nodes.iter().map(bound).max().unwrap_or(0)
    }

    pub fn node(&mut self, op: Op, inputs: &[Id], shape: Shape) -> Id {
        let node = Node { op, inputs: inputs.to_vec(), shape };
        let earliest = inputs.iter().max().map_or(0, |last| last + 1);
        self.nodes[earliest..].iter().position(|known| *known == node).map(|at| earliest + at).unwrap_or_else(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn shape(&self, id: Id) -> Shape {
        self.nodes[id].shape
    }

    pub fn data(&mut self, matrix: &Matrix) -> Id {
        let at = self.matrices.iter().position(|known| known.is(matrix)).unwrap_or_else(|| {
            self.matrices.push(matrix.clone());
            self.matrices.len() - 1
        });
        self.node(Op::Data(at), &[], Shape { height: Height::BATCH, width: matrix.columns() })
    }

    pub fn random(&mut self, tensor: RandomTensor) -> Id {
        self.random_tensors.push(tensor);
        self.node(Op::Random(self.random_tensors.len() - 1), &[], Shape { height: Height::BATCH, width: tensor.width })
    }

    /// The batch's rows as stripes.
    pub fn pack(&mut self, x: Id) -> Id {
        let shape = Shape { height: Height::Striped(self.stripe_rows), ..self.shape(x) };
        self.packed(x).unwrap_or_else(|| self.node(Op::Striped(Striped::Pack), &[x], shape))
    }

    pub fn unpack(&mut self, x: Id) -> Id {
        self.node(Op::Striped(Striped::Unpack), &[x], Shape { height: Height::BATCH, ..self.shape(x) })
    }

    /// The stripes that a node was unpacked from. A function of each entry stays among those, which saves two transposes.
    fn packed(&self, x: Id) -> Option<Id> {
        (self.nodes[x].op == Op::Striped(Striped::Unpack)).then(|| self.nodes[x].inputs[0])
    }

    /// Removes the watches, so that what was computed from one is shared with the same use of its input.
    /// It gives the output's new id.
    pub fn unwatch(&mut self, output: Id) -> Id {
        let mut ids: Vec<Id> = Vec::new();
        for Node { op, inputs, shape } in std::mem::take(&mut self.nodes) {
            let inputs: Vec<Id> = inputs.iter().map(|&input| ids[input]).collect();
            ids.push(match op {
                Op::Watch(_) => inputs[0],
                Op::Matmul(Transposed::Neither) => self.product(inputs[0], inputs[1], shape),
                _ => self.node(op, &inputs, shape),
            });
        }
        ids[output]
    }

    pub fn fill(&mut self, value: f64, shape: Shape) -> Id {
        self.node(Op::Fill(value), &[], shape)
    }

    pub fn unary(&mut self, f: Unary, x: Id) -> Id {
        let Node { op, inputs, shape } = self.nodes[x].clone();
        match (f, op) {
            (_, Op::Fill(value)) => self.fill(f.one(value), shape),
            (_, Op::Striped(Striped::Unpack)) => {
                let result = self.unary(f, inputs[0]);
                self.unpack(result)
            }
            (Unary::Neg, Op::Unary(Unary::Neg)) => inputs[0],
            (Unary::Decay, Op::Unary(Unary::Neg)) => self.unary(f, inputs[0]),
            (Unary::Exp, Op::Binary(Binary::LogSigmoid)) => self.logistic(Binary::Sigmoid, inputs[0]),
            _ => self.node(Op::Unary(f), &[x], shape),
        }
    }

    /// One of the functions of `x` and `exp(−|x|)`.
    pub fn logistic(&mut self, f: Binary, x: Id) -> Id {
        let (f, x) = match (f, &self.nodes[x].op) {
            (Binary::Sigmoid, Op::Unary(Unary::Neg)) => (Binary::SigmoidOfNeg, self.nodes[x].inputs[0]),
            (Binary::SigmoidOfNeg, Op::Unary(Unary::Neg)) => (Binary::Sigmoid, self.nodes[x].inputs[0]),
            _ => (f, x),
        };
        let decay = self.unary(Unary::Decay, x);
        self.binary(f, x, decay)
    }

    pub fn scalar(&mut self, f: Binary, x: Id, c: f64) -> Id {
        let Node { op, inputs, shape } = self.nodes[x].clone();
        match (f, op) {
            (_, Op::Fill(value)) => self.fill(f.one(value, c), shape),
            (Binary::Mul | Binary::Div | Binary::Pow, _) if c == 1.0 => x,
            (_, Op::Striped(Striped::Unpack)) => {
                let result = self.scalar(f, inputs[0], c);
                self.unpack(result)
            }
            (Binary::Add, Op::Unary(Unary::Neg)) => self.scalar(Binary::From, inputs[0], c),
            (Binary::Pow, _) if c == 0.0 => self.fill(1.0, shape),
            (Binary::Pow, _) if c == 2.0 => self.binary(Binary::Mul, x, x),
            (Binary::Pow, _) if c == -1.0 => self.unary(Unary::Recip, x),
            _ => self.node(Op::Scalar(f, c), &[x], shape),
        }
    }

    /// A binary function of two nodes of one shape.
    pub fn binary(&mut self, f: Binary, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.packed(a), self.packed(b)) {
            let result = self.binary(f, a, b);
            return self.unpack(result);
        }
        match (f, &self.nodes[a].op, &self.nodes[b].op) {
            (_, _, &Op::Fill(c)) => self.scalar(f, a, c),
            (Binary::Add | Binary::Mul, &Op::Fill(c), _) => self.scalar(f, b, c),
            (Binary::Add, _, Op::Unary(Unary::Neg)) => self.binary(Binary::Sub, a, self.nodes[b].inputs[0]),
            (Binary::Sub, _, Op::Unary(Unary::Neg)) => self.binary(Binary::Add, a, self.nodes[b].inputs[0]),
            _ => self.node(Op::Binary(f), &[a, b], self.shape(a)),
        }
    }

    /// `on` where the mask is on, else `off`.
    pub fn choose(&mut self, mask: Id, on: Id, off: Id) -> Id {
        if let [Some(mask), Some(on), Some(off)] = [mask, on, off].map(|id| self.packed(id)) {
            let result = self.choose(mask, on, off);
            return self.unpack(result);
        }
        self.node(Op::Choose, &[mask, on, off], self.shape(mask))
    }

    pub fn expand(&mut self, x: Id, shape: Shape) -> Result<Id, Unsupported> {
        let from = self.shape(x);
        if (from.height != shape.height && from.height != Height::Fixed(1))
            || (from.width != shape.width && from.width != 1)
        {
            return Err(Unsupported::AcrossRows);
        }
        Ok(self.broadcast(x, shape))
    }

    /// [`expand`](Self::expand) for shapes that are known to fit.
    pub fn broadcast(&mut self, x: Id, shape: Shape) -> Id {
        match self.nodes[x].op {
            _ if self.shape(x) == shape => x,
            Op::Fill(value) => self.fill(value, shape),
            _ => self.node(Op::Expand, &[x], shape),
        }
    }

    pub fn sum(&mut self, x: Id, shape: Shape) -> Id {
        if self.shape(x) == shape { x } else { self.node(Op::Sum, &[x], shape) }
    }

    pub fn columns(&mut self, x: Id, columns: impl IntoIterator<Item = usize>) -> Id {
        let columns: Arc<[usize]> = columns.into_iter().collect();
        let shape = self.shape(x);
        if columns.iter().copied().eq(0..shape.width) {
            return x;
        }
        if let Node { op: Op::Columns(earlier), inputs, .. } = self.nodes[x].clone() {
            let composed: Vec<usize> = columns.iter().map(|&column| earlier[column]).collect();
            return self.columns(inputs[0], composed);
        }
        let width = columns.len();
        self.node(Op::Columns(columns), &[x], shape.with_width(width))
    }

    /// The parts side by side.
    pub fn join(&mut self, parts: &[Id]) -> Id {
        let width = parts.iter().map(|&part| self.shape(part).width).sum();
        if let [only] = parts { *only } else { self.node(Op::Join, parts, self.shape(parts[0]).with_width(width)) }
    }

    /// All entries in one row, or in one for each row of the batch.
    pub fn in_one_row(&mut self, x: Id) -> Result<Id, Unsupported> {
        let shape = self.shape(x);
        self.reshape(x, Shape { height: shape.height.scaled(1, shape.rows(1)), width: shape.len(1) })
    }

    /// The same entries in rows of this width.
    pub fn in_rows_of(&mut self, x: Id, width: usize) -> Result<Id, Unsupported> {
        let shape = self.shape(x);
        self.reshape(x, Shape { height: shape.height.scaled(shape.width, width), width })
    }

    pub fn reshape(&mut self, x: Id, shape: Shape) -> Result<Id, Unsupported> {
        match self.nodes[x].op.clone() {
            _ if self.shape(x) == shape => Ok(x),
            _ if [0, 1].into_iter().any(|batch| self.shape(x).len(batch) != shape.len(batch)) => {
                Err(Unsupported::AcrossRows)
            }
            Op::Reshape => self.reshape(self.nodes[x].inputs[0], shape),
            leaf @ (Op::Param(..) | Op::Constant(_) | Op::Fill(_)) => Ok(self.node(leaf, &[], shape)),
            _ => Ok(self.node(Op::Reshape, &[x], shape)),
        }
    }

    pub fn transpose(&mut self, x: Id) -> Result<Id, Unsupported> {
        let Shape { height: Height::Fixed(height), width } = self.shape(x) else { return Err(Unsupported::AcrossRows) };
        if height == 1 || width == 1 {
            return self.reshape(x, Shape::fixed(width, height));
        }
        Ok(self.node(Op::Transpose, &[x], Shape::fixed(width, height)))
    }

    pub fn matmul(&mut self, a: Id, b: Id) -> Result<Id, Unsupported> {
        if !self.shape(b).height.is_fixed() {
            return Err(Unsupported::AcrossRows);
        }
        Ok(self.product(a, b, self.shape(a).with_width(self.shape(b).width)))
    }

    fn product(&mut self, a: Id, b: Id, shape: Shape) -> Id {
        let is_sparse = |matrix: usize| matches!(self.matrices[matrix].storage(), Storage::Sparse(_));
        match (&self.nodes[a].op, &self.nodes[b].op) {
            (&Op::Data(matrix), _) if is_sparse(matrix) || shape.width == 1 => {
                self.node(Op::Product(matrix), &[b], shape)
            }
            (_, Op::Transpose) => self.node(Op::Matmul(Transposed::Right), &[a, self.nodes[b].inputs[0]], shape),
            _ => self.node(Op::Matmul(Transposed::Neither), &[a, b], shape),
        }
    }
}
