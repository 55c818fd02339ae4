//! What a dry run finds.

use serde::Serialize;

use crate::read::report::Note;

/// What [`Reader::read`](crate::data::Reader::read) would make of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inspection {
    /// The rows that have a label.
    pub rows: usize,
    /// The features that each becomes.
    pub features: usize,
    /// The classes; of two, the second is the positive one. A regression has none.
    pub classes: Vec<String>,
    /// Each column of a table. LIBSVM text has none.
    pub columns: Vec<ColumnSummary>,
    /// What to tell the user, the columns' warnings included.
    pub notes: Vec<Note>,
    /// Each reason for which `read` would refuse the file.
    pub errors: Vec<String>,
}

/// What would become of one column.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// Its position, from 1.
    pub number: usize,
    /// Its name; empty if it has none.
    pub name: String,
    /// What it is used for.
    pub role: ColumnRole,
    /// Whether it also makes the groups.
    #[serde(rename = "group")]
    pub is_group: bool,
    /// What its cells are taken for.
    #[serde(rename = "type")]
    pub content: ColumnType,
    /// The share of the rows in which it is missing.
    pub missing: f64,
    /// Its range, or its number of values, in words.
    pub values: String,
    /// The number of features that it becomes.
    pub features: usize,
    /// The warnings and errors about it.
    pub doubts: Vec<String>,
}

/// What a column is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ColumnRole {
    /// It is predicted.
    Label,
    /// It becomes features.
    Feature,
    /// The reader was told not to use it.
    Dropped,
    /// The reader found it empty, or took it for an id.
    LeftOut,
    /// It cannot be read as it is.
    Refused,
}

/// What a column's cells are taken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ColumnType {
    /// Numbers.
    Number,
    /// Dates or times, which become numbers.
    Date,
    /// Categories or classes.
    Category,
}
