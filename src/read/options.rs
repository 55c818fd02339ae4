//! Choices that override what a [`Reader`](super::Reader) would detect.

use serde::{Deserialize, Serialize};

/// All that a reader was told. What is none is detected.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub roles: Roles,
    pub holdout: Option<Holdout>,
    pub validation: Option<Holdout>,
    pub separator: Option<Separator>,
    pub header: Option<bool>,
    pub skip_lines: Option<usize>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    pub missing: Option<Vec<String>>,
    pub carry: Vec<String>,
    pub skips_unused_indices: bool,
    /// Whether the training rows will be cut into folds.
    pub expects_folds: bool,
    /// For a later table: the columns whose groups replace those of training, and whether to look for a shift.
    pub regroup: Vec<String>,
    pub checks_shift: bool,
    pub format: Option<Format>,
    pub text_encoding: Option<TextEncoding>,
}

impl Options {
    /// Whether some rows will stand for unseen ones by the luck of a draw.
    pub fn splits_at_random(&self) -> bool {
        let splits = self.holdout.is_some() || self.validation.is_some() || self.expects_folds;
        splits && self.roles.split_by.is_none() && self.roles.time.is_none()
    }
}

/// The uses of columns, as the user named them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roles {
    pub label: Option<String>,
    pub positive: Option<String>,
    /// Whether the label is a number to predict.
    pub regression: bool,
    pub group: Vec<String>,
    pub drop: Vec<String>,
    pub keep: Vec<String>,
    pub categorical: Vec<String>,
    pub weight: Option<String>,
    pub split_by: Option<String>,
    pub time: Option<String>,
}

/// The share of rows to set aside, and the seed that picks them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Holdout {
    pub share: f64,
    pub seed: u64,
}

/// How a file lays out its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `label index:value index:value ...`
    Libsvm,
    /// Cells with a separator between them, as in CSV; also a workbook or ARFF.
    Table,
}

/// What stands between the cells of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Separator {
    /// `,`
    Comma,
    /// `;`
    Semicolon,
    /// One tab.
    Tab,
    /// Any run of spaces and tabs.
    Spaces,
    /// `|`
    Pipe,
}

/// How a file's bytes stand for characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextEncoding {
    /// UTF-8, with or without a byte-order mark.
    Utf8,
    /// Little-endian UTF-16, which Windows calls "Unicode".
    Utf16Le,
    /// Big-endian UTF-16.
    Utf16Be,
    /// The Western code page of Windows, a superset of Latin-1.
    Windows1252,
}

/// The decimal mark. The other mark may then separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The order of a date's three numbers. A date with a month's name, or that starts with a whole year, needs none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/01/2024`
    DayFirst,
    /// `01/31/2024`
    MonthFirst,
    /// `24/01/31`
    YearFirst,
}

impl DateOrder {
    pub(crate) const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];

    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::DayFirst => "day first",
            Self::MonthFirst => "month first",
            Self::YearFirst => "year first",
        }
    }

    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::DayFirst => "--date-order dmy",
            Self::MonthFirst => "--date-order mdy",
            Self::YearFirst => "--date-order ymd",
        }
    }
}

impl Format {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Libsvm => "LIBSVM text",
            Self::Table => "a table",
        }
    }
}

impl Separator {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Spaces => b' ',
            Self::Pipe => b'|',
        }
    }

    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Comma => "commas",
            Self::Semicolon => "semicolons",
            Self::Tab => "tabs",
            Self::Spaces => "spaces",
            Self::Pipe => "pipes",
        }
    }
}
