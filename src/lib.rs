//! Nonconvex minimax problems, declared as burn modules.

pub mod data;
mod error;

pub use error::{Error, Result};
