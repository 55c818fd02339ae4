//! Products with a block's sparse rows, shared by both engines.

use crate::data::Csr;
use crate::vector::add_scaled;

/// Parameters with more entries than this do not stay in a core's own cache.
const CACHED_ENTRIES: usize = 1 << 17;
/// How many nonzeros ahead their slices are asked for.
const AHEAD: usize = 8;

/// Asks for the cache lines of a slice, up to a few. Shuffled rows defeat the processor's own guesses.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(slice: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of_val(slice).min(512) + 56).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has this instruction, and it is a hint that never reads or faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(slice.as_ptr().cast::<i8>().wrapping_add(offset)) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = slice;
}

/// Asks for the slice of the nonzero that comes a little after number `at`.
#[inline(always)]
fn look_ahead(indices: &[u32], at: usize, width: usize, parameter: &[f64]) {
    if let Some(&index) = indices.get(at + AHEAD).filter(|_| parameter.len() > CACHED_ENTRIES) {
        prefetch(&parameter[index as usize * width..][..width]);
    }
}

#[inline(always)]
pub(super) fn is_shuffled(rows: &[usize]) -> bool {
    matches!(rows, [first, second, ..] if first + 1 != *second)
}

/// `out = X[rows] · weights`, where the weights have `width` columns.
#[inline(always)]
pub(super) fn product(x: &Csr, rows: &[usize], weights: &[f64], width: usize, out: &mut [f64]) {
    if is_shuffled(rows) {
        for &row in rows {
            prefetch(x.row(row).0);
            prefetch(x.row(row).1);
        }
    }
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
        for (at, (&index, value)) in indices.iter().zip(values).enumerate() {
            if start == 0 {
                look_ahead(indices, at, out.len(), weights);
            }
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
        for (at, (&index, &value)) in indices.iter().zip(values).enumerate() {
            look_ahead(indices, at, width, total);
            let (total, done) = (&mut total[index as usize * width..][..width], width / 8 * 8);
            // Fixed lengths, because the compiler's own vector loop starts at 32 entries.
            for (total, seed) in total.as_chunks_mut::<8>().0.iter_mut().zip(seed.as_chunks::<8>().0) {
                *total = std::array::from_fn(|lane| total[lane] + value * seed[lane]);
            }
            add_scaled(&mut total[done..], value, &seed[done..]);
        }
    }
}
