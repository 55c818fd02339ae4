//! What is computed: a recording of the forward pass as a graph, whose derivative is more nodes of the same graph.

mod builder;
pub mod embeddings;
pub mod inputs;
pub mod kinks;
mod lower;
mod node;
pub mod record;
pub mod reverse;
pub mod unsupported;

pub(crate) use builder::Graph;
pub(crate) use node::{Height, Id, Node, Op, RandomTensor, Shape, Transposed};
