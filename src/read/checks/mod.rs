//! Signs that a table parses but misleads.

pub mod drift;
pub mod inspect;
pub mod inspection;
pub mod leaks;
pub mod outliers;
pub mod roles;
pub mod shift;
pub mod totals;
