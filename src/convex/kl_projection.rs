//! The projection on the edge of a Kullback–Leibler ball, by Newton's method on all of its conditions at once.
//!
//! With `ℓ = log(z/p)` they are `z + λ ℓ + τ = x`, `Σ z = 1` and `Σ z ℓ = radius`. A step costs one exponential an entry,
//! where a search for `λ` around a search for `τ` costs hundreds.

const MOST_STEPS: usize = 60;
/// A step that changes the weights by less than this in all leaves an error of about its square.
const LAST_STEP: f64 = 1e-8;
/// In one step `λ` changes by at most this factor, and a weight above its base by at most `e`.
const MOST_FACTOR: f64 = 3.0;

/// None if the steps do not settle.
pub(super) fn project_on_edge(x: &[f64], base: impl Fn(usize) -> f64, radius: f64) -> Option<Vec<f64>> {
    let mean: f64 = x.iter().enumerate().map(|(at, x)| base(at) * x).sum();
    let variance: f64 = x.iter().enumerate().map(|(at, x)| base(at) * (x - mean).powi(2)).sum();
    // The start is the softmax that has this divergence to second order.
    let mut multiplier = (variance / (2.0 * radius)).sqrt();
    let mut shift = multiplier * radius;
    let mut logs: Vec<f64> = x.iter().map(|x| ((x - mean - shift) / multiplier).min(1.0)).collect();
    let mut z = vec![0.0; x.len()];
    let mut moved = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        z.iter_mut().zip(&logs).enumerate().for_each(|(at, (z, log))| *z = base(at) * log.exp());
        if moved <= LAST_STEP {
            let sum: f64 = z.iter().sum();
            return Some(z.into_iter().map(|z| z / sum).collect());
        }
        let residual = |z: f64, log: f64, x: f64| z + multiplier * log + shift - (x - mean);

        // Each entry's step follows from those of `τ` and `λ`, which leaves two equations.
        let [mut of_one, mut of_log, mut of_square, mut sum_error, mut radius_error] = [0.0, 0.0, 0.0, -1.0, -radius];
        for ((&z, &log), &x) in z.iter().zip(&logs).zip(x) {
            let ease = z / (z + multiplier);
            let corrected = z - ease * residual(z, log, x);
            of_one += ease;
            of_log += ease * log;
            of_square += ease * log * log;
            sum_error += corrected;
            radius_error += corrected * log - z;
        }
        radius_error += 1.0;
        let wanted = (of_one * radius_error - of_log * sum_error) / (of_one * of_square - of_log * of_log);
        let change = (multiplier + wanted).min(multiplier * MOST_FACTOR).max(multiplier / MOST_FACTOR) - multiplier;
        let shift_change = (sum_error - of_log * change) / of_one;

        moved = (wanted / multiplier).abs();
        for ((&z, log), &x) in z.iter().zip(&mut logs).zip(x) {
            let step = -(residual(z, *log, x) + *log * change + shift_change) / (z + multiplier + change);
            moved += z * step.abs();
            *log = (*log + step).min(log.max(0.0) + 1.0);
        }
        if !moved.is_finite() {
            return None;
        }
        multiplier += change;
        shift += shift_change;
    }
    None
}
