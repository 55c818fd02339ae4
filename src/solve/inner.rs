//! The maximum over `u`, with `w` held.

use std::collections::VecDeque;

use super::{Concavity, Form, Saddle};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::random::jitter;
use crate::vector::{all_finite, combine, distance, dot, largest};

/// The search takes at most so many steps, and fewer where they would sweep more entries of `u` than this.
const MOST_STEPS: usize = 400;
const MOST_SWEPT: usize = 200_000_000;
/// Steps without a smaller residual that mean rounding has taken over.
const PATIENCE: usize = 25;

/// A maximiser of `H(w, u) − h(u) − (γ/2)‖u − centre‖²`.
#[derive(Clone, Debug, Default)]
pub(super) struct Response {
    pub u: Vec<f64>,
    /// `H(w, u) − h(u)`.
    pub payoff: f64,
    /// `(γ/2)‖u − centre‖²`.
    pub pull: f64,
    /// Whether it is stationary to many digits.
    pub solved: bool,
    /// Whether the search met a direction in which the function curves upward.
    pub bent: bool,
}

/// The best response: a formula in the linear setting, and a search from `guess` in a game.
///
/// On slices that rows own, distances are divided by `n`, as those rows' payoffs are.
pub(super) fn respond(saddle: &mut Saddle, w: &[f64], guess: &[f64], gamma: f64, centre: &[f64]) -> Result<Response> {
    let Form::Linear(coupling) = saddle.form.clone() else { return Ascent { w, gamma, centre }.climb(saddle, guess) };
    let values = saddle.components(&coupling, w)?;
    let (scores, h) = (coupling.scores(&values.means), &saddle.terms.u);
    if gamma == 0.0 {
        let mut u = guess.to_vec();
        let payoff = h.maximize(&scores, &mut u);
        return Ok(Response { u, payoff, pull: 0.0, solved: true, bent: false });
    }
    let mut u = combine(centre, 1.0 / gamma, &scores);
    h.prox(&mut u, 1.0 / gamma);
    let (payoff, pull) = (dot(&scores, &u) - h.value(&u), 0.5 * gamma * distance(&u, centre).powi(2));
    Ok(Response { u, payoff, pull, solved: true, bent: false })
}

impl Response {
    /// Whether this is the global maximum, as far as the user's promise and the search can tell.
    pub fn is_certified(&self, saddle: &Saddle) -> bool {
        match saddle.form {
            Form::Linear(_) => true,
            Form::Payoff(concavity) => concavity == Concavity::Strong && self.solved && !self.bent,
        }
    }
}

/// Whether ascent from a little way off comes back to `u`, as it must under strong concavity.
/// A search that starts on a saddle or a flat in `u` would never notice.
pub(super) fn is_attracting(saddle: &mut Saddle, w: &[f64], u: &[f64]) -> Result<bool> {
    let reach = 0.01 * largest(u).max(1.0);
    let mut away = jitter(u, reach, 10);
    saddle.terms.u.prox(&mut away, 1e-9);
    let back = respond(saddle, w, &away, 0.0, &away)?;
    Ok(back.is_certified(saddle) && distance(&back.u, u) <= 0.1 * distance(&away, u) + 1e-6 * reach)
}

/// Proximal gradient ascent with Barzilai–Borwein steps and a line search that lets the value dip.
struct Ascent<'a> {
    w: &'a [f64],
    gamma: f64,
    centre: &'a [f64],
}

impl Ascent<'_> {
    fn at(&self, saddle: &mut Saddle, u: Vec<f64>) -> Result<Response> {
        let payoff = saddle.payoff(Sides { w: self.w, u: &u })? - saddle.terms.u.value(&u);
        let pull = if self.gamma == 0.0 { 0.0 } else { 0.5 * self.gamma * squared_distance(saddle, &u, self.centre) };
        Ok(Response { u, payoff, pull, solved: false, bent: false })
    }

    /// The direction of a unit step: the gradient, stretched where rows own their slices.
    fn slope(&self, saddle: &mut Saddle, u: &[f64]) -> Result<Vec<f64>> {
        let mut slope = saddle.full_gradient(Side::U, Sides { w: self.w, u })?;
        for span in saddle.terms.u.spans() {
            for at in span.range.clone() {
                slope[at] = span.stretch * slope[at] - self.gamma * (u[at] - self.centre[at]);
            }
        }
        Ok(slope)
    }

    fn climb(&self, saddle: &mut Saddle, guess: &[f64]) -> Result<Response> {
        let rounding = 500.0 * saddle.oracle.outline().epsilon;
        // Rounding grows with the number of entries, and so does the cost of chasing it.
        let accuracy = (rounding * guess.len() as f64).min(rounding.sqrt());
        let modulus = saddle.terms.u.moduli().map(|(span, modulus)| modulus * span.stretch).fold(0.0, f64::max);
        let mut here = self.at(saddle, guess.to_vec())?;
        let mut slope = self.slope(saddle, &here.u)?;
        let mut recent = VecDeque::from([here.payoff - here.pull]);
        let (mut step, mut bent, mut least, mut idle, mut size) = (1.0, false, f64::INFINITY, 0, 0.0_f64);
        let mut error = f64::INFINITY;
        for _ in 0..(MOST_SWEPT / guess.len()).clamp(30, MOST_STEPS) {
            if !all_finite(&slope) {
                break;
            }
            let mut u = combine(&here.u, step, &slope);
            saddle.terms.u.prox(&mut u, step);
            let moved = squared_distance(saddle, &u, &here.u);
            if moved == 0.0 {
                error = 0.0;
                break;
            }
            let next = self.at(saddle, u)?;
            let (value, floor) = (next.payoff - next.pull, recent.iter().copied().fold(f64::INFINITY, f64::min));
            if !(value.is_finite() && value >= floor + 1e-4 * moved / step - rounding * value.abs().max(size)) {
                step *= 0.25;
                continue;
            }
            let next_slope = self.slope(saddle, &next.u)?;
            let turn = -weighted(saddle, |at| (next.u[at] - here.u[at]) * (next_slope[at] - slope[at]));
            // The residual of the new point follows from the step that led to it.
            let residual =
                weighted(saddle, |at| (next_slope[at] - slope[at] + (next.u[at] - here.u[at]) / step).powi(2));
            size = size.max(value.abs()).max(moved / step);
            bent |= turn + modulus * moved < -rounding.sqrt() * size;
            step = if turn > 0.0 { moved / turn } else { 2.0 * step }.min(1e4 * step);
            error = (residual * step / size).sqrt();
            (here, slope) = (next, next_slope);
            recent.truncate(9);
            recent.push_front(value);
            (least, idle) = if residual < least { (residual, 0) } else { (least, idle + 1) };
            if error <= accuracy || (idle >= PATIENCE && error <= rounding.sqrt()) || size > 1e100 {
                break;
            }
        }
        Ok(Response { solved: error <= 30.0 * rounding.sqrt(), bent, ..here })
    }
}

/// A sum over the entries of `u`, in which a slice that a row owns weighs `1/n`.
fn weighted(saddle: &Saddle, term: impl Fn(usize) -> f64) -> f64 {
    saddle.terms.u.spans().map(|span| span.range.clone().map(&term).sum::<f64>() / span.stretch).sum()
}

pub(super) fn squared_distance(saddle: &Saddle, a: &[f64], b: &[f64]) -> f64 {
    weighted(saddle, |at| (a[at] - b[at]).powi(2))
}
