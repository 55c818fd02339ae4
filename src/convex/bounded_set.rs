//! A player's terms as a bounded set, within which a search needs no step size.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::Penalty;
use crate::random::jitter;
use crate::vector::{add_scaled, norm};

/// A bounded set with no price inside. All that is known of it comes from maximising linear functions over it.
#[derive(Clone, Copy)]
pub(crate) struct BoundedSet<'a>(&'a Penalty);

/// The segment between the set's lowest and highest point along some direction.
struct Chord {
    middle: Vec<f64>,
    half: Vec<f64>,
}

impl<'a> BoundedSet<'a> {
    pub fn of(term: &'a Penalty) -> Option<Self> {
        let is_extreme_and_free = |sign: f64| {
            let direction: Vec<f64> =
                jitter(&vec![0.0; term.len()], 1.0, 400).iter().map(|entry| sign * entry).collect();
            let mut point = vec![0.0; term.len()];
            term.maximize(&direction, &mut point).is_finite() && term.value(&point) == 0.0
        };
        let has_price =
            term.moduli().any(|(_, modulus)| modulus > 0.0) || term.separable().any(|(_, each)| each.l1 > 0.0);
        (!has_price && is_extreme_and_free(1.0) && is_extreme_and_free(-1.0)).then_some(Self(term))
    }

    /// For a term that [`of`](Self::of) has accepted before.
    pub fn known(term: &'a Penalty) -> Self {
        Self(term)
    }

    fn chord(self, direction: &[f64]) -> Chord {
        let [high, low] = [1.0, -1.0].map(|sign| {
            let mut end = vec![0.0; direction.len()];
            self.0.maximize(&direction.iter().map(|entry| sign * entry).collect::<Vec<_>>(), &mut end);
            end
        });
        let blend = |sign: f64| high.iter().zip(&low).map(|(high, low)| 0.5 * (high + sign * low)).collect();
        Chord { middle: blend(1.0), half: blend(-1.0) }
    }

    /// A point near its middle, and about its Euclidean radius.
    pub fn centre_and_radius(self) -> (Vec<f64>, f64) {
        let Chord { middle, half } = self.chord(&jitter(&vec![0.0; self.0.len()], 1.0, 400));
        (middle, norm(&half))
    }

    pub fn random_point(self, rng: &mut impl Rng) -> Vec<f64> {
        let direction: Vec<f64> = (0..self.0.len()).map(|_| rng.sample(StandardNormal)).collect();
        let Chord { middle: mut point, half } = self.chord(&direction);
        point.iter_mut().zip(half).for_each(|(entry, half)| *entry += rng.random::<f64>() * half);
        self.0.project(&mut point);
        point
    }

    /// A step of projected steepest ascent in the set's own norm, this share of its radius long.
    pub fn ascend(self, x: &mut [f64], slope: &[f64], share: f64) {
        add_scaled(x, share, &self.chord(slope).half);
        self.0.project(x);
    }
}
