//! The lengths of a recorded tensor, and the graph's shape for it.

use burn_ir::TensorIr;

use super::super::unsupported::Unsupported;
use super::super::{Height, Shape};

/// A tensor's lengths, with the batch's size divided out of the first if it runs over the batch.
#[derive(Clone, PartialEq)]
pub(super) struct Extent {
    pub is_batched: bool,
    pub lengths: Vec<usize>,
}

impl Extent {
    pub fn of(tensor: &TensorIr, batch: usize) -> Self {
        let mut lengths = tensor.shape.to_vec();
        let is_batched = lengths.first().is_some_and(|first| first.is_multiple_of(batch));
        if is_batched {
            lengths[0] /= batch;
        }
        Self { is_batched, lengths }
    }

    /// Whether it is a vector or a matrix, with one row for each row of the batch if it has any.
    pub fn is_plain(&self) -> bool {
        self.lengths.len() <= 2 && !(self.is_batched && self.lengths[0] > 1)
    }

    pub fn entries(&self) -> usize {
        self.lengths.iter().product()
    }

    /// A vector is a column if it runs over the batch, and a row otherwise.
    pub fn shape(&self) -> Result<Shape, Unsupported> {
        match self.lengths.last() {
            _ if self.entries() == 0 => Err(Unsupported::Empty),
            Some(_) if self.is_batched => Ok(Shape { height: Height::BATCH, width: self.entries() }),
            Some(&width) => Ok(Shape::fixed(self.entries() / width, width)),
            None => Err(Unsupported::Empty),
        }
    }

    pub fn strides(&self) -> Vec<usize> {
        (1..=self.lengths.len()).map(|next| self.lengths[next..].iter().product()).collect()
    }

    /// The positions of the entries that have these coordinates along each axis.
    pub fn positions(&self, kept: &[Vec<usize>]) -> Vec<usize> {
        kept.iter().zip(self.strides()).fold(vec![0], |starts, (kept, stride)| {
            starts.into_iter().flat_map(|start| kept.iter().map(move |at| start + at * stride)).collect()
        })
    }

    /// The positions that a walk over these lengths meets, if each axis moves by its stride.
    pub fn walk(&self, strides: &[usize]) -> Vec<usize> {
        self.lengths.iter().zip(strides).fold(vec![0], |starts, (&length, stride)| {
            starts.into_iter().flat_map(|start| (0..length).map(move |step| start + step * stride)).collect()
        })
    }
}
