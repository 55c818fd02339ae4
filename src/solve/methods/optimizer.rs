//! The players of a named method during an epoch: each takes a block's gradient, and moves by its update rule.

use serde::{Deserialize, Serialize};

use super::state::{Carried, State};
use super::step_rule::{Rule, StepRule};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::rules::{Adam, Moments, RootPrecision, RunningRule, Stride, Update};
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, scale};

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

/// The state of one player's rule between epochs.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum RuleState {
    BuiltIn(Moments),
    /// The name of a user's rule, and its encoded state.
    Custom(String, Vec<u8>),
}

impl Carried for Sides<RuleState> {
    const NAME: &str = "update rules";

    /// A built-in rule checks its moments' length in each step.
    fn fits(&self, _saddle: &Saddle) -> bool {
        true
    }

    fn from_old_checkpoint(saddle: &Saddle, state: &mut State) -> Result<Option<Self>> {
        const NAMES: Sides<&str> = Sides { w: "w moments", u: "u moments" };
        if !state.memory.contains_key(NAMES.w) {
            return Ok(None);
        }
        let mut read = |side| old_moments(state, NAMES[side], saddle.terms[side].len()).map(RuleState::BuiltIn);
        Ok(Some(Sides { w: read(Side::W)?, u: read(Side::U)? }))
    }
}

/// The vector is empty, a velocity, or Adam's count of steps and then each entry's two moments.
fn old_moments(state: &mut State, name: &str, len: usize) -> Result<Moments> {
    Ok(match state.memory.get(name).map(Vec::len) {
        Some(0) => state.take_old_vector(name, 0).map(|_| Moments::None)?,
        Some(found) if found == len => Moments::Velocity(state.take_old_vector(name, len)?),
        _ => {
            let flat = state.take_old_vector(name, 1 + 2 * len)?;
            let (means, squares) = flat[1..].as_chunks().0.iter().map(|&[mean, square]| (mean, square)).unzip();
            Moments::Adam(Adam { steps: flat[0] as u64, means, squares, ..Adam::new(0) })
        }
    })
}

/// A rule with its state, during an epoch.
enum ActiveRule {
    BuiltIn(Update, Moments),
    Custom(String, Box<dyn RunningRule>),
}

impl ActiveRule {
    /// A state that another rule has left is not used.
    fn begin_epoch(rule: &Rule, kept: Option<RuleState>, parameters: &[f64]) -> Result<Self> {
        Ok(match (rule, kept) {
            (Rule::BuiltIn(Update::Plain), _) => Self::BuiltIn(Update::Plain, Moments::None),
            (Rule::BuiltIn(update), Some(RuleState::BuiltIn(moments))) => Self::BuiltIn(*update, moments),
            (Rule::BuiltIn(update), _) => Self::BuiltIn(*update, update.first_moments(parameters.len())),
            (Rule::Custom(rule), kept) => {
                let name = format!("{rule:?}");
                let encoded = match &kept {
                    Some(RuleState::Custom(owner, encoded)) if *owner == name => Some(&encoded[..]),
                    _ => None,
                };
                Self::Custom(name, rule.clone().begin_epoch(parameters, encoded)?)
            }
        })
    }

    fn end_epoch(self) -> Result<RuleState> {
        Ok(match self {
            Self::BuiltIn(_, moments) => RuleState::BuiltIn(moments),
            Self::Custom(name, rule) => RuleState::Custom(name, rule.end_epoch()?),
        })
    }
}

/// One player during an epoch.
pub(super) struct Optimizer {
    side: Side,
    rule: ActiveRule,
    /// `η` for `w`, and `η̂` for `u`.
    pub step: f64,
    /// `(1/n) Σ ∇H_i` over a block, and zero between steps.
    pub gradient: Vec<f64>,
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
        let sign = self.side.sign();
        let rate = sign * self.step;
        let share = rows.len() as f64 / saddle.rows() as f64;
        match &mut self.rule {
            ActiveRule::BuiltIn(Update::Plain, _) => {
                apply_gradient(saddle, self.side, rows, rate, &mut self.gradient, x)
            }
            ActiveRule::BuiltIn(update, moments) => {
                let is_single = saddle.payoff.epsilon() > f64::EPSILON;
                let precision = if is_single { RootPrecision::Single } else { RootPrecision::Double };
                let stride = Stride { rate, share, precision, threads: saddle.payoff.threads() };
                update.step(moments, x, &mut self.gradient, stride);
            }
            ActiveRule::Custom(_, rule) => {
                // A user's rule sees the mean gradient of the loss that its player descends.
                scale(&mut self.gradient, -sign / share);
                rule.update(&mut self.gradient, x);
                add_scaled(x, -self.step * share, &self.gradient);
                self.gradient.fill(0.0);
            }
        }
    }
}

/// Both players with this epoch's steps, and the states that the last epoch left.
pub(super) fn begin_epoch(rules: Sides<&StepRule>, saddle: &Saddle, state: &mut State) -> Result<Sides<Optimizer>> {
    let (kept_w, kept_u) = state.take::<Sides<RuleState>>(saddle)?.map(|kept| (kept.w, kept.u)).unzip();
    let optimizer = |side: Side, kept| {
        let parameters = state.point()[side];
        let step = rules[side].step_at(side, state.epoch)?;
        let rule = ActiveRule::begin_epoch(&rules[side].update, kept, parameters)?;
        Ok(Optimizer { side, rule, step, gradient: vec![0.0; parameters.len()] })
    };
    Ok(Sides { w: optimizer(Side::W, kept_w)?, u: optimizer(Side::U, kept_u)? })
}

pub(super) fn end_epoch(players: Sides<Optimizer>, state: &mut State) -> Result<()> {
    state.keep(Sides { w: players.w.rule.end_epoch()?, u: players.u.rule.end_epoch()? });
    Ok(())
}

/// The rules have no state before the first epoch.
pub(super) fn resume(saddle: &Saddle, state: &mut State) -> Result<()> {
    if state.epoch == 0 { Ok(()) } else { state.require::<Sides<RuleState>>(saddle) }
}
