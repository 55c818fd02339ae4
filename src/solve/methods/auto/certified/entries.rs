//! A vector of a curvature pair. Reading long ones is most of a plain step, so they keep fewer digits.

use std::ops::Range;

/// From so many entries on, memory limits the number of pairs, and twice as many are worth more than their last digits.
const LONG: usize = 1 << 18;

#[derive(Clone, Debug)]
pub(super) enum Entries {
    Double(Vec<f64>),
    /// Each is to be multiplied by the unit, a power of two that keeps them within `f32`'s range.
    Single {
        entries: Vec<f32>,
        unit: f64,
    },
}

impl Entries {
    pub const NONE: &'static Self = &Self::Double(Vec::new());

    pub fn new(entries: Vec<f64>) -> Self {
        if entries.len() < LONG {
            return Self::Double(entries);
        }
        let length = crate::vector::norm(&entries);
        let unit = if length.is_normal() { length.log2().round().exp2() } else { 1.0 };
        let inverse = 1.0 / unit;
        Self::Single { entries: entries.iter().map(|entry| (entry * inverse) as f32).collect(), unit }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Double(entries) => size_of_val(&entries[..]),
            Self::Single { entries, .. } => size_of_val(&entries[..]),
        }
    }

    /// Some of the entries, in the room if they must be widened. None if there are not so many.
    #[inline(always)]
    pub fn run<'a>(&'a self, range: Range<usize>, room: &'a mut [f64]) -> Option<&'a [f64]> {
        match self {
            Self::Double(entries) => entries.get(range),
            Self::Single { entries, unit } => {
                let room = &mut room[..range.len()];
                room.iter_mut().zip(entries.get(range)?).for_each(|(wide, &entry)| *wide = f64::from(entry) * unit);
                Some(room)
            }
        }
    }

    pub fn is_zero_at(&self, at: usize) -> bool {
        self.run(at..at + 1, &mut [0.0]) == Some(&[0.0])
    }

    pub fn to_vec(&self) -> Vec<f64> {
        match self {
            Self::Double(entries) => entries.clone(),
            Self::Single { entries, unit } => entries.iter().map(|&entry| f64::from(entry) * unit).collect(),
        }
    }
}
