//! A challenge to a game's adversary. Ascent stops at any stationary point, be it a saddle or a minimum.

use super::ascent::Ascent;
use super::response::Response;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::random::jitter;
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Concavity, Form, Saddle};
use crate::vector::{combine, distance, largest};

/// A start this share of `u`'s size away shows whether the payoff curves upward there: ascent then does not return.
const NEAR: f64 = 0.01;
/// The other starts lie up to so many times its size away, in opposite pairs.
const FAR: f64 = 3.0;
const FAR_PAIRS: usize = 3;
/// An adversary with more entries than this gets the near start alone, since each ascent is as dear as many epochs.
const MOST_ENTRIES_FOR_FAR_STARTS: usize = 1 << 20;
/// Steps that show whether a start leads higher. One that does is then climbed to its end.
const TRIAL_STEPS: usize = 60;
/// The rounding of a difference of payoffs, in units of the model's precision.
const ROUNDING_ULPS: f64 = 1e4;

/// What the challenge found.
#[derive(Clone, Debug)]
pub(crate) struct Challenge {
    /// The best response that beats the given one by more than concavity and its residual would allow.
    pub better: Option<Response>,
    /// Whether ascent from nearby came back, as it must under strong concavity.
    pub is_attracting: bool,
}

/// Ascends from other starts. A rise of at most `tolerance` does not count.
pub(crate) fn challenge(saddle: &mut Saddle, at: Point, tolerance: f64) -> Result<Challenge> {
    // The payoff is then the model's loss, which the adversary does not try to raise.
    if saddle.payoff.has_own_losses() {
        return Ok(Challenge { better: None, is_attracting: false });
    }
    let ascent = Ascent { w: at.w, smoothing: &Smoothing::NONE };
    let incumbent = Incumbent {
        at,
        payoff: ascent.at(saddle, at.u.to_vec())?.payoff,
        slope: saddle.payoff.full_gradient(Side::U, at)?,
        tolerance,
    };
    let size = largest(at.u).max(1.0);

    let near = inside(saddle, jitter(at.u, NEAR * size, 10));
    let back = ascent.climb(saddle, &near)?;
    let has_returned = distance(&back.u, at.u) <= 0.1 * distance(&near, at.u) + 1e-6 * NEAR * size;
    let is_attracting = has_returned && back.is_certified(saddle);

    let mut better = incumbent.is_beaten_by(saddle, &back).then_some(back);
    for start in far_starts(saddle, at.u, FAR * size) {
        let found = ascent.climb_for(saddle, &start, TRIAL_STEPS)?;
        if incumbent.is_beaten_by(saddle, &found) && better.as_ref().is_none_or(|best| found.payoff > best.payoff) {
            better = Some(if found.solved { found } else { ascent.climb(saddle, &found.u)? });
        }
    }
    Ok(Challenge { better, is_attracting })
}

fn inside(saddle: &Saddle, mut u: Vec<f64>) -> Vec<f64> {
    saddle.terms.u.project(&mut u);
    u
}

fn far_starts(saddle: &Saddle, u: &[f64], radius: f64) -> Vec<Vec<f64>> {
    if u.len() > MOST_ENTRIES_FOR_FAR_STARTS {
        return Vec::new();
    }
    let is_promised = matches!(saddle.payoff.form(), Form::Payoff(Concavity::Strong));
    let mut starts = Vec::new();
    for pair in 0..if is_promised { 1 } else { FAR_PAIRS } {
        let offset = jitter(&vec![0.0; u.len()], radius, 11 + pair);
        starts.extend([1.0, -1.0].map(|sign| inside(saddle, combine(u, sign, &offset))));
    }
    // A payoff that is convex on a ball has its second maximum on the other side.
    starts.extend((!is_promised).then(|| inside(saddle, u.iter().map(|u| -u).collect())));
    starts
}

struct Incumbent<'a> {
    at: Point<'a>,
    /// `H − h`.
    payoff: f64,
    /// `∇_u H`.
    slope: Vec<f64>,
    tolerance: f64,
}

impl Incumbent<'_> {
    /// A rise that the slope explains is what the residual of `u` reports already. One above the tangent is news.
    fn is_beaten_by(&self, saddle: &Saddle, rival: &Response) -> bool {
        let Sides { u, .. } = self.at;
        let rise = rival.payoff - self.payoff;
        let rise_of_mean = rise + saddle.terms.u.value(&rival.u) - saddle.terms.u.value(u);
        let along_tangent = || (0..u.len()).map(|at| self.slope[at] * (rival.u[at] - u[at]));
        let magnitude = along_tangent().map(f64::abs).sum::<f64>() + rival.payoff.abs();
        let margin = self.tolerance + ROUNDING_ULPS * saddle.payoff.epsilon() * magnitude;
        rise > margin && rise_of_mean - along_tangent().sum::<f64>() > margin
    }
}
