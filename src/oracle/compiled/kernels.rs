//! Loops over row-major matrices. Those named `add_*` add to their output; the others overwrite it.

use super::graph::Transposed;
use crate::oracle::sparse::{is_shuffled, prefetch};
use crate::vector::{add_scaled, dot};

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub values: &'a [f64],
    pub rows: usize,
    pub width: usize,
}

impl<'a> View<'a> {
    #[inline(always)]
    fn row(self, at: usize) -> &'a [f64] {
        &self.values[at * self.width..][..self.width]
    }
}

#[inline(always)]
fn row_mut(out: &mut [f64], at: usize, width: usize) -> &mut [f64] {
    &mut out[at * width..][..width]
}

#[inline(always)]
pub(super) fn choose(mask: &[f64], on: &[f64], off: &[f64], out: &mut [f64]) {
    for (((out, &mask), &on), &off) in out.iter_mut().zip(mask).zip(on).zip(off) {
        *out = if mask == 0.0 { off } else { on };
    }
}

#[inline(always)]
pub(super) fn expand(x: View, width: usize, out: &mut [f64]) {
    if let [only] = x.values {
        return out.fill(*only);
    }
    for (at, out) in out.chunks_exact_mut(width).enumerate() {
        if x.width == 1 { out.fill(x.values[at]) } else { out.copy_from_slice(x.row(at.min(x.rows - 1))) }
    }
}

#[inline(always)]
fn total(x: &[f64]) -> f64 {
    let (chunks, rest) = x.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for chunk in chunks {
        add_scaled(&mut sums, 1.0, chunk);
    }
    sums.iter().sum::<f64>() + rest.iter().sum::<f64>()
}

#[inline(always)]
pub(super) fn add_sum(x: View, width: usize, out: &mut [f64]) {
    if out.len() == x.values.len() {
        add_scaled(out, 1.0, x.values);
    } else if let [only] = out {
        *only += total(x.values);
    } else {
        for at in 0..x.rows {
            if width == 1 { out[at] += total(x.row(at)) } else { add_scaled(out, 1.0, x.row(at)) }
        }
    }
}

/// A NaN counts as largest, so that it reaches the result.
#[inline(always)]
pub(super) fn arg_max(x: View, out: &mut [f64]) {
    for (at, out) in out.iter_mut().enumerate() {
        let mut best = 0;
        let mut most = f64::NEG_INFINITY;
        for (column, &value) in x.row(at).iter().enumerate() {
            if value > most || value.is_nan() {
                (best, most) = (column, value);
            }
        }
        *out = best as f64;
    }
}

#[inline(always)]
pub(super) fn columns(x: View, columns: &[usize], out: &mut [f64]) {
    if let &[column] = columns {
        return match x.width {
            2 => one_column::<2>(x.values, column, out),
            3 => one_column::<3>(x.values, column, out),
            4 => one_column::<4>(x.values, column, out),
            _ => out.iter_mut().enumerate().for_each(|(at, out)| *out = x.values[at * x.width + column]),
        };
    }
    for at in 0..x.rows {
        for (out, &column) in row_mut(out, at, columns.len()).iter_mut().zip(columns) {
            *out = x.row(at)[column];
        }
    }
}

#[inline(always)]
fn one_column<const WIDTH: usize>(x: &[f64], column: usize, out: &mut [f64]) {
    for (out, row) in out.iter_mut().zip(x.as_chunks::<WIDTH>().0) {
        *out = row[column];
    }
}

/// Writes single columns side by side, eight rows at a time so that it can shuffle whole vectors.
#[inline(always)]
pub(super) fn interleave<const WIDTH: usize>(columns: [&[f64]; WIDTH], out: &mut [f64]) {
    let (groups, rest) = out.as_chunks_mut::<WIDTH>().0.as_chunks_mut::<8>();
    for (number, group) in groups.iter_mut().enumerate() {
        let mut eights = [[0.0; 8]; WIDTH];
        for (eight, column) in eights.iter_mut().zip(&columns) {
            *eight = column.as_chunks().0[number];
        }
        for (at, row) in group.iter_mut().enumerate() {
            row.iter_mut().zip(&eights).for_each(|(out, eight)| *out = eight[at]);
        }
    }
    for (at, row) in (8 * groups.len()..).zip(rest) {
        row.iter_mut().zip(&columns).for_each(|(out, column)| *out = column[at]);
    }
}

#[inline(always)]
pub(super) fn add_spread(x: View, columns: &[usize], width: usize, out: &mut [f64]) {
    for at in 0..x.rows {
        for (value, &column) in x.row(at).iter().zip(columns) {
            out[at * width + column] += value;
        }
    }
}

/// Writes `x` into the columns of `out` from `start` on.
#[inline(always)]
pub(super) fn insert(x: View, start: usize, width: usize, out: &mut [f64]) {
    if x.width == 1 {
        for (at, &value) in x.values.iter().enumerate() {
            out[at * width + start] = value;
        }
        return;
    }
    for at in 0..x.rows {
        out[at * width + start..][..x.width].copy_from_slice(x.row(at));
    }
}

#[inline(always)]
pub(super) fn transpose(x: View, out: &mut [f64]) {
    for at in 0..x.rows {
        for (column, &value) in x.row(at).iter().enumerate() {
            out[column * x.rows + at] = value;
        }
    }
}

/// An index that was computed as a float, if it is below `len`.
#[inline(always)]
fn index(value: f64, len: usize) -> Option<usize> {
    (value >= 0.0 && value < len as f64).then_some(value as usize)
}

#[inline(always)]
pub(super) fn pick(x: View, indices: View, out: &mut [f64]) -> bool {
    for at in 0..x.rows {
        for (out, &column) in row_mut(out, at, indices.width).iter_mut().zip(indices.row(at)) {
            let Some(column) = index(column, x.width) else { return false };
            *out = x.row(at)[column];
        }
    }
    true
}

#[inline(always)]
pub(super) fn add_placed(x: View, indices: View, width: usize, out: &mut [f64]) -> bool {
    for at in 0..x.rows {
        for (value, &column) in x.row(at).iter().zip(indices.row(at)) {
            let Some(column) = index(column, width) else { return false };
            out[at * width + column] += value;
        }
    }
    true
}

#[inline(always)]
pub(super) fn lookup(table: View, indices: &[f64], out: &mut [f64]) -> bool {
    for (at, &row) in indices.iter().enumerate() {
        let Some(row) = index(row, table.rows) else { return false };
        row_mut(out, at, table.width).copy_from_slice(table.row(row));
    }
    true
}

#[inline(always)]
pub(super) fn add_looked_up(x: View, indices: &[f64], table: &mut [f64]) -> bool {
    let rows = table.len() / x.width;
    for (at, &row) in indices.iter().enumerate() {
        let Some(row) = index(row, rows) else { return false };
        add_scaled(row_mut(table, row, x.width), 1.0, x.row(at));
    }
    true
}

/// [`matmul`] with some rows of a table as its first factor. They are copied to the scratch space only for gemm.
#[inline(always)]
pub(super) fn dense_product(
    table: View,
    rows: &[usize],
    other: View,
    transposed: Transposed,
    scratch: &mut [f64],
    out: &mut [f64],
) {
    if transposed == Transposed::Neither && is_shuffled(rows) {
        rows.iter().for_each(|&row| prefetch(table.row(row)));
    }
    for (at, &row) in rows.iter().enumerate() {
        match (other.width, transposed) {
            (1, Transposed::Neither) => out[at] = dot(table.row(row), other.values),
            (1, _) => add_scaled(out, other.values[at], table.row(row)),
            _ => row_mut(scratch, at, table.width).copy_from_slice(table.row(row)),
        }
    }
    if other.width > 1 {
        matmul(
            View { values: &scratch[..rows.len() * table.width], rows: rows.len(), width: table.width },
            other,
            transposed,
            out,
        );
    }
}

/// `out = a b`, `out = a bᵀ`, or `out += aᵀ b`. A product with a vector is a plain loop, since gemm's set-up would dominate.
#[inline(always)]
pub(super) fn matmul(a: View, b: View, transposed: Transposed, out: &mut [f64]) {
    match transposed {
        Transposed::Neither if b.width == 1 => {
            for (at, out) in out.iter_mut().enumerate() {
                *out = dot(a.row(at), b.values);
            }
        }
        Transposed::Neither if a.rows == 1 => {
            out.fill(0.0);
            for (at, &value) in a.values.iter().enumerate() {
                add_scaled(out, value, b.row(at));
            }
        }
        Transposed::Right if a.width == 1 => {
            for (at, &value) in a.values.iter().enumerate() {
                for (out, other) in row_mut(out, at, b.rows).iter_mut().zip(b.values) {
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
        _ => general_product(a, b, transposed, out),
    }
}

#[allow(unsafe_code)]
fn general_product(a: View, b: View, transposed: Transposed, out: &mut [f64]) {
    // A factor's rows, columns, and the strides between them.
    let lay = |x: View, is_transposed| {
        if is_transposed { (x.width, x.rows, 1, x.width as isize) } else { (x.rows, x.width, x.width as isize, 1) }
    };
    let (m, k, a_row, a_column) = lay(a, transposed == Transposed::Left);
    let (inner, n, b_row, b_column) = lay(b, transposed == Transposed::Right);
    assert!(k == inner && a.values.len() == m * k && b.values.len() == k * n && out.len() == m * n);
    // SAFETY: gemm takes only raw pointers. The assertion keeps every access inside the three slices,
    // and `out` is borrowed uniquely, so it overlaps neither factor.
    unsafe {
        gemm::gemm(
            m,
            n,
            k,
            out.as_mut_ptr(),
            1,
            n as isize,
            transposed == Transposed::Left,
            a.values.as_ptr(),
            a_column,
            a_row,
            b.values.as_ptr(),
            b_column,
            b_row,
            1.0,
            1.0,
            false,
            false,
            false,
            gemm::Parallelism::None,
        );
    }
}
