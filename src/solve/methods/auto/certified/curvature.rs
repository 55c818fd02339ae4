//! The curvature that earlier epochs showed, applied as in L-BFGS.

use super::entries::Entries;
use super::pair::{FreePair, Pair};
use super::sweeps::Sweeps;
use crate::error::Result;
use crate::solve::saddle::Saddle;

/// The pairs hold at most so many bytes, within these numbers of pairs.
const MOST_BYTES: usize = 160 << 20;
const PAIR_COUNTS: (usize, usize) = (4, 30);

/// What the two loops tell the step between them.
pub(super) struct Context<'a> {
    /// The latest pair in use.
    pub latest: Option<FreePair<'a>>,
    /// As in [`Sweeps`].
    pub free: Option<&'a [bool]>,
}

impl Context<'_> {
    /// A vector as the two loops take it: with the digits of the pairs, or with all if there are none.
    pub fn store(&self, vector: &[f64], saddle: &Saddle) -> Entries {
        if self.latest.is_some() { Sweeps::new(saddle, None).store(vector) } else { Entries::whole(vector.to_vec()) }
    }
}

/// The latest pairs, oldest first.
#[derive(Clone, Debug, Default)]
pub(super) struct CurvaturePairs(pub Vec<Pair>);

impl CurvaturePairs {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Notes a pair, if the function curves upward along its step.
    pub fn push(&mut self, pair: Pair) {
        if pair.curvature > 0.0 {
            let most = (MOST_BYTES / (2 * pair.step.bytes())).clamp(PAIR_COUNTS.0, PAIR_COUNTS.1);
            while self.0.len() >= most {
                self.0.remove(0);
            }
            self.0.push(pair);
        }
    }

    /// The two-loop recursion. `middle` turns what the first loop leaves of the residual into a step.
    /// Entries that a kink or a bound holds are left to it.
    pub fn two_loop(
        &self,
        saddle: &mut Saddle,
        w: &[f64],
        residual: &[f64],
        middle: impl FnOnce(&mut Saddle, Entries, Context) -> Result<Entries>,
    ) -> Result<Entries> {
        let free = free_entries(saddle, w, residual);
        let free = free.as_deref();
        let pinned = saddle.terms.w.pinned_by_joints(w, residual);
        // A step across another face of a joint term says nothing of this one.
        let pairs = self.0.iter().rev().filter(|pair| pinned.iter().all(|&at| pair.step.is_zero_at(at)));
        let pairs: Vec<FreePair> = pairs.filter_map(|pair| pair.on(free, saddle)).collect();
        let context = Context { latest: pairs.first().copied(), free };
        let step_of = |at: usize| pairs.get(at).map(|pair| pair.step);
        let change_before = |at: usize| at.checked_sub(1).map(|at| pairs[at].change);

        let sweeps = Sweeps::new(saddle, free);
        let mut left = context.store(residual, saddle);
        let mut weights = Vec::new();
        let mut product = sweeps.add_then_dot(&mut left, None, step_of(0));
        for (at, pair) in pairs.iter().enumerate() {
            weights.push(product / pair.curvature);
            product = sweeps.add_then_dot(&mut left, Some((-weights[at], pair.change)), step_of(at + 1));
        }
        let mut direction = middle(saddle, left, context)?;

        let sweeps = Sweeps::new(saddle, free);
        product = sweeps.add_then_dot(&mut direction, None, change_before(pairs.len()));
        for (at, pair) in pairs.iter().enumerate().rev() {
            let correction = -weights[at] - product / pair.curvature;
            product = sweeps.add_then_dot(&mut direction, Some((correction, pair.step)), change_before(at));
        }
        Ok(direction)
    }
}

/// Which entries are free; none if all are.
fn free_entries(saddle: &Saddle, w: &[f64], residual: &[f64]) -> Option<Vec<bool>> {
    let mut free: Option<Vec<bool>> = None;
    for (span, term) in saddle.terms.w.separable().filter(|(_, term)| !term.is_smooth()) {
        for at in span.range.clone().filter(|&at| term.is_kink(w[at]) && residual[at] == 0.0) {
            free.get_or_insert_with(|| vec![true; w.len()])[at] = false;
        }
    }
    free
}
