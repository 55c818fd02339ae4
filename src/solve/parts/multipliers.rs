//! The multiplier update: one proximal step of ascent on `u` from a centre, as in the method of multipliers.

use serde::{Deserialize, Serialize};

use crate::convex::Penalty;
use crate::vector::combine;

/// The proximal term `γ/2 ‖u − centre‖²`, which makes the maximum over `u` smooth. The step of ascent is `1/γ`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Smoothing {
    /// 0 where the best response is one point without it.
    pub(crate) gamma: f64,
    pub(crate) centre: Vec<f64>,
    /// For multipliers, each one's weight in the norm, which cancels its constraint's unit. Empty if all are 1.
    pub(crate) metric: Vec<f64>,
}

impl Smoothing {
    pub(crate) const NONE: Self = Self { gamma: 0.0, centre: Vec::new(), metric: Vec::new() };

    /// The multiplier update `prox(centre + scores/γ)`, in which each entry's step is divided by its weight.
    pub(crate) fn update(&self, scores: &[f64], prox: impl FnOnce(&mut [f64])) -> Vec<f64> {
        let Self { gamma, centre, metric } = self;
        let mut u = if metric.is_empty() {
            combine(centre, 1.0 / gamma, scores)
        } else {
            (0..centre.len()).map(|at| centre[at] + scores[at] / (gamma * metric[at])).collect()
        };
        prox(&mut u);
        u
    }

    /// The same steps for the multipliers, and a step of `1/γ` for the other entries.
    pub(crate) fn beside_weights(&self, gamma: f64, multipliers: &[bool]) -> Self {
        let weight = |at: usize| if multipliers[at] { self.gamma * self.weight(at) / gamma } else { 1.0 };
        Self { gamma, centre: self.centre.clone(), metric: (0..multipliers.len()).map(weight).collect() }
    }

    /// Whether a smoothing that was read from a file is for a `u` of this length.
    pub(crate) fn has_len(&self, len: usize) -> bool {
        self.centre.len() == len && [0, len].contains(&self.metric.len())
    }

    #[inline]
    pub(crate) fn weight(&self, at: usize) -> f64 {
        self.metric.get(at).copied().unwrap_or(1.0)
    }

    /// A sum over the entries of `u` in this metric. A slice that a row owns weighs `1/n`, as that row's payoff does.
    pub(crate) fn weighted_sum(&self, h: &Penalty, term: impl Fn(usize) -> f64) -> f64 {
        let weighted = |at: usize| self.weight(at) * term(at);
        h.spans().map(|span| span.range.clone().map(weighted).sum::<f64>() / span.stretch).sum()
    }

    pub(crate) fn squared_distance(&self, h: &Penalty, a: &[f64], b: &[f64]) -> f64 {
        self.weighted_sum(h, |at| (a[at] - b[at]).powi(2))
    }

    pub(crate) fn pull(&self, h: &Penalty, u: &[f64]) -> f64 {
        if self.gamma == 0.0 { 0.0 } else { 0.5 * self.gamma * self.squared_distance(h, u, &self.centre) }
    }
}

/// Adapts the step of the multiplier update as Rprop does, from whether two moves in a row go the same way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepAdaptation {
    pub after_reversal: f64,
    pub after_agreement: f64,
}

impl StepAdaptation {
    /// What the step is multiplied by, given the inner product of the last two moves.
    pub fn factor(self, agreement: f64) -> f64 {
        match agreement {
            _ if agreement < 0.0 => self.after_reversal,
            _ if agreement > 0.0 => self.after_agreement,
            _ => 1.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adapted_updates_find_the_multipliers_from_a_step_that_is_far_too_long() {
        // Minimising (x − 3)²/2 + λ₁(x − 1) + λ₂(x − 5) gives x = 3 − λ₁ − λ₂. Only x ≤ 1 binds, with λ₁ = 2.
        let adaptation = StepAdaptation { after_reversal: 0.5, after_agreement: 1.2 };
        let mut smoothing = Smoothing { gamma: 0.01, centre: vec![0.0; 2], metric: vec![1.0, 4.0] };
        let mut last_move = 0.0;
        for _ in 0..100 {
            let x = 3.0 - smoothing.centre.iter().sum::<f64>();
            let next = smoothing.update(&[x - 1.0, x - 5.0], |u| u.iter_mut().for_each(|u| *u = u.max(0.0)));
            let moved = next[0] - smoothing.centre[0];
            smoothing.gamma /= adaptation.factor(moved * std::mem::replace(&mut last_move, moved));
            smoothing.centre = next;
        }
        assert!((smoothing.centre[0] - 2.0).abs() < 1e-9 && smoothing.centre[1] == 0.0, "{smoothing:?}");
    }
}
