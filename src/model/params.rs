//! Choosing the parameters that a term covers.

use super::{Layout, Slot};
use crate::error::{Error, Result};

/// Some of a module's trainable parameters.
///
/// A string is a path of field names: `"score.weight"` is one parameter, `"layers.0"` all of one layer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Params {
    /// Every parameter.
    All,
    /// Those with two dimensions or more, which leaves out biases and scalars.
    Weights,
    /// Those at or under a path.
    Path(String),
}

impl From<&str> for Params {
    fn from(path: &str) -> Self {
        Self::Path(path.into())
    }
}

impl Params {
    /// The chosen slots; an error if there is none.
    pub(crate) fn resolve(&self, layout: &Layout) -> Result<Vec<usize>> {
        let chosen = |slot: &Slot| match self {
            Self::All => true,
            Self::Weights => slot.shape.len() >= 2,
            Self::Path(path) => {
                slot.name.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            }
        };
        let slots: Vec<usize> = (0..layout.slots.len()).filter(|&at| chosen(&layout.slots[at])).collect();
        if slots.is_empty() {
            let asked = if let Self::Path(path) = self { format!("`{path}`") } else { format!("`Params::{self:?}`") };
            let names: Vec<&str> = layout.slots.iter().map(|slot| slot.name.as_str()).collect();
            return Err(Error::setting(
                "parameters",
                format!("{asked} matches none; choose among {}", names.join(", ")),
            ));
        }
        Ok(slots)
    }
}
