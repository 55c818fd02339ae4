//! A table in memory, into which every format with columns is read.

mod column;
mod frame;
mod heading;

pub(crate) use column::{Column, SparseColumn, Typing, spell_number};
pub use frame::Table;
pub(crate) use heading::Heading;
