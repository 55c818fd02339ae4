//! Cross-validation that chooses a recipe, and makes one classifier of its folds' models.

mod assembly;
mod search;
mod selection;
mod stopping;
mod thresholds;
mod trial;
mod tuned;
mod tuning;

pub use selection::Choice;
pub(super) use selection::Selection;
pub use tuned::{OutOfFold, Tuned};
pub use tuning::Tuning;
