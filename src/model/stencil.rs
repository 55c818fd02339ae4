//! Central differences along a direction for each row, which step over no kink.

use crate::vector::{distance, largest, norm};

/// A row's step is divided by this while its gradient bends within it.
const SHRINKAGE: f64 = 8.0;
const TRIALS: usize = 4;
/// The bend that a smooth function may show, in units of the first step's share of the input.
const SMOOTH_BEND: f64 = 30.0;

/// A row's slope along its direction is `weight · (f(x + offset) − f(x − offset))`.
#[derive(Clone)]
pub(super) struct Stencil {
    pub offsets: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Stencil {
    /// Finds steps within which each row's gradient is linear. `gradient_at` gives it at offsets from the inputs.
    ///
    /// Across a kink, the difference's own gradient would be as large as the step is small. A row that sits on a kink
    /// has no second derivative, and gets the weight 0.
    pub fn fit(
        inputs: &[f64],
        width: usize,
        gradient: &[f64],
        directions: &[f64],
        epsilon: f64,
        gradient_at: impl Fn(Vec<f64>) -> Vec<f64>,
    ) -> Self {
        let share = epsilon.cbrt();
        let lengths: Vec<f64> = directions.chunks(width).map(norm).collect();
        let typical_size = norm(gradient) / (lengths.len() as f64).sqrt();
        let offsets = |steps: &[f64], sign: f64| -> Vec<f64> {
            let offset = |(at, entry): (usize, &f64)| match lengths[at / width] {
                0.0 => 0.0,
                length => sign * steps[at / width] * (entry / length),
            };
            directions.iter().enumerate().map(offset).collect()
        };
        let mut steps: Vec<f64> = inputs.chunks(width).map(|row| share * largest(row).max(1.0)).collect();
        let mut bent: Vec<usize> = (0..steps.len()).collect();
        for _ in 0..TRIALS {
            let [ahead, behind] = [1.0, -1.0].map(|sign| gradient_at(offsets(&steps, sign)));
            bent.retain(|&row| {
                let [ahead, here, behind] = [&ahead[..], gradient, &behind[..]].map(|all| &all[row * width..][..width]);
                let bend: Vec<f64> = (0..width).map(|at| ahead[at] - 2.0 * here[at] + behind[at]).collect();
                norm(&bend) > SMOOTH_BEND * share * (share * (norm(here) + typical_size) + distance(ahead, behind))
            });
            if bent.is_empty() {
                break;
            }
            bent.iter().for_each(|&row| steps[row] /= SHRINKAGE);
        }
        let mut weights: Vec<f64> = lengths.iter().zip(&steps).map(|(length, step)| length / (2.0 * step)).collect();
        bent.iter().for_each(|&row| weights[row] = 0.0);
        Self { offsets: offsets(&steps, 1.0), weights }
    }
}
