//! The curvature that earlier epochs showed, applied as in L-BFGS.

use std::borrow::Cow;

use super::entries::Entries;
use super::sweeps::Sweeps;
use crate::error::Result;
use crate::solve::saddle::Saddle;
use crate::vector::add_scaled;

/// The pairs hold at most so many bytes, within these numbers of pairs.
const MOST_BYTES: usize = 160 << 20;
const PAIR_COUNTS: (usize, usize) = (4, 30);
/// A pair is used only if the free entries hold this share of its curvature; with less it says little of them.
const FREE_CURVATURE_SHARE: f64 = 0.1;

/// A step, and the change of gradient that it caused.
#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub step: Entries,
    pub change: Entries,
    /// Their product.
    pub curvature: f64,
}

impl Pair {
    pub fn new(step: Vec<f64>, change: Vec<f64>, saddle: &Saddle) -> Self {
        let len = step.len();
        let [step, change] = [step, change].map(Entries::new);
        Self { curvature: Sweeps::of(saddle).dot(&step, &change, len), step, change }
    }

    /// The pair with its other entries at 0, if enough of it is left.
    fn on_free_entries(&self, free: &Mask, saddle: &Saddle) -> Option<Cow<'_, Self>> {
        let Some(free) = free else { return Some(Cow::Borrowed(self)) };
        let masked = |x: &Entries| x.to_vec().into_iter().zip(free).map(|(x, free)| x * free).collect();
        let pair = Self::new(masked(&self.step), masked(&self.change), saddle);
        (pair.curvature > FREE_CURVATURE_SHARE * self.curvature).then_some(Cow::Owned(pair))
    }
}

/// The latest pairs, oldest first.
#[derive(Clone, Debug, Default)]
pub(super) struct CurvaturePairs(pub Vec<Pair>);

impl CurvaturePairs {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Notes a step, if the function curves upward along it.
    pub fn push(&mut self, step: Vec<f64>, mut change: Vec<f64>, saddle: &Saddle) {
        let f = &saddle.terms.w;
        f.separable()
            .for_each(|(span, term)| add_scaled(&mut change[span.range.clone()], term.l2, &step[span.range.clone()]));
        let pair = Pair::new(step, change, saddle);
        if pair.curvature > 0.0 {
            let most = (MOST_BYTES / (2 * pair.step.bytes())).clamp(PAIR_COUNTS.0, PAIR_COUNTS.1);
            while self.0.len() >= most {
                self.0.remove(0);
            }
            self.0.push(pair);
        }
    }

    /// The two-loop recursion. `middle` turns what the first loop leaves of the residual into a step, given the latest
    /// pair in use. Entries that a kink or a bound holds are left to it.
    pub fn two_loop(
        &self,
        saddle: &mut Saddle,
        w: &[f64],
        residual: &[f64],
        middle: impl FnOnce(&mut Saddle, Vec<f64>, Option<&Pair>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let free = free_entries(saddle, w, residual);
        let pinned = saddle.terms.w.pinned_by_joints(w, residual);
        // A step across another face of a joint term says nothing of this one.
        let pairs = self.0.iter().rev().filter(|pair| pinned.iter().all(|&at| pair.step.is_zero_at(at)));
        let pairs: Vec<Cow<Pair>> = pairs.filter_map(|pair| pair.on_free_entries(&free, saddle)).collect();
        let step_of = |at: usize| pairs.get(at).map_or(Entries::NONE, |pair| &pair.step);
        let change_before = |at: usize| at.checked_sub(1).map_or(Entries::NONE, |at| &pairs[at].change);

        let mut left = residual.to_vec();
        let mut weights = Vec::new();
        let mut product = Sweeps::of(saddle).add_then_dot(&mut left, 0.0, Entries::NONE, step_of(0));
        for (at, pair) in pairs.iter().enumerate() {
            weights.push(product / pair.curvature);
            product = Sweeps::of(saddle).add_then_dot(&mut left, -weights[at], &pair.change, step_of(at + 1));
        }
        let mut direction = middle(saddle, left, pairs.first().map(|pair| &**pair))?;
        product = Sweeps::of(saddle).add_then_dot(&mut direction, 0.0, Entries::NONE, change_before(pairs.len()));
        for (at, pair) in pairs.iter().enumerate().rev() {
            let correction = -weights[at] - product / pair.curvature;
            product = Sweeps::of(saddle).add_then_dot(&mut direction, correction, &pair.step, change_before(at));
        }
        Ok(direction)
    }
}

/// Which entries are free, as 0 or 1; none if all are.
type Mask = Option<Vec<f64>>;

fn free_entries(saddle: &Saddle, w: &[f64], residual: &[f64]) -> Mask {
    let mut free = Mask::None;
    for (span, term) in saddle.terms.w.separable().filter(|(_, term)| !term.is_smooth()) {
        for at in span.range.clone().filter(|&at| term.is_kink(w[at]) && residual[at] == 0.0) {
            free.get_or_insert_with(|| vec![1.0; w.len()])[at] = 0.0;
        }
    }
    free
}
