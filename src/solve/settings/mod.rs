//! What a run is told: its limits, the order of its rows, and schedules of steps.

mod options;
mod order;
mod schedule;

pub use options::{Output, Settings};
pub use order::{Blocks, Order};
pub use schedule::Schedule;
