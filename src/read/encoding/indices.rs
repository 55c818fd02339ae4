//! How LIBSVM indices become features.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::data::{Csr, Matrix};
use crate::error::Result;
use crate::read::limits;
use crate::read::report::{Report, count};

/// Indices for one task.
const CHUNK: usize = 128 << 10;
/// The most columns that cost little, whether they are used or not.
const FEW_COLUMNS: usize = 1 << 16;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Indices {
    pub first_index: u32,
    /// The number of indices from the first to the largest in training.
    features: usize,
    /// The indices that are features, in rising order. Empty if all of those are.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    in_use: Vec<u32>,
}

impl Indices {
    pub fn all(first_index: u32, features: usize) -> Self {
        Self { first_index, features, in_use: Vec::new() }
    }

    /// Only the indices that these rows have, if there are many and most are unused, as when features are hashed.
    pub fn used_by(self, rows: &Csr) -> Self {
        if self.features <= FEW_COLUMNS {
            return self;
        }
        let mut seen = vec![0_u64; (self.features + 1).div_ceil(64)];
        rows.indices.iter().for_each(|&index| seen[index as usize / 64] |= 1 << (index % 64));
        if 2 * seen.iter().map(|word| word.count_ones() as usize).sum::<usize>() > self.features {
            return self;
        }
        let words = (0..).zip(seen).filter(|&(_, word)| word != 0);
        let set_bits =
            |(at, word): (u32, u64)| (0..64).filter(move |bit| word >> bit & 1 == 1).map(move |bit| 64 * at + bit);
        Self { in_use: words.flat_map(set_bits).collect(), ..self }
    }

    pub fn skips_some(&self) -> bool {
        !self.in_use.is_empty()
    }

    /// The number of indices from the first to the largest in training.
    pub fn span(&self) -> usize {
        self.features
    }

    /// The features of rows that have a column for each of those.
    pub fn select(&self, features: &Matrix) -> Result<Matrix> {
        if !self.skips_some() {
            return Ok(features.clone());
        }
        let mut rows = Csr::empty();
        for row in 0..features.rows() {
            let place = |column: usize| self.in_use.binary_search(&(column as u32 + self.first_index)).ok();
            for (at, value) in features.entries(row).filter_map(|(column, value)| Some((place(column)?, value))) {
                rows.indices.push(at as u32);
                rows.values.push(value);
            }
            rows.offsets.push(rows.indices.len());
        }
        Matrix::sparse(self.width(), rows.offsets, rows.indices, rows.values)
    }

    pub fn width(&self) -> usize {
        if self.skips_some() { self.in_use.len() } else { self.features }
    }

    /// Each feature's index in the file.
    pub fn names(&self) -> Vec<String> {
        let index = |at: usize| self.in_use.get(at).copied().unwrap_or(self.first_index + at as u32);
        (0..self.width()).map(|at| index(at).to_string()).collect()
    }

    pub fn are_sound(&self) -> bool {
        self.first_index <= 1
            && (1..=limits::FEATURE_INDEX + 1).contains(&self.features)
            && self.in_use.is_sorted_by(|a, b| a < b)
            && self.in_use.iter().all(|&index| self.spans(index))
    }

    fn spans(&self, index: u32) -> bool {
        (index.wrapping_sub(self.first_index) as usize) < self.features
    }

    /// Renumbers the rows' indices from 0, and drops those that the model lacks.
    pub fn apply(&self, mut rows: Csr, report: &mut Report) -> Result<Matrix> {
        let first_beyond = |part: &[u32]| part.iter().copied().find(|&index| !self.spans(index));
        if let Some(beyond) = rows.indices.par_chunks(CHUNK).find_map_first(first_beyond) {
            let dropped = renumber(&mut rows, |index| self.spans(index).then_some(index));
            // Most hashed indices of a new row were never seen, which is no fault.
            if !self.skips_some() {
                report.warn(format!(
                    "ignored {} of features not seen in training, such as index {beyond}; training had indices {} to {}",
                    count(dropped, "value"),
                    self.first_index,
                    self.features - 1 + self.first_index as usize
                ));
            }
        }
        if self.skips_some() {
            renumber(&mut rows, |index| self.in_use.binary_search(&index).ok().map(|at| at as u32));
        } else {
            rows.indices
                .par_chunks_mut(CHUNK)
                .for_each(|part| part.iter_mut().for_each(|index| *index -= self.first_index));
        }
        rows.indices.shrink_to_fit();
        rows.values.shrink_to_fit();
        Matrix::sparse(self.width(), rows.offsets, rows.indices, rows.values)
    }
}

/// Gives each entry its new index, and says how many had none and were dropped.
fn renumber(rows: &mut Csr, new_index: impl Fn(u32) -> Option<u32>) -> usize {
    let mut kept = 0;
    let mut start = 0;
    for end in &mut rows.offsets[1..] {
        for at in std::mem::replace(&mut start, *end)..*end {
            if let Some(index) = new_index(rows.indices[at]) {
                rows.indices[kept] = index;
                rows.values[kept] = rows.values[at];
                kept += 1;
            }
        }
        *end = kept;
    }
    rows.indices.truncate(kept);
    rows.values.truncate(kept);
    start - kept
}
