//! Operations that move entries without changing them.

use burn::tensor::Slice;
use burn_ir::{BaseOperationIr as Base, SelectOpIr, TensorIr};

use super::super::elementwise::Binary;
use super::super::graph::{Graph, Height, Id, Op, Shape};
use super::super::unsupported::Unsupported;
use super::{Lowered, Lowerer, number};

impl Lowerer<'_> {
    pub(super) fn base(&mut self, op: &Base, shape: Shape) -> Lowered<Option<Id>> {
        let id = match op {
            Base::Zeros(_) => self.graph.fill(0.0, shape),
            Base::Ones(_) => self.graph.fill(1.0, shape),
            Base::Cast(op) => self.get(&op.input)?,
            Base::Expand(op) => self.get_as(&op.input, shape)?,
            Base::Reshape(op) => {
                let x = self.get(&op.input)?;
                self.graph.reshape(x, shape)?
            }
            Base::SwapDims(op) => self.transpose_if(&op.input, op.dim1 != op.dim2)?,
            Base::Permute(op) => self.transpose_if(&op.input, op.axes == [1, 0])?,
            Base::Slice(op) => self.slice(&op.tensor, &op.ranges)?,
            Base::Flip(op) => {
                let step = |axis| if op.axes.contains(&axis) { -1 } else { 1 };
                self.slice(&op.input, &[0, 1].map(|axis| Slice::with_step(0, None, step(axis))))?
            }
            Base::RepeatDim(op) if op.tensor.shape[op.dim] == 1 => self.get_as(&op.tensor, shape)?,
            Base::RepeatDim(op) => self.along(&vec![&op.tensor; op.times], op.dim, join)?,
            Base::Cat(op) => self.along(&op.tensors.iter().collect::<Vec<_>>(), op.dim, join)?,
            Base::Select(op) => return self.select(op, shape),
            Base::Gather(op) => self.along(&[&op.tensor, &op.indices], op.dim, |graph, ids| {
                let from = graph.shape(ids[0]);
                let wanted = graph.shape(ids[1]);
                if from.height != wanted.height {
                    return Err(Unsupported::AcrossRows);
                }
                Ok(graph.node(Op::Pick, ids, wanted))
            })?,
            Base::MaskWhere(op) => {
                let inputs =
                    [self.get_as(&op.mask, shape)?, self.get_as(&op.value, shape)?, self.get_as(&op.tensor, shape)?];
                self.graph.node(Op::Choose, &inputs, shape)
            }
            Base::MaskFill(op) => {
                let value = self.graph.fill(number(op.value), shape);
                let inputs = [self.get_as(&op.mask, shape)?, value, self.get_as(&op.tensor, shape)?];
                self.graph.node(Op::Choose, &inputs, shape)
            }
            Base::Equal(op) => self.binary(Binary::Equal, op, shape)?,
            Base::EqualElem(op) => self.scalar(Binary::Equal, op)?,
            Base::NotEqual(op) => {
                let equal = self.binary(Binary::Equal, op, shape)?;
                self.graph.scalar(Binary::From, equal, 1.0)
            }
            Base::NotEqualElem(op) => {
                let equal = self.scalar(Binary::Equal, op)?;
                self.graph.scalar(Binary::From, equal, 1.0)
            }
            _ => return Ok(None),
        };
        Ok(Some(id))
    }

    fn transpose_if(&mut self, tensor: &TensorIr, swaps_axes: bool) -> Lowered {
        let x = self.get(tensor)?;
        if swaps_axes { self.graph.transpose(x) } else { Ok(x) }
    }

    fn slice(&mut self, tensor: &TensorIr, slices: &[Slice]) -> Lowered {
        let mut x = self.get(tensor)?;
        for (axis, (slice, &size)) in slices.iter().zip(tensor.shape.iter()).enumerate() {
            let (range, step) = slice.to_range_and_step(size);
            let kept: Vec<usize> = if step > 0 {
                range.step_by(step as usize).collect()
            } else {
                range.rev().step_by(step.unsigned_abs()).collect()
            };
            if kept.iter().copied().eq(0..size) {
                continue;
            }
            x = match (axis, tensor.shape.len(), self.graph.shape(x).height) {
                (0, _, Height::Batch) => return Err(Unsupported::AcrossRows),
                (0, 2, _) => {
                    let transposed = self.graph.transpose(x)?;
                    let part = self.graph.columns(transposed, kept);
                    self.graph.transpose(part)?
                }
                _ => self.graph.columns(x, kept),
            };
        }
        Ok(x)
    }

    fn select(&mut self, op: &SelectOpIr, shape: Shape) -> Lowered<Option<Id>> {
        let table = self.get(&op.tensor)?;
        let indices = self.get(&op.indices)?;
        let size = op.tensor.shape[op.dim];
        let count = self.graph.shape(indices).width;
        let chosen: Vec<f64> =
            match (&self.graph.nodes[indices].op, self.graph.shape(indices).height, self.graph.shape(table).height) {
                (_, Height::Batch, Height::Fixed(_)) if op.dim == 0 => {
                    let table = self.graph.reshape(table, Shape::fixed(size, shape.width))?;
                    return Ok(Some(self.graph.node(Op::Lookup, &[table, indices], shape)));
                }
                (Op::Constant(values), ..) => values.to_vec(),
                (&Op::Fill(value), Height::Fixed(_), _) => vec![value; count],
                _ => return Ok(None),
            };
        if !chosen.iter().all(|index| (0.0..size as f64).contains(index)) {
            return Ok(None);
        }
        self.along(&[&op.tensor], op.dim, |graph, ids| {
            Ok(graph.columns(ids[0], chosen.iter().map(|&index| index as usize)))
        })
        .map(Some)
    }
}

fn join(graph: &mut Graph, parts: &[Id]) -> Lowered {
    let width = parts.iter().map(|&part| graph.shape(part).width).sum();
    Ok(if parts.len() == 1 { parts[0] } else { graph.node(Op::Join, parts, graph.shape(parts[0]).with_width(width)) })
}
