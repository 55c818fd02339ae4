//! Bounds on the true 0/1 rates of one deterministic classifier.
//!
//! A rate has no gradient, so this is a proxy-Lagrangian method: the model follows a smooth, convex proxy in which a row
//! pays a price for its call, while the prices, which are the multipliers, follow the true rates. Where rates move in
//! steps too coarse for that, a search on the true rates ends the job.

mod bounded;
mod bounds;
mod lines;
mod margins;
mod multipliers;
mod proxy;
mod rates;
mod rounds;
mod search;
mod sweep;
mod tally;

pub(super) use bounded::Bounded;
pub use bounds::{Criterion, Fairness};
pub use rates::{GroupRate, RateConstraint, Rates};
