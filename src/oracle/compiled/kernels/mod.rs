//! The loops that do the arithmetic.

pub mod elementwise;
pub mod loops;
mod math;
pub mod packed;
pub mod products;
pub mod real;
pub mod stripes;
pub mod transposed;
pub mod windows;
