//! The problem as a method sees it: the payoff `H`, the terms `f` and `h`, the orders of the rows, and a journal.

mod augmented;
mod constraint;
mod form;
mod journal;
mod limits;
mod orders;
mod payoff;
mod problem;

pub(crate) use augmented::{ConstraintPenalty, Multiplier};
pub(crate) use constraint::Constraints;
pub use constraint::{Bound, Constraint};
pub(crate) use form::{Concavity, Coupling, Form, Outer};
pub use journal::Step;
pub use payoff::Calls;
pub use problem::{Parameter, Saddle};
