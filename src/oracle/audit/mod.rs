//! Checking a compiled plan against the tape: when and on which rows, and what counts as a difference.

mod compare;
mod schedule;

pub(super) use compare::{Comparer, Mismatch, Probe};
pub(super) use schedule::{Audit, Depth, Schedule};
