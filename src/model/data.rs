//! The trait of anything that has rows to train on, and noise to go beside it.

use burn::tensor::Tensor;

use super::Block;
use super::device::Place;
use super::noise::{Distribution, Visit};
use crate::data::Matrix;

/// Rows that a model can be trained on. Implement it to give your model a batch type of its own.
pub trait Data {
    /// What the model is handed.
    type Batch;

    /// The number of rows, `n`.
    fn rows(&self) -> usize;

    /// The batch of a block's rows. Build it with [`Block::take`], and the model can be compiled.
    fn batch(&self, block: &Block) -> Self::Batch;

    /// The matrices that its batches read, in a fixed order.
    #[doc(hidden)]
    fn matrices(&self) -> Vec<Matrix> {
        let block = Block::new(&[0], Place::default(), Visit::default());
        drop(self.batch(&block));
        block.recording().take().matrices
    }
}

/// Fresh noise for each visit of a row: `&(points, Noise::normal(4))` has the batch `(Tensor<2>, Tensor<2>)`.
///
/// It has no rows of its own, so pair it with data that has. See [`Block::noise`] for how it is drawn.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    distribution: Distribution,
    width: usize,
}

impl Noise {
    /// Gives each row `width` standard normal numbers.
    pub fn normal(width: usize) -> Self {
        Self { distribution: Distribution::Normal, width }
    }

    /// Gives each row `width` numbers that are uniform between 0 and 1.
    pub fn uniform(width: usize) -> Self {
        Self { distribution: Distribution::Uniform, width }
    }
}

impl Data for Noise {
    type Batch = Tensor<2>;

    fn rows(&self) -> usize {
        0
    }

    fn batch(&self, block: &Block) -> Tensor<2> {
        block.draw(self.distribution, self.width)
    }
}
