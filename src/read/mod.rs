//! From files and tables in memory to rows of features.
//!
//! ```text
//! bytes --formats--> Table --encoding--> Dataset
//! ```
//!
//! `checks` warn of what is doubtful on the way, and `cells` knows how numbers, dates and words are spelt.

mod cells;
mod checks;
mod dialect;
mod encoding;
mod formats;
mod limits;
mod opening;
mod options;
mod reader;
mod report;
mod table;

pub use checks::inspection::{ColumnRole, ColumnSummary, ColumnType, Inspection};
pub(crate) use encoding::describe::{Entries, FeatureColumn};
pub(crate) use encoding::labels::LabelScale;
pub use encoding::later::Carried;
pub(crate) use encoding::numbers::show as show_number;
pub use encoding::schema::Encoding;
pub use options::{DateOrder, Decimal, Format, Separator, TextEncoding};
pub use reader::{Loaded, Reader, Unlabelled};
pub use report::Note;
pub(crate) use report::list;
pub use table::Table;
