//! Turning a block's gradient into a player's step.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require};
use crate::oracle::{Reach, Side, Sides};
use crate::solve::{Saddle, Schedule, State};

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
pub(super) struct Pace {
    pub step: Schedule,
    pub update: Update,
}

impl Pace {
    pub fn new(step: impl Into<Schedule>) -> Self {
        Self { step: step.into(), update: Update::Plain }
    }

    pub fn check(&self, saddle: &mut Saddle, side: Side) -> Result<()> {
        self.step.step(STEP_NAMES[side], 0)?;
        let decays = match self.update {
            Update::Plain => return Ok(()),
            Update::Momentum(decay) => [decay; 2],
            Update::Adam(first, second) => [first, second],
        };
        decays.iter().try_for_each(|decay| {
            require((0.0..1.0).contains(decay), "momentum decay", decay, "0 or more, and below 1")
        })?;
        if is_owned(saddle, side) {
            return Err(Error::setting("update", "a player whose slices belong to rows takes plain steps only"));
        }
        saddle.warn("Adam and momentum steps are outside the paper's guarantees");
        Ok(())
    }
}

impl fmt::Display for Pace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.update {
            Update::Plain => write!(f, "{}", self.step),
            Update::Momentum(decay) => write!(f, "{} with momentum {decay}", self.step),
            Update::Adam(first, second) => write!(f, "{} with Adam ({first}, {second})", self.step),
        }
    }
}

const STEP_NAMES: Sides<&str> = Sides { w: "step", u: "ascent step" };
const MEMORY_NAMES: Sides<&str> = Sides { w: "w moments", u: "u moments" };

pub(super) fn is_owned(saddle: &Saddle, side: Side) -> bool {
    saddle.support[side].0.iter().any(Reach::is_owned)
}

/// Adds `rate · gradient` to `x` and zeroes the gradient, touching only what the rows can have touched.
#[inline]
pub(super) fn drain(saddle: &Saddle, side: Side, rows: &[usize], rate: f64, gradient: &mut [f64], x: &mut [f64]) {
    for (reach, span) in saddle.support[side].0.iter().zip(saddle.terms[side].spans()) {
        let rate = rate * span.stretch;
        reach.visit(rows, |range| {
            for (x, slope) in x[range.clone()].iter_mut().zip(&mut gradient[range]) {
                *x += rate * std::mem::take(slope);
            }
        });
    }
}

/// One player during an epoch.
pub(super) struct Mover {
    side: Side,
    update: Update,
    pub step: f64,
    /// `(1/n) Σ ∇H_i` over a block, and zero between steps.
    pub gradient: Vec<f64>,
    /// The velocity; or Adam's count of steps and its two moments.
    moments: Vec<f64>,
}

impl Mover {
    pub fn new(side: Side, pace: &Pace, state: &mut State) -> Result<Self> {
        let len = Sides { w: state.w.len(), u: state.u.len() }[side];
        let remembered = match pace.update {
            Update::Plain => 0,
            Update::Momentum(_) => len,
            Update::Adam(..) => 1 + 2 * len,
        };
        let (step, moments) =
            (pace.step.step(STEP_NAMES[side], state.epoch)?, state.take(MEMORY_NAMES[side], remembered));
        Ok(Self { side, update: pace.update, step, gradient: vec![0.0; len], moments })
    }

    /// Moves `x` by the gradient that was gathered for these rows: down for `w`, up for `u`.
    pub fn apply(&mut self, saddle: &Saddle, rows: &[usize], x: &mut [f64]) {
        let rate = if self.side == Side::W { -self.step } else { self.step };
        match (self.update, &mut self.moments[..]) {
            (Update::Momentum(decay), velocities) => {
                for ((x, slope), velocity) in x.iter_mut().zip(&mut self.gradient).zip(velocities) {
                    *velocity = decay * *velocity + std::mem::take(slope);
                    *x += rate * *velocity;
                }
            }
            (Update::Adam(first, second), [count, moments @ ..]) => {
                *count += 1.0;
                let share = rows.len() as f64 / saddle.rows() as f64;
                let (mean_bias, square_bias) = (1.0 - first.powf(*count), 1.0 - second.powf(*count));
                for ((x, slope), [mean, square]) in x.iter_mut().zip(&mut self.gradient).zip(moments.as_chunks_mut().0)
                {
                    let slope = std::mem::take(slope) / share;
                    *mean = first * *mean + (1.0 - first) * slope;
                    *square = second * *square + (1.0 - second) * slope * slope;
                    *x += rate * share * (*mean / mean_bias) / ((*square / square_bias).sqrt() + 1e-8);
                }
            }
            _ => drain(saddle, self.side, rows, rate, &mut self.gradient, x),
        }
    }

    /// Takes this player's gradient on the rows, with the other held, and moves it.
    pub fn advance(&mut self, saddle: &mut Saddle, rows: &[usize], state: &mut State) -> Result<()> {
        saddle.add_gradient(self.side, Sides { w: &state.w, u: &state.u }, rows, 1.0, &mut self.gradient)?;
        self.apply(saddle, rows, if self.side == Side::W { &mut state.w } else { &mut state.u });
        Ok(())
    }

    pub fn finish(self, state: &mut State) {
        state.keep(MEMORY_NAMES[self.side], self.moments);
    }
}
