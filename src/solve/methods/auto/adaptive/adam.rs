//! Adam (Kingma and Ba), with the proximal map taken in its own metric so that a term's optimum stays where it is.

use pulp::{Arch, Simd, WithSimd};

use crate::convex::{Coordinatewise, Penalty};
use crate::solve::methods::root::ADAM_PART;
use crate::threads::{Threads, part_len};
use crate::vector::largest;

/// What keeps a step from dividing by 0, as a share of the first gradient's largest entry.
const FLOOR_SHARE: f64 = 1e-7;

/// The decays of the first and second moments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decays(pub f64, pub f64);

#[derive(Clone, Debug)]
pub(super) struct Adam {
    pub steps: u64,
    pub floor: f64,
    pub means: Vec<f64>,
    pub squares: Vec<f64>,
}

impl Adam {
    pub fn new(len: usize) -> Self {
        Self { steps: 0, floor: 0.0, means: vec![0.0; len], squares: vec![0.0; len] }
    }

    /// Moves `x` against the gradient by about `rate` in each entry, and zeroes the gradient.
    pub fn descend(
        &mut self,
        x: &mut [f64],
        gradient: &mut [f64],
        rate: f64,
        decays: Decays,
        term: &Penalty,
        threads: &Threads,
    ) {
        if self.floor == 0.0 {
            self.floor = FLOOR_SHARE * largest(gradient);
        }
        self.steps = self.steps.saturating_add(1);
        let update = Update {
            decays,
            rate,
            mean_correction: 1.0 / (1.0 - decays.0.powf(self.steps as f64)),
            square_correction: 1.0 / (1.0 - decays.1.powf(self.steps as f64)),
            floor: self.floor.max(1e-150),
        };
        for (span, term) in term.separable() {
            let range = span.range.clone();
            let part = part_len(range.len(), ADAM_PART);
            let moments = self.means[range.clone()].chunks_mut(part).zip(self.squares[range.clone()].chunks_mut(part));
            let parts = x[range.clone()].chunks_mut(part).zip(gradient[range].chunks_mut(part)).zip(moments);
            threads.each(parts, |((x, gradient), (means, squares))| {
                Arch::new().dispatch(Sweep { update, term, x, gradient, means, squares })
            });
        }
        if term.has_joints() {
            self.descend_joints(x, gradient, update, term);
        }
    }

    /// A joint term's proximal map takes one step for all of its entries.
    fn descend_joints(&mut self, x: &mut [f64], gradient: &mut [f64], update: Update, term: &Penalty) {
        let mut steps = vec![1.0; x.len()];
        for at in term.joint_entries() {
            steps[at] = update.learn(std::mem::take(&mut gradient[at]), &mut self.means[at], &mut self.squares[at]);
        }
        term.share_steps_within_joints(&mut steps);
        term.joint_entries().for_each(|at| x[at] -= steps[at] * update.mean_correction * self.means[at]);
        term.prox_joints(x, |first, _| steps[first]);
    }
}

#[derive(Clone, Copy)]
struct Update {
    decays: Decays,
    rate: f64,
    mean_correction: f64,
    square_correction: f64,
    floor: f64,
}

impl Update {
    /// Updates an entry's moments, and gives its step size.
    #[inline(always)]
    fn learn(self, slope: f64, mean: &mut f64, square: &mut f64) -> f64 {
        /// The mean of an unused entry would decay into subnormal numbers, which are very slow.
        const NEGLIGIBLE: f64 = 1e-200;
        let next = self.decays.0 * *mean + (1.0 - self.decays.0) * slope;
        *mean = if next.abs() < NEGLIGIBLE { 0.0 } else { next };
        *square = self.decays.1 * *square + (1.0 - self.decays.1) * (slope * slope + NEGLIGIBLE);
        self.rate / ((*square * self.square_correction).sqrt() + self.floor)
    }
}

/// One parameter's update, compiled for the CPU's vector instructions.
struct Sweep<'a> {
    update: Update,
    term: Coordinatewise,
    x: &'a mut [f64],
    gradient: &'a mut [f64],
    means: &'a mut [f64],
    squares: &'a mut [f64],
}

impl Sweep<'_> {
    #[inline(always)]
    fn run(self, prox: impl Fn(f64, f64) -> f64) {
        let moments = self.means.iter_mut().zip(self.squares);
        for ((x, slope), (mean, square)) in self.x.iter_mut().zip(self.gradient).zip(moments) {
            let step = self.update.learn(std::mem::take(slope), mean, square);
            *x = prox(*x - step * self.update.mean_correction * *mean, step);
        }
    }
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        /// A ridge alone takes an unused weight to 0 by a constant factor a step, through the subnormal numbers.
        const NEGLIGIBLE: f64 = 1e-100;
        let term = self.term;
        if term == Coordinatewise::ZERO {
            self.run(|x, _| x);
        } else {
            self.run(|x, step| term.prox_one(if x.abs() < NEGLIGIBLE { 0.0 } else { x }, step));
        }
    }
}
