//! Tables: from text to columns, and from columns to a data set.

mod body;
mod calendar;
mod carry;
mod columns;
mod content;
mod drift;
mod features;
mod fitting;
mod grouping;
mod header;
mod inspect;
mod later;
mod layout;
mod leaks;
mod numbers;
mod records;
mod sample;
mod select;
mod text;
mod training;

pub use carry::Carried;
pub(super) use inspect::inspect;
pub(super) use later::{labelled, unlabelled};
pub(super) use training::fit;
