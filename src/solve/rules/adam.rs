//! Adam (Kingma and Ba). It can take a proximal map in its own metric, so that a term's optimum stays where it is.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use crate::convex::{Coordinatewise, Penalty};
use crate::threads::{Threads, part_len};
use crate::vector::largest;

/// The usual `ε`, which keeps a step from dividing by 0.
const EPSILON: f64 = 1e-8;
/// An `ε` that does not depend on the objective's unit is this share of the first gradient's largest entry.
const RELATIVE_EPSILON: f64 = 1e-7;
/// The least `ε` in use. It matters only while every gradient so far has been 0.
const LEAST_EPSILON: f64 = 1e-150;
/// The entries of a step that are worth handing to another thread.
const ENTRIES_PER_THREAD: usize = 12_000;
/// The moments of an unused entry would decay into subnormal numbers, which are very slow. They stop here.
const NEGLIGIBLE_MOMENT: f64 = 1e-200;
/// The same for an unused weight, which a ridge shrinks by a constant factor in each step.
const NEGLIGIBLE_WEIGHT: f64 = 1e-100;
/// The same for a second moment whose root is taken in `f32`.
const NEGLIGIBLE_SINGLE_SQUARE: f64 = 1e-36;

/// The decays of the first and second moments, `β₁` and `β₂`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Decays(pub f64, pub f64);

/// The precision of the division by a root, which is most of a step's cost.
#[derive(Clone, Copy)]
pub(crate) enum RootPrecision {
    Double,
    /// Enough for the gradients of a model in `f32`. It needs the usual `ε`.
    Single,
}

/// Adam's state for one player.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Adam {
    pub steps: u64,
    /// 0 while a relative `ε` waits for the first gradient that is not 0.
    pub epsilon: f64,
    /// Each entry's mean gradient and mean squared gradient.
    pub means: Vec<f64>,
    pub squares: Vec<f64>,
}

/// The last parameters of a player, from this entry on, move at a share of the rate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SlowTail {
    pub start: usize,
    pub share: f64,
}

/// The settings of one step.
#[derive(Clone, Copy)]
pub(crate) struct AdamStep<'a> {
    /// About how far each entry moves: along the gradient if this is positive, and against it if negative.
    pub rate: f64,
    pub decays: Decays,
    /// What the gradient is multiplied by to make it the mean over its block.
    pub to_mean: f64,
    pub precision: RootPrecision,
    /// The term whose proximal map ends the step, if any.
    pub term: Option<&'a Penalty>,
    /// It needs a term, whose parameters say where the entries may be cut.
    pub slow_tail: Option<SlowTail>,
    pub threads: &'a Threads,
}

impl<'a> AdamStep<'a> {
    /// A step on a block's mean gradient that ends with a term's proximal map.
    pub fn proximal(rate: f64, decays: Decays, term: &'a Penalty, threads: &'a Threads) -> Self {
        Self {
            rate,
            decays,
            to_mean: 1.0,
            precision: RootPrecision::Double,
            term: Some(term),
            slow_tail: None,
            threads,
        }
    }
}

impl Adam {
    /// Adam as it was published.
    pub fn new(len: usize) -> Self {
        Self { steps: 0, epsilon: EPSILON, means: vec![0.0; len], squares: vec![0.0; len] }
    }

    /// Adam whose steps are the same in every unit of the objective.
    pub fn with_relative_epsilon(len: usize) -> Self {
        Self { epsilon: 0.0, ..Self::new(len) }
    }

    pub fn has_len(&self, len: usize) -> bool {
        self.means.len() == len && self.squares.len() == len
    }

    /// Moves `x`, and zeroes the gradient.
    pub fn step(&mut self, x: &mut [f64], gradient: &mut [f64], step: AdamStep) {
        if self.epsilon == 0.0 {
            self.epsilon = RELATIVE_EPSILON * step.to_mean * largest(gradient);
        }
        self.steps = self.steps.saturating_add(1);
        let Decays(first, second) = step.decays;
        let formula = Formula {
            decays: step.decays,
            to_mean: step.to_mean,
            rate: step.rate.abs(),
            corrected_rate: step.rate / (1.0 - first.powf(self.steps as f64)),
            square_correction: 1.0 / (1.0 - second.powf(self.steps as f64)),
            epsilon: self.epsilon.max(LEAST_EPSILON),
            precision: step.precision,
        };
        let pieces = match step.term {
            Some(term) => term.separable().map(|(span, term)| (span.range.clone(), term)).collect(),
            None => vec![(0..x.len(), Coordinatewise::ZERO)],
        };
        for (range, term) in pieces {
            let share = step.slow_tail.filter(|tail| range.start >= tail.start).map_or(1.0, |tail| tail.share);
            let formula =
                Formula { rate: share * formula.rate, corrected_rate: share * formula.corrected_rate, ..formula };
            let part = part_len(range.len(), ENTRIES_PER_THREAD);
            let moments = self.means[range.clone()].chunks_mut(part).zip(self.squares[range.clone()].chunks_mut(part));
            let parts = x[range.clone()].chunks_mut(part).zip(gradient[range].chunks_mut(part)).zip(moments);
            step.threads.each(parts, |((x, gradient), (means, squares))| {
                Arch::new().dispatch(Sweep { formula, term, x, gradient, means, squares })
            });
        }
        if let Some(term) = step.term.filter(|term| term.has_joints()) {
            self.step_joint_terms(x, gradient, formula, term);
        }
    }

    /// The proximal map of a term that ties entries together needs one step size for all of them.
    fn step_joint_terms(&mut self, x: &mut [f64], gradient: &mut [f64], formula: Formula, term: &Penalty) {
        let mut scales = vec![1.0; x.len()];
        for at in term.joint_entries() {
            formula.update_moments(std::mem::take(&mut gradient[at]), &mut self.means[at], &mut self.squares[at]);
            scales[at] = formula.over_root(1.0, self.squares[at], formula.precision);
        }
        term.share_steps_within_joints(&mut scales);
        term.joint_entries().for_each(|at| x[at] += scales[at] * formula.corrected_rate * self.means[at]);
        term.prox_joints(x, |first, _| formula.rate * scales[first]);
    }
}

/// What all entries of one step share.
#[derive(Clone, Copy)]
struct Formula {
    decays: Decays,
    to_mean: f64,
    rate: f64,
    /// The signed rate, with the correction of the first moment's bias.
    corrected_rate: f64,
    square_correction: f64,
    epsilon: f64,
    precision: RootPrecision,
}

impl Formula {
    #[inline(always)]
    fn update_moments(self, slope: f64, mean: &mut f64, square: &mut f64) {
        let Decays(first, second) = self.decays;
        let slope = slope * self.to_mean;
        let next = first * *mean + (1.0 - first) * slope;
        *mean = if next.abs() < NEGLIGIBLE_MOMENT { 0.0 } else { next };
        *square = second * *square + ((1.0 - second) * slope * slope + NEGLIGIBLE_MOMENT);
    }

    /// `x / (√v̂ + ε)`.
    #[inline(always)]
    fn over_root(self, x: f64, square: f64, precision: RootPrecision) -> f64 {
        let square = square * self.square_correction;
        match precision {
            RootPrecision::Double => x / (square.sqrt() + self.epsilon),
            RootPrecision::Single => {
                x * f64::from(1.0 / (((square + NEGLIGIBLE_SINGLE_SQUARE) as f32).sqrt() + self.epsilon as f32))
            }
        }
    }
}

/// The step of some entries, in one loop that is compiled for the CPU's vector instructions.
struct Sweep<'a> {
    formula: Formula,
    term: Coordinatewise,
    x: &'a mut [f64],
    gradient: &'a mut [f64],
    means: &'a mut [f64],
    squares: &'a mut [f64],
}

impl Sweep<'_> {
    /// `moved` gives an entry's new value from its old one and its two moments.
    #[inline(always)]
    fn run(self, moved: impl Fn(f64, f64, f64) -> f64) {
        let moments = self.means.iter_mut().zip(self.squares);
        for ((x, slope), (mean, square)) in self.x.iter_mut().zip(self.gradient).zip(moments) {
            self.formula.update_moments(std::mem::take(slope), mean, square);
            *x = moved(*x, *mean, *square);
        }
    }

    #[inline(always)]
    fn run_without_term(self, precision: RootPrecision) {
        let formula = self.formula;
        self.run(move |x, mean, square| x + formula.over_root(formula.corrected_rate * mean, square, precision));
    }
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { formula, term, .. } = self;
        if term != Coordinatewise::ZERO {
            return self.run(move |x, mean, square| {
                let scale = formula.over_root(1.0, square, RootPrecision::Double);
                let x = x + scale * formula.corrected_rate * mean;
                term.prox_one(if x.abs() < NEGLIGIBLE_WEIGHT { 0.0 } else { x }, scale * formula.rate)
            });
        }
        // Each arm is a loop of its own, with no branch inside.
        match formula.precision {
            RootPrecision::Double => self.run_without_term(RootPrecision::Double),
            RootPrecision::Single => self.run_without_term(RootPrecision::Single),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::convex::{L1, Span};

    fn descend(mut adam: Adam, term: Option<&Penalty>, steps: usize, slope: impl Fn(f64) -> f64) -> f64 {
        let decays = Decays(0.9, 0.999);
        let threads = Threads::alone();
        let step = AdamStep {
            rate: -0.01,
            decays,
            to_mean: 1.0,
            precision: RootPrecision::Double,
            term,
            slow_tail: None,
            threads,
        };
        let mut x = [0.0];
        for _ in 0..steps {
            let mut gradient = [slope(x[0])];
            adam.step(&mut x, &mut gradient, step);
        }
        x[0]
    }

    #[test]
    fn under_a_constant_gradient_each_step_is_the_rate() {
        assert!((descend(Adam::new(1), None, 7, |_| 3.0) + 0.07).abs() < 1e-9);
    }

    #[test]
    fn a_relative_epsilon_makes_the_unit_of_the_gradient_irrelevant() {
        let in_unit = |unit: f64| descend(Adam::with_relative_epsilon(1), None, 50, |x| unit * (x - 1.0));
        assert!((in_unit(1e-30) - in_unit(1e30)).abs() < 1e-12);
    }

    #[test]
    fn the_proximal_map_leads_to_the_optimum_with_the_term() {
        let span = Span { name: "x".into(), shape: vec![1], range: 0..1, stretch: 1.0 };
        let term = Penalty::new(vec![span], vec![(Arc::new(L1(0.25)), vec![0])]).unwrap();
        // (x − 1)²/2 + |x|/4 is least at 3/4.
        assert!((descend(Adam::new(1), Some(&term), 2000, |x| x - 1.0) - 0.75).abs() < 1e-9);
    }
}
