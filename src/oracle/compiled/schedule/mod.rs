//! How a graph is run: in tiles of rows, on threads, and in phases that are cut at each sum over a block.
//!
//! `plan` lays out what one kind of call needs, and `machine` runs it. `lanes` cuts a large call into parts, and one on
//! all rows goes through `sweep`.

pub mod code;
mod copies;
mod draws;
pub mod lanes;
pub mod machine;
pub mod plan;
pub mod plans;
mod registers;
mod stage;
mod sweep;
