//! A new model from nothing: a classifier that does well by the worse of two losses.

use cantle::prelude::*;

#[derive(Module, Debug)]
struct TwoLosses {
    score: Linear,
}

impl Components for TwoLosses {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let margin = rows.through(&self.score) * rows.labels();
        Tensor::cat(vec![-log_sigmoid(margin.clone()), 1.0 - margin.tanh()], 1)
    }
}

fn main() -> cantle::Result<()> {
    let data = cantle::data::generated(2000, 0)?;
    let model = TwoLosses { score: linear(2, 1) };
    let solution = minimize(model, &data).plus(Ridge(1e-4)).against(Simplex).solve()?;
    println!("{solution}\n\n{}", Metrics::of(&solution.model.score, &data)?);
    Ok(())
}
