//! The smoothed problem at one `w`.

use serde::{Deserialize, Serialize};

use super::inner::{respond, unsmoothed_maximum};
use super::measure::Measure;
use super::response::Response;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;

/// The smoothed best response to one `w`, and what follows from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evaluation {
    pub(crate) response: Response,
    /// `∇_w H` against the response, which is the smoothed maximum's gradient.
    pub(crate) gradient: Vec<f64>,
    /// The unsmoothed maximum.
    pub(crate) maximum: f64,
}

impl Evaluation {
    pub(crate) fn new(saddle: &mut Saddle, w: &[f64], response: Response) -> Result<Self> {
        let gradient = saddle.payoff.full_gradient(Side::W, Sides { w, u: &response.u })?;
        Ok(Self { maximum: unsmoothed_maximum(saddle, w, &response)?, gradient, response })
    }

    /// From one pass over the rows, where `u` has only one value to take; elsewhere none.
    pub(crate) fn against_fixed(saddle: &mut Saddle, at: Point) -> Result<Option<Self>> {
        if !saddle.payoff.is_linear() || saddle.payoff.is_function_of_means() || !saddle.terms.u.is_point() {
            return Ok(None);
        }
        let Sides { w: gradient, u: scores } = saddle.payoff.gradient_and_scores(at)?;
        let mut u = at.u.to_vec();
        let payoff = saddle.terms.u.maximize(&scores, &mut u);
        Ok(Some(Self { response: Response::exact(u, payoff, 0.0), gradient, maximum: payoff }))
    }

    /// In a game, the search for the response starts at the centre.
    pub(crate) fn under(smoothing: &Smoothing, saddle: &mut Saddle, w: &[f64]) -> Result<Self> {
        let response = respond(saddle, w, &smoothing.centre, smoothing)?;
        Self::new(saddle, w, response)
    }

    pub(crate) fn smoothed_objective(&self, saddle: &Saddle, w: &[f64]) -> f64 {
        saddle.terms.w.value(w) + self.response.payoff - self.response.pull
    }

    /// How far the response falls short of the unsmoothed maximum.
    pub(crate) fn gap(&self) -> f64 {
        self.maximum - self.response.payoff
    }

    pub(crate) fn measure(&self, saddle: &Saddle, w: &[f64], smoothing: &Smoothing) -> Measure {
        let measure =
            |residual_u| Measure::new(saddle, w, self.response.clone(), self.maximum, &self.gradient, residual_u);
        if smoothing.metric.is_empty() {
            return measure(self.residual_u(saddle, smoothing));
        }
        // Each constraint's residual is reported in its own unit, and priced by its own multiplier.
        let u = &self.response.u;
        let moved = |at: usize| smoothing.gamma * (u[at] - smoothing.centre[at]).abs();
        let mut measure =
            measure(smoothing.weighted_sum(&saddle.terms.u, |at| smoothing.weight(at) * moved(at).powi(2)).sqrt());
        if measure.slack.is_normal() {
            measure.slack =
                smoothing.weighted_sum(&saddle.terms.u, |at| moved(at) * u[at].abs().max(smoothing.centre[at].abs()));
        }
        measure
    }

    /// The pull of the centre is all that keeps the response from being the unsmoothed one. This is its norm in the
    /// smoothing's metric.
    pub(crate) fn residual_u(&self, saddle: &Saddle, smoothing: &Smoothing) -> f64 {
        if smoothing.gamma == 0.0 {
            return 0.0;
        }
        smoothing.gamma * smoothing.squared_distance(&saddle.terms.u, &self.response.u, &smoothing.centre).sqrt()
    }
}
