//! Files into rows: sources, LIBSVM text, tables and their encodings.

mod classes;
mod compression;
mod encoding;
mod holdout;
mod labels;
mod libsvm;
mod limits;
mod line_ends;
mod options;
mod ramps;
mod reader;
mod report;
mod scan;
mod source;
mod spelling;
mod table;
mod values;

pub use encoding::Encoding;
pub(crate) use encoding::FeatureColumn;
pub use options::{Decimal, Format, Separator, TextEncoding};
pub use reader::{Loaded, Reader, Unlabelled};
pub use report::Note;
pub use table::Carried;
