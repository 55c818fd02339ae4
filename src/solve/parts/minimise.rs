//! L-BFGS with an Armijo line search, for a small smooth function that is given as a closure.

use std::convert::Infallible;

use super::lbfgs::{Entries, History, Iterate, Pair, Sweeps};
use super::line_search::{Backtracking, Trial, is_sufficient};
use crate::threads::Threads;
use crate::vector::{dot, norm, scale};

const MOST_STEPS: usize = 500;
const MOST_TRIALS: usize = 30;

/// Descends from `x` until the gradient is no longer than the tolerance, or no step helps. `objective` gives the value
/// and the gradient. The first step is that of a curvature of 1.
pub(crate) fn minimise(mut x: Vec<f64>, tolerance: f64, objective: impl Fn(&[f64]) -> (f64, Vec<f64>)) -> Vec<f64> {
    let threads = Threads::alone();
    let mut history = History::default();
    let (mut value, mut gradient) = objective(&x);
    for _ in 0..MOST_STEPS {
        if norm(&gradient) <= tolerance {
            break;
        }
        let direction = quasi_newton_direction(&history, &gradient);
        let slope = dot(&direction.clone().into_vec(), &gradient);
        let Ok(accepted) = Backtracking { trials_left: MOST_TRIALS }.search(1.0, |length| {
            let next = direction.added_to(&x, length);
            let (next_value, next_gradient) = objective(&next);
            Ok::<_, Infallible>(match is_sufficient(next_value - value, length * slope, 0.0) {
                true => Trial::Accept((next, next_value, next_gradient)),
                false => Trial::interpolate(length * slope, next_value - value),
            })
        });
        let Some((next, next_value, next_gradient)) = accepted.filter(|accepted| accepted.1 < value) else { break };
        let from = Iterate { w: &x, gradient: &gradient };
        let pair = Pair::between(from, Iterate { w: &next, gradient: &next_gradient }, None, threads);
        if pair.curvature <= 0.0 {
            // The function curves downward here, and the pairs' steps would be far too short.
            history.clear();
        }
        history.push(pair);
        x = next;
        value = next_value;
        gradient = next_gradient;
    }
    x
}

/// The initial matrix is the multiple of the identity that fits the latest pair.
fn quasi_newton_direction(history: &History, gradient: &[f64]) -> Entries {
    let threads = Threads::alone();
    let Ok(direction) = history.two_loop(threads, &Default::default(), gradient, |slope, context| {
        let sweeps = Sweeps::new(threads, None);
        let step = context.latest.map_or(1.0, |pair| pair.curvature / sweeps.dot(pair.change, pair.change));
        let mut direction = slope.into_vec();
        scale(&mut direction, -step);
        Ok::<_, Infallible>(context.store(&direction, threads))
    });
    direction
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::distance;

    #[test]
    fn it_follows_rosenbrocks_valley_to_its_minimum() {
        let calls = std::cell::Cell::new(0);
        let found = minimise(vec![-1.2, 1.0], 1e-10, |point| {
            calls.set(calls.get() + 1);
            let (x, wall) = (point[0], point[1] - point[0] * point[0]);
            ((1.0 - x).powi(2) + 100.0 * wall * wall, vec![2.0 * (x - 1.0) - 400.0 * x * wall, 200.0 * wall])
        });
        // Gradient descent takes thousands of steps here.
        assert!(distance(&found, &[1.0, 1.0]) < 1e-8 && calls.get() < 150, "{found:?} after {calls:?}");
    }
}
