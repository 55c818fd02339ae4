//! Update rules, which turn one player's gradient into its step: plain, momentum, Adam, optimistic, or a user's own.

mod adam;
mod optimistic;
mod rule;
mod update;

pub(super) use adam::{Adam, AdamStep, Decays, RootPrecision, SlowTail};
pub use optimistic::Optimistic;
pub use rule::UpdateRule;
pub(super) use rule::{CustomRule, RunningRule};
pub(super) use update::{Moments, Stride};
pub use update::{Update, UpdateState};
