//! From a table to features: `training` fits an encoding, and `later` applies one.

pub mod attributes;
pub mod calendar;
pub mod classes;
pub mod content;
pub mod describe;
mod features;
pub mod fitting;
mod grouping;
pub mod holdout;
pub mod indexed;
pub mod indices;
pub mod labels;
pub mod later;
pub mod numbers;
pub mod piecewise;
pub mod profile;
pub mod schema;
pub mod select;
mod sparse;
pub mod training;
