//! Loops over row-major matrices. Those named `add_*` add to their output; the others overwrite it.

use super::real::{Real, add_converted, convert};
use crate::vector::add_scaled;

#[derive(Clone, Copy)]
pub(crate) struct View<'a, T> {
    pub values: &'a [T],
    pub rows: usize,
    pub width: usize,
}

impl<'a, T> View<'a, T> {
    #[inline(always)]
    pub fn row(self, at: usize) -> &'a [T] {
        &self.values[at * self.width..][..self.width]
    }

    /// Block number `at`, where each block has `rows` rows.
    #[inline(always)]
    pub fn block(self, at: usize, rows: usize) -> Self {
        Self { values: &self.values[at * rows * self.width..][..rows * self.width], rows, width: self.width }
    }
}

#[inline(always)]
pub(crate) fn row_mut<T: Real>(out: &mut [T], at: usize, width: usize) -> &mut [T] {
    &mut out[at * width..][..width]
}

#[inline(always)]
pub(crate) fn choose<T: Real>(mask: &[T], on: &[T], off: &[T], out: &mut [T]) {
    for (((out, &mask), &on), &off) in out.iter_mut().zip(mask).zip(on).zip(off) {
        *out = if mask == T::ZERO { off } else { on };
    }
}

#[inline(always)]
pub(crate) fn expand<T: Real>(x: View<T>, width: usize, out: &mut [T]) {
    if let [only] = x.values {
        return out.fill(*only);
    }
    for (at, out) in out.chunks_exact_mut(width).enumerate() {
        if x.width == 1 { out.fill(x.values[at]) } else { out.copy_from_slice(x.row(at.min(x.rows - 1))) }
    }
}

#[inline(always)]
fn total<T: Real>(x: &[T]) -> T {
    let (chunks, rest) = x.as_chunks::<8>();
    let mut sums = [T::ZERO; 8];
    for chunk in chunks {
        add_scaled(&mut sums, T::ONE, chunk);
    }
    let sum = |terms: &[T]| terms.iter().fold(T::ZERO, |sum, &term| sum + term);
    sum(&sums) + sum(rest)
}

#[inline(always)]
pub(crate) fn add_sum<T: Real>(x: View<T>, width: usize, out: &mut [T]) {
    if out.len() == x.values.len() {
        add_scaled(out, T::ONE, x.values);
    } else if let [only] = out {
        *only += total(x.values);
    } else {
        for at in 0..x.rows {
            if width == 1 { out[at] += total(x.row(at)) } else { add_scaled(out, T::ONE, x.row(at)) }
        }
    }
}

/// A NaN counts as largest, so that it reaches the result.
#[inline(always)]
pub(crate) fn arg_max<T: Real>(x: View<T>, out: &mut [T]) {
    for (at, out) in out.iter_mut().enumerate() {
        let mut best = 0;
        let mut most = f64::NEG_INFINITY;
        for (column, value) in x.row(at).iter().map(|value| value.wide()).enumerate() {
            if value > most || value.is_nan() {
                (best, most) = (column, value);
            }
        }
        *out = T::of(best as f64);
    }
}

#[inline(always)]
pub(crate) fn columns<T: Real>(x: View<T>, columns: &[usize], out: &mut [T]) {
    if let &[column] = columns {
        return match x.width {
            2 => one_column::<T, 2>(x.values, column, out),
            3 => one_column::<T, 3>(x.values, column, out),
            4 => one_column::<T, 4>(x.values, column, out),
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
fn one_column<T: Real, const WIDTH: usize>(x: &[T], column: usize, out: &mut [T]) {
    for (out, row) in out.iter_mut().zip(x.as_chunks::<WIDTH>().0) {
        *out = row[column];
    }
}

/// Writes single columns side by side, eight rows at a time so that it can shuffle whole vectors.
#[inline(always)]
pub(crate) fn interleave<T: Real, const WIDTH: usize>(columns: [&[T]; WIDTH], out: &mut [T]) {
    let (groups, rest) = out.as_chunks_mut::<WIDTH>().0.as_chunks_mut::<8>();
    for (number, group) in groups.iter_mut().enumerate() {
        let mut eights = [[T::ZERO; 8]; WIDTH];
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
pub(crate) fn add_spread<T: Real>(x: View<T>, columns: &[usize], width: usize, out: &mut [T]) {
    for at in 0..x.rows {
        for (&value, &column) in x.row(at).iter().zip(columns) {
            out[at * width + column] += value;
        }
    }
}

#[inline(always)]
pub(crate) fn slice<T: Real>(x: View<T>, start: usize, width: usize, out: &mut [T]) {
    for (at, out) in out.chunks_exact_mut(width).enumerate() {
        out.copy_from_slice(&x.row(at)[start..start + width]);
    }
}

#[inline(always)]
pub(crate) fn add_unsliced<T: Real>(x: View<T>, start: usize, width: usize, out: &mut [T]) {
    for at in 0..x.rows {
        add_scaled(&mut out[at * width + start..][..x.width], T::ONE, x.row(at));
    }
}

/// Writes `x` into the columns of `out` from `start` on.
#[inline(always)]
pub(crate) fn insert<T: Real>(x: View<T>, start: usize, width: usize, out: &mut [T]) {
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
pub(crate) fn transpose<T: Real>(x: View<T>, out: &mut [T]) {
    for at in 0..x.rows {
        for (column, &value) in x.row(at).iter().enumerate() {
            out[column * x.rows + at] = value;
        }
    }
}

/// An index that was computed as a float, if it is below `len`.
#[inline(always)]
fn index(value: impl Real, len: usize) -> Option<usize> {
    let value = value.wide();
    (value >= 0.0 && value < len as f64).then_some(value as usize)
}

#[inline(always)]
pub(crate) fn pick<T: Real>(x: View<T>, indices: View<T>, out: &mut [T]) -> bool {
    for at in 0..x.rows {
        for (out, &column) in row_mut(out, at, indices.width).iter_mut().zip(indices.row(at)) {
            let Some(column) = index(column, x.width) else { return false };
            *out = x.row(at)[column];
        }
    }
    true
}

#[inline(always)]
pub(crate) fn add_placed<T: Real>(x: View<T>, indices: View<T>, width: usize, out: &mut [T]) -> bool {
    for at in 0..x.rows {
        for (&value, &column) in x.row(at).iter().zip(indices.row(at)) {
            let Some(column) = index(column, width) else { return false };
            out[at * width + column] += value;
        }
    }
    true
}

#[inline(always)]
pub(crate) fn lookup<T: Real>(table: View<f64>, indices: &[T], out: &mut [T]) -> bool {
    for (at, &row) in indices.iter().enumerate() {
        let Some(row) = index(row, table.rows) else { return false };
        convert(table.row(row), row_mut(out, at, table.width));
    }
    true
}

#[inline(always)]
pub(crate) fn add_looked_up<T: Real>(x: View<T>, indices: &[T], table: &mut [impl Real]) -> bool {
    let rows = table.len() / x.width;
    for (at, &row) in indices.iter().enumerate() {
        let Some(row) = index(row, rows) else { return false };
        add_converted(x.row(at), row_mut(table, row, x.width));
    }
    true
}
