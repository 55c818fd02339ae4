//! The maximum over `u`, with `w` held.

use super::ascent::Ascent;
use super::response::Response;
use crate::error::Result;
use crate::oracle::Sides;
use crate::random::jitter;
use crate::solve::saddle::{Form, Saddle};
use crate::vector::{combine, distance, dot, largest};

impl Saddle<'_> {
    /// The `u` that maximises the payoff at `w`. In a game it is found by ascent from `guess`.
    pub fn best_response(&mut self, w: &[f64], guess: &[f64]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u: guess }, &[])?;
        Ok(respond(self, w, guess, 0.0, guess)?.u)
    }
}

/// The best response under a pull of `γ` to the centre: a formula in the linear setting, and a search from `guess`
/// in a game.
pub(crate) fn respond(saddle: &mut Saddle, w: &[f64], guess: &[f64], gamma: f64, centre: &[f64]) -> Result<Response> {
    let Form::Linear(coupling) = saddle.payoff.form().clone() else {
        return Ascent { w, gamma, centre }.climb(saddle, guess);
    };
    let values = saddle.payoff.components(&coupling, w)?;
    let scores = coupling.scores(&values.means);
    let h = &saddle.terms.u;
    if gamma == 0.0 {
        let mut u = guess.to_vec();
        let payoff = h.maximize(&scores, &mut u);
        return Ok(Response::exact(u, payoff, 0.0));
    }
    let mut u = combine(centre, 1.0 / gamma, &scores);
    h.prox(&mut u, 1.0 / gamma);
    let payoff = dot(&scores, &u) - h.value(&u);
    let pull = 0.5 * gamma * distance(&u, centre).powi(2);
    Ok(Response::exact(u, payoff, pull))
}

/// `Φ(w)` in the linear setting, and the response's own payoff in a game.
pub(crate) fn unsmoothed_maximum(saddle: &mut Saddle, w: &[f64], response: &Response) -> Result<f64> {
    if !saddle.payoff.is_linear() {
        return Ok(response.payoff);
    }
    saddle.uncounted(|saddle| Ok(respond(saddle, w, &response.u, 0.0, &[])?.payoff))
}

/// Whether ascent from a little way off comes back to `u`, as it must under strong concavity.
/// A search that starts on a saddle or a flat in `u` would never notice.
pub(crate) fn is_attracting(saddle: &mut Saddle, w: &[f64], u: &[f64]) -> Result<bool> {
    let reach = 0.01 * largest(u).max(1.0);
    let mut away = jitter(u, reach, 10);
    saddle.terms.u.project(&mut away);
    let back = respond(saddle, w, &away, 0.0, &away)?;
    Ok(back.is_certified(saddle) && distance(&back.u, u) <= 0.1 * distance(&away, u) + 1e-6 * reach)
}
