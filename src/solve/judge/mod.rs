//! How good an iterate is: best responses, measures, the stopping test, and warnings.

mod ascent;
mod criterion;
mod inner;
mod measure;
mod response;
pub(super) mod stopping;
mod verdict;
mod warnings;

pub(super) use criterion::{Criterion, smoothing_at};
pub(super) use inner::{is_attracting, respond, unsmoothed_maximum};
pub(super) use measure::Measure;
pub(super) use response::{Response, squared_distance};
pub use verdict::{Certificate, Status};
pub(super) use warnings::Ending;
