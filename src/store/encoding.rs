//! Typed states as bytes. The format is CBOR, which unlike JSON keeps every bit of every number, infinities included.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The error is the cause, for the caller to put in context.
pub(crate) fn encode(state: &impl Serialize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    ciborium::into_writer(state, &mut bytes).map_err(|error| error.to_string())?;
    Ok(bytes)
}

/// The error is the cause, for the caller to put in context.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    ciborium::from_reader(bytes).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_bit_comes_back() {
        let numbers = [0.1, -0.0, 5e-324, f64::MAX, f64::NEG_INFINITY, f64::NAN];
        let back: [f64; 6] = decode(&encode(&numbers).unwrap()).unwrap();
        assert_eq!(back.map(f64::to_bits), numbers.map(f64::to_bits));
    }
}
