//! The second test of an iterate: before a run says "converged", it tries to prove itself wrong.

use super::adversary::{Challenge, challenge};
use super::decrease::{Lower, Outlook, look_for_decrease};
use super::deviation::{Claim, Search};
use super::evaluation::Evaluation;
use super::measure::Measure;
use super::quadratic::Neighbourhood;
use super::scales::{Violation, natural_smoothing, typical_sizes, worst_penalised_violation, worst_violation};
use super::stopping::{self, Rule, SHARE};
use super::verdict::{Accuracy, Status};
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Calls, Saddle};
use crate::vector::{dot, scale};

/// `auto` meets each constraint to this share of its own variation, when `w` moves by its own size or by the second
/// share of its first size.
const FEASIBILITY: f64 = 1e-6;
const LEAST_SIZE_SHARE: f64 = 1e-3;
/// Under a user's tolerance, a named method's noise or a game's residual, only this much is called infeasible.
const GROSS_VIOLATION: f64 = 1e-3;
/// A challenge may visit this share of the rows that the run has.
const CHALLENGE_SHARE: f64 = 0.1;
/// No decrease below this many roundings of the first objective is looked for.
const ROUNDING_ULPS: f64 = 50.0;

/// Whether an iterate meets its constraints with room to spare, so that it could be returned without a warning.
pub(crate) fn is_nearly_feasible(saddle: &mut Saddle, at: Point) -> Result<bool> {
    let worst = match saddle.payoff.is_augmented() {
        true => worst_penalised_violation(saddle, at.w)?,
        false if saddle.has_constraints() => worst_violation(saddle, at, typical_sizes(saddle, at))?,
        false => None,
    };
    Ok(worst.is_none_or(|worst| worst.share <= 0.1 * GROSS_VIOLATION))
}

/// A measured iterate, and what its run knows.
pub(crate) struct Candidate<'a> {
    pub w: &'a [f64],
    pub measure: &'a Measure,
    /// The method's own smoothed problem at `w`, if it has one.
    pub smoothed: Option<(&'a Smoothing, &'a Evaluation)>,
    pub rule: Rule,
    pub tolerance: Option<f64>,
    /// The size of the objective, and of each player's entries, at the start.
    pub unit: f64,
    pub first_sizes: Sides<f64>,
    pub start: Point<'a>,
}

pub(crate) enum Finding {
    Sound(Accuracy),
    /// It looks sound, and the problem is too ill-conditioned to tell.
    Unclear,
    Infeasible,
    NotMinimal(Lower),
}

impl Candidate<'_> {
    fn point(&self) -> Point<'_> {
        Sides { w: self.w, u: &self.measure.response }
    }

    fn scale(&self) -> f64 {
        stopping::scale(self.measure.objective, self.unit)
    }

    /// The error of the objective that the default allows `w`.
    fn allowance(&self, saddle: &Saddle) -> f64 {
        SHARE * self.scale() + ROUNDING_ULPS * saddle.payoff.epsilon() * self.unit
    }

    pub fn scrutinise(&self, saddle: &mut Saddle) -> Result<Finding> {
        if self.violation(saddle, Status::Converged)?.is_some() {
            return Ok(Finding::Infeasible);
        }
        let allowance = self.allowance(saddle);
        let bound = self.bound(saddle)?;
        let is_bounded = matches!(bound, Some(Accuracy::Bounded(bound)) if bound <= 2.0 * allowance);
        // A user's tolerance is on the residuals, and means just that. And without a maximum to hold it to, a named
        // method's `w` has no function to be the minimum of.
        let has_no_function = self.smoothed.is_none() && saddle.is_unpromised_game();
        if is_bounded || self.tolerance.is_some() || has_no_function || !allowance.is_normal() {
            return Ok(Finding::Sound(bound.unwrap_or(Accuracy::Stationary)));
        }

        let natural;
        let (smoothing, start) = match self.smoothed {
            Some(own) => own,
            None => {
                let smoothing = natural_smoothing(saddle, self.point())?;
                natural = (Evaluation::under(&smoothing, saddle, self.w)?, smoothing);
                (&natural.1, &natural.0)
            }
        };
        let neighbourhood = Neighbourhood {
            w: self.w,
            start,
            smoothing,
            scale: self.scale(),
            resolution: allowance,
            worth_a_long_step: 0.1 * allowance,
        };
        // A named method is held back only where its result would break the promise of 1e-4.
        let least_gain = if self.rule == Rule::Fixed { 2.0 * allowance } else { 0.5 * allowance };
        Ok(match look_for_decrease(saddle, neighbourhood)? {
            (Some(lower), _) if lower.gain > least_gain => Finding::NotMinimal(lower),
            (_, Outlook::IllConditioned) => Finding::Unclear,
            (_, Outlook::AtMost(decrease)) if self.measure.certified && saddle.terms.w.is_convex() => {
                let smoothing_error = start.response.pull + self.measure.gap + self.measure.slack;
                Finding::Sound(Accuracy::Estimated(decrease + smoothing_error))
            }
            _ => Finding::Sound(Accuracy::Stationary),
        })
    }

    /// The duality gap against the linearised payoff, where the terms make it finite.
    pub fn bound(&self, saddle: &mut Saddle) -> Result<Option<Accuracy>> {
        // A convex model would not make the bound hold for a function of means, which may be concave or fall in one.
        let is_maximum = self.measure.certified && !saddle.payoff.is_function_of_means();
        if !(is_maximum && saddle.terms.w.has_known_conjugate()) {
            return Ok(None);
        }
        let mut descent = match self.smoothed {
            Some((_, evaluation)) => evaluation.gradient.clone(),
            None => saddle.payoff.full_gradient(Side::W, self.point())?,
        };
        scale(&mut descent, -1.0);
        let f = &saddle.terms.w;
        let gap_w = f.value(self.w) - dot(&descent, self.w) + f.maximize(&descent, &mut self.w.to_vec());
        let bound = gap_w.abs() + self.measure.gap + self.measure.slack;
        Ok(bound.is_finite().then_some(Accuracy::Bounded(bound)))
    }

    /// The worst constraint, if it is not met as closely as this status promises.
    pub fn violation(&self, saddle: &mut Saddle, status: Status) -> Result<Option<Violation>> {
        if saddle.payoff.is_augmented() {
            return Ok(worst_penalised_violation(saddle, self.w)?.filter(|worst| worst.share > GROSS_VIOLATION));
        }
        let is_strict = self.rule == Rule::Relative && saddle.payoff.is_linear() && status != Status::Plateau;
        let size_share = if is_strict { LEAST_SIZE_SHARE } else { 1.0 };
        let least_limit = if is_strict { FEASIBILITY.max(100.0 * saddle.payoff.epsilon()) } else { GROSS_VIOLATION };
        let limit = self.tolerance.unwrap_or(0.0).min(GROSS_VIOLATION).max(least_limit);
        let least_sizes = Sides::from_fn(|side| size_share * self.first_sizes[side]);
        Ok(worst_violation(saddle, self.point(), least_sizes)?.filter(|worst| worst.share > limit))
    }

    pub fn challenge(&self, saddle: &mut Saddle, claim: Claim) -> Result<Challenge> {
        let Calls { values, w_gradients, u_gradients } = saddle.payoff.calls;
        let budget = (CHALLENGE_SHARE * (values as f64 + w_gradients as f64 + u_gradients as f64)) as usize;
        // The allowance is in the unit of the model's loss, which says nothing of the adversary's own.
        let tolerance = if saddle.payoff.has_own_losses() { 0.0 } else { 2.0 * self.allowance(saddle) };
        challenge(saddle, Search { side: Side::U, at: self.point(), start: self.start, claim, tolerance, budget })
    }
}
