//! From rows in any form to a model and its report.

mod cautions;
mod judging;
mod steps;

pub use steps::{Pipeline, Trained};
