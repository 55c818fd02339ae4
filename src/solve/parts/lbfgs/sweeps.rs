//! Loops over all of `w`. With many entries they are half the cost of a step, so each is fused and runs on all threads.

use std::ops::{Range, RangeInclusive};

use super::entries::{Digits, Entries, Stored};
use crate::threads::{Threads, part_len};
use crate::vector::{add_scaled, vectorised};

/// Entries that are worth handing to another thread.
const PART: usize = 1 << 15;
/// Entries that stay in the first-level cache between two loops.
pub(crate) const RUN: usize = 256;
/// From this length on, the pairs outgrow a core's own cache, and are kept in `f32`.
const LONG: usize = 1 << 13;
/// A narrow vector of such a length needs no unit, which spares a second sweep.
const ORDINARY_LENGTHS: RangeInclusive<f64> = 1e-6..=1e6;

#[derive(Clone, Copy)]
pub(crate) struct Sweeps<'a> {
    threads: &'a Threads,
    /// Which entries of a pair count. None if all do.
    free: Option<&'a [bool]>,
}

impl<'a> Sweeps<'a> {
    pub fn new(threads: &'a Threads, free: Option<&'a [bool]>) -> Self {
        Self { threads, free }
    }

    /// Whether a vector that was read from a file is stored as [`store`](Self::store) would store one of this length.
    pub fn fits(entries: &Entries, len: usize) -> bool {
        entries.len() == len && matches!(entries.stored, Stored::Single(_)) == (len >= LONG)
    }

    /// A vector with the digits that pairs of its length keep.
    pub fn store(self, entries: &[f64]) -> Entries {
        self.store_runs(
            entries.len(),
            #[inline(always)]
            |run, out| out.copy_from_slice(&entries[run]),
        )
    }

    /// The same for a vector that `fill` writes run by run, so that a long one is never held with all its digits.
    pub fn store_runs(self, len: usize, fill: impl Fn(Range<usize>, &mut [f64]) + Sync) -> Entries {
        if len < LONG {
            let mut entries = vec![0.0; len];
            fill(0..len, &mut entries);
            return Entries::whole(entries);
        }
        let mut narrow = vec![0.0; len];
        let mut narrow_in = |unit: f64| {
            let inverse = 1.0 / unit;
            let squares = self.sum(
                &mut narrow,
                #[inline(always)]
                |run, narrow, squares: &mut [f64; RUN], [room]| {
                    let entries = &mut room[..run.len()];
                    fill(run, entries);
                    for ((narrow, square), &entry) in narrow.iter_mut().zip(squares).zip(&*entries) {
                        *narrow = (entry * inverse) as f32;
                        *square += entry * entry;
                    }
                },
            );
            squares.sqrt()
        };
        let length = narrow_in(1.0);
        let mut unit = 1.0;
        if length.is_normal() && !ORDINARY_LENGTHS.contains(&length) {
            // A power of two rounds nothing, so a checkpoint gives the same numbers back.
            unit = length.log2().round().exp2();
            narrow_in(unit);
        }
        Entries { stored: Stored::Single(narrow), unit }
    }

    /// The product of a slope with the step between two points.
    pub fn along(self, slope: &[f64], from: &[f64], to: &[f64]) -> f64 {
        self.sum(
            &mut vec![(); slope.len()],
            #[inline(always)]
            |run, _, sums: &mut [f64; RUN], []| {
                let [slope, from, to] = [&slope[run.clone()], &from[run.clone()], &to[run]];
                for (((sum, slope), from), to) in sums.iter_mut().zip(slope).zip(from).zip(to) {
                    *sum += slope * (to - from);
                }
            },
        )
    }

    /// Adds a multiple of a vector to `y`, and gives the product of the result with `next`, or 0.
    pub fn add_then_dot(self, y: &mut Entries, added: Option<(f64, &Entries)>, next: Option<&Entries>) -> f64 {
        let added = added.map(|(scale, x)| (scale * (x.unit / y.unit), x));
        let product = match &mut y.stored {
            Stored::Double(y) => self.add_then_dot_stored(y, added, next),
            Stored::Single(y) => self.add_then_dot_stored(y, added, next),
        };
        next.map_or(0.0, |next| product * y.unit * next.unit)
    }

    fn add_then_dot_stored<T: Digits>(
        self,
        y: &mut [T],
        added: Option<(f64, &Entries)>,
        next: Option<&Entries>,
    ) -> f64 {
        let added = added.map(|(scale, x)| (T::of(scale), T::stored_in(x)));
        let next = next.map(T::stored_in);
        self.sum(
            y,
            #[inline(always)]
            |range, y, sums, [room]| {
                if let Some((scale, x)) = added {
                    add_scaled(y, scale, self.read(x, range.clone(), room));
                }
                if let Some(next) = next {
                    T::add_dot(sums, y, self.read(next, range, room));
                }
            },
        )
    }

    pub fn dot(self, a: &Entries, b: &Entries) -> f64 {
        let product = match &a.stored {
            Stored::Double(a) => self.dot_stored(a, b),
            Stored::Single(a) => self.dot_stored(a, b),
        };
        product * a.unit * b.unit
    }

    fn dot_stored<T: Digits>(self, a: &[T], b: &Entries) -> f64 {
        let b = T::stored_in(b);
        self.sum(
            &mut vec![(); a.len()],
            #[inline(always)]
            |range, _, sums, [room]| T::add_dot(sums, &b[range.clone()], self.read(a, range, room)),
        )
    }

    /// Some of a vector's entries, with those that are not free at 0.
    #[inline(always)]
    fn read<'r, T: Digits>(self, x: &'r [T], range: Range<usize>, room: &'r mut [T]) -> &'r [T] {
        let Some(free) = self.free else { return &x[range] };
        for ((copy, &entry), &is_free) in room.iter_mut().zip(&x[range.clone()]).zip(&free[range.clone()]) {
            *copy = if is_free { entry } else { T::default() };
        }
        &room[..range.len()]
    }

    /// Has `work` add to partial sums in each run of `y`, with room for some more runs. Gives their total, in an order
    /// that the threads do not change.
    pub fn sum<Y: Send, T: Digits, const ROOMS: usize>(
        self,
        y: &mut [Y],
        work: impl Fn(Range<usize>, &mut [Y], &mut [T; RUN], &mut [[T; RUN]; ROOMS]) + Sync,
    ) -> f64 {
        let part = part_len(y.len(), PART);
        let mut totals = vec![0.0; y.len().div_ceil(part)];
        self.threads.each(y.chunks_mut(part).zip(&mut totals).enumerate(), |(number, (y, total))| {
            vectorised(
                #[inline(always)]
                || {
                    let sums = &mut [T::default(); RUN];
                    let rooms = &mut [[T::default(); RUN]; ROOMS];
                    for (first, y) in (number * part..).step_by(RUN).zip(y.chunks_mut(RUN)) {
                        work(first..first + y.len(), y, sums, rooms);
                    }
                    *total = sums.iter().take(y.len()).map(|&sum| sum.wide()).sum::<f64>();
                },
            )
        });
        totals.iter().sum()
    }
}
