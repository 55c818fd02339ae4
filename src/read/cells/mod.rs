//! How cells spell numbers, dates, missing values and categories.

pub mod dates;
pub mod folding;
pub mod spelling;
pub mod values;
