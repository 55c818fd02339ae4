//! The copies that a plan reads: parameters and data in `f32`, random tensors, and a tile's rows.

use std::sync::OnceLock;

use super::plan::Plan;
use crate::data::Matrix;
use crate::model::Precision;
use crate::oracle::compiled::kernels::real::{Real, convert};
use crate::oracle::{Point, Sides, sparse};
use crate::threads::{Threads, part_len};
use crate::vector::vectorised;

/// Entries whose copying is worth handing to another thread.
const COPIED_PART: usize = 12_000;

/// What a plan reads beside the players and the data.
pub(crate) struct Copies {
    /// The parameters that an `f32` plan reads whole, at their places in the flat vectors.
    pub players: Sides<Vec<f32>>,
    /// For an `f32` plan, each dense matrix from when it is first read.
    matrices: Vec<OnceLock<Vec<f32>>>,
    /// The call's random tensors.
    pub drawn: Vec<Vec<f64>>,
    /// The running statistics of both players.
    pub statistics: Vec<f64>,
}

impl Copies {
    pub fn new(matrices: &[Matrix], precision: Precision) -> Self {
        let count = if precision == Precision::F32 { matrices.len() } else { 0 };
        Self {
            players: Sides::default(),
            matrices: vec![OnceLock::new(); count],
            drawn: Vec::new(),
            statistics: Vec::new(),
        }
    }

    pub fn narrow(&mut self, plan: &Plan, at: Point, threads: &Threads) {
        for (side, range) in &plan.narrowed {
            let copy = &mut self.players[*side];
            copy.resize(copy.len().max(range.end), 0.0);
            let part = part_len(range.len(), COPIED_PART);
            threads.each(
                at[*side][range.clone()].chunks(part).zip(copy[range.clone()].chunks_mut(part)),
                |(from, to)| {
                    vectorised(
                        #[inline(always)]
                        || convert(from, to),
                    )
                },
            );
        }
    }

    #[inline(always)]
    pub fn matrix<'a, T: Real>(&'a self, number: usize, values: &'a [f64]) -> &'a [T] {
        let narrow =
            |copy: &'a OnceLock<Vec<f32>>| &copy.get_or_init(|| values.iter().map(|&x| x as f32).collect())[..];
        T::choose(values, self.matrices.get(number).map_or(&[], narrow))
    }
}

/// Copies rows of a table. Shuffled ones come from memory, for which two cores wait half as long.
pub(crate) fn gather<T: Real>(table: &[T], rows: &[usize], width: usize, out: &mut [T], threads: Option<&Threads>) {
    let copy = |(rows, out): (&[usize], &mut [T])| {
        if sparse::is_shuffled(rows) {
            rows.iter().for_each(|&row| sparse::prefetch(&table[row * width..][..width]));
        }
        for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
            out.copy_from_slice(&table[row * width..][..width]);
        }
    };
    match threads.filter(|_| out.len() >= 2 * COPIED_PART) {
        Some(threads) => {
            let part = part_len(rows.len(), COPIED_PART / width);
            threads.each(rows.chunks(part).zip(out.chunks_mut(part * width)), copy);
        }
        None => copy((rows, out)),
    }
}
