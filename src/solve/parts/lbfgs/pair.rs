//! A step, and the change of gradient that it caused.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::entries::Entries;
use super::sweeps::Sweeps;
use crate::convex::Penalty;
use crate::threads::Threads;
use crate::vector::combine;

/// A pair is used only if the free entries hold this share of its curvature; with less it says little of them.
const FREE_CURVATURE_SHARE: f64 = 0.1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pair {
    pub step: Entries,
    pub change: Entries,
    /// Their product.
    pub curvature: f64,
}

/// A pair of which only the free entries count.
#[derive(Clone, Copy)]
pub(crate) struct FreePair<'a> {
    pub step: &'a Entries,
    pub change: &'a Entries,
    pub curvature: f64,
}

/// One end of a step.
#[derive(Clone, Copy)]
pub(crate) struct Iterate<'a> {
    pub w: &'a [f64],
    pub gradient: &'a [f64],
}

impl Iterate<'_> {
    #[inline(always)]
    fn entries(&self, range: Range<usize>) -> impl Iterator<Item = (&f64, &f64)> {
        self.w[range.clone()].iter().zip(&self.gradient[range])
    }
}

impl Pair {
    pub fn new(step: Entries, change: Entries, threads: &Threads) -> Self {
        Self { curvature: Sweeps::new(threads, None).dot(&step, &change), step, change }
    }

    /// The change of gradient includes the curvature of the term `f`, if there is one.
    pub fn between(from: Iterate, to: Iterate, f: Option<&Penalty>, threads: &Threads) -> Self {
        let step = Sweeps::new(threads, None).store_runs(
            from.w.len(),
            #[inline(always)]
            |run, step| {
                for ((step, from), to) in step.iter_mut().zip(&from.w[run.clone()]).zip(&to.w[run]) {
                    *step = to - from;
                }
            },
        );
        Self::new(step, change(from, to, f, threads), threads)
    }

    /// The pair on the free entries, if enough of it is left.
    pub fn on(&self, free: Option<&[bool]>, threads: &Threads) -> Option<FreePair<'_>> {
        let Self { step, change, .. } = self;
        if free.is_none() {
            return Some(FreePair { step, change, curvature: self.curvature });
        }
        let curvature = Sweeps::new(threads, free).dot(step, change);
        (curvature > FREE_CURVATURE_SHARE * self.curvature).then_some(FreePair { step, change, curvature })
    }
}

/// The change of the gradient, with that of the ridge.
fn change(from: Iterate, to: Iterate, f: Option<&Penalty>, threads: &Threads) -> Entries {
    let Some(f) = f else { return Sweeps::new(threads, None).store(&combine(to.gradient, -1.0, from.gradient)) };
    // Under a joint term the residual changes along its face, and with its curvature.
    let residual = |end: Iterate| f.residual(end.w, end.gradient);
    let residual_change = f.has_joints().then(|| combine(&residual(to), -1.0, &residual(from)));
    let ridges: Vec<(&Range<usize>, f64)> = f.separable().map(|(span, term)| (&span.range, term.l2)).collect();
    Sweeps::new(threads, None).store_runs(
        from.w.len(),
        #[inline(always)]
        |run, change| {
            if let Some(residual_change) = &residual_change {
                change.copy_from_slice(&residual_change[run.clone()]);
            }
            for &(span, ridge) in &ridges {
                let [start, end] = [span.start, span.end].map(|at| at.clamp(run.start, run.end));
                let ends = from.entries(start..end).zip(to.entries(start..end));
                for (change, ((w, slope), (next_w, next_slope))) in change[start - run.start..].iter_mut().zip(ends) {
                    *change = (next_slope - slope) + ridge * (next_w - w);
                }
            }
        },
    )
}
