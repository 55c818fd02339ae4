//! The plateau test: how long a value has gone without falling by enough.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Plateau {
    /// The value when there last was progress. Small falls add up against it.
    pub best: f64,
    /// The number of values since then.
    pub idle: usize,
}

impl Plateau {
    /// A test for which the first finite value is progress.
    pub const NEW: Self = Self::at(f64::INFINITY);

    pub const fn at(best: f64) -> Self {
        Self { best, idle: 0 }
    }

    /// Counts a value, and says whether it is progress: a fall of more than `least_fall`.
    pub fn note(&mut self, value: f64, least_fall: f64) -> bool {
        let is_progress = value + least_fall < self.best;
        *self = if is_progress { Self::at(value) } else { Self { idle: self.idle.saturating_add(1), ..*self } };
        is_progress
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_falls_add_up_and_rises_and_nans_are_idle() {
        let mut plateau = Plateau::NEW;
        let idle = [10.0, 9.6, 9.2, 8.8, 20.0, f64::NAN, 7.0].map(|value| {
            plateau.note(value, 1.0);
            plateau.idle
        });
        assert_eq!(idle, [0, 1, 2, 0, 1, 2, 0]);
    }
}
