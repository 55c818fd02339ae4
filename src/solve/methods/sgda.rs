//! Gradient descent-ascent with reshuffling, and its extragradient form.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::lowercase;
use super::method::Method;
use super::optimizer::{Optimizers, StepRule, Update};
use super::state::State;
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::Criterion;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;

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
    w: StepRule,
    u: StepRule,
    turns: Turns,
}

impl Sgda {
    /// Simultaneous steps with `η` and `η̂`, each the step of a whole epoch.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { w: StepRule::new(step), u: StepRule::new(ascent_step), turns: Turns::default() }
    }

    /// Sets how the players take turns.
    pub fn turns(self, turns: Turns) -> Self {
        Self { turns, ..self }
    }

    /// Sets what `w` and `u` do with their gradients.
    pub fn updates(mut self, w: Update, u: Update) -> Self {
        self.w.update = w;
        self.u.update = u;
        self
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
        saddle.payoff.expect_maximum("sgda")?;
        self.w.check(saddle, Side::W).and(self.u.check(saddle, Side::U))
    }

    fn resume(&self, _saddle: &mut Saddle, state: &mut State) -> Result<()> {
        Optimizers::resume(Sides { w: &self.w, u: &self.u }, state)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut players = Optimizers::take(Sides { w: &self.w, u: &self.u }, state)?;
        let mut base = Base::new(state);
        for rows in saddle.orders.blocks().cut(&saddle.orders.permutation(state.epoch, 0)?) {
            saddle.journal.note_step(state.epoch, rows, &[], &state.u);
            let mut block = BlockStep { saddle, players: &mut players, state, rows };
            match self.turns {
                Turns::Alternating => block.alternate()?,
                Turns::Simultaneous => block.move_together()?,
                Turns::Extragradient => block.extragradient(&mut base)?,
            }
        }
        for side in Side::BOTH.into_iter().filter(|&side| saddle.payoff.has_owned_slices(side)) {
            saddle.terms[side].prox(state.player(side), players.of(side).step);
        }
        players.keep(state);
        Ok(())
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        Ok(Criterion::unsmoothed(saddle, self.w.step.checked_step("step", epoch)?))
    }
}

/// Both players' moves on one block.
struct BlockStep<'b, 'a> {
    saddle: &'b mut Saddle<'a>,
    players: &'b mut Optimizers,
    state: &'b mut State,
    rows: &'b [usize],
}

impl BlockStep<'_, '_> {
    fn alternate(&mut self) -> Result<()> {
        for side in Side::BOTH {
            self.players.of(side).step_on(self.saddle, self.rows, self.state)?;
            self.prox(side);
        }
        Ok(())
    }

    fn move_together(&mut self) -> Result<()> {
        self.take_gradients()?;
        self.apply_gradients();
        Ok(())
    }

    fn extragradient(&mut self, base: &mut Base) -> Result<()> {
        base.save(self.saddle, self.rows, self.state);
        self.move_together()?;
        for side in Side::BOTH {
            // Looking ahead without its proximal map would shift the fixed point.
            if self.saddle.payoff.has_owned_slices(side) && !self.saddle.terms[side].is_zero() {
                base.restore(side, self.saddle, self.rows, self.state);
            }
        }
        self.take_gradients()?;
        Side::BOTH.into_iter().for_each(|side| base.restore(side, self.saddle, self.rows, self.state));
        self.apply_gradients();
        Ok(())
    }

    fn take_gradients(&mut self) -> Result<()> {
        let targets = Sides { w: Some(&mut self.players.w.gradient[..]), u: Some(&mut self.players.u.gradient[..]) };
        self.saddle.payoff.add_gradients(self.state.point(), self.rows, 1.0, targets)
    }

    fn apply_gradients(&mut self) {
        for side in Side::BOTH {
            self.players.of(side).apply(self.saddle, self.rows, self.state.player(side));
            self.prox(side);
        }
    }

    /// The proximal map for the block's share of the rows. Slices that rows own wait for the end of the epoch.
    fn prox(&mut self, side: Side) {
        if !self.saddle.payoff.has_owned_slices(side) {
            let step = self.players.of(side).step * self.rows.len() as f64 / self.saddle.rows() as f64;
            self.saddle.terms[side].prox(self.state.player(side), step);
        }
    }
}

/// Where the players stood before they looked ahead. Only what the block can touch is copied.
struct Base(Sides<Vec<f64>>);

impl Base {
    fn new(state: &State) -> Self {
        Self(Sides::from_fn(|side| vec![0.0; state.point()[side].len()]))
    }

    fn save(&mut self, saddle: &Saddle, rows: &[usize], state: &State) {
        for side in Side::BOTH {
            let copy = |range: Range<usize>| self.0[side][range.clone()].copy_from_slice(&state.point()[side][range]);
            saddle.payoff.support(side).visit_once(rows, copy);
        }
    }

    fn restore(&self, side: Side, saddle: &Saddle, rows: &[usize], state: &mut State) {
        let copy = |range: Range<usize>| state.player(side)[range.clone()].copy_from_slice(&self.0[side][range]);
        saddle.payoff.support(side).visit_once(rows, copy);
    }
}
