//! Operations that move entries without changing them.

use burn::tensor::{IndexingUpdateOp, Slice};
use burn_ir::{BaseOperationIr as Base, PadModeIr, PadOpIr, SelectOpIr, SliceAssignOpIr, TensorIr};

use super::super::unsupported::Unsupported;
use super::super::{Graph, Height, Id, Op};
use super::{Lowered, Lowerer, number};
use crate::oracle::compiled::kernels::elementwise::Binary;

impl Lowerer<'_> {
    pub(super) fn base(&mut self, op: &Base, out: &TensorIr) -> Lowered<Option<Id>> {
        let shape = self.shape(out)?;
        let id = match op {
            Base::Zeros(_) | Base::Empty(_) => self.graph.fill(0.0, shape),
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
            Base::Slice(op) => self.slice(&op.tensor, &op.ranges, out)?,
            Base::SliceAssign(op) => self.assign(op, out)?,
            Base::Flip(op) => {
                let step = |axis| if op.axes.contains(&axis) { -1 } else { 1 };
                let slices: Vec<Slice> =
                    (0..out.shape.len()).map(|axis| Slice::with_step(0, None, step(axis))).collect();
                self.slice(&op.input, &slices, out)?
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
            Base::Scatter(op) if op.update == IndexingUpdateOp::Add => {
                self.along(&[&op.value, &op.indices, &op.tensor], op.dim, |graph, ids| {
                    let shape = graph.shape(ids[2]);
                    if graph.shape(ids[0]) != graph.shape(ids[1]) || graph.shape(ids[0]).height != shape.height {
                        return Err(Unsupported::AcrossRows);
                    }
                    let placed = graph.node(Op::Place, &ids[..2], shape);
                    Ok(graph.binary(Binary::Add, ids[2], placed))
                })?
            }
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

    /// The coordinates that slices keep along each axis of a tensor's extent.
    fn kept(&self, tensor: &TensorIr, slices: &[Slice]) -> Lowered<Vec<Vec<usize>>> {
        let extent = self.extent(tensor);
        let along_axis = |(axis, &size): (usize, &usize)| {
            let (range, step) = slices.get(axis).map_or((0..size, 1), |slice| slice.to_range_and_step(size));
            match step {
                _ if range.is_empty() => Err(Unsupported::Empty),
                1 if range.len() == size => Ok((0..extent.lengths[axis]).collect()),
                _ if axis == 0 && extent.is_batched => Err(Unsupported::AcrossRows),
                1.. => Ok(range.step_by(step as usize).collect()),
                _ => Ok(range.rev().step_by(step.unsigned_abs()).collect()),
            }
        };
        tensor.shape.iter().enumerate().map(along_axis).collect()
    }

    fn slice(&mut self, tensor: &TensorIr, slices: &[Slice], out: &TensorIr) -> Lowered {
        let (x, extent, kept) = (self.get(tensor)?, self.extent(tensor), self.kept(tensor, slices)?);
        if let [rows, columns] = &kept[..]
            && rows.iter().copied().eq(0..extent.lengths[0])
            && extent.is_plain()
        {
            return Ok(self.graph.columns(x, columns.clone()));
        }
        let flat = self.graph.in_one_row(x)?;
        let found = self.graph.columns(flat, extent.positions(&kept));
        self.graph.reshape(found, self.shape(out)?)
    }

    fn assign(&mut self, op: &SliceAssignOpIr, out: &TensorIr) -> Lowered {
        let extent = self.extent(&op.tensor);
        let positions = extent.positions(&self.kept(&op.tensor, &op.ranges)?);
        if self.extent(&op.value).is_batched != extent.is_batched {
            return Err(Unsupported::AcrossRows);
        }
        let tensor = self.get(&op.tensor).and_then(|tensor| self.graph.in_one_row(tensor))?;
        let value = self.get(&op.value).and_then(|value| self.graph.in_one_row(value))?;
        let result = if positions.is_sorted_by(|a, b| a + 1 == *b) {
            self.graph.overwrite(tensor, positions[0], value)
        } else {
            let mut sources: Vec<usize> = (0..extent.entries()).collect();
            positions.iter().enumerate().for_each(|(at, &position)| sources[position] = extent.entries() + at);
            let both = self.graph.join(&[tensor, value]);
            self.graph.columns(both, sources)
        };
        self.graph.reshape(result, self.shape(out)?)
    }

    /// Each entry of the result is one of the input's, or the constant that is joined to them.
    pub(super) fn pad(&mut self, op: &PadOpIr, out: &TensorIr) -> Lowered {
        let (from, to) = (self.extent(&op.input), self.extent(out));
        let mut padding = vec![(0, 0); from.lengths.len() - op.padding.len()];
        padding.extend(&op.padding);
        if padding[0] != (0, 0) && (from.is_batched || to.is_batched) {
            return Err(Unsupported::AcrossRows);
        }
        let source = |axis: usize, at: usize| {
            let (inside, last) = (at as isize - padding[axis].0 as isize, from.lengths[axis] as isize - 1);
            match op.mode {
                PadModeIr::Constant(_) => (0..=last).contains(&inside).then_some(inside as usize),
                PadModeIr::Edge => Some(inside.clamp(0, last) as usize),
                PadModeIr::Reflect => usize::try_from(last - (last - inside.abs()).abs()).ok(),
            }
        };
        let mut sources = vec![Some(0)];
        for (axis, stride) in from.strides().into_iter().enumerate() {
            let along_axis =
                |start: Option<usize>| (0..to.lengths[axis]).map(move |at| Some(start? + source(axis, at)? * stride));
            sources = sources.into_iter().flat_map(along_axis).collect();
        }
        let x = self.get(&op.input).and_then(|x| self.graph.in_one_row(x))?;
        let constant = if let PadModeIr::Constant(value) = op.mode { number(value) } else { 0.0 };
        let constant = self.graph.fill(constant, self.graph.shape(x).with_width(1));
        let both = self.graph.join(&[x, constant]);
        let padded = self.graph.columns(both, sources.into_iter().map(|source| source.unwrap_or(from.entries())));
        self.graph.reshape(padded, to.shape()?)
    }

    fn select(&mut self, op: &SelectOpIr, out: &TensorIr) -> Lowered<Option<Id>> {
        let indices = self.get(&op.indices)?;
        let size = op.tensor.shape[op.dim];
        let count = self.graph.shape(indices).width;
        let chosen: Vec<f64> = match (&self.graph.nodes[indices].op, self.graph.shape(indices).height) {
            (Op::Constant(values), _) => values.to_vec(),
            (&Op::Fill(value), Height::Fixed(_)) => vec![value; count],
            _ if op.dim == 0 => return self.look_up(&op.tensor, &op.indices, out).map(Some),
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
