//! The method of multipliers, around any method, for constraints beside a game or a function of means.
//!
//! A method that solves its problem to many digits does so for each estimate of the multipliers. Under any other, the
//! estimates take a damped step in each epoch.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::judge::{constraint_variations, objective_variation, restore_feasibility, scale_curved_constraints};
use crate::solve::methods::{Carried, State};
use crate::solve::saddle::{Multiplier, Saddle};

/// The error that is allowed after exact solves and after damped steps, as a share of each constraint's variation.
const EXACT_TOLERANCE: f64 = 1e-6;
const DAMPED_TOLERANCE: f64 = 1e-4;
const ROUNDING_ULPS: f64 = 100.0;
/// After an exact solve, `ρ` grows by the factor unless the error has fallen to the share.
const EXACT_GROWTH: Growth = Growth { unless_share: 0.25, factor: 5.0, most_times: 12 };
/// A large `ρ` would make a method's own steps unstable, so it grows less.
const DAMPED_GROWTH: Growth = Growth { unless_share: 0.7, factor: 2.0, most_times: 6 };
/// The share of an update that the estimates take over one of the method's reviews.
const DAMPING: f64 = 0.3;
/// A damped error is compared over this many reviews, and one below `SMALL_ERROR` is taken for noise.
const REVIEWS_PER_ROUND: usize = 20;
const SMALL_ERROR: f64 = 1e-2;

struct Growth {
    unless_share: f64,
    factor: f64,
    most_times: usize,
}

/// When the estimates move.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    AfterEachSolve,
    /// In each epoch, of which a review has this number.
    Damped(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Multipliers {
    each: Vec<Multiplier>,
    /// The error at the end of the last round.
    last_error: f64,
    growths: usize,
}

impl Carried for Multipliers {
    const NAME: &str = "method of multipliers";

    fn fits(&self, saddle: &Saddle) -> bool {
        let is_sound = |each: &Multiplier| each.penalty > 0.0 && each.variation > 0.0;
        self.each.len() == saddle.payoff.penalised_ends() && self.each.iter().all(is_sound)
    }
}

impl Multipliers {
    /// Scales the penalty so that each constraint varies as much as the objective does. A start that is far outside
    /// a curved constraint moves onto it first.
    pub fn start(saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let Some(mut alone) = saddle.constraints_alone() else { return Ok(()) };
        let none = &vec![0.0; alone.terms.u.len()];
        scale_curved_constraints(&mut alone, &state.w)?;
        if !alone.payoff.constraint_sizes.is_empty()
            && let Some(w) = restore_feasibility(&mut alone, Sides { w: &state.w, u: none })?
        {
            state.w = w;
        }
        let mut variations = constraint_variations(&mut alone, Sides { w: &state.w, u: none })?;
        alone.payoff.constraint_sizes.iter().for_each(|&(at, size)| variations[at] = variations[at].max(size));

        let u = if saddle.has_unique_response() { saddle.best_response(&state.w, &state.u)? } else { state.u.clone() };
        let objective = objective_variation(saddle, Sides { w: &state.w, u: &u })?;
        let first =
            |variation: f64| Multiplier { estimate: 0.0, penalty: objective / variation / variation, variation };
        let each = variations.into_iter().map(first).collect();
        Self { each, last_error: f64::INFINITY, growths: 0 }.install(saddle, state);
        Ok(())
    }

    pub fn resume(saddle: &mut Saddle, state: &mut State) -> Result<()> {
        if saddle.payoff.is_augmented() {
            state.require::<Self>(saddle)?;
        }
        state.take_carried::<Self>().into_iter().for_each(|multipliers| multipliers.install(saddle, state));
        Ok(())
    }

    fn install(self, saddle: &mut Saddle, state: &mut State) {
        if let Some(penalty) = saddle.payoff.penalty() {
            penalty.multipliers.clone_from(&self.each);
        }
        state.keep(self);
    }

    /// Whether each constraint is met, and binds where it has a multiplier.
    pub fn have_settled(saddle: &mut Saddle, state: &State, pace: Pace) -> Result<bool> {
        let tolerance = if pace == Pace::AfterEachSolve { EXACT_TOLERANCE } else { DAMPED_TOLERANCE };
        let tolerance = tolerance.max(ROUNDING_ULPS * saddle.payoff.epsilon());
        saddle.payoff.penalty().map_or(Ok(true), |penalty| Ok(penalty.error(&state.w)? <= tolerance))
    }

    /// Whether `ρ` has grown so often that the constraints seem impossible to meet.
    pub fn have_given_up(state: &State) -> bool {
        state.carried().is_some_and(|multipliers: &Self| multipliers.growths >= EXACT_GROWTH.most_times)
    }

    pub fn update(saddle: &mut Saddle, state: &mut State, pace: Pace) -> Result<()> {
        let (Some(penalty), Some(mut this)) = (saddle.payoff.penalty(), state.take_carried::<Self>()) else {
            return Ok(());
        };
        let (error, excesses) = (penalty.error(&state.w)?, penalty.excesses(&state.w)?);
        let (share, growth) = match pace {
            Pace::AfterEachSolve => (1.0, Some(EXACT_GROWTH)),
            Pace::Damped(epochs) => {
                let ends_round = state.epoch.is_multiple_of(REVIEWS_PER_ROUND * epochs) && error > SMALL_ERROR;
                (DAMPING / epochs as f64, ends_round.then_some(DAMPED_GROWTH))
            }
        };
        for (each, best) in this.each.iter_mut().zip(penalty.respond(&excesses)) {
            each.estimate += share * (best - each.estimate);
        }
        if let Some(growth) = growth {
            if error > growth.unless_share * this.last_error && this.growths < growth.most_times {
                this.each.iter_mut().for_each(|each| each.penalty *= growth.factor);
                this.growths += 1;
            }
            this.last_error = error;
        }
        this.install(saddle, state);
        Ok(())
    }
}

/// A point near `w` that meets the constraints that the payoff has a penalty for, if there are any and one is found.
pub(super) fn nearby_feasible(saddle: &mut Saddle, w: &[f64]) -> Result<Option<Vec<f64>>> {
    let Some(mut alone) = saddle.constraints_alone() else { return Ok(None) };
    let none = vec![0.0; alone.terms.u.len()];
    scale_curved_constraints(&mut alone, w)?;
    restore_feasibility(&mut alone, Sides { w, u: &none })
}
