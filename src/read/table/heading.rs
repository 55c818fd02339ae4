//! A table's column names.

use crate::read::report::quote;

#[derive(Clone, Debug, Default)]
pub(crate) struct Heading {
    /// A name for each column; empty where there is none.
    pub names: Vec<String>,
    /// The number of columns without the empty ones that trailing separators make.
    pub used: usize,
    pub has_header: bool,
    /// The number of leading columns that are a data frame's stored index, and no features.
    pub index_columns: usize,
}

impl Heading {
    /// The heading of a format that declares its columns.
    pub fn declared(names: Vec<String>) -> Self {
        Self { used: names.len(), names, has_header: true, index_columns: 0 }
    }

    /// A column as messages name it.
    pub fn describe(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {} ({})", column + 1, quote(name)),
        }
    }
}
