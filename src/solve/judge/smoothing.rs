//! The pull towards a centre that makes the maximum over `u` smooth, and the distance that it is measured in.

use crate::solve::saddle::Saddle;

/// `γ/2 ‖u − centre‖²`.
#[derive(Clone, Debug)]
pub struct Smoothing {
    /// 0 where the best response is one point without it.
    pub(crate) gamma: f64,
    pub(crate) centre: Vec<f64>,
    /// For multipliers, each one's weight in the norm, which cancels its constraint's unit. Empty if all are 1.
    pub(crate) metric: Vec<f64>,
}

impl Smoothing {
    pub(crate) const NONE: Self = Self { gamma: 0.0, centre: Vec::new(), metric: Vec::new() };

    #[inline]
    pub(crate) fn weight(&self, at: usize) -> f64 {
        self.metric.get(at).copied().unwrap_or(1.0)
    }

    /// A sum over the entries of `u` in this metric. A slice that a row owns weighs `1/n`, as that row's payoff does.
    pub(super) fn weighted_sum(&self, saddle: &Saddle, term: impl Fn(usize) -> f64) -> f64 {
        let weighted = |at: usize| self.weight(at) * term(at);
        saddle.terms.u.spans().map(|span| span.range.clone().map(weighted).sum::<f64>() / span.stretch).sum()
    }

    pub(crate) fn squared_distance(&self, saddle: &Saddle, a: &[f64], b: &[f64]) -> f64 {
        self.weighted_sum(saddle, |at| (a[at] - b[at]).powi(2))
    }

    pub(super) fn pull(&self, saddle: &Saddle, u: &[f64]) -> f64 {
        if self.gamma == 0.0 { 0.0 } else { 0.5 * self.gamma * self.squared_distance(saddle, u, &self.centre) }
    }
}
