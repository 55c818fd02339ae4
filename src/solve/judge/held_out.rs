//! The objective of a model on other rows, against an adversary that is found anew on them.

use super::ascent::Ascent;
use super::inner::respond;
use super::restoration::feasible_objective;
use super::retraining::retrain;
use crate::convex::BoundedSet;
use crate::error::Result;
use crate::oracle::{Point, Side};
use crate::random::{Purpose, generator};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Concavity, Form, Saddle};

/// Steps of ascent that stand for a maximum which is not promised to be unique.
const ATTACK_STEPS: usize = 20;
/// A bounded adversary that all rows share also starts from this many random points.
const RANDOM_STARTS: usize = 4;
/// The Adam steps with which a critic adapts to the rows.
const CRITIC_STEPS: usize = 100;

/// `run` is the model and its own adversary, and `start` is where the adversary of these rows starts.
pub(crate) fn held_out_objective(saddle: &mut Saddle, run: Point, start: &[f64]) -> Result<f64> {
    let (w, smoothing) = (run.w, &Smoothing::NONE);
    match saddle.payoff.form() {
        Form::Linear(_) if saddle.has_constraints() => return feasible_objective(saddle, w),
        Form::Linear(_) | Form::Payoff(Concavity::Strong) => return Ok(respond(saddle, w, start, smoothing)?.payoff),
        Form::Payoff(_) => {}
    }
    let ascent = Ascent::of_adversary(w, smoothing);
    let is_shared = !saddle.payoff.has_owned_slices(Side::U) && run.u.len() == start.len();
    if saddle.has_critic() || saddle.payoff.has_own_losses() {
        let from = if is_shared { run.u } else { start };
        let u = match saddle.has_critic() {
            true => retrain(saddle, Side::U, run.with(Side::U, from), CRITIC_STEPS)?,
            false => ascent.climb_for(saddle, from, ATTACK_STEPS)?.u,
        };
        return Ok(saddle.payoff.value(run.with(Side::U, &u))? - saddle.price(&u));
    }
    if !(saddle.is_unpromised_game() && is_shared) {
        return Ok(ascent.climb_for(saddle, start, ATTACK_STEPS)?.payoff);
    }
    let mut starts = vec![start.to_vec(), run.u.to_vec()];
    if let Some(set) = BoundedSet::of(&saddle.terms.u) {
        let rng = &mut generator(saddle.orders.seed, Purpose::Challenge, 3, 0);
        starts.extend((0..RANDOM_STARTS).map(|_| set.random_point(rng)));
    }
    starts
        .iter()
        .try_fold(f64::NEG_INFINITY, |best, start| Ok(best.max(ascent.climb_for(saddle, start, ATTACK_STEPS)?.payoff)))
}
