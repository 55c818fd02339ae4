//! The paper's Algorithm 2.

use serde::{Deserialize, Serialize};

use super::lowercase;
use super::method::Method;
use super::optimizer;
use super::state::State;
use super::step_rule::{Rule, StepRule};
use crate::error::{Error, Result, require};
use crate::oracle::{Side, Sides};
use crate::solve::judge::Criterion;
use crate::solve::rules::{Update, UpdateRule};
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;

/// How [`Alternating`] moves `u`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ascent {
    /// One step on all rows a round (the paper's "semi-shuffling").
    Full,
    /// One step a block, in a new order each round ("full-shuffling").
    #[default]
    Shuffled,
}

/// The alternating method for payoffs that are strongly concave in `u`: Algorithm 2 of Tran-Dinh, Tran and Nguyen.
///
/// Each epoch moves `u` for some rounds with `w` held, and then `w` over one shuffled pass with `u` held.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Alternating {
    w: StepRule,
    u: StepRule,
    ascent: Ascent,
    rounds: usize,
}

impl Alternating {
    /// The method with `η` and `η̂`, each the step of a whole pass, and one round of shuffled ascent.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { w: StepRule::new(step), u: StepRule::new(ascent_step), ascent: Ascent::default(), rounds: 1 }
    }

    /// Sets the kind of ascent.
    pub fn ascent(self, ascent: Ascent) -> Self {
        Self { ascent, ..self }
    }

    /// Sets `S`, the rounds of ascent in an epoch.
    pub fn rounds(self, rounds: usize) -> Self {
        Self { rounds, ..self }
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

impl Method for Alternating {
    fn describe(&self) -> String {
        let Self { w, u, ascent, rounds } = self;
        format!("alternating: {} ascent, rounds {rounds}, step {w}, ascent step {u}", lowercase(ascent))
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        saddle.payoff.expect_maximum("alternating")?;
        require(self.rounds > 0, "ascent rounds", self.rounds, "1 or more")?;
        if saddle.payoff.is_linear() && !saddle.has_unique_response() {
            let problem = "`alternating` needs a strongly convex h here, as chi2 and kl have; use auto or shuffling, or add a quadratic to h";
            return Err(Error::setting("method", problem));
        }
        self.w.check(saddle, Side::W).and(self.u.check(saddle, Side::U))
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        optimizer::resume(saddle, state)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let t = state.epoch;
        let blocks = saddle.orders.blocks();
        let mut players = optimizer::begin_epoch(Sides { w: &self.w, u: &self.u }, saddle, state)?;

        // First u moves for S rounds, with w held.
        for round in 0..self.rounds {
            match self.ascent {
                // u += (η̂/n) Σ ∇_u H_i(w, u), over all rows.
                Ascent::Full => players.u.step_on(saddle, &saddle.payoff.all_rows(), state)?,
                // The same for each block of a new order.
                Ascent::Shuffled => {
                    for rows in blocks.cut(&saddle.orders.permutation(t, round)?) {
                        players.u.step_on(saddle, rows, state)?;
                        saddle.journal.note_step(t, rows, &[], &state.u);
                    }
                }
            }
            saddle.terms.u.prox(&mut state.u, players.u.step); // u = prox_{η̂h}(u)
        }

        // Then w moves, with u held, along one more order.
        for rows in blocks.cut(&saddle.orders.permutation(t, self.rounds)?) {
            saddle.journal.note_step(t, rows, &[], &state.u);
            players.w.step_on(saddle, rows, state)?; // w −= (η/n) Σ ∇_w H_i(w, u)
        }
        saddle.terms.w.prox(&mut state.w, players.w.step); // w = prox_{ηf}(w)

        optimizer::end_epoch(players, state)
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        Ok(Criterion::unsmoothed(saddle, self.w.step.checked_step("step", epoch)?))
    }
}
