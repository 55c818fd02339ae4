//! The reasons for which a model cannot be compiled.

/// Why a model runs on the tape instead.
#[derive(Clone, Debug, thiserror::Error)]
pub(in crate::oracle) enum Unsupported {
    #[error("it uses the operation {0}")]
    Operation(String),
    #[error("it folds another axis into the batch before a convolution or a pooling")]
    SeveralMaps,
    #[error("it uses an empty tensor")]
    Empty,
    #[error("in training, {0}")]
    InTraining(Box<Self>),
    #[error("the compiled engine has no derivative for {0}")]
    Derivative(String),
    #[error("it looks up more than 16 million slices, which f32 cannot count")]
    NarrowIndices,
    /// What a step of the lowering gives, before the operation's name is known.
    #[error("it moves or combines values across the rows of a batch")]
    AcrossRows,
    #[error(
        "its operation {0} moves or combines values across the rows of a batch; if that is meant, say so with `coupled_rows`"
    )]
    MixesRows(String),
    #[error("its forward pass reads tensor values, or uses a tensor from outside its modules and its batch")]
    Unrecordable,
    #[error("its forward pass changes between calls or with the size of the batch")]
    Unsteady,
    #[error("it builds its batch with `Block::load`")]
    Loads,
}
