//! JSON has only `null` for a number that is not finite. It is read back as NaN.

use serde::{Deserialize, Deserializer};

pub fn number<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(from)?.unwrap_or(f64::NAN))
}
