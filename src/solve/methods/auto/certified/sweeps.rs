//! Loops over all of `w`. With a million entries they are half of a plain step, so each does two things and is shared.

use std::ops::Range;

use super::entries::Entries;
use crate::solve::saddle::Saddle;
use crate::threads::{Threads, part_len};
use crate::vector::{add_scaled, dot, vectorised};

/// Entries that are worth handing to another thread.
const PART: usize = 1 << 15;
/// Entries that stay in the first-level cache between two loops.
const RUN: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Sweeps<'a>(&'a Threads);

impl<'a> Sweeps<'a> {
    pub fn of(saddle: &'a Saddle) -> Self {
        Self(saddle.payoff.threads())
    }

    /// Adds `scale · x` to `y`, and gives the product of the result with `next`. Either vector may be empty.
    pub fn add_then_dot(self, y: &mut [f64], scale: f64, x: &Entries, next: &Entries) -> f64 {
        self.sum(
            y,
            #[inline(always)]
            |range, y, room| {
                add_scaled(y, scale, x.run(range.clone(), room).unwrap_or_default());
                next.run(range, room).map_or(0.0, |next| dot(y, next))
            },
        )
    }

    /// The product of two vectors of so many entries.
    pub fn dot(self, a: &Entries, b: &Entries, len: usize) -> f64 {
        self.sum(
            &mut vec![(); len],
            #[inline(always)]
            |range, _, room| {
                let other_room = &mut [0.0; RUN];
                a.run(range.clone(), room).zip(b.run(range, other_room)).map_or(0.0, |(a, b)| dot(a, b))
            },
        )
    }

    /// Divides `y`, which starts at entry `first` of `w`, by `weight · guesses + ridge`. Gives the squared length over
    /// those numbers of `other`, or of `y` as it was if that is empty.
    pub fn divide(
        self,
        y: &mut [f64],
        first: usize,
        other: &Entries,
        guesses: &[f64],
        [weight, ridge]: [f64; 2],
    ) -> f64 {
        self.sum(
            y,
            #[inline(always)]
            |range, y, room| {
                let range = first + range.start..first + range.end;
                let mut inverses = [0.0; RUN];
                for (inverse, guess) in inverses.iter_mut().zip(&guesses[range.clone()]) {
                    *inverse = 1.0 / (weight * guess + ridge);
                }
                let measured = other.run(range, room).unwrap_or(y);
                let mut scaled = inverses;
                scaled.iter_mut().zip(measured).for_each(|(scaled, entry)| *scaled *= entry);
                let length = dot(&scaled[..measured.len()], measured);
                y.iter_mut().zip(&inverses).for_each(|(y, inverse)| *y *= inverse);
                length
            },
        )
    }

    /// The sum of `work` over runs of `y`, in an order that the threads do not change. It gets room for a run.
    fn sum<Y: Send>(self, y: &mut [Y], work: impl Fn(Range<usize>, &mut [Y], &mut [f64]) -> f64 + Sync) -> f64 {
        let part = part_len(y.len(), PART);
        let mut sums = vec![0.0; y.len().div_ceil(part)];
        self.0.each(y.chunks_mut(part).zip(&mut sums).enumerate(), |(number, (y, sum))| {
            vectorised(
                #[inline(always)]
                || {
                    let room = &mut [0.0; RUN];
                    for (first, y) in (number * part..).step_by(RUN).zip(y.chunks_mut(RUN)) {
                        *sum += work(first..first + y.len(), y, room);
                    }
                },
            )
        });
        sums.iter().sum()
    }
}
