//! The maximum over `u`, with `w` held.

use super::ascent::Ascent;
use super::response::Response;
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Form, Saddle};
use crate::vector::{distance, dot};

impl Saddle<'_> {
    /// The `u` that maximises the payoff at `w`. In a game it is found by ascent from `guess`.
    pub fn best_response(&mut self, w: &[f64], guess: &[f64]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u: guess }, &[])?;
        Ok(respond(self, w, guess, &Smoothing::NONE)?.u)
    }
}

/// The best response under a pull of `γ` to the centre: a formula in the linear setting, and a search from `guess`
/// in a game.
pub(crate) fn respond(saddle: &mut Saddle, w: &[f64], guess: &[f64], smoothing: &Smoothing) -> Result<Response> {
    let Form::Linear(coupling) = saddle.payoff.form().clone() else {
        return Ascent::of_adversary(w, smoothing).climb(saddle, guess);
    };
    let values = saddle.payoff.components(&coupling, w)?;
    let scores = coupling.scores(&values.means);
    let h = &saddle.terms.u;
    let &Smoothing { gamma, ref centre, ref metric } = smoothing;
    if gamma == 0.0 {
        let mut u = guess.to_vec();
        let payoff = saddle.payoff.outer(&scores, &mut u)?.unwrap_or_else(|| h.maximize(&scores, &mut u));
        return Ok(Response::exact(u, payoff, 0.0));
    }
    let u = smoothing.update(&scores, |u| h.prox(u, 1.0 / gamma));
    let payoff = dot(&scores, &u) - h.value(&u);
    let pull = if metric.is_empty() {
        0.5 * gamma * distance(&u, centre).powi(2)
    } else {
        smoothing.pull(&saddle.terms.u, &u)
    };
    Ok(Response::exact(u, payoff, pull))
}

/// `Φ(w)` in the linear setting, and the response's own payoff in a game.
pub(crate) fn unsmoothed_maximum(saddle: &mut Saddle, w: &[f64], response: &Response) -> Result<f64> {
    if !saddle.payoff.is_linear() || saddle.terms.u.is_point() {
        return Ok(response.payoff);
    }
    saddle.uncounted(|saddle| Ok(respond(saddle, w, &response.u, &Smoothing::NONE)?.payoff))
}
