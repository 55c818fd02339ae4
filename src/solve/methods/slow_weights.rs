//! The slow weights of Lookahead. They are part of the run's state, so that any method can tell them of its steps.

use serde::{Deserialize, Serialize};

use super::state::{Carried, State};
use crate::oracle::{Side, Sides};
use crate::solve::saddle::Saddle;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SlowWeights {
    pub slow: Sides<Vec<f64>>,
    /// `k` and `α`.
    pub period: usize,
    pub share: f64,
    /// The inner method's steps so far.
    pub steps: usize,
}

impl Carried for SlowWeights {
    const NAME: &str = "lookahead";

    fn fits(&self, saddle: &Saddle) -> bool {
        Side::BOTH.into_iter().all(|side| self.slow[side].len() == saddle.terms[side].len())
    }
}

/// Counts a step of both players. Inside Lookahead, every `k`-th sets `slow ← slow + α (z − slow)` and `z ← slow`.
pub(super) fn end_step(state: &mut State) {
    let Some(mut weights) = state.take_carried::<SlowWeights>() else { return };
    weights.steps = weights.steps.wrapping_add(1);
    for side in Side::BOTH.into_iter().filter(|_| weights.steps.is_multiple_of(weights.period)) {
        for (slow, fast) in weights.slow[side].iter_mut().zip(state.player(side)) {
            *slow += weights.share * (*fast - *slow);
            *fast = *slow;
        }
    }
    state.keep(weights);
}
