//! A physics-informed network with self-adaptive weights (McClenny and Braga-Neto 2023), for `−y″ = f` on [−1, 1].

use std::f64::consts::PI;

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, mean};

fn grid(points: usize) -> Result<Matrix> {
    Matrix::from_rows((0..points).map(|at| [2.0 * at as f64 / (points - 1) as f64 - 1.0]))
}

/// `sin πx + 0.3 sin 4πx`, with each wave times a factor.
fn waves(x: &Tensor<2>, factors: [f64; 2]) -> Tensor<2> {
    (x.clone() * PI).sin() * factors[0] + (x.clone() * (4.0 * PI)).sin() * (0.3 * factors[1])
}

/// The last factor makes it 0 at both ends.
fn solution(network: &Mlp, x: Tensor<2>) -> Tensor<2> {
    network.forward(x.clone()) * (1.0_f64 - x.square())
}

pub fn solve(seed: u64) -> Result<Outcome> {
    let points = grid(256)?;

    // The adversary moves weight to the points at which the equation is met worst.
    let trained = minimize_with(Mlp::new(&[1, 32, 32, 1], seed)?.tanh(), &points, |network, x| {
        let curvature = input_gradient(x.clone(), |x| input_gradient(x, |x| solution(network, x)));
        (curvature + waves(x, [PI * PI, 16.0 * PI * PI])).square()
    })
    .by_row()
    .against(Chi2Ball(0.5))
    .seed(seed)
    .solve()?;

    let fine = grid(1001)?;
    let error =
        apply(&trained.model, &fine, |network, x| (solution(network, x.clone()) - waves(x, [1.0; 2])).square())?;
    let size = apply(&trained.model, &fine, |_, x| waves(x, [1.0; 2]).square())?;
    let measure = "relative error from the exact solution, and that of 0";
    Ok(Outcome { measure, found: (mean(&error) / mean(&size)).sqrt(), reference: 1.0, summary: trained.summary })
}
