//! A vector of a curvature pair. Reading long ones is much of a plain step, so they keep fewer digits.

use std::ops::Range;

use crate::vector::{add_scaled, dot, norm, update};

/// From so many entries on, the pairs outgrow a core's own cache.
const LONG: usize = 1 << 13;
/// Partial sums of a product: four vectors of them, so that no addition waits for the last.
const LANES: usize = 32;

#[derive(Clone, Debug)]
pub(super) enum Entries {
    Double(Vec<f64>),
    /// Each is to be multiplied by the unit, a power of two that keeps them within `f32`'s range.
    Single {
        entries: Vec<f32>,
        unit: f64,
    },
}

/// Some neighbouring entries.
#[derive(Clone, Copy)]
pub(super) enum Run<'a> {
    Double(&'a [f64]),
    Single(&'a [f32], f64),
}

impl Entries {
    pub fn new(entries: Vec<f64>) -> Self {
        if entries.len() < LONG {
            return Self::Double(entries);
        }
        let length = norm(&entries);
        let unit = if length.is_normal() { length.log2().round().exp2() } else { 1.0 };
        let inverse = 1.0 / unit;
        let mut narrow = vec![0.0; entries.len()];
        update(&mut narrow, &entries, move |_, entry| (entry * inverse) as f32);
        Self::Single { entries: narrow, unit }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Double(entries) => entries.len(),
            Self::Single { entries, .. } => entries.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Double(entries) => size_of_val(&entries[..]),
            Self::Single { entries, .. } => size_of_val(&entries[..]),
        }
    }

    #[inline(always)]
    pub fn run(&self, range: Range<usize>) -> Run<'_> {
        match self {
            Self::Double(entries) => Run::Double(&entries[range]),
            Self::Single { entries, unit } => Run::Single(&entries[range], *unit),
        }
    }

    pub fn is_zero_at(&self, at: usize) -> bool {
        self.run(at..at + 1).widened(&mut [0.0]) == [0.0]
    }

    pub fn to_vec(&self) -> Vec<f64> {
        match self {
            Self::Double(entries) => entries.clone(),
            &Self::Single { ref entries, unit } => entries.iter().map(|&entry| f64::from(entry) * unit).collect(),
        }
    }
}

impl Run<'_> {
    /// A copy in the room.
    #[inline(always)]
    pub fn widened(self, room: &mut [f64]) -> &mut [f64] {
        match self {
            Self::Double(entries) => {
                let room = &mut room[..entries.len()];
                room.copy_from_slice(entries);
                room
            }
            Self::Single(entries, unit) => {
                room.iter_mut().zip(entries).for_each(|(wide, &entry)| *wide = f64::from(entry) * unit);
                &mut room[..entries.len()]
            }
        }
    }

    /// `y += scale · self`.
    #[inline(always)]
    pub fn add_to(self, y: &mut [f64], scale: f64) {
        match self {
            Self::Double(entries) => add_scaled(y, scale, entries),
            Self::Single(entries, unit) => {
                for (y, &entry) in y.iter_mut().zip(entries) {
                    *y += scale * unit * f64::from(entry);
                }
            }
        }
    }

    #[inline(always)]
    pub fn dot(self, y: &[f64]) -> f64 {
        let (entries, unit) = match self {
            Self::Double(entries) => return dot(y, entries),
            Self::Single(entries, unit) => (entries, unit),
        };
        let mut sums = [0.0; LANES];
        let (whole, rest) = entries.as_chunks::<LANES>();
        let (whole_y, rest_y) = y.as_chunks::<LANES>();
        for (entries, y) in whole.iter().zip(whole_y) {
            for lane in 0..LANES {
                sums[lane] += f64::from(entries[lane]) * y[lane];
            }
        }
        let last: f64 = rest.iter().zip(rest_y).map(|(&entry, y)| f64::from(entry) * y).sum();
        unit * (dot(&sums, &[1.0; LANES]) + last)
    }
}
