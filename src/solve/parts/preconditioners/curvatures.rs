//! The curvature along each entry of `w`, which sets that entry's step size in a pass of SVRG.

use serde::{Deserialize, Serialize};

use crate::solve::saddle::Saddle;

/// An entry's curvature stays between these multiples of its guess, because one pass is a noisy witness.
const GUESS_MULTIPLES: (f64, f64) = (1e-3, 10.0);
/// The share of the way that one pass moves it.
const LEARNING_SHARE: f64 = 0.3;

/// The curvature along each entry, up to a common factor.
///
/// It starts at the guess from the features. A pass then shows how much each entry's gradient really changes:
/// the weight of a feature whose rows are all classified with confidence is flat, and can take far longer steps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Curvatures {
    pub entries: Vec<f64>,
}

impl Curvatures {
    pub fn guessed(saddle: &Saddle) -> Self {
        Self { entries: saddle.payoff.geometry().curvature.clone() }
    }

    /// Moves part of the way to what a pass showed, given each entry's sum of squared changes of gradient.
    pub fn learn(&mut self, saddle: &Saddle, squares: &[f64]) {
        let geometry = saddle.payoff.geometry();
        let guesses = &geometry.curvature;
        let units = &geometry.units;
        let seen = || (0..squares.len()).filter(|&at| squares[at].is_normal());
        let guessed: f64 = seen().map(|at| (guesses[at] / units[at].powi(2)).powi(2)).sum();
        let factor = (guessed / seen().map(|at| squares[at] / units[at].powi(2)).sum::<f64>()).sqrt();
        for at in seen().filter(|_| factor.is_normal()) {
            let shown = (factor * units[at] * squares[at].sqrt())
                .max(GUESS_MULTIPLES.0 * guesses[at])
                .min(GUESS_MULTIPLES.1 * guesses[at]);
            self.entries[at] += LEARNING_SHARE * (shown - self.entries[at]);
        }
    }
}
