//! Some sparse rows by columns, for products with weights that are too many for the cache.
//!
//! Going by rows would fetch a slice of the weights from memory for each nonzero. Going by columns reads them once and
//! in order, and jumps about only among the panel's scores.

use std::ops::Range;

use crate::data::Csr;
use crate::vector::vectorised;

pub(crate) struct Transposed {
    /// Each nonempty column, and where its entries end.
    columns: Vec<(u32, u32)>,
    /// Numbered from the panel's first.
    rows: Vec<u16>,
    values: Vec<f64>,
}

impl Transposed {
    pub fn new(csr: &Csr, panel: Range<usize>, columns: usize) -> Self {
        let indices = &csr.indices[csr.offsets[panel.start]..csr.offsets[panel.end]];
        // First each column's length, and then the place of its next entry.
        let mut next = vec![0; columns];
        indices.iter().for_each(|&column| next[column as usize] += 1);
        let mut copy = Self { columns: Vec::new(), rows: vec![0; indices.len()], values: vec![0.0; indices.len()] };
        let mut end = 0;
        for (column, next) in (0..).zip(&mut next).filter(|(_, length)| **length > 0) {
            end += std::mem::replace(next, end);
            copy.columns.push((column, end));
        }
        for (number, row) in panel.enumerate() {
            let (indices, values) = csr.row(row);
            for (&column, &value) in indices.iter().zip(values) {
                let at = next[column as usize] as usize;
                next[column as usize] += 1;
                copy.rows[at] = number as u16;
                copy.values[at] = value;
            }
        }
        copy
    }

    /// Each column's number, rows and values.
    #[inline(always)]
    fn lines(&self) -> impl Iterator<Item = (usize, &[u16], &[f64])> {
        let mut start = 0;
        self.columns.iter().map(move |&(column, end)| {
            let span = std::mem::replace(&mut start, end as usize)..end as usize;
            (column as usize, &self.rows[span.clone()], &self.values[span])
        })
    }

    /// `scores += rows · weights`, where both have `width` columns.
    pub fn add_product(&self, weights: &[f64], width: usize, scores: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (column, rows, values) in self.lines() {
                    let slice = &weights[column * width..][..width];
                    let done = scatter::<8>(slice, 0, rows, values, scores);
                    let done = scatter::<4>(slice, done, rows, values, scores);
                    scatter::<1>(slice, done, rows, values, scores);
                }
            },
        );
    }

    /// `total += rowsᵀ · seeds`, where both have `width` columns.
    pub fn add_adjoint(&self, seeds: &[f64], width: usize, total: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (column, rows, values) in self.lines() {
                    let slice = &mut total[column * width..][..width];
                    let done = gather::<16>(slice, 0, rows, values, seeds);
                    let done = gather::<4>(slice, done, rows, values, seeds);
                    gather::<1>(slice, done, rows, values, seeds);
                }
            },
        );
    }
}

/// Adds multiples of a slice to the rows of a table, `N` entries at a time from `start` on. Returns where it stopped.
#[inline(always)]
fn scatter<const N: usize>(slice: &[f64], start: usize, rows: &[u16], values: &[f64], table: &mut [f64]) -> usize {
    let (strips, rest) = slice[start..].as_chunks::<N>();
    for (first, &strip) in (start..).step_by(N).zip(strips) {
        for (&row, value) in rows.iter().zip(values) {
            let sums = &mut table[row as usize * slice.len() + first..][..N];
            let raised: [f64; N] = std::array::from_fn(|lane| sums[lane] + value * strip[lane]);
            sums.copy_from_slice(&raised);
        }
    }
    slice.len() - rest.len()
}

/// The adjoint of [`scatter`].
#[inline(always)]
fn gather<const N: usize>(slice: &mut [f64], start: usize, rows: &[u16], values: &[f64], table: &[f64]) -> usize {
    let width = slice.len();
    let (strips, rest) = slice[start..].as_chunks_mut::<N>();
    for (first, strip) in (start..).step_by(N).zip(strips) {
        let mut sums = *strip;
        for (&row, value) in rows.iter().zip(values) {
            let terms = &table[row as usize * width + first..][..N];
            for lane in 0..N {
                sums[lane] += value * terms[lane];
            }
        }
        *strip = sums;
    }
    width - rest.len()
}
