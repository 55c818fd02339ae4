//! A classifier under a fairness constraint: two groups' mean scores may differ by at most 0.05.

use cantle::prelude::*;

fn main() -> cantle::Result<()> {
    let rows = cantle::data::generated(2000, 0)?;
    // The protected group is the rows whose first feature is above 1. A mean of `contrast` times anything is
    // that group's mean less the others'.
    let protected: Vec<bool> =
        (0..2000).map(|row| rows.features().entries(row).any(|(at, x)| at == 0 && x > 1.0)).collect();
    let share = protected.iter().filter(|&&is| is).count() as f64 / 2000.0;
    let contrast = Matrix::dense(1, protected.iter().map(|&is| 1.0 / if is { share } else { share - 1.0 }).collect())?;

    let both = (rows.clone(), contrast);
    let solution = minimize(Classifier::new(linear(2, 1)), &rows)
        .subject_to_mean("gap", Bound::Between(-0.05, 0.05), &both, |model, (rows, contrast)| {
            sigmoid(model.scores(rows)) * contrast.clone()
        })
        .plus(Ridge(1e-3))
        .solve()?;
    println!("{solution}");
    Ok(())
}
