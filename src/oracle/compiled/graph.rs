//! A computation on row-major matrices, in which equal subexpressions are one node.

use std::sync::Arc;

use super::elementwise::{Binary, Unary};
use super::unsupported::Unsupported;
use crate::data::Matrix;
use crate::model::Draw;
use crate::oracle::Side;

pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Height {
    /// One row for each row of the batch.
    Batch,
    Fixed(usize),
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
            Height::Batch => batch,
            Height::Fixed(rows) => rows,
        }
    }

    #[inline(always)]
    pub fn len(self, batch: usize) -> usize {
        self.rows(batch) * self.width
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
    /// The batch's rows of a matrix, times the input.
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
#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub matrices: Vec<Matrix>,
}

impl Graph {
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
        self.node(Op::Data(at), &[], Shape { height: Height::Batch, width: matrix.columns() })
    }

    /// Removes the watches, so that what was computed from one is shared with the same use of its input.
    /// It gives the output's new id.
    pub fn unwatch(&mut self, output: Id) -> Id {
        let mut ids: Vec<Id> = Vec::new();
        for Node { op, inputs, shape } in std::mem::take(&mut self.nodes) {
            let inputs: Vec<Id> = inputs.iter().map(|&input| ids[input]).collect();
            ids.push(match (&op, inputs.first().map(|&first| &self.nodes[first].op)) {
                (Op::Watch(_), _) => inputs[0],
                (Op::Matmul(Transposed::Neither), Some(&Op::Data(matrix))) => {
                    self.node(Op::Product(matrix), &inputs[1..], shape)
                }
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
        self.node(Op::Binary(f), &[x, decay], self.shape(x))
    }

    pub fn scalar(&mut self, f: Binary, x: Id, c: f64) -> Id {
        let Node { op, inputs, shape } = self.nodes[x].clone();
        match (f, op) {
            (_, Op::Fill(value)) => self.fill(f.one(value, c), shape),
            (Binary::Mul | Binary::Div | Binary::Pow, _) if c == 1.0 => x,
            (Binary::Add, Op::Unary(Unary::Neg)) => self.scalar(Binary::From, inputs[0], c),
            (Binary::Pow, _) if c == 0.0 => self.fill(1.0, shape),
            (Binary::Pow, _) if c == 2.0 => self.binary(Binary::Mul, x, x),
            (Binary::Pow, _) if c == -1.0 => self.unary(Unary::Recip, x),
            _ => self.node(Op::Scalar(f, c), &[x], shape),
        }
    }

    /// A binary function of two nodes of one shape.
    pub fn binary(&mut self, f: Binary, a: Id, b: Id) -> Id {
        match (f, &self.nodes[a].op, &self.nodes[b].op) {
            (_, _, &Op::Fill(c)) => self.scalar(f, a, c),
            (Binary::Add | Binary::Mul, &Op::Fill(c), _) => self.scalar(f, b, c),
            (Binary::Add, _, Op::Unary(Unary::Neg)) => self.binary(Binary::Sub, a, self.nodes[b].inputs[0]),
            (Binary::Sub, _, Op::Unary(Unary::Neg)) => self.binary(Binary::Add, a, self.nodes[b].inputs[0]),
            _ => self.node(Op::Binary(f), &[a, b], self.shape(a)),
        }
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
        let width = columns.len();
        self.node(Op::Columns(columns), &[x], shape.with_width(width))
    }

    pub fn reshape(&mut self, x: Id, shape: Shape) -> Result<Id, Unsupported> {
        match self.nodes[x].op.clone() {
            _ if self.shape(x) == shape => Ok(x),
            _ if self.shape(x).height == Height::Batch || shape.height == Height::Batch => Err(Unsupported::AcrossRows),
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
        if self.shape(b).height == Height::Batch {
            return Err(Unsupported::AcrossRows);
        }
        let shape = self.shape(a).with_width(self.shape(b).width);
        Ok(match (&self.nodes[a].op, &self.nodes[b].op) {
            (&Op::Data(matrix), _) => self.node(Op::Product(matrix), &[b], shape),
            (_, Op::Transpose) => self.node(Op::Matmul(Transposed::Right), &[a, self.nodes[b].inputs[0]], shape),
            _ => self.node(Op::Matmul(Transposed::Neither), &[a, b], shape),
        })
    }
}
