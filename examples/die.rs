//! The die of greatest entropy whose mean is 4.5: two equalities, and no rows.

use cantle::prelude::*;

fn main() -> cantle::Result<()> {
    let faces = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let fair = param(&Matrix::from_rows([[1.0 / 6.0; 6]])?);
    let solution = minimize_function(fair, |p, _| (p.val() * p.val().log()).sum())
        .plus(Bounds(1e-12, 1.0)) // the logarithm's domain
        .subject_to("total", Bound::EqualTo(1.0), |p, _| p.val().sum())
        .subject_to("mean", Bound::EqualTo(4.5), |p, block| (p.val() * block.constant(&faces)).sum())
        .solve()?;
    println!("{solution}\nchances      {}", solution.model.val().into_data());
    Ok(())
}
