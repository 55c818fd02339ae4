//! Gradient descent-ascent with reshuffling, and its extragradient form.

use serde::{Deserialize, Serialize};

use super::mover::{Mover, Pace, is_owned};
use super::{Update, lowercase};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::measure::Yardstick;
use crate::solve::{Method, Saddle, Schedule, State};

/// How the players of [`Sgda`] take turns within a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Turns {
    /// Both move from the same point.
    #[default]
    Simultaneous,
    /// `w` moves, and then `u` against the new `w`.
    Alternating,
    /// Both look one step ahead, and then move from where they were by the gradients there.
    Extragradient,
}

/// Stochastic gradient descent-ascent with reshuffling: both players move in every block.
///
/// Each step ends with the proximal map for its share of the rows. Slices that rows own get theirs once an epoch,
/// and do not look ahead if they have a term.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Sgda {
    w: Pace,
    u: Pace,
    turns: Turns,
}

impl Sgda {
    /// Simultaneous steps with `η` and `η̂`, each the step of a whole epoch.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { w: Pace::new(step), u: Pace::new(ascent_step), turns: Turns::default() }
    }

    /// Sets how the players take turns.
    pub fn turns(self, turns: Turns) -> Self {
        Self { turns, ..self }
    }

    /// Sets what `w` and `u` do with their gradients.
    pub fn updates(mut self, w: Update, u: Update) -> Self {
        (self.w.update, self.u.update) = (w, u);
        self
    }
}

fn player(state: &mut State, side: Side) -> &mut [f64] {
    if side == Side::W { &mut state.w } else { &mut state.u }
}

fn gather(saddle: &mut Saddle, movers: &mut Sides<Mover>, rows: &[usize], state: &State) -> Result<()> {
    let targets = Sides { w: Some(&mut movers.w.gradient[..]), u: Some(&mut movers.u.gradient[..]) };
    saddle.add_gradients(Sides { w: &state.w, u: &state.u }, rows, 1.0, targets)
}

fn settle(saddle: &Saddle, side: Side, step: f64, rows: &[usize], state: &mut State) {
    if !is_owned(saddle, side) {
        saddle.terms[side].prox(player(state, side), step * rows.len() as f64 / saddle.rows() as f64);
    }
}

fn move_both(saddle: &Saddle, movers: &mut Sides<Mover>, rows: &[usize], state: &mut State) {
    for side in Side::BOTH {
        movers[side].apply(saddle, rows, player(state, side));
        settle(saddle, side, movers[side].step, rows, state);
    }
}

impl Method for Sgda {
    fn describe(&self) -> String {
        let name = if self.turns == Turns::Extragradient {
            "extragradient:".into()
        } else {
            format!("sgda: {},", lowercase(self.turns))
        };
        format!("{name} step {}, ascent step {}", self.w, self.u)
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        self.w.check(saddle, Side::W).and(self.u.check(saddle, Side::U))
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut movers = Sides { w: Mover::new(Side::W, &self.w, state)?, u: Mover::new(Side::U, &self.u, state)? };
        let mut base = Sides::from_fn(|side| vec![0.0; player(state, side).len()]);
        for rows in saddle.cut().cut(&saddle.permutation(state.epoch, 0)?) {
            saddle.note_step(state.epoch, rows, &[], &state.u);
            if self.turns == Turns::Alternating {
                for side in Side::BOTH {
                    movers[side].advance(saddle, rows, state)?;
                    settle(saddle, side, movers[side].step, rows, state);
                }
                continue;
            }
            gather(saddle, &mut movers, rows, state)?;
            if self.turns == Turns::Extragradient {
                for side in Side::BOTH {
                    saddle.support[side].visit_once(rows, |range| {
                        base[side][range.clone()].copy_from_slice(&player(state, side)[range])
                    });
                }
                let restore = |saddle: &Saddle, state: &mut State, side: Side| {
                    saddle.support[side].visit_once(rows, |range| {
                        player(state, side)[range.clone()].copy_from_slice(&base[side][range])
                    });
                };
                move_both(saddle, &mut movers, rows, state);
                // Looking ahead without its proximal map would shift the fixed point.
                Side::BOTH
                    .into_iter()
                    .filter(|&side| is_owned(saddle, side) && !saddle.terms[side].is_zero())
                    .for_each(|side| restore(saddle, state, side));
                gather(saddle, &mut movers, rows, state)?;
                Side::BOTH.into_iter().for_each(|side| restore(saddle, state, side));
            }
            move_both(saddle, &mut movers, rows, state);
        }
        for side in Side::BOTH.into_iter().filter(|&side| is_owned(saddle, side)) {
            saddle.terms[side].prox(player(state, side), movers[side].step);
        }
        movers.w.finish(state);
        movers.u.finish(state);
        Ok(())
    }

    fn yardstick(&self, saddle: &Saddle, epoch: usize) -> Result<Yardstick> {
        Ok(Yardstick::unsmoothed(saddle, self.w.step.step("step", epoch)?))
    }
}
