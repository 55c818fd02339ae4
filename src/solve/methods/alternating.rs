//! The paper's Algorithm 2.

use serde::{Deserialize, Serialize};

use super::mover::{Mover, Pace};
use super::{Update, lowercase};
use crate::error::{Error, Result, require};
use crate::oracle::Side;
use crate::solve::measure::Yardstick;
use crate::solve::{Form, Method, Saddle, Schedule, State};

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
    w: Pace,
    u: Pace,
    ascent: Ascent,
    rounds: usize,
}

impl Alternating {
    /// The method with `η` and `η̂`, each the step of a whole pass, and one round of shuffled ascent.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { w: Pace::new(step), u: Pace::new(ascent_step), ascent: Ascent::default(), rounds: 1 }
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
    pub fn updates(mut self, w: Update, u: Update) -> Self {
        (self.w.update, self.u.update) = (w, u);
        self
    }
}

impl Method for Alternating {
    fn describe(&self) -> String {
        let Self { w, u, ascent, rounds } = self;
        format!("alternating: {} ascent, rounds {rounds}, step {w}, ascent step {u}", lowercase(ascent))
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        require(self.rounds > 0, "ascent rounds", self.rounds, "1 or more")?;
        if matches!(saddle.form, Form::Linear(_)) && !saddle.has_unique_response() {
            let problem = "`alternating` needs a strongly convex h here, as chi2 and kl have; use auto or shuffling, or add a quadratic to h";
            return Err(Error::setting("method", problem));
        }
        self.w.check(saddle, Side::W).and(self.u.check(saddle, Side::U))
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let (mut w, mut u, t) =
            (Mover::new(Side::W, &self.w, state)?, Mover::new(Side::U, &self.u, state)?, state.epoch);
        for round in 0..self.rounds {
            if self.ascent == Ascent::Full {
                u.advance(saddle, &saddle.all.clone(), state)?;
            } else {
                for rows in saddle.cut().cut(&saddle.permutation(t, round)?) {
                    u.advance(saddle, rows, state)?;
                    saddle.note_step(t, rows, &[], &state.u);
                }
            }
            saddle.terms.u.prox(&mut state.u, u.step);
        }
        for rows in saddle.cut().cut(&saddle.permutation(t, self.rounds)?) {
            saddle.note_step(t, rows, &[], &state.u);
            w.advance(saddle, rows, state)?;
        }
        saddle.terms.w.prox(&mut state.w, w.step);
        w.finish(state);
        u.finish(state);
        Ok(())
    }

    fn yardstick(&self, saddle: &Saddle, epoch: usize) -> Result<Yardstick> {
        Ok(Yardstick::unsmoothed(saddle, self.w.step.step("step", epoch)?))
    }
}
