//! The problem as a method sees it: the payoff `H`, the terms `f` and `h`, the orders of the rows, and a journal.

mod form;
mod journal;
mod limits;
mod orders;
mod payoff;
mod problem;

pub(crate) use form::{Concavity, Coupling, Form};
pub use journal::Step;
pub use payoff::Calls;
pub use problem::Saddle;
