//! Logistic regression on a few inputs, by Newton's method.

const MOST_STEPS: usize = 50;
const MOST_HALVINGS: i32 = 30;
/// The squared Newton decrement for each case at which the fit is done.
const TOLERANCE: f64 = 1e-10;

pub(super) struct Case {
    /// The nonzero inputs, each with the position of its weight.
    pub inputs: Vec<(usize, f64)>,
    /// The probability to be fitted.
    pub target: f64,
}

impl Case {
    fn log_odds(&self, weights: &[f64]) -> f64 {
        self.inputs.iter().map(|&(at, input)| weights[at] * input).sum()
    }

    fn loss(&self, weights: &[f64]) -> f64 {
        let log_odds = self.log_odds(weights);
        log_odds.max(0.0) + libm::log1p(libm::exp(-log_odds.abs())) - self.target * log_odds
    }
}

pub(super) fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-log_odds))
}

/// The weights that minimise the total cross-entropy plus half of each one's square times its ridge, which is above 0.
pub(super) fn regress(cases: &[Case], ridges: &[f64]) -> Vec<f64> {
    let objective = |weights: &[f64]| {
        let penalty: f64 = weights.iter().zip(ridges).map(|(weight, ridge)| 0.5 * ridge * weight * weight).sum();
        penalty + cases.iter().map(|case| case.loss(weights)).sum::<f64>()
    };
    let mut weights = vec![0.0; ridges.len()];
    let mut value = objective(&weights);
    for _ in 0..MOST_STEPS {
        let (gradient, hessian) = derivatives(cases, ridges, &weights);
        let step = solve(hessian, gradient.clone());
        let decrement: f64 = step.iter().zip(&gradient).map(|(step, slope)| step * slope).sum();
        if decrement <= TOLERANCE * cases.len() as f64 {
            break;
        }
        let mut trials = (0..MOST_HALVINGS).map(|halvings| {
            let length = 0.5_f64.powi(halvings);
            let trial: Vec<f64> = weights.iter().zip(&step).map(|(weight, step)| weight - length * step).collect();
            (objective(&trial), trial)
        });
        let Some(better) = trials.find(|trial| trial.0 < value) else { break };
        (value, weights) = better;
    }
    weights
}

/// The objective's gradient, and its Hessian by rows.
fn derivatives(cases: &[Case], ridges: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
    let mut gradient: Vec<f64> = weights.iter().zip(ridges).map(|(weight, ridge)| weight * ridge).collect();
    let mut hessian = vec![vec![0.0; ridges.len()]; ridges.len()];
    ridges.iter().enumerate().for_each(|(at, &ridge)| hessian[at][at] = ridge);
    for case in cases {
        let probability = logistic(case.log_odds(weights));
        for &(at, input) in &case.inputs {
            gradient[at] += (probability - case.target) * input;
            let curvature = probability * (1.0 - probability) * input;
            let row = &mut hessian[at];
            case.inputs.iter().for_each(|&(other, input)| row[other] += curvature * input);
        }
    }
    (gradient, hessian)
}

/// Gaussian elimination, which needs no pivoting on a positive definite matrix.
fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for at in 0..right.len() {
        let pivot_row = matrix[at].clone();
        for other in (0..right.len()).filter(|&other| other != at) {
            let factor = matrix[other][at] / pivot_row[at];
            matrix[other].iter_mut().zip(&pivot_row).for_each(|(entry, pivot)| *entry -= factor * pivot);
            right[other] -= factor * right[at];
        }
    }
    right.iter().enumerate().map(|(at, right)| right / matrix[at][at]).collect()
}
