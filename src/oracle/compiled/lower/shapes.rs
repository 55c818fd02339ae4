//! Operations that move entries without changing them.

use burn::tensor::Slice;
use burn_ir::{BaseOperationIr as Base, SelectOpIr, TensorIr};

use super::super::elementwise::Binary;
use super::super::graph::{Graph, Height, Id, Op};
use super::super::unsupported::Unsupported;
use super::axes::along;
use super::{Lowered, Lowerer, number};

impl Lowerer<'_> {
    pub(super) fn base(&mut self, op: &Base, out: &TensorIr) -> Lowered<Option<Id>> {
        let shape = self.shape(out)?;
        let id = match op {
            Base::Zeros(_) => self.graph.fill(0.0, shape),
            Base::Ones(_) => self.graph.fill(1.0, shape),
            Base::Cast(op) => self.get(&op.input)?,
            Base::Expand(op) => self.get_as(&op.input, out)?,
            Base::Reshape(op) => {
                let x = self.get(&op.input)?;
                self.graph.reshape(x, shape)?
            }
            Base::SwapDims(op) => {
                let mut axes: Vec<usize> = (0..out.shape.len()).collect();
                axes.swap(op.dim1, op.dim2);
                self.permuted(&op.input, &axes)?
            }
            Base::Permute(op) => self.permuted(&op.input, &op.axes)?,
            Base::Slice(op) => self.slice(&op.tensor, &op.ranges)?,
            Base::Flip(op) => {
                let step = |axis| if op.axes.contains(&axis) { -1 } else { 1 };
                let slices: Vec<Slice> =
                    (0..out.shape.len()).map(|axis| Slice::with_step(0, None, step(axis))).collect();
                self.slice(&op.input, &slices)?
            }
            Base::RepeatDim(op) if op.tensor.shape[op.dim] == 1 => self.get_as(&op.tensor, out)?,
            Base::RepeatDim(op) => self.along(&vec![&op.tensor; op.times], op.dim, join)?,
            Base::Cat(op) => self.along(&op.tensors.iter().collect::<Vec<_>>(), op.dim, join)?,
            Base::Select(op) => return self.select(op, out),
            Base::Gather(op) => self.along(&[&op.tensor, &op.indices], op.dim, |graph, ids| {
                let from = graph.shape(ids[0]);
                let wanted = graph.shape(ids[1]);
                if from.height != wanted.height {
                    return Err(Unsupported::AcrossRows);
                }
                Ok(graph.node(Op::Pick, ids, wanted))
            })?,
            Base::MaskWhere(op) => {
                let inputs = [self.get_as(&op.mask, out)?, self.get_as(&op.value, out)?, self.get_as(&op.tensor, out)?];
                self.graph.node(Op::Choose, &inputs, shape)
            }
            Base::MaskFill(op) => {
                let value = self.graph.fill(number(op.value), shape);
                let inputs = [self.get_as(&op.mask, out)?, value, self.get_as(&op.tensor, out)?];
                self.graph.node(Op::Choose, &inputs, shape)
            }
            Base::Equal(op) => self.binary(Binary::Equal, op, out)?,
            Base::EqualElem(op) => self.scalar(Binary::Equal, op)?,
            Base::NotEqual(op) => {
                let equal = self.binary(Binary::Equal, op, out)?;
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

    fn slice(&mut self, tensor: &TensorIr, slices: &[Slice]) -> Lowered {
        let mut value = (self.get(tensor)?, self.extent(tensor));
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
            value = along(self.graph, &[value], axis, |graph, ids| Ok(graph.columns(ids[0], kept)))?;
        }
        Ok(value.0)
    }

    fn select(&mut self, op: &SelectOpIr, out: &TensorIr) -> Lowered<Option<Id>> {
        let table = self.get(&op.tensor)?;
        let indices = self.get(&op.indices)?;
        let size = op.tensor.shape[op.dim];
        let count = self.graph.shape(indices).width;
        let chosen: Vec<f64> =
            match (&self.graph.nodes[indices].op, self.graph.shape(indices).height, self.graph.shape(table).height) {
                (_, Height::Batch(_), Height::Fixed(_)) if op.dim == 0 => {
                    return self.look_up(&op.tensor, &op.indices, out).map(Some);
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
    Ok(graph.join(parts))
}
