//! Cross-validation that chooses a recipe, and makes one classifier of its folds' models.

mod folds;
mod layers;
mod search;
mod stopping;
mod thresholds;
mod trial;
mod tuned;
mod tuning;

pub use tuned::{Numbers, OutOfFold, Tuned};
pub use tuning::{Choice, Tuning};
