//! Rows of data in memory, and the readers that make them from files.

mod dataset;
mod groups;
mod matrix;

pub use dataset::Dataset;
pub use groups::Groups;
pub use matrix::Matrix;
pub(crate) use matrix::{Csr, Storage};
