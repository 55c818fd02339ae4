//! Loops over all of `w`. With many entries they are half of a plain step, so each does two things and is shared.

use std::ops::Range;

use super::entries::{Entries, Run};
use crate::solve::saddle::Saddle;
use crate::threads::{Threads, part_len};
use crate::vector::{dot, vectorised};

/// Entries that are worth handing to another thread.
const PART: usize = 1 << 15;
/// Entries that stay in the first-level cache between two loops.
const RUN: usize = 256;

/// Room for two runs.
type Rooms = [[f64; RUN]; 2];

#[derive(Clone, Copy)]
pub(super) struct Sweeps<'a> {
    threads: &'a Threads,
    /// What each entry of a pair is multiplied by: 1 if it is free, else 0. None if all are free.
    free: Option<&'a [f64]>,
}

impl<'a> Sweeps<'a> {
    pub fn new(saddle: &'a Saddle, free: Option<&'a [f64]>) -> Self {
        Self { threads: saddle.payoff.threads(), free }
    }

    /// Adds a multiple of a vector to `y`, and gives the product of the result with `next`, or 0.
    pub fn add_then_dot(self, y: &mut [f64], added: Option<(f64, &Entries)>, next: Option<&Entries>) -> f64 {
        self.sum(
            y,
            #[inline(always)]
            |range, y, [room, _]| {
                if let Some((scale, x)) = added {
                    self.read(x, range.clone(), room).add_to(y, scale);
                }
                match next {
                    Some(next) => self.read(next, range, room).dot(y),
                    None => 0.0,
                }
            },
        )
    }

    pub fn dot(self, a: &Entries, b: &Entries) -> f64 {
        self.sum(
            &mut vec![(); a.len()],
            #[inline(always)]
            |range, _, [room, other_room]| b.run(range.clone()).dot(self.read(a, range, room).widened(other_room)),
        )
    }

    /// Divides `y` by `weight · guesses + ridge`. Gives the squared length over those numbers of `other`, or else of `y`
    /// as it was.
    pub fn divide(self, y: &mut [f64], other: Option<&[f64]>, guesses: &[f64], [weight, ridge]: [f64; 2]) -> f64 {
        self.sum(
            y,
            #[inline(always)]
            move |range, y, [inverses, scaled]| {
                for (inverse, guess) in inverses.iter_mut().zip(&guesses[range.clone()]) {
                    *inverse = 1.0 / (weight * guess + ridge);
                }
                let measured = other.map_or(&*y, |other| &other[range]);
                for ((scaled, inverse), entry) in scaled.iter_mut().zip(&*inverses).zip(measured) {
                    *scaled = inverse * entry;
                }
                let length = dot(&scaled[..measured.len()], measured);
                for (y, inverse) in y.iter_mut().zip(inverses) {
                    *y *= *inverse;
                }
                length
            },
        )
    }

    /// Some of a vector's entries, with those that are not free at 0.
    #[inline(always)]
    fn read<'r>(self, x: &'r Entries, range: Range<usize>, room: &'r mut [f64]) -> Run<'r> {
        let run = x.run(range.clone());
        if self.free.is_none() {
            return run;
        }
        let copy = run.widened(room);
        self.mask(copy, range.start);
        Run::Double(copy)
    }

    /// Sets the entries that are not free to 0, in a run that starts at entry `first`.
    #[inline(always)]
    pub fn mask(self, run: &mut [f64], first: usize) {
        if let Some(free) = self.free {
            run.iter_mut().zip(&free[first..]).for_each(|(entry, free)| *entry *= free);
        }
    }

    /// The sum of `work` over runs of `y`, in an order that the threads do not change.
    fn sum<Y: Send>(self, y: &mut [Y], work: impl Fn(Range<usize>, &mut [Y], &mut Rooms) -> f64 + Sync) -> f64 {
        let part = part_len(y.len(), PART);
        let mut sums = vec![0.0; y.len().div_ceil(part)];
        self.threads.each(y.chunks_mut(part).zip(&mut sums).enumerate(), |(number, (y, sum))| {
            vectorised(
                #[inline(always)]
                || {
                    let rooms = &mut [[0.0; RUN]; 2];
                    for (first, y) in (number * part..).step_by(RUN).zip(y.chunks_mut(RUN)) {
                        *sum += work(first..first + y.len(), y, rooms);
                    }
                },
            )
        });
        sums.iter().sum()
    }
}
