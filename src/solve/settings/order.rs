//! The order in which an epoch walks the rows, and its blocks.

use std::fmt;
use std::sync::Arc;

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::random::{Purpose, generator};

/// The permutation that a pass over the rows walks.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Order {
    /// A fresh one for every pass.
    #[default]
    Reshuffle,
    /// One, kept for the run.
    Once,
    /// The rows as they are.
    File,
    /// Your own; see [`custom`](Self::custom). It cannot be serialised.
    #[serde(skip)]
    Custom(Arc<dyn Fn(usize, usize) -> Vec<usize> + Send + Sync>),
}

impl Order {
    /// An order of your own: a permutation of the rows, given the epoch and the pass within it, all from 0.
    ///
    /// [`Shuffling`](crate::solve::Shuffling) takes values in pass 0 and gradients in pass 1.
    /// [`Alternating`](crate::solve::Alternating) with `S` rounds ascends in passes `0..S` and descends in pass `S`.
    /// The other methods have only pass 0.
    pub fn custom(permutation: impl Fn(usize, usize) -> Vec<usize> + Send + Sync + 'static) -> Self {
        Self::Custom(Arc::new(permutation))
    }

    pub(crate) fn permutation(&self, n: usize, seed: u64, epoch: usize, pass: usize) -> Result<Vec<usize>> {
        let mut rows: Vec<usize> = (0..n).collect();
        match self {
            Self::Reshuffle => rows.shuffle(&mut generator(seed, Purpose::Order, epoch, pass)),
            Self::Once => rows.shuffle(&mut generator(seed, Purpose::Order, 0, 0)),
            Self::File => {}
            Self::Custom(permutation) => {
                rows = permutation(epoch, pass);
                let mut seen = vec![false; n];
                let fresh = |&row: &usize| seen.get_mut(row).is_some_and(|seen| !std::mem::replace(seen, true));
                if rows.len() != n || !rows.iter().all(fresh) {
                    let problem = format!("for epoch {epoch}, pass {pass}, it must list each of 0..{n} exactly once");
                    return Err(Error::setting("order", problem));
                }
            }
        }
        Ok(rows)
    }

    /// Some of the `n` rows, given in rising order, in the order of an epoch's first pass.
    pub(crate) fn arrange(&self, mut rows: Vec<usize>, n: usize, seed: u64, epoch: usize) -> Result<Vec<usize>> {
        if matches!(self, Self::Reshuffle) {
            rows.shuffle(&mut generator(seed, Purpose::Order, epoch, 0));
            return Ok(rows);
        }
        let mut wanted = vec![false; n];
        let mut all = self.permutation(n, seed, epoch, 0)?;
        rows.iter().for_each(|&row| wanted[row] = true);
        all.retain(|&row| wanted[row]);
        Ok(all)
    }
}

impl fmt::Debug for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Reshuffle => "reshuffle",
            Self::Once => "once",
            Self::File => "file",
            Self::Custom(_) => "custom",
        })
    }
}

/// How a permutation is cut. A step takes one block, and no row is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Blocks {
    /// This number of blocks, or one a row if there are fewer rows. The first `n mod k` hold one row more.
    Count(usize),
    /// Blocks of this number of rows. The last may be shorter.
    Size(usize),
}

impl Blocks {
    pub(crate) const DEFAULT: Self = Self::Count(32);

    pub(crate) fn count(self, n: usize) -> usize {
        match self {
            Self::Count(count) => count.min(n),
            Self::Size(size) => n.div_ceil(size),
        }
    }

    pub(crate) fn cut(self, mut rows: &[usize]) -> impl Iterator<Item = &[usize]> {
        let count = self.count(rows.len());
        let (size, longer) = match self {
            Self::Count(_) => (rows.len() / count, rows.len() % count),
            Self::Size(size) => (size, 0),
        };
        (0..count).map(move |at| {
            let block;
            (block, rows) = rows.split_at((size + usize::from(at < longer)).min(rows.len()));
            block
        })
    }
}
