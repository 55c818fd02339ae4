//! How good an iterate is: best responses, measures, the tests before a stop, and warnings.

mod adversary;
mod ascent;
mod criterion;
mod decrease;
mod evaluation;
mod inner;
mod measure;
mod quadratic;
mod response;
mod scales;
mod scrutiny;
pub(super) mod stopping;
mod verdict;
mod warnings;

pub(super) use adversary::Challenge;
pub(super) use criterion::{Criterion, smoothing_at};
pub(super) use decrease::{Lower, look_for_decrease};
pub(super) use evaluation::Evaluation;
pub(super) use inner::{maximum_from, respond, unsmoothed_maximum};
pub(super) use measure::Measure;
pub(super) use quadratic::Neighbourhood;
pub(super) use response::Response;
pub(super) use scales::{natural_smoothing, typical_sizes};
pub(super) use scrutiny::{Candidate, Finding};
pub use verdict::{Accuracy, Certificate, Route, Status};
pub(super) use warnings::{Caveats, Ending};
