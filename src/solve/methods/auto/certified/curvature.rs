//! The curvature that earlier epochs showed, applied as in L-BFGS.

use super::pass::Pass;
use crate::error::Result;
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, dot};

/// The pairs' steps hold at most so many entries, about 256 MB with their changes, within these numbers of pairs.
const MOST_ENTRIES: usize = 1 << 24;
const PAIR_COUNTS: (usize, usize) = (4, 30);
/// A pair is used only if the free entries hold this share of its curvature; with less it says little of them.
const FREE_CURVATURE_SHARE: f64 = 0.1;

/// A step, and the change of gradient that it caused.
#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub step: Vec<f64>,
    pub change: Vec<f64>,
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
        if dot(&step, &change) > 0.0 {
            if self.0.len() >= (MOST_ENTRIES / step.len()).clamp(PAIR_COUNTS.0, PAIR_COUNTS.1) {
                self.0.remove(0);
            }
            self.0.push(Pair { step, change });
        }
    }

    /// The two-loop recursion with the pass in its middle. Entries that a kink or a bound holds are left to the pass.
    pub fn two_loop_around_pass(&self, saddle: &mut Saddle, pass: &mut Pass, residual: &[f64]) -> Result<Vec<f64>> {
        let free = free_entries(saddle, pass.w, residual);
        let mut left = residual.to_vec();
        let mut used = Vec::new();
        let pinned = saddle.terms.w.pinned_by_joints(pass.w, residual);
        // A step across another face of a joint term says nothing of this one.
        for Pair { step, change } in self.0.iter().rev().filter(|pair| pinned.iter().all(|&at| pair.step[at] == 0.0)) {
            let curvature = masked_dot(step, change, &free);
            if free.is_none() || curvature > FREE_CURVATURE_SHARE * dot(step, change) {
                let weight = dot(step, &left) / curvature;
                add_masked(&mut left, -weight, change, &free);
                used.push((step, change, curvature, weight));
            }
        }
        let mut slope = pass.start.gradient.clone();
        (0..slope.len()).for_each(|at| slope[at] += left[at] - residual[at]);
        let mut direction = pass.run(saddle, &slope)?;
        for (step, change, curvature, weight) in used.into_iter().rev() {
            let correction = -weight - masked_dot(change, &direction, &free) / curvature;
            add_masked(&mut direction, correction, step, &free);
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

fn masked_dot(a: &[f64], b: &[f64], mask: &Mask) -> f64 {
    mask.as_ref().map_or_else(|| dot(a, b), |mask| a.iter().zip(b).zip(mask).map(|((a, b), mask)| a * b * mask).sum())
}

fn add_masked(y: &mut [f64], scale: f64, x: &[f64], mask: &Mask) {
    match mask {
        Some(mask) => y.iter_mut().zip(x).zip(mask).for_each(|((y, x), mask)| *y += scale * x * mask),
        None => add_scaled(y, scale, x),
    }
}
