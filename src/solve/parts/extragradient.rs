//! The extragradient step: both players look one step ahead, and then move from where they were by the gradients there.

use std::ops::Range;

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::saddle::Saddle;

/// Two players that can take a simultaneous step on a block, by any update rule.
pub(crate) trait Players {
    fn position(&mut self, side: Side) -> &mut [f64];

    /// Takes both gradients where the players stand.
    fn take_gradients(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()>;

    /// Moves both players by the gradients that were taken last.
    fn apply_gradients(&mut self, saddle: &Saddle, rows: &[usize]);

    fn move_together(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        self.take_gradients(saddle, rows)?;
        self.apply_gradients(saddle, rows);
        Ok(())
    }
}

#[derive(Default)]
pub(crate) struct Extragradient {
    /// Where the players stood before they looked ahead. Only what the block can touch is copied.
    base: Sides<Vec<f64>>,
}

impl Extragradient {
    pub fn step(&mut self, players: &mut impl Players, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        Side::BOTH.into_iter().for_each(|side| self.save(side, players, saddle, rows));
        players.move_together(saddle, rows)?;
        for side in Side::BOTH {
            // Slices that rows own get their proximal map later, and looking ahead without it would shift the fixed point.
            if saddle.payoff.has_owned_slices(side) && !saddle.terms[side].is_zero() {
                self.restore(side, players, saddle, rows);
            }
        }
        players.take_gradients(saddle, rows)?;
        Side::BOTH.into_iter().for_each(|side| self.restore(side, players, saddle, rows));
        players.apply_gradients(saddle, rows);
        Ok(())
    }

    fn save(&mut self, side: Side, players: &mut impl Players, saddle: &Saddle, rows: &[usize]) {
        let position = players.position(side);
        let base = &mut self.base[side];
        base.resize(position.len(), 0.0);
        let copy = |range: Range<usize>| base[range.clone()].copy_from_slice(&position[range]);
        saddle.payoff.support(side).visit_once(rows, copy);
    }

    fn restore(&self, side: Side, players: &mut impl Players, saddle: &Saddle, rows: &[usize]) {
        let position = players.position(side);
        let copy = |range: Range<usize>| position[range.clone()].copy_from_slice(&self.base[side][range]);
        saddle.payoff.support(side).visit_once(rows, copy);
    }
}
