//! The built-in update rules.

use serde::{Deserialize, Serialize};

use super::adam::{Adam, AdamStep, Decays, RootPrecision};
use super::rule::UpdateRule;
use crate::error::{Result, require};
use crate::threads::Threads;

/// What a player does with its gradients. Only `Plain` is covered by the paper's guarantees.
///
/// The step stays that of a whole epoch: with `k` blocks, Adam's usual learning rate is `step / k`. For a rule of your
/// own, see [`UpdateRule`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Update {
    /// A step along the gradient.
    #[default]
    Plain,
    /// Heavy-ball steps that keep this share of the velocity. A negative share damps the circling of a game (Gidel et
    /// al. 2019).
    Momentum(f64),
    /// Adam, with the decays of its first and second moments.
    Adam(f64, f64),
}

/// The state of an [`Update`], for a rule that wraps one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UpdateState(Moments);

/// What an [`Update`] remembers of earlier gradients.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Moments {
    None,
    Velocity(Vec<f64>),
    Adam(Adam),
}

/// How far one step goes.
#[derive(Clone, Copy)]
pub(crate) struct Stride<'a> {
    /// The step of a whole epoch: negative for a player that descends.
    pub rate: f64,
    /// The block's share of the rows. The gradient is its mean times this.
    pub share: f64,
    pub precision: RootPrecision,
    pub threads: &'a Threads,
}

impl Update {
    /// Moves `x`, and zeroes the gradient. Moments of another rule or length are replaced by fresh ones.
    pub(crate) fn step(self, moments: &mut Moments, x: &mut [f64], gradient: &mut [f64], stride: Stride) {
        let Stride { rate, share, precision, threads } = stride;
        match (self, &mut *moments) {
            (Self::Plain, _) => x.iter_mut().zip(gradient).for_each(|(x, slope)| *x += rate * std::mem::take(slope)),
            (Self::Momentum(decay), Moments::Velocity(velocities)) if velocities.len() == x.len() => {
                for ((x, slope), velocity) in x.iter_mut().zip(gradient).zip(velocities) {
                    *velocity = decay * *velocity + std::mem::take(slope);
                    *x += rate * *velocity;
                }
            }
            (Self::Adam(first, second), Moments::Adam(adam)) if adam.has_len(x.len()) => {
                let decays = Decays(first, second);
                let step = AdamStep {
                    rate: rate * share,
                    decays,
                    to_mean: 1.0 / share,
                    precision,
                    term: None,
                    slow_tail: None,
                    threads,
                };
                adam.step(x, gradient, step);
            }
            _ => {
                *moments = self.first_moments(x.len());
                self.step(moments, x, gradient, stride);
            }
        }
    }

    pub(crate) fn first_moments(self, len: usize) -> Moments {
        match self {
            Self::Plain => Moments::None,
            Self::Momentum(_) => Moments::Velocity(vec![0.0; len]),
            Self::Adam(..) => Moments::Adam(Adam::new(len)),
        }
    }
}

impl UpdateRule for Update {
    type State = UpdateState;

    fn init(&self, parameters: &[f64]) -> UpdateState {
        UpdateState(self.first_moments(parameters.len()))
    }

    fn update(&self, gradient: &mut [f64], state: &mut UpdateState, _parameters: &[f64]) {
        // The direction is where a unit step from 0 leads.
        let unit = Stride { rate: 1.0, share: 1.0, precision: RootPrecision::Double, threads: Threads::alone() };
        let mut direction = vec![0.0; gradient.len()];
        self.step(&mut state.0, &mut direction, gradient, unit);
        gradient.copy_from_slice(&direction);
    }

    fn check(&self) -> Result<()> {
        let decay_of_adam =
            |decay: f64| require((0.0..1.0).contains(&decay), "momentum decay", decay, "0 or more, and below 1");
        match *self {
            Self::Plain => Ok(()),
            Self::Momentum(decay) => require(decay.abs() < 1.0, "momentum decay", decay, "above −1, and below 1"),
            Self::Adam(first, second) => decay_of_adam(first).and(decay_of_adam(second)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn directions(update: Update) -> [f64; 2] {
        let mut state = update.init(&[0.0]);
        [4.0, -2.0].map(|slope| {
            let mut gradient = [slope];
            update.update(&mut gradient, &mut state, &[0.0]);
            gradient[0]
        })
    }

    #[test]
    fn two_directions_are_those_worked_out_by_hand() {
        assert_eq!(directions(Update::Plain), [4.0, -2.0]);
        assert_eq!(directions(Update::Momentum(0.25)), [4.0, -1.0]);
        // After both gradients m̂ = (3 − 2)/1.75 and v̂ = (8 + 4)/1.5.
        let [first, second] = directions(Update::Adam(0.75, 0.5));
        assert!((first - 1.0).abs() < 1e-8 && (second - 1.0 / 1.75 / 8_f64.sqrt()).abs() < 1e-8, "{first} {second}");
    }
}
