//! A step size for each entry of `w`.

use crate::solve::{Saddle, State};

/// The curvature along each entry, up to a common factor.
///
/// It starts at the guess from the features. A pass then shows how much each entry's gradient really changes:
/// the weight of a feature whose rows are all classified with confidence is flat, and can take far longer steps.
pub(super) struct Metric(pub Vec<f64>);

impl Metric {
    pub fn take(saddle: &Saddle, state: &mut State) -> Self {
        let kept = state.memory.remove("metric").filter(|kept| kept.len() == state.w.len());
        Self(kept.unwrap_or_else(|| saddle.geometry().curvature.clone()))
    }

    pub fn keep(self, state: &mut State) {
        state.keep("metric", self.0);
    }

    /// Moves part of the way to what a pass showed, given each entry's sum of squared changes of gradient.
    pub fn learn(&mut self, saddle: &Saddle, squares: &[f64]) {
        let geometry = saddle.geometry();
        let (guesses, units) = (&geometry.curvature, &geometry.units);
        let seen = || (0..squares.len()).filter(|&at| squares[at].is_normal());
        let guessed: f64 = seen().map(|at| (guesses[at] / units[at].powi(2)).powi(2)).sum();
        let factor = (guessed / seen().map(|at| squares[at] / units[at].powi(2)).sum::<f64>()).sqrt();
        for at in seen().filter(|_| factor.is_normal()) {
            let shown = (factor * units[at] * squares[at].sqrt()).max(1e-3 * guesses[at]).min(10.0 * guesses[at]);
            self.0[at] += 0.3 * (shown - self.0[at]);
        }
    }
}
