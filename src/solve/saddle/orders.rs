//! The permutations and blocks of one run.

use rand::Rng;

use crate::error::Result;
use crate::solve::settings::{Blocks, Order, Settings};

pub(crate) struct Orders {
    pub order: Order,
    pub seed: u64,
    /// The blocks, if the user chose them.
    pub chosen_blocks: Option<Blocks>,
    rows: usize,
}

impl Orders {
    pub fn new(settings: &Settings, rows: usize) -> Self {
        Self { order: settings.order.clone(), seed: settings.seed, chosen_blocks: settings.blocks, rows }
    }

    /// How a named method cuts a permutation.
    pub fn blocks(&self) -> Blocks {
        self.chosen_blocks.unwrap_or(Blocks::DEFAULT)
    }

    pub fn permutation(&self, epoch: usize, pass: usize) -> Result<Vec<usize>> {
        self.order.permutation(self.rows, self.seed, epoch, pass)
    }

    /// Distinct rows drawn at random for a search, or all rows if there are no more than `count`.
    pub fn sample(&self, count: usize, rng: &mut impl Rng) -> Vec<usize> {
        if self.rows <= count {
            (0..self.rows).collect()
        } else {
            rand::seq::index::sample(rng, self.rows, count).into_vec()
        }
    }

    /// Some of the rows, given in rising order, in the order of an epoch's first pass.
    pub fn arrange(&self, rows: Vec<usize>, epoch: usize) -> Result<Vec<usize>> {
        self.order.arrange(rows, self.rows, self.seed, epoch)
    }
}
