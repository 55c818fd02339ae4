//! L-BFGS: the latest steps and their changes of gradient, and the two-loop recursion that turns them into a direction.
//!
//! The caller supplies the initial inverse Hessian between the two loops; see `preconditioners`.

mod entries;
mod history;
mod pair;
mod sweeps;

pub(crate) use entries::{Digits, Entries, Stored};
pub(crate) use history::{ActiveSet, Context, History};
pub(crate) use pair::{Iterate, Pair};
pub(crate) use sweeps::{RUN, Sweeps};
