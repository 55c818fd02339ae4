//! The smoothed problem, and what is known of it at one `w`.

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::{Measure, Response, respond, squared_distance, unsmoothed_maximum};
use crate::solve::saddle::Saddle;

/// The pull `γ/2 ‖u − centre‖²` that makes the maximum over `u` smooth.
#[derive(Clone, Debug)]
pub(super) struct Smoothing {
    /// 0 where the best response is one point without it.
    pub gamma: f64,
    pub centre: Vec<f64>,
}

impl Smoothing {
    /// The smoothed best response to `w`. In a game its search starts from `guess`.
    pub fn respond(&self, saddle: &mut Saddle, w: &[f64], guess: &[f64]) -> Result<Response> {
        respond(saddle, w, guess, self.gamma, &self.centre)
    }

    pub fn evaluate(&self, saddle: &mut Saddle, w: &[f64]) -> Result<Evaluation> {
        let response = self.respond(saddle, w, &self.centre)?;
        Evaluation::new(saddle, w, response)
    }
}

/// The smoothed problem at one `w`.
#[derive(Clone, Debug)]
pub(super) struct Evaluation {
    pub response: Response,
    /// `∇_w H` against the response, which is the smoothed maximum's gradient.
    pub gradient: Vec<f64>,
    /// The unsmoothed maximum.
    pub maximum: f64,
}

impl Evaluation {
    pub fn new(saddle: &mut Saddle, w: &[f64], response: Response) -> Result<Self> {
        let gradient = saddle.payoff.full_gradient(Side::W, Sides { w, u: &response.u })?;
        Ok(Self { maximum: unsmoothed_maximum(saddle, w, &response)?, gradient, response })
    }

    pub fn smoothed_objective(&self, saddle: &Saddle, w: &[f64]) -> f64 {
        saddle.terms.w.value(w) + self.response.payoff - self.response.pull
    }

    /// How far the response falls short of the unsmoothed maximum.
    pub fn gap(&self) -> f64 {
        self.maximum - self.response.payoff
    }

    pub fn measure(&self, saddle: &Saddle, w: &[f64], smoothing: &Smoothing) -> Measure {
        let residual_u = self.residual_u(saddle, smoothing);
        Measure::new(saddle, w, self.response.clone(), self.maximum, &self.gradient, residual_u)
    }

    /// The pull of the centre is all that keeps the response from being the unsmoothed one.
    pub fn residual_u(&self, saddle: &Saddle, Smoothing { gamma, centre }: &Smoothing) -> f64 {
        if *gamma == 0.0 { 0.0 } else { gamma * squared_distance(saddle, &self.response.u, centre).sqrt() }
    }
}
