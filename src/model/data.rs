//! The trait of anything that has rows to train on.

use super::Block;

/// Rows that a model can be trained on. Implement it to give your model a batch type of its own.
pub trait Data {
    /// What the model is handed.
    type Batch;

    /// The number of rows, `n`.
    fn rows(&self) -> usize;

    /// The batch of a block's rows. Build it with [`Block::take`], and the model can be compiled.
    fn batch(&self, block: &Block) -> Self::Batch;
}
