//! The curvature that earlier epochs showed, applied as in L-BFGS.

use super::pass::Pass;
use crate::error::Result;
use crate::solve::{Saddle, State};
use crate::vector::{add_scaled, dot};

/// Pairs of a step and the change of gradient that it caused, oldest first.
pub(super) struct History(Vec<(Vec<f64>, Vec<f64>)>);

impl History {
    pub fn take(state: &mut State) -> Self {
        let len = state.w.len();
        let mut part =
            |name: &str, at: usize| state.memory.remove(&format!("{name} {at}")).filter(|part| part.len() == len);
        Self((0..).map_while(|at| Some((part("step", at)?, part("change", at)?))).collect())
    }

    pub fn keep(self, state: &mut State) {
        for (at, (step, change)) in self.0.into_iter().enumerate() {
            state.keep(format!("step {at}"), step);
            state.keep(format!("change {at}"), change);
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Notes a step, unless `f` ties entries together: its proximal map would not fit the corrected direction.
    pub fn push(&mut self, step: Vec<f64>, mut change: Vec<f64>, saddle: &Saddle) {
        let f = &saddle.terms.w;
        f.separable()
            .for_each(|(span, term)| add_scaled(&mut change[span.range.clone()], term.l2, &step[span.range.clone()]));
        if !f.has_joints() && dot(&step, &change) > 0.0 {
            // About 256 MB of pairs.
            if self.0.len() >= ((1 << 24) / step.len()).clamp(4, 30) {
                self.0.remove(0);
            }
            self.0.push((step, change));
        }
    }

    /// The two-loop recursion with the pass in its middle. Entries that a kink or a bound holds are left to the pass.
    pub fn direction(&self, saddle: &mut Saddle, pass: &mut Pass, residual: &[f64]) -> Result<Vec<f64>> {
        let (w, mut free) = (pass.w, Mask::None);
        for (span, term) in saddle.terms.w.separable().filter(|(_, term)| !term.is_smooth()) {
            span.range
                .clone()
                .filter(|&at| term.is_kink(w[at]) && residual[at] == 0.0)
                .for_each(|at| free.get_or_insert_with(|| vec![1.0; w.len()])[at] = 0.0);
        }
        let (mut left, mut slope, mut used) = (residual.to_vec(), pass.here.gradient.clone(), Vec::new());
        for (step, change) in self.0.iter().rev() {
            let curvature = masked_dot(step, change, &free);
            if free.is_none() || curvature > 0.1 * dot(step, change) {
                let weight = dot(step, &left) / curvature;
                add_masked(&mut left, -weight, change, &free);
                used.push((step, change, curvature, weight));
            }
        }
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

fn masked_dot(a: &[f64], b: &[f64], mask: &Mask) -> f64 {
    mask.as_ref().map_or_else(|| dot(a, b), |mask| a.iter().zip(b).zip(mask).map(|((a, b), mask)| a * b * mask).sum())
}

fn add_masked(y: &mut [f64], scale: f64, x: &[f64], mask: &Mask) {
    match mask {
        Some(mask) => y.iter_mut().zip(x).zip(mask).for_each(|((y, x), mask)| *y += scale * x * mask),
        None => add_scaled(y, scale, x),
    }
}
