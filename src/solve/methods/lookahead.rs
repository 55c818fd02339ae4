//! Lookahead around any method.

use serde::{Deserialize, Serialize};

use super::method::Method;
use super::slow_weights::{SlowWeights, end_step};
use super::state::State;
use crate::error::{Error, Result, require};
use crate::oracle::Sides;
use crate::solve::judge::Criterion;
use crate::solve::saddle::Saddle;

/// Lookahead (Chavdarova et al. 2021): after every `k` steps of another method, both players go back part of the way to
/// where they were before them.
///
/// ```text
/// slow ← slow + α (z − slow);   z ← slow
/// ```
///
/// A step is a block for [`Sgda`](super::Sgda) and the other methods for games. For the rest, and for a method of your
/// own, it is an epoch.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Lookahead<M> {
    inner: M,
    period: usize,
    share: f64,
}

impl<M: Method> Lookahead<M> {
    /// The method with `k`, and `α = ½`.
    pub fn new(inner: M, period: usize) -> Self {
        Self { inner, period, share: 0.5 }
    }

    /// Sets `α`, the share of the `k` steps that is kept.
    pub fn share(self, share: f64) -> Self {
        Self { share, ..self }
    }

    fn first_weights(&self, saddle: &Saddle, state: &State) -> SlowWeights {
        // A blend with a start outside a term's set would be outside too.
        let mut start = State::new(Sides { w: state.w.clone(), u: state.u.clone() });
        start.enter_domains(saddle);
        SlowWeights { slow: Sides { w: start.w, u: start.u }, period: self.period, share: self.share, steps: 0 }
    }
}

impl<M: Method> Method for Lookahead<M> {
    fn describe(&self) -> String {
        format!("lookahead: period {}, share {}, around {}", self.period, self.share, self.inner.describe())
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let weights = state.take(saddle)?.unwrap_or_else(|| self.first_weights(saddle, state));
        let steps_before = weights.steps;
        state.keep(weights);
        self.inner.epoch(saddle, state)?;
        if state.carried().is_some_and(|weights: &SlowWeights| weights.steps == steps_before) {
            end_step(state);
        }
        Ok(())
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        require(self.period > 0, "period", self.period, "1 or more")?;
        require(self.share > 0.0 && self.share <= 1.0, "share", self.share, "above 0 and at most 1")?;
        self.inner.start(saddle, state)?;
        if self.inner.route(state).is_some() || state.carried::<SlowWeights>().is_some() {
            let problem =
                "Lookahead cannot move the iterates of `auto` or of another Lookahead; give it a named method";
            return Err(Error::setting("method", problem));
        }
        state.keep(self.first_weights(saddle, state));
        Ok(())
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.require::<SlowWeights>(saddle).and_then(|()| self.inner.resume(saddle, state))
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        self.inner.criterion(saddle, epoch)
    }
}
