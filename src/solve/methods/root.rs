//! The division by a root, which is most of the cost of an Adam step.

use crate::solve::saddle::Saddle;

/// Entries of an Adam step that are worth handing to another thread.
pub(super) const ADAM_PART: usize = 12_000;

/// The digits of the model's arithmetic. A step needs no more than its gradient has.
#[derive(Clone, Copy)]
pub(super) enum Digits {
    Double,
    Single,
}

impl Digits {
    pub fn of(saddle: &Saddle) -> Self {
        if saddle.payoff.epsilon() > f64::EPSILON { Self::Single } else { Self::Double }
    }

    /// `x / (√square + floor)`, for a floor far above 1e-15.
    #[inline(always)]
    pub fn over_root(self, x: f64, square: f64, floor: f64) -> f64 {
        /// This keeps a square out of the subnormal numbers, which are very slow.
        const LEAST_SQUARE: f64 = 1e-36;
        match self {
            Self::Double => x / (square.sqrt() + floor),
            Self::Single => x * f64::from(1.0 / (((square + LEAST_SQUARE) as f32).sqrt() + floor as f32)),
        }
    }
}
