//! A run from its start to its result: the driver, its checkpoints, and what it records.

mod checkpoint;
mod driver;
mod history;
mod iterate;
mod multipliers;
mod outcome;
mod record;
mod referee;
mod summary;
mod validation;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use driver::{Driver, Observer, OwnMeasure};
pub use record::{Progress, Record};
pub use summary::Summary;
pub(crate) use validation::{HeldOut, Validator};
