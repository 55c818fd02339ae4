//! What a model remembers of how its training file was laid out.

use serde::{Deserialize, Serialize};

use super::options::{DateOrder, Decimal, Separator};

/// These settle only what a later file leaves open, since it may have been saved in another way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Dialect {
    /// None for commas that were detected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub separator: Option<Separator>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// The lines above the header, or above the rows if there was none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title_lines: Option<usize>,
    /// The sheet, if it was named.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
}

impl Dialect {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// Whether a reader that ignores them could take other numbers or rows from a file.
    pub fn changes_reading(&self) -> bool {
        self.decimal == Some(Decimal::Comma) || self.title_lines.is_some()
    }

    /// The decimal mark for a table with this separator, or with none. Another separator hints at another country.
    pub fn decimal_with(&self, separator: Option<Separator>) -> Option<Decimal> {
        self.decimal.filter(|_| separator.is_none_or(|now| now == self.separator.unwrap_or(Separator::Comma)))
    }
}
