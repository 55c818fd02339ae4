//! The standard algorithms that methods, the judge and `learn` are built from. Each exists once, and owns its state.

mod extragradient;
pub(super) mod lbfgs;
mod least_squares;
pub(super) mod line_search;
mod minimise;
mod multipliers;
mod plateau;
pub(super) mod preconditioners;

pub(super) use extragradient::{Extragradient, Players};
pub(super) use least_squares::LeastSquares;
pub(crate) use minimise::minimise;
pub use multipliers::Smoothing;
pub(crate) use multipliers::StepAdaptation;
pub(crate) use plateau::Plateau;
