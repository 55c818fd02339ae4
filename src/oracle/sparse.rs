//! Products with a block's sparse rows, shared by both engines.

use crate::data::Csr;
use crate::vector::add_scaled;

/// Parameters with more entries than this do not stay in a core's own cache.
pub(super) const CACHED_ENTRIES: usize = 1 << 17;
/// How many nonzeros ahead their slices are asked for.
const AHEAD: usize = 8;

/// Asks for the cache lines of a slice, up to a few. Shuffled rows defeat the processor's own guesses.
#[inline(always)]
pub(crate) fn prefetch<T>(slice: &[T]) {
    let start = slice.as_ptr().cast::<i8>();
    let last = size_of_val(slice).clamp(1, 512) - 1;
    // Three hints cover a short slice without a loop, whose end would be mispredicted.
    [0, last.min(64), last].into_iter().for_each(|offset| prefetch_line(start.wrapping_add(offset)));
    (128..last).step_by(64).for_each(|offset| prefetch_line(start.wrapping_add(offset)));
}

#[inline(always)]
#[allow(unsafe_code)]
fn prefetch_line(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this instruction, and it is a hint that never reads or faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address)
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

#[inline(always)]
fn prefetch_rows(x: &Csr, rows: &[usize]) {
    for &row in rows {
        prefetch(x.row(row).0);
        if !x.is_unit() {
            prefetch(x.row(row).1);
        }
    }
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
        prefetch_rows(x, rows);
    }
    if width == 1 {
        for (out, &row) in out.iter_mut().zip(rows) {
            let (indices, values) = x.row(row);
            let mut sum = 0.0;
            if x.is_unit() {
                indices.iter().for_each(|&index| sum += weights[index as usize]);
            } else {
                indices.iter().zip(values).for_each(|(&index, value)| sum += value * weights[index as usize]);
            }
            *out = sum;
        }
        return;
    }
    for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
        let (indices, values) = wide_row(x, row);
        let done = strips::<32>(indices, values, weights, 0, out);
        let done = strips::<8>(indices, values, weights, done, out);
        let done = strips::<4>(indices, values, weights, done, out);
        strips::<1>(indices, values, weights, done, out);
    }
}

/// A row. If all values are 1, the first few of the matrix serve for every row, and stay in the cache.
#[inline(always)]
fn wide_row(x: &Csr, row: usize) -> (&[u32], &[f64]) {
    let (indices, values) = x.row(row);
    (indices, if x.is_unit() { &x.values[..indices.len()] } else { values })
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

/// Adds a multiple of a row to `total`. The compiler would not unroll a loop of unknown length with a check in it.
#[inline(always)]
fn scatter(indices: &[u32], values: &[f64], scale: f64, total: &mut [f64]) {
    let (fours, rest) = indices.as_chunks::<4>();
    let (weights, last) = values.as_chunks::<4>();
    for (four, weights) in fours.iter().zip(weights) {
        let terms = weights.map(|weight| weight * scale);
        (0..4).for_each(|lane| total[four[lane] as usize] += terms[lane]);
    }
    rest.iter().zip(last).for_each(|(&index, value)| total[index as usize] += value * scale);
}

/// `total += X[rows]ᵀ · seeds`, where the seeds have `width` columns.
#[inline(always)]
pub(super) fn add_transposed(x: &Csr, rows: &[usize], seeds: &[f64], width: usize, total: &mut [f64]) {
    if width == 1 {
        for (&seed, &row) in seeds.iter().zip(rows) {
            let (indices, values) = x.row(row);
            if x.is_unit() {
                indices.iter().for_each(|&index| total[index as usize] += seed);
            } else {
                scatter(indices, values, seed, total);
            }
        }
        return;
    }
    for (seed, &row) in seeds.chunks_exact(width).zip(rows) {
        let (indices, values) = wide_row(x, row);
        for (at, (&index, &value)) in indices.iter().zip(values).enumerate() {
            look_ahead(indices, at, width, total);
            let total = &mut total[index as usize * width..][..width];
            let done = width / 8 * 8;
            // Fixed lengths, because the compiler's own vector loop starts at 32 entries.
            for (total, seed) in total.as_chunks_mut::<8>().0.iter_mut().zip(seed.as_chunks::<8>().0) {
                *total = std::array::from_fn(|lane| total[lane] + value * seed[lane]);
            }
            add_scaled(&mut total[done..], value, &seed[done..]);
        }
    }
}
