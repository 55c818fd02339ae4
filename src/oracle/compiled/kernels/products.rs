//! Dense products. Large ones are cut into parts by their size, which threads may share.

use std::ops::Range;

use super::loops::{View, row_mut};
use super::real::{Real, add_converted};
use crate::oracle::compiled::graph::Transposed;
use crate::oracle::sparse::{is_shuffled, prefetch};
use crate::threads::{Threads, part_len};
use crate::vector::{add_scaled, dot, vectorised};

/// Multiplications that are worth handing to another thread.
const PART_WORK: usize = 600_000;
/// The least rows in a part of a product, since each part reads all of the second factor.
const LEAST_PART_ROWS: usize = 16;

/// `out = table[rows] · weights`, for one column of weights.
#[inline(always)]
pub(crate) fn scores(table: View<f64>, rows: &[usize], weights: &[f64], out: &mut [f64]) {
    if is_shuffled(rows) {
        rows.iter().for_each(|&row| prefetch(table.row(row)));
    }
    for (out, &row) in out.iter_mut().zip(rows) {
        *out = dot(table.row(row), weights);
    }
}

/// The adjoint of [`scores`].
#[inline(always)]
pub(crate) fn add_rows(table: View<f64>, rows: &[usize], seeds: &[f64], out: &mut [f64]) {
    for (&seed, &row) in seeds.iter().zip(rows) {
        add_scaled(out, seed, table.row(row));
    }
}

/// `out = a b`, `out = a bᵀ`, or `out += aᵀ b`. A product with a vector is a plain loop, since gemm's set-up would dominate.
#[inline(always)]
pub(crate) fn matmul<T: Real>(
    a: View<T>,
    b: View<T>,
    transposed: Transposed,
    out: &mut [T],
    threads: Option<&Threads>,
) {
    match transposed {
        Transposed::Neither if b.width == 1 => {
            for (at, out) in out.iter_mut().enumerate() {
                *out = dot(a.row(at), b.values);
            }
        }
        Transposed::Neither if a.rows == 1 => {
            out.fill(T::ZERO);
            for (at, &value) in a.values.iter().enumerate() {
                add_scaled(out, value, b.row(at));
            }
        }
        Transposed::Right if a.width == 1 => {
            for (at, &value) in a.values.iter().enumerate() {
                for (out, &other) in row_mut(out, at, b.rows).iter_mut().zip(b.values) {
                    *out = value * other;
                }
            }
        }
        Transposed::Right if a.rows == 1 => {
            for (at, out) in out.iter_mut().enumerate() {
                *out = dot(a.values, b.row(at));
            }
        }
        Transposed::Left if b.width == 1 => {
            for (at, &value) in b.values.iter().enumerate() {
                add_scaled(out, value, a.row(at));
            }
        }
        Transposed::Left if a.rows == 1 => {
            for (at, &value) in a.values.iter().enumerate() {
                add_scaled(row_mut(out, at, b.width), value, b.values);
            }
        }
        _ => {
            let product = Product { a, b, transposed };
            product.in_parts(out, threads, &|rows, out| product.run(rows, transposed == Transposed::Left, out));
        }
    }
}

/// `total += aᵀ b`, where the total has more digits than the factors.
pub(crate) fn add_wide_product<T: Real>(a: View<T>, b: View<T>, total: &mut [f64], threads: Option<&Threads>) {
    /// The entries that are computed at a time, and added while they are in the first-level cache.
    const ROOM: usize = 4096;
    let product = Product { a, b, transposed: Transposed::Left };
    let step = (ROOM / b.width).max(3 * LEAST_PART_ROWS);
    product.in_parts(total, threads, &|rows, total| {
        let mut room = vec![T::ZERO; total.len().min(step * b.width)];
        for (first, total) in rows.step_by(step).zip(total.chunks_mut(step * b.width)) {
            let room = &mut room[..total.len()];
            product.run(first..first + total.len() / b.width, false, room);
            vectorised(
                #[inline(always)]
                || add_converted(room, total),
            );
        }
    });
}

/// [`matmul`] for each pair of blocks. `heights` has the rows of a block in each factor.
pub(crate) fn blockwise<T: Real>(a: View<T>, b: View<T>, transposed: Transposed, heights: [usize; 2], out: &mut [T]) {
    let blocks = a.rows / heights[0];
    for (at, out) in out.chunks_exact_mut(out.len() / blocks).enumerate() {
        let product = Product { a: a.block(at, heights[0]), b: b.block(at, heights[1]), transposed };
        product.run(0..product.sizes()[0], transposed == Transposed::Left, out);
    }
}

#[derive(Clone, Copy)]
struct Product<'a, T> {
    a: View<'a, T>,
    b: View<'a, T>,
    transposed: Transposed,
}

impl<T: Real> Product<'_, T> {
    /// The result's rows, the terms of each entry, and the result's columns.
    fn sizes(self) -> [usize; 3] {
        match self.transposed {
            Transposed::Neither => [self.a.rows, self.a.width, self.b.width],
            Transposed::Left => [self.a.width, self.a.rows, self.b.width],
            Transposed::Right => [self.a.rows, self.a.width, self.b.rows],
        }
    }

    /// Calls `work` with runs of the result's rows. A call that already has its thread to itself gives no threads.
    fn in_parts<O: Send>(
        self,
        out: &mut [O],
        threads: Option<&Threads>,
        work: &(dyn Fn(Range<usize>, &mut [O]) + Sync),
    ) {
        let [height, depth, width] = self.sizes();
        let part = part_len(height, (PART_WORK / (depth * width)).max(LEAST_PART_ROWS));
        match threads {
            Some(threads) if part < height => threads.each(out.chunks_mut(part * width).enumerate(), |(at, out)| {
                work(at * part..at * part + out.len() / width, out)
            }),
            _ => work(0..height, out),
        }
    }

    /// Writes or adds these rows of the result.
    #[allow(unsafe_code)]
    fn run(self, rows: Range<usize>, adds: bool, out: &mut [T]) {
        let Self { a, b, transposed } = self;
        let [height, depth, width] = self.sizes();
        // The strides between a factor's rows and between its columns.
        let strides = |x: View<T>, is_transposed| if is_transposed { (1, x.width) } else { (x.width, 1) };
        let (a_row, a_column) = strides(a, transposed == Transposed::Left);
        let (b_row, b_column) = strides(b, transposed == Transposed::Right);
        assert!(a.values.len() == height * depth && b.values.len() == depth * width);
        assert!(rows.end <= height && out.len() == rows.len() * width);
        // SAFETY: gemm takes only raw pointers. The assertions keep every access inside the three slices,
        // and `out` is borrowed uniquely, so it overlaps neither factor.
        unsafe {
            gemm::gemm(
                rows.len(),
                width,
                depth,
                out.as_mut_ptr(),
                1,
                width as isize,
                adds,
                a.values[rows.start * a_row..].as_ptr(),
                a_column as isize,
                a_row as isize,
                b.values.as_ptr(),
                b_column as isize,
                b_row as isize,
                T::ONE,
                T::ONE,
                false,
                false,
                false,
                gemm::Parallelism::None,
            );
        }
    }
}
