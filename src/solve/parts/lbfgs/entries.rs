//! A vector of the two loops of L-BFGS. Reading long ones is much of a step's cost, so they are kept in `f32`.

use serde::{Deserialize, Serialize};

use crate::vector::{Number, append, dot, mapped, scale};

/// Each stored number is to be multiplied by the unit, which keeps narrow ones within `f32`'s range.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entries {
    pub stored: Stored,
    pub unit: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stored {
    Double(Vec<f64>),
    Single(Vec<f32>),
}

/// The type of the stored numbers.
pub(crate) trait Digits: Number + Send + Sync {
    /// The numbers of a vector that has this type. Those that meet have one length, and so one type.
    fn stored_in(entries: &Entries) -> &[Self];
    /// Adds the product of two runs to some partial sums.
    fn add_dot(sums: &mut [Self], a: &[Self], b: &[Self]);
}

impl Entries {
    /// With all digits, for a vector that meets no pair.
    pub fn whole(entries: Vec<f64>) -> Self {
        Self { stored: Stored::Double(entries), unit: 1.0 }
    }

    pub fn len(&self) -> usize {
        match &self.stored {
            Stored::Double(entries) => entries.len(),
            Stored::Single(entries) => entries.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        match &self.stored {
            Stored::Double(entries) => size_of_val(&entries[..]),
            Stored::Single(entries) => size_of_val(&entries[..]),
        }
    }

    pub fn is_zero_at(&self, at: usize) -> bool {
        match &self.stored {
            Stored::Double(entries) => entries[at] == 0.0,
            Stored::Single(entries) => entries[at] == 0.0,
        }
    }

    /// `start + length · self`.
    pub fn added_to(&self, start: &[f64], length: f64) -> Vec<f64> {
        let scale = length * self.unit;
        let mut sum = Vec::with_capacity(start.len());
        match &self.stored {
            Stored::Double(entries) => append(&mut sum, start, entries, move |start, entry| start + scale * entry),
            Stored::Single(entries) => {
                append(&mut sum, start, entries, move |start, entry| start + scale * entry.wide())
            }
        }
        sum
    }

    pub fn into_vec(self) -> Vec<f64> {
        let Self { stored, unit } = self;
        match stored {
            Stored::Double(mut entries) => {
                scale(&mut entries, unit);
                entries
            }
            Stored::Single(entries) => mapped(&entries, move |entry| f64::from(entry) * unit),
        }
    }
}

impl Digits for f64 {
    fn stored_in(entries: &Entries) -> &[Self] {
        let Stored::Double(entries) = &entries.stored else { unreachable!("short vectors keep all digits") };
        entries
    }

    #[inline(always)]
    fn add_dot(sums: &mut [Self], a: &[Self], b: &[Self]) {
        sums[0] += dot(a, b);
    }
}

impl Digits for f32 {
    fn stored_in(entries: &Entries) -> &[Self] {
        let Stored::Single(entries) = &entries.stored else { unreachable!("long vectors are narrow") };
        entries
    }

    /// A sum for each entry keeps narrow sums short, and becomes vector code.
    #[inline(always)]
    fn add_dot(sums: &mut [Self], a: &[Self], b: &[Self]) {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            *sum += a * b;
        }
    }
}
