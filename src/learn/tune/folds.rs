//! The folds of cross-validation.

use rand::Rng;

use crate::data::{Dataset, Matrix};
use crate::error::{Error, Result};
use crate::random::{Purpose, generator};

pub(super) const FOLDS: usize = 5;

/// A partition of the rows, in which each fold has its share of every class and group.
pub(super) struct Folds {
    of_row: Vec<usize>,
}

impl Folds {
    pub fn stratified(data: &Dataset, seed: u64) -> Result<Self> {
        check_sizes(data)?;
        let mut random = generator(seed, Purpose::Folds, 0, 0);
        let mut order: Vec<_> = data
            .classes()
            .enumerate()
            .map(|(row, class)| (class, data.groups().of(row), random.next_u64(), row))
            .collect();
        order.sort_unstable();
        let mut of_row = vec![0; data.rows()];
        order.iter().enumerate().for_each(|(place, &(.., row))| of_row[row] = place % FOLDS);
        Ok(Self { of_row })
    }

    /// The rows of a fold, which its model does not see.
    pub fn held(&self, fold: usize) -> Vec<usize> {
        (0..self.of_row.len()).filter(|&row| self.of_row[row] == fold).collect()
    }

    /// The rows that a fold's model is trained on.
    pub fn kept(&self, fold: usize) -> Vec<usize> {
        (0..self.of_row.len()).filter(|&row| self.of_row[row] != fold).collect()
    }

    /// Puts each fold's scores of its held rows back in the order of all rows.
    pub fn merge(&self, scores: &[Matrix]) -> Result<Matrix> {
        let mut rows: Vec<_> = scores.iter().map(|scores| scores.values().chunks_exact(scores.columns())).collect();
        Matrix::from_rows(self.of_row.iter().filter_map(|&fold| rows[fold].next()))
    }
}

fn check_sizes(data: &Dataset) -> Result<()> {
    let classes = data.class_names().len();
    let mut sizes = vec![0; classes.max(2)];
    data.classes().for_each(|class| sizes[class] += 1);
    let needed = match classes {
        0 if data.rows() < 2 * FOLDS => format!("{} rows or more", 2 * FOLDS),
        1.. if sizes.iter().filter(|&&size| size >= FOLDS).count() < 2 => {
            format!("two classes of {FOLDS} rows or more")
        }
        _ => return Ok(()),
    };
    Err(Error::setting("tune", format!("its {FOLDS} folds need {needed}; add rows, or leave it out")))
}
