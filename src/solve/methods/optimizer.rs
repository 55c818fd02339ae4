//! Turning a block's gradient into a player's step.

use std::fmt;

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::root::{ADAM_PART, Digits};
use super::state::{Carried, Parts, State, take_vector};
use crate::error::{Error, Result, require};
use crate::oracle::{Side, Sides};
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;
use crate::threads::part_len;

const STEP_NAMES: Sides<&str> = Sides { w: "step", u: "ascent step" };
const PART_NAMES: Sides<&str> = Sides { w: "w moments", u: "u moments" };
/// What keeps Adam from dividing by 0.
const ADAM_EPSILON: f64 = 1e-8;

/// What a player does with its gradients. Only `Plain` is covered by the paper's guarantees.
///
/// The step stays that of a whole epoch: with `k` blocks, Adam's usual learning rate is `step / k`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Update {
    /// A step along the gradient.
    #[default]
    Plain,
    /// Heavy-ball steps that keep this share of the velocity.
    Momentum(f64),
    /// Adam, with the decays of its first and second moments.
    Adam(f64, f64),
}

/// A player's step and update.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StepRule {
    pub step: Schedule,
    pub update: Update,
}

impl StepRule {
    pub fn new(step: impl Into<Schedule>) -> Self {
        Self { step: step.into(), update: Update::Plain }
    }

    pub fn check(&self, saddle: &mut Saddle, side: Side) -> Result<()> {
        self.step.checked_step(STEP_NAMES[side], 0)?;
        let decays = match self.update {
            Update::Plain => return Ok(()),
            Update::Momentum(decay) => [decay; 2],
            Update::Adam(first, second) => [first, second],
        };
        decays.iter().try_for_each(|decay| {
            require((0.0..1.0).contains(decay), "momentum decay", decay, "0 or more, and below 1")
        })?;
        if saddle.payoff.has_owned_slices(side) {
            return Err(Error::setting("update", "a player whose slices belong to rows takes plain steps only"));
        }
        saddle.journal.warn("Adam and momentum steps are outside the paper's guarantees");
        Ok(())
    }
}

impl fmt::Display for StepRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.update {
            Update::Plain => write!(f, "{}", self.step),
            Update::Momentum(decay) => write!(f, "{} with momentum {decay}", self.step),
            Update::Adam(first, second) => write!(f, "{} with Adam ({first}, {second})", self.step),
        }
    }
}

/// Adds `rate · gradient` to `x` and zeroes the gradient, touching only what the rows can have touched.
///
/// On a slice that a row owns, the stretch of `n` cancels the gradient's `1/n`.
#[inline]
pub(super) fn apply_gradient(
    saddle: &Saddle,
    side: Side,
    rows: &[usize],
    rate: f64,
    gradient: &mut [f64],
    x: &mut [f64],
) {
    for (parameter, span) in saddle.payoff.support(side).0.iter().zip(saddle.terms[side].spans()) {
        let rate = rate * span.stretch;
        parameter.visit(rows, |range| {
            for (x, slope) in x[range.clone()].iter_mut().zip(&mut gradient[range]) {
                *x += rate * std::mem::take(slope);
            }
        });
    }
}

/// What an [`Update`] remembers of earlier gradients.
#[derive(Clone, Debug)]
enum Moments {
    None,
    Velocity(Vec<f64>),
    Adam {
        steps: u64,
        /// Each entry's mean gradient and mean squared gradient.
        means: Vec<f64>,
        squares: Vec<f64>,
    },
}

impl Moments {
    fn zero(update: Update, len: usize) -> Self {
        match update {
            Update::Plain => Self::None,
            Update::Momentum(_) => Self::Velocity(vec![0.0; len]),
            Update::Adam(..) => Self::Adam { steps: 0, means: vec![0.0; len], squares: vec![0.0; len] },
        }
    }

    fn suits(&self, update: Update) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(&Self::zero(update, 0))
    }

    fn flatten(&self) -> Vec<f64> {
        match self {
            Self::None => Vec::new(),
            Self::Velocity(velocity) => velocity.clone(),
            Self::Adam { steps, means, squares } => {
                let pairs = means.iter().zip(squares).flat_map(|(&mean, &square)| [mean, square]);
                std::iter::once(*steps as f64).chain(pairs).collect()
            }
        }
    }

    fn load(parts: &mut Parts, name: &str, update: Update, len: usize) -> Result<Self> {
        Ok(match update {
            Update::Plain => take_vector(parts, name, 0).map(|_| Self::None)?,
            Update::Momentum(_) => Self::Velocity(take_vector(parts, name, len)?),
            Update::Adam(..) => {
                let flat = take_vector(parts, name, 1 + 2 * len)?;
                let (means, squares) = flat[1..].as_chunks().0.iter().map(|&[mean, square]| (mean, square)).unzip();
                Self::Adam { steps: flat[0] as u64, means, squares }
            }
        })
    }
}

impl Carried for Sides<Moments> {
    fn store(&self, parts: &mut Parts) {
        parts.extend(Side::BOTH.map(|side| (PART_NAMES[side].into(), self[side].flatten())));
    }
}

/// One player during an epoch.
pub(super) struct Optimizer {
    side: Side,
    update: Update,
    /// `η` for `w`, and `η̂` for `u`.
    pub step: f64,
    /// `(1/n) Σ ∇H_i` over a block, and zero between steps.
    pub gradient: Vec<f64>,
    moments: Moments,
}

impl Optimizer {
    /// Takes this player's gradient on the rows, with the other held, and moves it: down for `w`, up for `u`.
    pub fn step_on(&mut self, saddle: &mut Saddle, rows: &[usize], state: &mut State) -> Result<()> {
        // This adds (1/n) Σ ∇H_i.
        saddle.payoff.add_gradient(self.side, state.point(), rows, 1.0, &mut self.gradient)?;
        self.apply(saddle, rows, state.player(self.side));
        Ok(())
    }

    /// Moves `x` by the gradient that was taken on these rows.
    pub fn apply(&mut self, saddle: &Saddle, rows: &[usize], x: &mut [f64]) {
        let rate = if self.side == Side::W { -self.step } else { self.step };
        match (self.update, &mut self.moments) {
            (Update::Momentum(decay), Moments::Velocity(velocities)) => {
                for ((x, slope), velocity) in x.iter_mut().zip(&mut self.gradient).zip(velocities) {
                    *velocity = decay * *velocity + std::mem::take(slope);
                    *x += rate * *velocity;
                }
            }
            (Update::Adam(first, second), Moments::Adam { steps, means, squares }) => {
                *steps = steps.saturating_add(1);
                let share = rows.len() as f64 / saddle.rows() as f64;
                let rule = AdamRule {
                    decays: [first, second],
                    to_mean: 1.0 / share,
                    rate: rate * share / (1.0 - first.powf(*steps as f64)),
                    square_correction: 1.0 / (1.0 - second.powf(*steps as f64)),
                    digits: Digits::of(saddle),
                };
                let part = part_len(x.len(), ADAM_PART);
                let moments = means.chunks_mut(part).zip(squares.chunks_mut(part));
                let parts = x.chunks_mut(part).zip(self.gradient.chunks_mut(part)).zip(moments);
                saddle.payoff.threads().each(parts, |((x, gradient), (means, squares))| {
                    Arch::new().dispatch(AdamSweep { rule, x, gradient, means, squares })
                });
            }
            _ => apply_gradient(saddle, self.side, rows, rate, &mut self.gradient, x),
        }
    }
}

/// What the entries of one Adam step share.
#[derive(Clone, Copy)]
struct AdamRule {
    decays: [f64; 2],
    to_mean: f64,
    /// With the correction of the mean's bias.
    rate: f64,
    square_correction: f64,
    digits: Digits,
}

/// Some entries' step, in one sweep that is compiled for the CPU's vector instructions.
struct AdamSweep<'a> {
    rule: AdamRule,
    x: &'a mut [f64],
    gradient: &'a mut [f64],
    means: &'a mut [f64],
    squares: &'a mut [f64],
}

impl AdamSweep<'_> {
    #[inline(always)]
    fn run(self, digits: Digits) {
        let AdamRule { decays: [first, second], to_mean, rate, square_correction, .. } = self.rule;
        let moments = self.means.iter_mut().zip(self.squares);
        for ((x, slope), (mean, square)) in self.x.iter_mut().zip(self.gradient).zip(moments) {
            let slope = std::mem::take(slope) * to_mean;
            *mean = first * *mean + (1.0 - first) * slope;
            *square = second * *square + (1.0 - second) * slope * slope;
            *x += digits.over_root(rate * *mean, *square * square_correction, ADAM_EPSILON);
        }
    }
}

impl WithSimd for AdamSweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match self.rule.digits {
            Digits::Double => self.run(Digits::Double),
            Digits::Single => self.run(Digits::Single),
        }
    }
}

/// Both players during an epoch.
pub(super) struct Optimizers {
    pub w: Optimizer,
    pub u: Optimizer,
}

impl Optimizers {
    /// The players with this epoch's steps, and the moments that the last epoch left.
    pub fn take(rules: Sides<&StepRule>, state: &mut State) -> Result<Self> {
        let lens = Sides::from_fn(|side| state.point()[side].len());
        let mut kept = state.take(PART_NAMES.w, |state| load_moments(&mut state.memory, rules, lens))?;
        let mut optimizer = |side: Side| {
            let StepRule { step, update } = rules[side];
            let moments = match &mut kept {
                Some(kept) if kept[side].suits(*update) => std::mem::replace(&mut kept[side], Moments::None),
                _ => Moments::zero(*update, lens[side]),
            };
            let step = step.checked_step(STEP_NAMES[side], state.epoch)?;
            Ok(Optimizer { side, update: *update, step, gradient: vec![0.0; lens[side]], moments })
        };
        Ok(Self { w: optimizer(Side::W)?, u: optimizer(Side::U)? })
    }

    pub fn keep(self, state: &mut State) {
        state.keep(Sides { w: self.w.moments, u: self.u.moments });
    }

    pub fn resume(rules: Sides<&StepRule>, state: &mut State) -> Result<()> {
        if state.epoch > 0 {
            let lens = Sides::from_fn(|side| state.point()[side].len());
            let moments = load_moments(&mut state.memory, rules, lens)?;
            state.keep(moments);
        }
        Ok(())
    }

    pub fn of(&mut self, side: Side) -> &mut Optimizer {
        if side == Side::W { &mut self.w } else { &mut self.u }
    }
}

fn load_moments(parts: &mut Parts, rules: Sides<&StepRule>, lens: Sides<usize>) -> Result<Sides<Moments>> {
    let mut load = |side| Moments::load(parts, PART_NAMES[side], rules[side].update, lens[side]);
    Ok(Sides { w: load(Side::W)?, u: load(Side::U)? })
}
