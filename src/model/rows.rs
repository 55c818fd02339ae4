//! The batch type of a [`Dataset`].

use burn::nn::Linear;
use burn::tensor::{Int, Tensor};

use super::{Block, Data};
use crate::data::{Dataset, Matrix};

/// A batch of a [`Dataset`]. Each tensor has one row for each row of the batch.
#[derive(Clone, Debug)]
pub struct Rows {
    data: Dataset,
    block: Block,
}

impl Rows {
    /// A linear layer applied to the features. Sparse rows stay sparse.
    pub fn through(&self, layer: &Linear) -> Tensor<2> {
        self.block.through(self.data.features(), layer)
    }

    /// The features, dense.
    pub fn features(&self) -> Tensor<2> {
        self.block.take(self.data.features())
    }

    /// The labels, as one column: ±1 for two classes.
    pub fn labels(&self) -> Tensor<2> {
        self.block.take(self.data.label_column())
    }

    /// The classes, counted from 0, as one column.
    pub fn classes(&self) -> Tensor<2, Int> {
        self.block.take(self.data.class_column()).int()
    }

    /// The values times each row's [weight](Dataset::with_weights) over the mean weight, so that their mean is a weighted
    /// one. If the rows have no weights, the values stay as they are.
    pub fn weighted(&self, values: Tensor<2>) -> Tensor<2> {
        match self.data.relative_weights() {
            Some(weights) => values * self.block.take(weights),
            None => values,
        }
    }

    /// The block, to take rows of other matrices or a row's own slice of a parameter.
    pub fn block(&self) -> &Block {
        &self.block
    }

    pub(super) fn class_count(&self) -> usize {
        self.data.class_count()
    }
}

impl Data for Dataset {
    type Batch = Rows;

    fn rows(&self) -> usize {
        Dataset::rows(self)
    }

    fn batch(&self, block: &Block) -> Rows {
        Rows { data: self.clone(), block: block.clone() }
    }

    fn matrices(&self) -> Vec<Matrix> {
        [self.features(), self.label_column(), self.class_column()]
            .into_iter()
            .chain(self.relative_weights())
            .cloned()
            .collect()
    }
}

/// Rows with no label: the batch is the dense tensor.
impl Data for Matrix {
    type Batch = Tensor<2>;

    fn rows(&self) -> usize {
        Matrix::rows(self)
    }

    fn batch(&self, block: &Block) -> Tensor<2> {
        block.take(self)
    }
}

/// Two sources with the same number of rows, side by side: the batch is the pair of theirs.
impl<A: Data, B: Data> Data for (A, B) {
    type Batch = (A::Batch, B::Batch);

    fn rows(&self) -> usize {
        // Noise has no rows of its own.
        if self.0.rows() == 0 { self.1.rows() } else { self.0.rows() }
    }

    fn batch(&self, block: &Block) -> Self::Batch {
        (self.0.batch(block), self.1.batch(block))
    }

    fn matrices(&self) -> Vec<Matrix> {
        [self.0.matrices(), self.1.matrices()].concat()
    }
}
