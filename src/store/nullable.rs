//! JSON has only `null` for a number that is not finite. It is read back as NaN.

use serde::{Deserialize, Deserializer};

pub fn number<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(from)?.unwrap_or(f64::NAN))
}

pub fn numbers<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
    Ok(Vec::<Option<f64>>::deserialize(from)?.into_iter().map(|number| number.unwrap_or(f64::NAN)).collect())
}
