//! `auto`'s route for networks: shuffled Adam steps on both players, at a rate that it finds and lowers.
//!
//! The run's `w` is an average of the latest iterates, which takes most of their noise away. `trainer` has the epoch.

mod adam;
mod annealing;
mod multipliers;
mod plan;
mod rate;
mod slices;
mod stored;
mod tracker;
mod trainer;

pub(super) use plan::{Finish, Opponent, Plan};
pub(super) use slices::can_attack_slices;
pub(super) use trainer::Trainer;
