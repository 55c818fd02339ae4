//! SCGD and prox-linear against steps computed by hand.

use cantle::prelude::*;

use crate::support::*;

/// `F_i = (a_i w², 2 − w)`.
#[derive(Module, Debug)]
struct Pair {
    w: Vector,
}

impl Components<Tensor<2>> for Pair {
    fn components(&self, a: &Tensor<2>) -> Tensor<2> {
        Tensor::cat(vec![a.clone() * self.w.val().square(), a.clone() * 0.0 - self.w.val() + 2.0], 1)
    }
}

const ROWS: [f64; 4] = [0.5, 1.0, 1.25, 2.0];

fn run(method: impl cantle::solve::Method, start: f64, ridge: f64) -> Solution<Pair> {
    let rows = Matrix::dense(1, ROWS.to_vec()).unwrap();
    minimize(Pair { w: vector(&[start]) }, &rows)
        .plus(Ridge(ridge))
        .against(Simplex)
        .method(method)
        .blocks(2)
        .epochs(2)
        .tolerance(0.0)
        .record_steps()
        .solve()
        .unwrap()
}

fn mean(rows: &[usize]) -> f64 {
    rows.iter().map(|&row| ROWS[row]).sum::<f64>() / rows.len() as f64
}

#[test]
fn scgd() {
    let solution = run(Scgd::new(0.1).averaging(0.25).smoothing(2.0), 1.2, 0.5);
    let (mut w, mut y) = (1.2, [0.0; 2]);
    for (at, step) in solution.trace.steps.iter().enumerate() {
        let (a, beta) = (mean(&step.rows), if at == 0 { 1.0 } else { 0.25 });
        y = [(1.0 - beta) * y[0] + beta * a * w * w, (1.0 - beta) * y[1] + beta * (2.0 - w)];
        let u = (0.5 + (y[0] - y[1]) / 4.0).clamp(0.0, 1.0);
        near(&[&step.estimate[..], &step.u].concat(), &[y[0], y[1], u, 1.0 - u], 1e-14);
        w = (w - 0.1 * (u * 2.0 * a * w - (1.0 - u))) / 1.05;
    }
    near(&numbers(&solution.model.w), &[w], 1e-14);
    assert_eq!((solution.trace.steps.len(), solution.calls.values, solution.calls.w_gradients), (4, 8, 8));
}

#[test]
fn prox_linear() {
    let (step, ridge) = (0.1, 0.5);
    let solution = run(ProxLinear::new(step), 1.5, ridge);
    let (mut w, mut before, mut value, mut slope, mut kinks) = (1.5, 0.0, 0.0, 0.0, 0);
    for (at, inner) in solution.trace.steps.iter().enumerate() {
        if at % 2 == 0 {
            (value, slope) = (mean(&[0, 1, 2, 3]) * w * w, mean(&[0, 1, 2, 3]) * 2.0 * w);
        } else {
            (value, slope) =
                (value + mean(&inner.rows) * (w * w - before * before), slope + mean(&inner.rows) * 2.0 * (w - before));
        }
        near(&inner.estimate, &[value, 2.0 - w], 1e-4);
        // The minimiser is where the two lines cross, unless that of one line alone is on its own side.
        let (crossing, alone) =
            (w + (2.0 - w - value) / (slope + 1.0), |slope: f64| (w - step * slope) / (1.0 + step * ridge));
        (before, w) = (w, crossing.clamp(alone(slope), alone(-1.0)));
        kinks += usize::from(w == crossing);
    }
    assert!((1..4).contains(&kinks));
    near(&numbers(&solution.model.w), &[w], 1e-5);
}
