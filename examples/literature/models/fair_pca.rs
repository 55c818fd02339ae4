//! Fair PCA (Samadi et al. 2018): the plane that keeps the most of the lesser of two groups' variances.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, normal};

/// Each group's variance along each axis.
const VARIANCES: [[f64; 4]; 2] = [[9.0, 4.0, 1.0, 0.0], [0.0, 1.0, 4.0, 2.0]];
/// The semidefinite relaxation keeps the third axis, 5/11 of the first and 6/11 of the last.
const OPTIMUM: f64 = 56.0 / 11.0;

pub fn solve(seed: u64) -> Result<Outcome> {
    let on_axis = |at: usize| [0, 1, 2, 3].map(|axis| f64::from(axis == at % 4) * 2.0 * VARIANCES[at / 4][axis].sqrt());
    let rows = Matrix::from_rows((0..8).map(on_axis))?;
    let groups = Groups::from_ids(&[0, 0, 0, 0, 1, 1, 1, 1], ["first", "second"])?;
    let basis = param(&Matrix::from_rows(normal::<2>(4, seed)?)?);

    let solution = minimize_with(basis, &rows, |basis, x| -x.clone().matmul(basis.val()).square().sum_dim(1))
        .by_group(&groups)
        .against(Simplex)
        .plus(Stiefel(2))
        .solve()?;

    let measure = "the lesser variance, and the bound of its relaxation";
    Ok(Outcome { measure, found: -solution.objective, reference: OPTIMUM, summary: solution.summary })
}
