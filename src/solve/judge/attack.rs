//! Projected gradient ascent (PGD) on an adversary within a bounded set.

use rand::Rng;

use crate::convex::BoundedSet;
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::saddle::Saddle;
use crate::vector::all_finite;

/// An attack whose steps fall linearly to nothing, so that it crosses the set at first and settles in the end.
#[derive(Clone, Copy)]
pub(crate) struct Attack {
    pub steps: usize,
    /// The first step, as a share of the set's radius.
    pub first_share: f64,
    /// Each step draws this many rows anew.
    pub rows: usize,
}

impl Attack {
    /// The adversary's terms must be a [`BoundedSet`].
    pub fn run(self, saddle: &mut Saddle, w: &[f64], mut u: Vec<f64>, rng: &mut impl Rng) -> Result<Vec<f64>> {
        for step in 0..self.steps {
            let rows = saddle.orders.sample(self.rows, rng);
            let slope = saddle.payoff.gradient(Side::U, Sides { w, u: &u }, &rows)?;
            if !all_finite(&slope) || saddle.limits.is_out_of_time() {
                break;
            }
            let share = self.first_share * (1.0 - step as f64 / self.steps as f64);
            BoundedSet::known(&saddle.terms.u).ascend(&mut u, &slope, share);
        }
        Ok(u)
    }
}
