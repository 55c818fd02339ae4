//! A quadratic model of the smoothed objective, built from differences of gradients along conjugate directions.
//!
//! Each direction is stretched until its curvature shows, and made conjugate anew against what the probe returned.
//! So the model does not depend on the units of `w`, and sees curvatures that the Hessian's entries would round away.

use super::evaluation::Evaluation;
use super::inner::respond;
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, all_finite, combine, dot, scale};

/// The model takes at most 512 axes and 200 conjugate gradients, and fewer where they would hold more than
/// `MOST_ENTRIES` numbers.
const MOST_AXES: usize = 512;
const MOST_GRADIENTS: usize = 200;
const MOST_ENTRIES: usize = 1 << 23;
const LEAST_ROOM: usize = 8;
/// A direction with less than this share of the largest curvature takes `w` very far, and may wreck its scaling.
const NEARLY_FLAT: f64 = 1e-6;
/// Probes along one direction.
const MOST_PROBES: usize = 14;
/// One probe changes a direction's length by at most this factor.
const MOST_STRETCH: f64 = 1e4;
/// A probe counts if `stepᵀ H step` lies between these multiples of the resolution. Less may be rounding, unless the
/// direction is a fresh one; more would blur the function.
const ENERGY_RANGE: (f64, f64) = (0.05, 100.0);
const LEAST_FRESH_ENERGY: f64 = 1e-4;
/// A probe shows a new curvature if this share of its energy is not that of earlier directions.
const NEW_SHARE: f64 = 0.3;
/// Conjugation may leave this many roundings of a direction before the rest counts as flat.
const FLAT_ULPS: f64 = 1.5e5;
/// Once there is a decrease to take, the model stops growing when ten directions add less than 2% to it.
const PLATEAU: (usize, f64) = (10, 0.02);

/// The smoothed objective near `w`.
#[derive(Clone, Copy)]
pub(crate) struct Neighbourhood<'a> {
    pub w: &'a [f64],
    pub start: &'a Evaluation,
    pub smoothing: &'a Smoothing,
    /// The size of the objective.
    pub scale: f64,
    /// The least decrease that matters. Probes go as far as changes the objective by about this much.
    pub resolution: f64,
    /// The least gain for which a nearly flat direction is followed.
    pub worth_a_long_step: f64,
}

struct Direction {
    step: Vec<f64>,
    /// The change of the gradient over the step, the ridge's included.
    change: Vec<f64>,
    /// `stepᵀ change`.
    energy: f64,
    /// The energy over its guess.
    curvature: f64,
}

pub(super) struct QuadraticModel<'a> {
    at: Neighbourhood<'a>,
    directions: Vec<Direction>,
    /// The step to the model's minimum over its directions, and the decrease that it predicts.
    pub newton_step: Vec<f64>,
    pub decrease: f64,
    /// The payoff's gradient that the model predicts there.
    gradient: Vec<f64>,
    /// Directions that fall and have no curvature to end it, and those that curve downward.
    pub slopes: Vec<Vec<f64>>,
    pub ridges: Vec<Vec<f64>>,
    pub curves_downward: bool,
    /// The entries whose own axes the directions span.
    spanned: Vec<bool>,
    /// Whether those are all that no ridge speaks for.
    pub has_every_axis: bool,
    /// What the entries outside the model could still give, at the most; none if the model ran out of room first.
    pub remainder: Option<f64>,
}

impl<'a> QuadraticModel<'a> {
    /// Takes the axes that no ridge speaks for, and then conjugate gradients until the rest cannot matter.
    pub fn build(saddle: &mut Saddle, at: Neighbourhood<'a>) -> Result<Self> {
        let len = at.w.len();
        let mut model = Self {
            at,
            directions: Vec::new(),
            newton_step: vec![0.0; len],
            decrease: 0.0,
            gradient: at.start.gradient.clone(),
            slopes: Vec::new(),
            ridges: Vec::new(),
            curves_downward: false,
            spanned: vec![false; len],
            has_every_axis: false,
            remainder: None,
        };
        let room = (MOST_ENTRIES / len).max(LEAST_ROOM);
        let axes = model.axes_without_ridge(saddle);
        for &entry in axes.iter().filter(|_| axes.len() <= room.min(MOST_AXES)) {
            let mut axis = vec![0.0; len];
            axis[entry] = 1.0;
            model.add(saddle, axis)?;
            model.spanned[entry] = true;
        }
        model.has_every_axis = axes.iter().all(|&entry| model.spanned[entry]);
        model.follow_gradients(saddle, room.min(MOST_GRADIENTS))?;
        Ok(model)
    }

    /// The ratio of the largest curvature that the directions met to the least, in the features' own units.
    pub fn condition_number(&self) -> f64 {
        self.curvatures().fold(0.0, f64::max) / self.curvatures().fold(f64::INFINITY, f64::min)
    }

    fn curvatures(&self) -> impl Iterator<Item = f64> {
        self.directions.iter().map(|direction| direction.curvature)
    }

    fn is_worth_following(&self, curvature: f64, gain: f64) -> bool {
        curvature >= NEARLY_FLAT * self.curvatures().fold(0.0, f64::max) || gain > self.at.worth_a_long_step
    }

    fn axes_without_ridge(&self, saddle: &Saddle) -> Vec<usize> {
        let residual = self.residual(saddle);
        let mut axes = Vec::new();
        for (span, term) in saddle.terms.w.separable().filter(|(_, term)| term.l2 == 0.0) {
            axes.extend(span.range.clone().filter(|&at| !term.is_kink(self.at.w[at]) || residual[at] != 0.0));
        }
        axes
    }

    fn follow_gradients(&mut self, saddle: &mut Saddle, room: usize) -> Result<()> {
        /// The remainder is a worst case, so with it the total may pass the resolution by a little.
        const ENOUGH: f64 = 1.5;
        let mut decreases = Vec::new();
        loop {
            let residual = self.residual(saddle);
            let remainder = self.remainder_at_most(saddle, &residual);
            let wanted = (ENOUGH * self.at.resolution - self.decrease).max(PLATEAU.1 * self.decrease);
            if remainder <= wanted {
                self.remainder = Some(remainder);
                return Ok(());
            }
            decreases.push(self.decrease);
            let earlier = decreases.iter().rev().nth(PLATEAU.0).copied().unwrap_or(0.0);
            let has_levelled =
                self.decrease > self.at.resolution && self.decrease - earlier < PLATEAU.1 * self.decrease;
            if has_levelled || decreases.len() > room {
                return Ok(());
            }
            // With one step for all entries of a joint term, the seed stays on the face that the residual is in.
            let mut seed: Vec<f64> = saddle.payoff.geometry().curvature.iter().map(|guess| guess.recip()).collect();
            saddle.terms.w.share_steps_within_joints(&mut seed);
            seed.iter_mut().zip(&residual).for_each(|(step, slope)| *step *= -slope);
            if self.directions.len() >= seed.len() || !self.add(saddle, seed)? {
                // The directions span all that the gradient shows.
                self.remainder = Some(0.0);
                return Ok(());
            }
        }
    }

    fn residual(&self, saddle: &Saddle) -> Vec<f64> {
        saddle.terms.w.residual(self.at.w, &self.gradient)
    }

    /// `Σ r²/2μ`. Without a ridge, `μ` is the least curvature that a probe could tell from none.
    fn remainder_at_most(&self, saddle: &Saddle, residual: &[f64]) -> f64 {
        let guesses = &saddle.payoff.geometry().curvature;
        let least = self.curvatures().fold(0.0, f64::max) / flatness_limit(saddle);
        let mut total = 0.0;
        for (span, modulus) in saddle.terms.w.moduli() {
            for at in span.range.clone().filter(|&at| !self.spanned[at]) {
                total += residual[at].powi(2) / (2.0 * modulus.max(least * guesses[at]).max(f64::MIN_POSITIVE));
            }
        }
        total
    }

    /// Adds the part of `step` that is conjugate to the earlier directions, and says whether it has curvature.
    fn add(&mut self, saddle: &mut Saddle, mut step: Vec<f64>) -> Result<bool> {
        let resolution = self.at.resolution;
        let to_guessed_length = (resolution / (self.at.scale * guessed_energy(saddle, &step))).sqrt();
        scale(&mut step, to_guessed_length);
        // The energy that the step would have had at this length without conjugation.
        let mut whole_energy = 0.0;
        for direction in &self.directions {
            let overlap = dot(&step, &direction.change) / direction.energy;
            add_scaled(&mut step, -overlap, &direction.step);
            whole_energy += overlap * overlap * direction.energy;
        }

        let mut is_at_limit = false;
        for probe in 0..MOST_PROBES {
            let Some(mut change) = self.change_over(saddle, &step)? else {
                scale(&mut step, 1.0 / MOST_STRETCH);
                whole_energy /= MOST_STRETCH * MOST_STRETCH;
                continue;
            };
            let probed_energy = dot(&step, &change).abs();
            for direction in &self.directions {
                let overlap = dot(&direction.step, &change) / direction.energy;
                add_scaled(&mut step, -overlap, &direction.step);
                add_scaled(&mut change, -overlap, &direction.change);
            }
            let energy = dot(&step, &change);
            whole_energy = whole_energy.max(probed_energy);

            let is_fresh = probe == 0 && energy > LEAST_FRESH_ENERGY * whole_energy;
            let least = if is_fresh { LEAST_FRESH_ENERGY } else { ENERGY_RANGE.0 };
            let is_resolved = (least..ENERGY_RANGE.1).contains(&(energy.abs() / resolution));
            if is_resolved && energy.abs() >= NEW_SHARE * probed_energy {
                let curvature = energy / guessed_energy(saddle, &step);
                if energy < 0.0 {
                    self.curves_downward = true;
                    if self.is_worth_following(-curvature, -energy) {
                        self.ridges.push(self.downhill(saddle, step).0);
                    }
                    return Ok(false);
                }
                self.take(saddle, Direction { step, change, energy, curvature });
                return Ok(true);
            }
            let is_unused = whole_energy == 0.0 && dot(&self.residual(saddle), &step) == 0.0;
            if is_unused || (is_at_limit && energy.abs() < ENERGY_RANGE.0 * resolution) {
                break;
            }
            let limit = (flatness_limit(saddle) * resolution / whole_energy).sqrt();
            let wanted = (resolution / energy.abs()).sqrt().clamp(1.0 / MOST_STRETCH, MOST_STRETCH);
            is_at_limit = wanted >= limit;
            scale(&mut step, wanted.min(limit));
            whole_energy *= wanted.min(limit).powi(2);
        }

        let (mut step, fall) = self.downhill(saddle, step);
        if fall > resolution.max(self.at.worth_a_long_step) && fall.is_finite() {
            scale(&mut step, 2.0 * resolution / fall);
            self.slopes.push(step);
        }
        Ok(false)
    }

    /// The step or its opposite, and its fall to first order.
    fn downhill(&self, saddle: &Saddle, mut step: Vec<f64>) -> (Vec<f64>, f64) {
        let slope = dot(&self.residual(saddle), &step);
        scale(&mut step, -slope.signum());
        (step, slope.abs())
    }

    /// Moves the model's minimum along a new direction.
    fn take(&mut self, saddle: &Saddle, direction: Direction) {
        let length = -dot(&self.residual(saddle), &direction.step) / direction.energy;
        let gain = 0.5 * length * length * direction.energy;
        if self.is_worth_following(direction.curvature, gain) {
            add_scaled(&mut self.newton_step, length, &direction.step);
        }
        add_scaled(&mut self.gradient, length, &direction.change);
        self.decrease += gain;
        self.directions.push(direction);
    }

    /// The change of the gradient over a step; none if the model is not finite at its end.
    fn change_over(&self, saddle: &mut Saddle, step: &[f64]) -> Result<Option<Vec<f64>>> {
        let Neighbourhood { w, start, smoothing, .. } = self.at;
        let end = combine(w, 1.0, step);
        if !all_finite(&end) {
            return Ok(None);
        }
        let u = match saddle.terms.u.is_point() {
            true => start.response.u.clone(),
            false => respond(saddle, &end, &start.response.u, smoothing)?.u,
        };
        let mut change = saddle.payoff.full_gradient(Side::W, Sides { w: &end, u: &u })?;
        add_scaled(&mut change, -1.0, &start.gradient);
        for (span, modulus) in saddle.terms.w.moduli() {
            add_scaled(&mut change[span.range.clone()], modulus, &step[span.range.clone()]);
        }
        Ok(all_finite(&change).then_some(change))
    }
}

/// `stepᵀ H step` for an objective of size 1, by the guess from the features.
fn guessed_energy(saddle: &Saddle, step: &[f64]) -> f64 {
    step.iter().zip(&saddle.payoff.geometry().curvature).map(|(step, guess)| step * step * guess).sum()
}

/// The largest ratio of two curvatures that probes can tell; about 1e21 in `f64`.
fn flatness_limit(saddle: &Saddle) -> f64 {
    (FLAT_ULPS * saddle.payoff.epsilon()).powi(-2)
}
