//! What is known of a model, as plain data, and as text, JSON and a page that are all drawn from it.

mod charts;
mod contents;
mod effects;
mod finding;
mod html;
mod json;
mod output;
mod page;
mod text;

pub use contents::Report;
pub(super) use contents::{Baseline, Bounds, Design, FoldFigures, Part, Role, Run, Subject, TradeOff, TuningSummary};
