//! Files into rows: sources, LIBSVM text, tables, workbooks and their encodings.

mod arff;
mod classes;
mod compression;
mod dates;
mod encoding;
mod folding;
mod habits;
mod holdout;
mod indices;
mod inspection;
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
mod workbook;
mod writing;
mod zipped;

pub use encoding::Encoding;
pub(crate) use encoding::FeatureColumn;
pub use inspection::{ColumnRole, ColumnSummary, ColumnType, Inspection};
pub use options::{DateOrder, Decimal, Format, Separator, TextEncoding};
pub use reader::{Loaded, Reader, Unlabelled};
pub use report::Note;
pub use table::Carried;
