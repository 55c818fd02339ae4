//! A copy of some sparse rows, or of their transpose, laid out for products with one vector.
//!
//! Short rows are slow for two reasons: the processor mispredicts where each ends, and a nonzero is twelve bytes to
//! fetch. Here lines of one length are neighbours, an index is two bytes, and values that are all 1 are left out.

use std::ops::Range;

use crate::data::Csr;

/// The nonempty lines of a matrix, shortest first.
pub(crate) struct Packed {
    /// Each line's number in the matrix, and where its entries end.
    lines: Vec<(u16, u32)>,
    indices: Vec<u16>,
    /// Empty if all are 1.
    values: Vec<f64>,
}

impl Packed {
    /// These rows, numbered from 0.
    pub fn rows(csr: &Csr, rows: Range<usize>) -> Self {
        let lengths: Vec<usize> = rows.clone().map(|row| csr.row(row).0.len()).collect();
        let (mut packed, starts) = Self::blank(&lengths, csr.is_unit());
        for (row, start) in rows.zip(starts) {
            let (indices, values) = csr.row(row);
            packed.indices[start..].iter_mut().zip(indices).for_each(|(short, &index)| *short = index as u16);
            if !packed.values.is_empty() {
                packed.values[start..][..values.len()].copy_from_slice(values);
            }
        }
        packed
    }

    /// The transpose of these rows.
    pub fn columns(csr: &Csr, rows: Range<usize>, columns: usize) -> Self {
        let mut lengths = vec![0; columns];
        csr.indices[csr.offsets[rows.start]..csr.offsets[rows.end]]
            .iter()
            .for_each(|&column| lengths[column as usize] += 1);
        let (mut packed, mut next) = Self::blank(&lengths, csr.is_unit());
        for (number, row) in rows.enumerate() {
            let (indices, values) = csr.row(row);
            for (&column, &value) in indices.iter().zip(values) {
                let at = next[column as usize];
                next[column as usize] += 1;
                packed.indices[at] = number as u16;
                if let Some(kept) = packed.values.get_mut(at) {
                    *kept = value;
                }
            }
        }
        packed
    }

    /// Room for lines of these lengths, and where each starts.
    fn blank(lengths: &[usize], unit: bool) -> (Self, Vec<usize>) {
        // A counting sort: `places[k]` is the next position for a line of length `k`, and for its entries.
        let mut places = vec![(0, 0); lengths.iter().max().map_or(0, |most| most + 1)];
        lengths.iter().for_each(|&length| places[length].0 += 1);
        let mut count = 0;
        let mut entries = 0;
        for (length, place) in places.iter_mut().enumerate().skip(1) {
            let (lines, _) = std::mem::replace(place, (count, entries));
            count += lines;
            entries += lines * length;
        }
        let mut lines = vec![(0, 0); count];
        let mut starts = vec![0; lengths.len()];
        for (line, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > 0) {
            let (position, start) = places[length];
            lines[position] = (line as u16, (start + length) as u32);
            starts[line] = start;
            places[length] = (position + 1, start + length);
        }
        (Self { lines, indices: vec![0; entries], values: vec![0.0; if unit { 0 } else { entries }] }, starts)
    }

    /// `out += self · x`.
    pub fn add_product(&self, x: &[f64], out: &mut [f64]) {
        let mut start = 0;
        for &(line, end) in &self.lines {
            let span = std::mem::replace(&mut start, end as usize)..end as usize;
            let indices = &self.indices[span.clone()];
            out[line as usize] += match self.values.get(span) {
                Some(values) => weighted_sum(indices, values, x),
                None => sum(indices, x),
            };
        }
    }
}

/// Four partial sums, so that a long line does not wait on each addition.
#[inline(always)]
pub(crate) fn sum<I: Copy + Into<u32>>(indices: &[I], x: &[f64]) -> f64 {
    let (fours, rest) = indices.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for four in fours {
        (0..4).for_each(|lane| sums[lane] += x[four[lane].into() as usize]);
    }
    rest.iter().fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, &index| sum + x[index.into() as usize])
}

#[inline(always)]
pub(crate) fn weighted_sum<I: Copy + Into<u32>>(indices: &[I], values: &[f64], x: &[f64]) -> f64 {
    let (fours, rest) = indices.as_chunks::<4>();
    let (weights, last) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (four, weights) in fours.iter().zip(weights) {
        (0..4).for_each(|lane| sums[lane] += weights[lane] * x[four[lane].into() as usize]);
    }
    let total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    rest.iter().zip(last).fold(total, |sum, (&index, weight)| sum + weight * x[index.into() as usize])
}
