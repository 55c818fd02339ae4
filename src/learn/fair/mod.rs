//! Bounds on the true 0/1 rates of one deterministic classifier.
//!
//! A rate has no gradient. So the model follows a smooth stand-in, in which a row pays a price for being called
//! positive or negative, while the prices, which are the multipliers, follow the true rates.

mod bounds;
mod enforce;
mod prices;
mod rates;

pub use bounds::{Criterion, Fairness};
pub use rates::{GroupRate, RateConstraint, Rates};
