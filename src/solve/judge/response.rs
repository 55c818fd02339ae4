//! The adversary's answer to one `w`.

use serde::{Deserialize, Serialize};

use crate::solve::saddle::{Concavity, Form, Saddle};

/// A maximiser of `H(w, u) − h(u) − (γ/2)‖u − centre‖²`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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
