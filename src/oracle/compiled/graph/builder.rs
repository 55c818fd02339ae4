//! Building a graph. Equal subexpressions are one node, and simple identities are applied on the way.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};
use std::ops::Range;
use std::sync::Arc;

use super::node::{Height, Id, Node, Op, RandomTensor, Shape, Transposed};
use super::unsupported::Unsupported;
use crate::data::{Matrix, Storage};
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};
use crate::oracle::compiled::kernels::stripes::Striped;

/// Nodes in an order in which each follows its inputs.
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub matrices: Vec<Matrix>,
    /// In the order in which they are drawn, used or not.
    pub random_tensors: Vec<RandomTensor>,
    /// For each call of a batch norm in training, the offsets of its running statistics and the block's own values.
    pub block_statistics: Vec<(usize, Id)>,
    /// The number of rows that it is for, if they depend on each other. Without one it serves any number.
    pub block_rows: Option<usize>,
    stripe_rows: usize,
    /// The nodes by all of them that can be hashed, since numbers in an operation cannot.
    index: HashMap<NodeKey, Vec<Id>>,
}

type NodeKey = (Discriminant<Op>, usize, Vec<Id>, Shape);

impl Graph {
    pub fn new(stripe_rows: usize, block_rows: Option<usize>, matrices: Vec<Matrix>) -> Self {
        let (nodes, random_tensors, block_statistics, index) = Default::default();
        Self { nodes, matrices, random_tensors, block_statistics, block_rows, stripe_rows, index }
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
        let offset = match op {
            Op::Param(_, offset) | Op::Slice(offset) | Op::Random(offset) => offset,
            Op::Columns(ref columns) => columns[0],
            _ => 0,
        };
        let alike = self.index.entry((discriminant(&op), offset, inputs.to_vec(), shape)).or_default();
        alike.iter().copied().find(|&known| self.nodes[known].op == op).unwrap_or_else(|| {
            alike.push(self.nodes.len());
            self.nodes.push(Node { op, inputs: inputs.to_vec(), shape });
            self.nodes.len() - 1
        })
    }

    /// For each node, whether one of these is computed from it.
    pub fn needed_for(&self, results: impl IntoIterator<Item = Id>) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        results.into_iter().for_each(|id| needed[id] = true);
        for id in (0..needed.len()).rev() {
            if needed[id] {
                self.nodes[id].inputs.iter().for_each(|&input| needed[input] = true);
            }
        }
        needed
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
        self.node(Op::Random(self.random_tensors.len() - 1), &[], tensor.shape)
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
        self.index.clear();
        for Node { op, inputs, shape } in std::mem::take(&mut self.nodes) {
            let inputs: Vec<Id> = inputs.iter().map(|&input| ids[input]).collect();
            ids.push(match op {
                Op::Watch(_) => inputs[0],
                Op::Matmul(Transposed::Neither) => self.product(inputs[0], inputs[1], shape),
                _ => self.node(op, &inputs, shape),
            });
        }
        self.block_statistics.iter_mut().for_each(|(_, id)| *id = ids[*id]);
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
        if columns.is_sorted_by(|a, b| a + 1 == *b) {
            return self.slice(x, columns[0]..columns[0] + columns.len());
        }
        match self.nodes[x].op.clone() {
            Op::Columns(earlier) => {
                self.columns(self.nodes[x].inputs[0], columns.iter().map(|&at| earlier[at]).collect::<Vec<_>>())
            }
            _ => self.node(Op::Columns(columns.clone()), &[x], self.shape(x).with_width(columns.len())),
        }
    }

    /// A run of columns. One of a join comes from its parts, so a sequence that is written step by step is never copied.
    pub fn slice(&mut self, x: Id, run: Range<usize>) -> Id {
        let Node { op, inputs, shape } = self.nodes[x].clone();
        let sliced = shape.with_width(run.len());
        match op {
            _ if sliced == shape => x,
            Op::Fill(value) => self.fill(value, sliced),
            Op::Slice(start) => self.slice(inputs[0], start + run.start..start + run.end),
            Op::Columns(earlier) => self.columns(inputs[0], earlier[run].to_vec()),
            Op::Join => {
                let (mut parts, mut start) = (Vec::new(), 0);
                for part in inputs {
                    let end = start + self.shape(part).width;
                    if start < run.end && run.start < end {
                        parts.push(self.slice(part, run.start.max(start) - start..run.end.min(end) - start));
                    }
                    start = end;
                }
                self.join(&parts)
            }
            _ if run.len() == 1 => self.node(Op::Columns([run.start].into()), &[x], sliced),
            _ => self.node(Op::Slice(run.start), &[x], sliced),
        }
    }

    /// The parts side by side.
    pub fn join(&mut self, parts: &[Id]) -> Id {
        let width = parts.iter().map(|&part| self.shape(part).width).sum();
        if let [only] = parts { *only } else { self.node(Op::Join, parts, self.shape(parts[0]).with_width(width)) }
    }

    /// `x` with a run of its columns, from `start` on, replaced by those of `value`.
    pub fn overwrite(&mut self, x: Id, start: usize, value: Id) -> Id {
        let (end, width) = (start + self.shape(value).width, self.shape(x).width);
        let [before, after] = [0..start, end..width].map(|run| (!run.is_empty()).then(|| self.slice(x, run)));
        let parts_of = |id: Id| if self.nodes[id].op == Op::Join { self.nodes[id].inputs.clone() } else { vec![id] };
        let parts: Vec<Id> = [before, Some(value), after].into_iter().flatten().flat_map(parts_of).collect();
        self.join(&parts)
    }

    /// The same entries with the batch as rows, or as a fixed dimension. Only a graph for one block has both.
    pub fn view(&mut self, x: Id, shape: Shape) -> Result<Id, Unsupported> {
        let from = self.shape(x);
        let Some(rows) = self.block_rows.filter(|_| from.height.is_fixed() != shape.height.is_fixed()) else {
            return self.reshape(x, shape);
        };
        if let Op::Fill(value) = self.nodes[x].op {
            return Ok(self.fill(value, shape));
        }
        if shape.height.is_fixed() {
            let whole = self.input_of(x, &Op::OwnRows).unwrap_or_else(|| {
                let placed = self.node(Op::AmongRows, &[x], Shape::fixed(rows, from.width));
                self.all_reduce(placed)
            });
            return self.reshape(whole, shape);
        }
        let whole = self.reshape(x, Shape::fixed(rows, shape.width))?;
        let gathered = self.input_of(whole, &Op::AllReduce).and_then(|placed| self.input_of(placed, &Op::AmongRows));
        Ok(gathered.unwrap_or_else(|| self.node(Op::OwnRows, &[whole], shape)))
    }

    fn input_of(&self, x: Id, op: &Op) -> Option<Id> {
        (self.nodes[x].op == *op).then(|| self.nodes[x].inputs[0])
    }

    pub fn all_reduce(&mut self, x: Id) -> Id {
        self.node(Op::AllReduce, &[x], self.shape(x))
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
            Op::Fill(value) => Ok(self.fill(value, shape)),
            _ if [0, 1].into_iter().any(|batch| self.shape(x).len(batch) != shape.len(batch)) => {
                Err(Unsupported::AcrossRows)
            }
            Op::Reshape => self.reshape(self.nodes[x].inputs[0], shape),
            leaf @ (Op::Param(..) | Op::Constant(_)) => Ok(self.node(leaf, &[], shape)),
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
