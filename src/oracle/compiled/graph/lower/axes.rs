//! Tensors of any rank as the graph's matrices.
//!
//! A tensor over the batch is one row for each row of the batch, holding all its other axes. Work along an axis moves
//! that axis last and cuts the rows to its length, which changes no entry's place in memory.

use burn_ir::TensorIr;

use super::super::unsupported::Unsupported;
use super::super::{Graph, Id};
use super::extent::Extent;
use super::{Lowered, Lowerer, View};

/// A node with its axes in another order, and its new extent.
pub(super) fn permute(graph: &mut Graph, x: Id, from: &Extent, axes: &[usize]) -> Lowered<(Id, Extent)> {
    if from.is_batched && axes[0] != 0 {
        return Err(Unsupported::AcrossRows);
    }
    let strides = from.strides();
    let to = Extent { lengths: axes.iter().map(|&axis| from.lengths[axis]).collect(), ..*from };
    let flat = graph.in_one_row(x)?;
    let moved = graph.columns(flat, to.walk(&axes.iter().map(|&axis| strides[axis]).collect::<Vec<_>>()));
    Ok((graph.reshape(moved, to.shape()?)?, to))
}

/// A node repeated along its axes of length 1, and along any that it lacks in front.
pub(super) fn broadcast(graph: &mut Graph, x: Id, from: &Extent, to: &Extent) -> Lowered {
    let missing = to.lengths.len().checked_sub(from.lengths.len()).ok_or(Unsupported::AcrossRows)?;
    let from = Extent { lengths: [&vec![1; missing][..], &from.lengths].concat(), ..*from };
    let first_fits =
        if from.is_batched { missing == 0 && to.is_batched } else { !to.is_batched || from.lengths[0] == 1 };
    if !first_fits || from.lengths.iter().zip(&to.lengths).any(|(from, to)| *from != 1 && from != to) {
        return Err(Unsupported::AcrossRows);
    }
    let still = |(stride, &length): (usize, &usize)| if length == 1 { 0 } else { stride };
    let strides: Vec<usize> = from.strides().into_iter().zip(&from.lengths).map(still).collect();
    let flat = graph.in_one_row(x)?;
    let row = graph.columns(flat, to.walk(&strides));
    if to.is_batched { graph.expand(row, to.shape()?) } else { graph.reshape(row, to.shape()?) }
}

impl Lowerer<'_> {
    pub(super) fn extent(&self, tensor: &TensorIr) -> Extent {
        match self.view {
            View::Rows => Extent::of(tensor, self.batch),
            View::Whole => Extent { is_batched: false, lengths: tensor.shape.to_vec() },
        }
    }

    /// A tensor, broadcast to the extent of another.
    pub(super) fn get_as(&mut self, tensor: &TensorIr, like: &TensorIr) -> Lowered {
        let read = |lowerer: &mut Self| Ok((lowerer.get(tensor)?, lowerer.extent(tensor)));
        // A tensor of lower rank, such as a bias, lacks the batch's axis.
        let (x, from) = if tensor.shape.len() < like.shape.len() { self.as_whole(read) } else { read(self) }?;
        let to = self.extent(like);
        if from.is_plain() && to.is_plain() {
            self.graph.expand(x, to.shape()?)
        } else {
            broadcast(self.graph, x, &from, &to)
        }
    }

    pub(super) fn permuted(&mut self, tensor: &TensorIr, axes: &[usize]) -> Lowered {
        let x = self.get(tensor)?;
        let from = self.extent(tensor);
        match axes {
            _ if axes.is_sorted() => Ok(x),
            [1, 0] => self.graph.transpose(x),
            _ => Ok(permute(self.graph, x, &from, axes)?.0),
        }
    }

    /// Applies a function of columns along any axis of the tensors but the batch's.
    pub(super) fn along(
        &mut self,
        tensors: &[&TensorIr],
        axis: usize,
        apply: impl FnOnce(&mut Graph, &[Id]) -> Lowered,
    ) -> Lowered {
        let values = tensors.iter().map(|tensor| Ok((self.get(tensor)?, self.extent(tensor))));
        let values: Vec<(Id, Extent)> = values.collect::<Lowered<_>>()?;
        Ok(along(self.graph, &values, axis, apply)?.0)
    }
}

/// [`Lowerer::along`] for nodes with their extents. It also gives the result's.
pub(super) fn along(
    graph: &mut Graph,
    values: &[(Id, Extent)],
    axis: usize,
    apply: impl FnOnce(&mut Graph, &[Id]) -> Lowered,
) -> Lowered<(Id, Extent)> {
    let rank = values[0].1.lengths.len();
    let is_batched = values[0].1.is_batched;
    if values.iter().any(|(_, extent)| extent.is_batched != is_batched) || (axis == 0 && is_batched) {
        return Err(Unsupported::AcrossRows);
    }
    let reorder = |graph: &mut Graph, x: Id, extent: &Extent| match rank - axis {
        1 => Ok(x),
        _ if rank == 2 => graph.transpose(x),
        _ => {
            let mut axes: Vec<usize> = (0..rank).collect();
            axes.swap(axis, rank - 1);
            Ok(permute(graph, x, extent, &axes)?.0)
        }
    };
    let mut lines = Vec::new();
    for (x, extent) in values {
        let last = reorder(graph, *x, extent)?;
        lines.push(graph.in_rows_of(last, extent.lengths[axis])?);
    }
    let result = apply(graph, &lines)?;

    let mut extent = values[values.len() - 1].1.clone();
    extent.lengths[axis] = graph.shape(result).width;
    let mut swapped = extent.clone();
    swapped.lengths.swap(axis, rank - 1);
    let result = graph.reshape(result, swapped.shape()?)?;
    Ok((reorder(graph, result, &swapped)?, extent))
}
