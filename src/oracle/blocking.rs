//! The blocks of a problem whose rows are coupled.

use rand::seq::SliceRandom;

use crate::random::{Purpose, generator};

/// Cuts a call on many rows into blocks of about the declared size. A step's own block is left as it is.
pub(super) struct Blocking {
    pub size: usize,
    /// Each row's place in one fixed shuffle. Neighbours in a file are often alike, and would be no fair block.
    ranks: Vec<usize>,
}

impl Blocking {
    pub fn new(size: usize, rows: usize) -> Self {
        let mut ranks: Vec<usize> = (0..rows).collect();
        ranks.shuffle(&mut generator(0, Purpose::Order, 0, usize::MAX));
        Self { size: size.min(rows), ranks }
    }

    /// The most rows that a block can have.
    pub fn most_rows(&self) -> usize {
        2 * self.size - 1
    }

    /// For each block, its rows' positions in the call; none if the call is one block.
    pub fn cut(&self, rows: &[usize]) -> Option<Vec<Vec<usize>>> {
        let count = Some(rows.len() / self.size).filter(|&count| count > 1)?;
        let mut positions: Vec<usize> = (0..rows.len()).collect();
        positions.sort_by_key(|&at| self.ranks[rows[at]]);
        Some((0..count).map(|at| positions[at * rows.len() / count..(at + 1) * rows.len() / count].to_vec()).collect())
    }
}
