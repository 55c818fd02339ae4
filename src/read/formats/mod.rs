//! From bytes to a table. `source` tells the formats apart, and `tabular` is the one way in for those with columns.

mod arff;
mod compression;
mod delimited;
pub mod grid;
pub mod libsvm;
mod line_ends;
#[cfg(feature = "parquet")]
mod parquet;
pub mod request;
mod scan;
pub mod source;
pub mod tabular;
mod typed;
pub mod workbook;
mod zipped;
