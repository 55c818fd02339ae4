//! The adversary's answer to one `w`, and distances between such answers.

use crate::solve::saddle::{Concavity, Form, Saddle};

/// A maximiser of `H(w, u) − h(u) − (γ/2)‖u − centre‖²`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Response {
    pub u: Vec<f64>,
    /// `H(w, u) − h(u)`.
    pub payoff: f64,
    /// `(γ/2)‖u − centre‖²`.
    pub pull: f64,
    /// Whether it is stationary to many digits.
    pub solved: bool,
    /// Whether the search met a direction in which the function curves upward.
    pub curves_upward: bool,
}

impl Response {
    /// A response that took no search.
    pub fn exact(u: Vec<f64>, payoff: f64, pull: f64) -> Self {
        Self { u, payoff, pull, solved: true, curves_upward: false }
    }

    /// The function that it maximises.
    pub fn smoothed_payoff(&self) -> f64 {
        self.payoff - self.pull
    }

    /// Whether this is the global maximum, as far as the user's promise and the search can tell.
    pub fn is_certified(&self, saddle: &Saddle) -> bool {
        match saddle.payoff.form() {
            Form::Linear(_) => true,
            Form::Payoff(concavity) => *concavity == Concavity::Strong && self.solved && !self.curves_upward,
        }
    }
}

/// A sum over the entries of `u`, in which a slice that a row owns weighs `1/n`, as that row's payoff does.
pub(super) fn weighted_sum(saddle: &Saddle, term: impl Fn(usize) -> f64) -> f64 {
    saddle.terms.u.spans().map(|span| span.range.clone().map(&term).sum::<f64>() / span.stretch).sum()
}

pub(crate) fn squared_distance(saddle: &Saddle, a: &[f64], b: &[f64]) -> f64 {
    weighted_sum(saddle, |at| (a[at] - b[at]).powi(2))
}
