//! Products with a block's sparse rows, shared by both engines.

use crate::data::Csr;
use crate::vector::add_scaled;

/// `out = X[rows] · weights`, where the weights have `width` columns.
#[inline(always)]
pub(super) fn product(x: &Csr, rows: &[usize], weights: &[f64], width: usize, out: &mut [f64]) {
    if width == 1 {
        for (out, &row) in out.iter_mut().zip(rows) {
            let (indices, values) = x.row(row);
            let mut sum = 0.0;
            for (&index, value) in indices.iter().zip(values) {
                sum += value * weights[index as usize];
            }
            *out = sum;
        }
        return;
    }
    for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
        let (indices, values) = x.row(row);
        let done = strips::<32>(indices, values, weights, 0, out);
        let done = strips::<8>(indices, values, weights, done, out);
        let done = strips::<4>(indices, values, weights, done, out);
        strips::<1>(indices, values, weights, done, out);
    }
}

/// Fills `out` from `start` on, `N` columns at a time so that their sums stay in registers. Returns where it stopped.
#[inline(always)]
fn strips<const N: usize>(
    indices: &[u32],
    values: &[f64],
    weights: &[f64],
    mut start: usize,
    out: &mut [f64],
) -> usize {
    while start + N <= out.len() {
        let mut sums = [0.0; N];
        for (&index, value) in indices.iter().zip(values) {
            let strip = &weights[index as usize * out.len() + start..][..N];
            for lane in 0..N {
                sums[lane] += value * strip[lane];
            }
        }
        out[start..start + N].copy_from_slice(&sums);
        start += N;
    }
    start
}

/// `total += X[rows]ᵀ · seeds`, where the seeds have `width` columns.
#[inline(always)]
pub(super) fn add_transposed(x: &Csr, rows: &[usize], seeds: &[f64], width: usize, total: &mut [f64]) {
    if width == 1 {
        for (&seed, &row) in seeds.iter().zip(rows) {
            let (indices, values) = x.row(row);
            for (&index, value) in indices.iter().zip(values) {
                total[index as usize] += value * seed;
            }
        }
        return;
    }
    for (seed, &row) in seeds.chunks_exact(width).zip(rows) {
        let (indices, values) = x.row(row);
        for (&index, &value) in indices.iter().zip(values) {
            add_scaled(&mut total[index as usize * width..][..width], value, seed);
        }
    }
}
