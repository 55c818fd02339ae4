//! Gradient descent-ascent with reshuffling, and its extragradient form.

use serde::{Deserialize, Serialize};

use super::lowercase;
use super::method::Method;
use super::optimizer::{self, Optimizer};
use super::slow_weights;
use super::state::State;
use super::step_rule::{Rule, StepRule};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::Criterion;
use crate::solve::parts::{Extragradient, Players};
use crate::solve::rules::{Update, UpdateRule};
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
    pub fn updates(self, w: Update, u: Update) -> Self {
        self.rules(w, u)
    }

    /// The same with any [`UpdateRule`], such as your own. A method that has one of those cannot be serialised.
    pub fn rules(mut self, w: impl UpdateRule, u: impl UpdateRule) -> Self {
        self.w.update = Rule::new(w);
        self.u.update = Rule::new(u);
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

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        optimizer::resume(saddle, state)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut players = optimizer::begin_epoch(Sides { w: &self.w, u: &self.u }, saddle, state)?;
        let mut extragradient = Extragradient::default();
        for rows in saddle.orders.blocks().cut(&saddle.orders.permutation(state.epoch, 0)?) {
            saddle.journal.note_step(state.epoch, rows, &[], &state.u);
            let mut block = BlockStep { players: &mut players, state };
            match self.turns {
                Turns::Alternating => block.alternate(saddle, rows)?,
                Turns::Simultaneous => block.move_together(saddle, rows)?,
                Turns::Extragradient => extragradient.step(&mut block, saddle, rows)?,
            }
            slow_weights::end_step(state);
        }
        for side in Side::BOTH.into_iter().filter(|&side| saddle.payoff.has_owned_slices(side)) {
            saddle.terms[side].prox(state.player(side), players[side].step);
        }
        optimizer::end_epoch(players, state)
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        Ok(Criterion::unsmoothed(saddle, self.w.step.checked_step("step", epoch)?))
    }
}

/// Both players' moves on one block.
struct BlockStep<'a> {
    players: &'a mut Sides<Optimizer>,
    state: &'a mut State,
}

impl BlockStep<'_> {
    fn alternate(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        for side in Side::BOTH {
            self.players[side].step_on(saddle, rows, self.state)?;
            self.prox(side, saddle, rows);
        }
        Ok(())
    }

    /// The proximal map for the block's share of the rows. Slices that rows own wait for the end of the epoch.
    fn prox(&mut self, side: Side, saddle: &Saddle, rows: &[usize]) {
        if !saddle.payoff.has_owned_slices(side) {
            let step = self.players[side].step * rows.len() as f64 / saddle.rows() as f64;
            saddle.terms[side].prox(self.state.player(side), step);
        }
    }
}

impl Players for BlockStep<'_> {
    fn position(&mut self, side: Side) -> &mut [f64] {
        self.state.player(side)
    }

    fn take_gradients(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        let targets = Sides { w: Some(&mut self.players.w.gradient[..]), u: Some(&mut self.players.u.gradient[..]) };
        saddle.payoff.add_gradients(self.state.point(), rows, 1.0, targets)
    }

    fn apply_gradients(&mut self, saddle: &Saddle, rows: &[usize]) {
        for side in Side::BOTH {
            self.players[side].apply(saddle, rows, self.state.player(side));
            self.prox(side, saddle, rows);
        }
    }
}
