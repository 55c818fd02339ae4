//! DeepGMM (Bennett, Kallus and Schnabel 2019): a critic of the instrument looks for a moment that is violated.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, mean, normal};

pub fn solve(seed: u64) -> Result<Outcome> {
    // The hidden `e` moves both the treatment and the outcome, whose true response is |x|.
    let draws = normal::<3>(2000, seed)?;
    let treatment = |[z, e, _]: [f64; 3]| 1.5 * z + e;
    let column = |entry: &dyn Fn([f64; 3]) -> f64| Matrix::from_rows(draws.iter().map(|&draw| [entry(draw)]));
    let outcomes = column(&|draw| treatment(draw).abs() + draw[1] + 0.1 * draw[2])?;
    let data = (column(&|draw| draw[0])?, (column(&treatment)?, outcomes));
    let (response, critic) = (Mlp::new(&[1, 32, 1], seed)?, Mlp::new(&[1, 32, 1], seed + 100)?);

    let solution = game(response.clone(), critic, &data, |response, critic, (z, (x, y))| {
        let (residual, test) = (y.clone() - response.forward(x.clone()), critic.forward(z.clone()));
        test.clone() * residual.clone() - (test * stop_gradient(residual)).square() * 0.25
    })
    .seed(seed)
    .solve()?;

    let regression =
        minimize_with(response, &data.1, |response, (x, y)| (response.forward(x.clone()) - y.clone()).square());
    let fresh = Matrix::from_rows(normal(2000, seed + 100)?.into_iter().map(|draw| [treatment(draw)]))?;
    let error = |model: &Mlp| apply(model, &fresh, |model, x| (model.forward(x.clone()) - x.clone().abs()).square());
    Ok(Outcome {
        measure: "squared error of the response, and that of plain regression",
        found: mean(&error(&solution.model)?),
        reference: mean(&error(&regression.solve()?.model)?),
        summary: solution.summary,
    })
}
