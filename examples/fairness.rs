//! A classifier under a fairness constraint, in Lagrangian form: two groups' mean scores may differ by at most 0.05.

use cantle::prelude::*;

#[derive(Module, Debug)]
struct Fair {
    score: Linear,
}

impl Components<(Rows, Tensor<2>)> for Fair {
    fn components(&self, (rows, contrast): &(Rows, Tensor<2>)) -> Tensor<2> {
        let score = rows.through(&self.score);
        let gap = sigmoid(score.clone()) * contrast.clone();
        Tensor::cat(vec![cross_entropy(score, rows), gap.clone() - 0.05, -gap - 0.05], 1)
    }
}

fn main() -> cantle::Result<()> {
    let rows = cantle::data::generated(2000, 0)?;
    // The protected group is the rows whose first feature is above 1. A mean of `contrast` times anything is
    // that group's mean less the others'.
    let protected: Vec<bool> =
        (0..2000).map(|row| rows.features().entries(row).any(|(at, x)| at == 0 && x > 1.0)).collect();
    let share = protected.iter().filter(|&&is| is).count() as f64 / 2000.0;
    let contrast = Matrix::dense(1, protected.iter().map(|&is| 1.0 / if is { share } else { share - 1.0 }).collect())?;

    let data = (rows, contrast);
    let solution = minimize(Fair { score: linear(2, 1) }, &data).plus(Ridge(1e-3)).against(Multipliers).solve()?;
    println!("{solution}");
    Ok(())
}
