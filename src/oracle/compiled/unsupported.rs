//! The reasons for which a model cannot be compiled.

/// Why a model runs on the tape instead.
#[derive(Debug, thiserror::Error)]
pub(in crate::oracle) enum Unsupported {
    #[error("it uses the operation {0}")]
    Operation(String),
    #[error("it uses an empty tensor")]
    Empty,
    #[error("it acts differently in training, as with batch norm")]
    Training,
    #[error("it looks up more than 16 million slices, which f32 cannot count")]
    NarrowIndices,
    #[error("it moves or combines values across the rows of a batch")]
    AcrossRows,
    #[error("its forward pass reads tensor values, or uses a tensor from outside its modules and its batch")]
    Unrecordable,
    #[error("its forward pass changes between calls or with the size of the batch")]
    Unsteady,
    #[error("it builds its batch with `Block::load`")]
    Loads,
}
