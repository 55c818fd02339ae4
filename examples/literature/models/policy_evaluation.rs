//! GTD2 as a saddle point (Liu et al. 2015): the values of a policy that minimise the projected Bellman error.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, normal};

const STATES: usize = 6;
const DISCOUNT: f64 = 0.9;

pub fn solve(seed: u64) -> Result<Outcome> {
    // A walk on a ring that tends to go forward, and earns 1 for reaching the first state.
    let step = |(at, [draw]): (usize, [f64; 1])| (at % STATES, (at + if draw < 0.5 { 1 } else { STATES - 1 }) % STATES);
    let steps: Vec<(usize, usize)> = normal(600, seed)?.into_iter().enumerate().map(step).collect();
    let one_hot = |state: usize| std::array::from_fn::<_, STATES, _>(|at| f64::from(at == state));
    let reward = |next: usize| f64::from(next == 0);
    let states = Matrix::from_rows(steps.iter().map(|step| one_hot(step.0)))?;
    let nexts = Matrix::from_rows(steps.iter().map(|step| one_hot(step.1)))?;
    let data = (states, (nexts, Matrix::from_rows(steps.iter().map(|step| [reward(step.1)]))?));

    let solution = game(zeros([STATES, 1]), zeros([STATES, 1]), &data, |values, dual, (state, (next, reward))| {
        let error = reward.clone() + (next.clone() * DISCOUNT - state.clone()).matmul(values.val());
        let estimate = state.clone().matmul(dual.val());
        error * estimate.clone() - estimate.square() * 0.5
    })
    .strongly_concave()
    .solve()?;

    let mut values = [0.0; STATES];
    for state in (0..STATES).cycle().take(500 * STATES) {
        let returns =
            steps.iter().filter(|step| step.0 == state).map(|&(_, next)| reward(next) + DISCOUNT * values[next]);
        values[state] = returns.sum::<f64>() * STATES as f64 / steps.len() as f64;
    }
    Ok(Outcome {
        measure: "value of the first state, and that of value iteration",
        found: solution.model.val().narrow(0, 0, 1).into_scalar(),
        reference: values[0],
        summary: solution.summary,
    })
}
