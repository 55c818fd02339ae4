//! The curvature pairs of L-BFGS, and its two-loop recursion.

use serde::{Deserialize, Serialize};

use super::entries::Entries;
use super::pair::{FreePair, Pair};
use super::sweeps::Sweeps;
use crate::convex::Penalty;
use crate::threads::Threads;

/// The pairs hold at most 160 MB, within these numbers of pairs.
const MOST_BYTES: usize = 160 << 20;
const PAIR_COUNTS: (usize, usize) = (4, 30);

/// What the two loops tell the step between them.
pub(crate) struct Context<'a> {
    /// The latest pair in use.
    pub latest: Option<FreePair<'a>>,
    /// As in [`Sweeps`].
    pub free: Option<&'a [bool]>,
}

impl Context<'_> {
    /// A vector as the two loops take it: with the digits of the pairs, or with all if there are none.
    pub fn store(&self, vector: &[f64], threads: &Threads) -> Entries {
        if self.latest.is_some() { Sweeps::new(threads, None).store(vector) } else { Entries::whole(vector.to_vec()) }
    }
}

/// The latest pairs, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct History(pub Vec<Pair>);

impl History {
    pub fn has_len(&self, len: usize) -> bool {
        self.0.iter().all(|pair| Sweeps::fits(&pair.step, len) && Sweeps::fits(&pair.change, len))
    }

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

    /// The two-loop recursion. `middle` applies minus the initial inverse Hessian to what the first loop leaves of the
    /// residual. Entries of the active set are left to it.
    pub fn two_loop<E>(
        &self,
        threads: &Threads,
        active: &ActiveSet,
        residual: &[f64],
        middle: impl FnOnce(Entries, Context) -> Result<Entries, E>,
    ) -> Result<Entries, E> {
        let free = active.free.as_deref();
        // A step across another face of a joint term says nothing of this one.
        let pairs = self.0.iter().rev().filter(|pair| active.pinned.iter().all(|&at| pair.step.is_zero_at(at)));
        let pairs: Vec<FreePair> = pairs.filter_map(|pair| pair.on(free, threads)).collect();
        let context = Context { latest: pairs.first().copied(), free };
        let step_of = |at: usize| pairs.get(at).map(|pair| pair.step);
        let change_before = |at: usize| at.checked_sub(1).map(|at| pairs[at].change);

        let sweeps = Sweeps::new(threads, free);
        let mut left = context.store(residual, threads);
        let mut weights = Vec::new();
        let mut product = sweeps.add_then_dot(&mut left, None, step_of(0));
        for (at, pair) in pairs.iter().enumerate() {
            weights.push(product / pair.curvature);
            product = sweeps.add_then_dot(&mut left, Some((-weights[at], pair.change)), step_of(at + 1));
        }
        let mut direction = middle(left, context)?;

        product = sweeps.add_then_dot(&mut direction, None, change_before(pairs.len()));
        for (at, pair) in pairs.iter().enumerate().rev() {
            let correction = -weights[at] - product / pair.curvature;
            product = sweeps.add_then_dot(&mut direction, Some((correction, pair.step)), change_before(at));
        }
        Ok(direction)
    }
}

/// The entries that a kink or a bound of a term holds in place. By default there are none.
#[derive(Default)]
pub(crate) struct ActiveSet {
    /// Which entries no coordinatewise term holds; none if all are free.
    free: Option<Vec<bool>>,
    /// The entries that a joint term holds at 0.
    pinned: Vec<usize>,
}

impl ActiveSet {
    pub fn at(f: &Penalty, w: &[f64], residual: &[f64]) -> Self {
        let mut free: Option<Vec<bool>> = None;
        for (span, term) in f.separable().filter(|(_, term)| !term.is_smooth()) {
            for at in span.range.clone().filter(|&at| term.is_kink(w[at]) && residual[at] == 0.0) {
                free.get_or_insert_with(|| vec![true; w.len()])[at] = false;
            }
        }
        Self { free, pinned: f.pinned_by_joints(w, residual) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::distance;

    #[test]
    fn conjugate_pairs_give_newtons_step_on_a_quadratic() {
        // The Hessian is [[2, 1], [1, 3]], and the two steps are conjugate under it.
        let threads = Threads::alone();
        let mut history = History::default();
        for (step, change) in [([1.0, 0.0], [2.0, 1.0]), ([-1.0, 2.0], [0.0, 5.0])] {
            history.push(Pair::new(Entries::whole(step.into()), Entries::whole(change.into()), threads));
        }
        let minus_identity = |left: Entries, _: Context| Ok::<_, ()>(Entries { unit: -1.0, ..left });
        let direction = history.two_loop(threads, &ActiveSet::default(), &[4.0, 7.0], minus_identity).unwrap();
        assert!(distance(&direction.into_vec(), &[-1.0, -2.0]) < 1e-14);
    }
}
