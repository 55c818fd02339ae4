//! A term on the slice of `u` that one row owns.

use std::sync::Arc;

use super::Coordinatewise;
use super::term::Term;

/// A proximal step that only projects.
const VANISHING_STEP: f64 = 1e-30;

pub(crate) enum SliceTerm {
    Coordinatewise(Coordinatewise),
    Joint(Arc<dyn Term>),
}

impl SliceTerm {
    pub fn prox(&self, slice: &mut [f64], step: f64) {
        match self {
            Self::Coordinatewise(each) => each.prox(slice, step),
            Self::Joint(term) => term.prox(slice, step.max(VANISHING_STEP)),
        }
    }

    /// Whether it is a bounded set, with no price inside.
    pub fn is_bounded_set(&self, width: usize) -> bool {
        match self {
            Self::Coordinatewise(each) => each.l1 == 0.0 && each.l2 == 0.0 && (each.high - each.low).is_finite(),
            Self::Joint(term) => [1.0, -1.0].into_iter().all(|sign| {
                let mut corner = vec![0.0; width];
                term.maximize(&vec![sign; width], &mut corner).is_finite() && term.value(&corner) == 0.0
            }),
        }
    }

    /// Writes the point of a bounded set that these draws from −1 to 1 pick.
    pub fn pick(&self, draws: &[f64], slice: &mut [f64]) {
        match self {
            Self::Coordinatewise(Coordinatewise { low, high, .. }) => {
                slice.iter_mut().zip(draws).for_each(|(entry, draw)| *entry = low + 0.5 * (1.0 + draw) * (high - low));
            }
            Self::Joint(term) => {
                term.maximize(draws, slice);
                slice.iter_mut().zip(draws).for_each(|(entry, draw)| *entry *= draw.abs());
            }
        }
        self.prox(slice, 0.0);
    }

    /// Moves a slice by a share of a bounded set's radius, the way that the slope rises most, and back into the set.
    pub fn ascend(&self, slope: &[f64], share: f64, slice: &mut [f64]) {
        match self {
            Self::Coordinatewise(each) => {
                let length = 0.5 * share * (each.high - each.low);
                let sign = |slope: f64| f64::from(slope > 0.0) - f64::from(slope < 0.0);
                slice
                    .iter_mut()
                    .zip(slope)
                    .for_each(|(entry, &slope)| *entry = each.clip(*entry + length * sign(slope)));
            }
            Self::Joint(term) => {
                let mut corner = vec![0.0; slice.len()];
                for sign in [1.0, -1.0] {
                    term.maximize(&slope.iter().map(|slope| sign * slope).collect::<Vec<_>>(), &mut corner);
                    slice.iter_mut().zip(&corner).for_each(|(entry, corner)| *entry += 0.5 * share * sign * corner);
                }
                self.prox(slice, 0.0);
            }
        }
    }
}
