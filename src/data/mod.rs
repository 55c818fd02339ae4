//! Rows of data in memory, and the readers that make them from files.

mod classes;
mod dataset;
mod encoding;
mod generated;
mod groups;
mod holdout;
mod libsvm;
mod limits;
mod matrix;
mod options;
mod reader;
mod report;
mod scan;
mod source;
mod spelling;
mod table;
mod values;

pub use dataset::Dataset;
pub use encoding::Encoding;
pub use generated::{generated, noise};
pub use groups::Groups;
pub use matrix::Matrix;
pub(crate) use matrix::{Csr, Storage};
pub use options::{Decimal, Format, Separator, TextEncoding};
pub use reader::{Loaded, Reader, Unlabelled};
pub use report::Note;
