//! What the methods that are written for `z = (w, u)` share: the field `G = (∇_w H, −∇_u H)` on a block, and its step.

use serde::{Deserialize, Serialize};

use super::slow_weights;
use super::state::State;
use crate::error::Result;
use crate::oracle::{Point, Side, Sides};
use crate::solve::judge::Criterion;
use crate::solve::saddle::Saddle;
use crate::solve::settings::{Blocks, Schedule};
use crate::vector::scale;

/// `η` and `η̂`, each the step of a whole epoch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Steps {
    pub step: Schedule,
    pub ascent_step: Schedule,
}

impl Steps {
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { step: step.into(), ascent_step: ascent_step.into() }
    }

    pub fn at(&self, epoch: usize) -> Result<Sides<f64>> {
        Ok(Sides { w: self.step.checked_step("step", epoch)?, u: self.ascent_step.checked_step("ascent step", epoch)? })
    }

    pub fn check(&self, saddle: &Saddle, method: &str) -> Result<()> {
        saddle.payoff.expect_maximum(method).and(self.at(0).map(drop))
    }

    pub fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        Ok(Criterion::unsmoothed(saddle, self.at(epoch)?.w))
    }
}

impl std::fmt::Display for Steps {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "step {}, ascent step {}", self.step, self.ascent_step)
    }
}

/// The rows of one step.
pub(super) struct Block<'b, 'a> {
    pub saddle: &'b mut Saddle<'a>,
    rows: &'b [usize],
}

/// Takes a step on each block of the epoch's order.
pub(super) fn each_block(
    saddle: &mut Saddle,
    state: &mut State,
    blocks: Blocks,
    mut step: impl FnMut(&mut Block, &mut State) -> Result<()>,
) -> Result<()> {
    for rows in blocks.cut(&saddle.orders.permutation(state.epoch, 0)?) {
        saddle.journal.note_step(state.epoch, rows, &[], &state.u);
        step(&mut Block { saddle, rows }, state)?;
        slow_weights::end_step(state);
    }
    Ok(())
}

impl Block<'_, '_> {
    /// The block's share of the rows, and so of an epoch's step.
    pub fn share(&self) -> f64 {
        self.rows.len() as f64 / self.saddle.rows() as f64
    }

    /// `G`, as the block's mean.
    pub fn field(&mut self, at: Point) -> Result<Sides<Vec<f64>>> {
        let (w, u) = self.saddle.gradients(at.w, at.u, self.rows)?;
        Ok(Sides { w: self.as_field(Side::W, w), u: self.as_field(Side::U, u) })
    }

    /// One player's half of `G`.
    pub fn field_of(&mut self, side: Side, at: Point) -> Result<Vec<f64>> {
        let gradient = self.saddle.payoff.gradient(side, at, self.rows)?;
        Ok(self.as_field(side, gradient))
    }

    /// On a slice that a row owns, the stretch of `n` cancels the gradient's `1/n`.
    fn as_field(&self, side: Side, mut gradient: Vec<f64>) -> Vec<f64> {
        for span in self.saddle.terms[side].spans() {
            scale(&mut gradient[span.range.clone()], -side.sign() * span.stretch / self.share());
        }
        gradient
    }

    /// `x ← P(x − η · direction)`.
    pub fn descend(&self, side: Side, x: &mut [f64], step: f64, direction: &[f64]) {
        x.iter_mut().zip(direction).for_each(|(x, direction)| *x -= step * direction);
        self.saddle.terms[side].prox(x, step);
    }
}
