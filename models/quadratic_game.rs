//! A quadratic game whose saddle point is known, for testing methods.

use cantle::prelude::*;

/// `H_i = ½‖w − a_i‖² + c ⟨w, u⟩ − ½‖u − b_i‖²`, with generated `a_i` around 1 and `b_i` around −1/2.
#[derive(Clone, Debug)]
pub struct QuadraticGame {
    targets: (Matrix, Matrix),
    coupling: f64,
}

impl QuadraticGame {
    /// A game over `rows` rows, in which each player has `entries` numbers and `coupling` is `c`.
    pub fn new(rows: usize, entries: usize, coupling: f64, seed: u64) -> cantle::Result<Self> {
        let around = |centre: f64, seed| {
            let noise = cantle::data::noise(rows, entries, seed)?;
            Matrix::from_rows(
                (0..rows).map(|row| noise.entries(row).map(|(_, value)| centre + 0.3 * value).collect::<Vec<_>>()),
            )
        };
        Ok(Self { targets: (around(1.0, seed)?, around(-0.5, !seed)?), coupling })
    }

    /// The game, from `w = u = 0`.
    pub fn problem(&self) -> Problem<'_, Param<Tensor<2>>, Param<Tensor<2>>> {
        let shape = [1, self.targets.0.columns()];
        game(zeros(shape), zeros(shape), &self.targets, |w, u, (a, b)| {
            let squares = (w.val() - a.clone()).square() - (u.val() - b.clone()).square();
            (squares * 0.5 + w.val() * u.val() * self.coupling).sum_dim(1)
        })
        .strongly_concave()
    }

    /// The saddle point `(w, u)`, in closed form.
    pub fn saddle(&self) -> (Vec<f64>, Vec<f64>) {
        let mean = |rows: &Matrix| {
            let mut mean = vec![0.0; rows.columns()];
            (0..rows.rows())
                .flat_map(|row| rows.entries(row))
                .for_each(|(at, value)| mean[at] += value / rows.rows() as f64);
            mean
        };
        let c = self.coupling;
        let pairs = mean(&self.targets.0).into_iter().zip(mean(&self.targets.1));
        pairs.map(|(a, b)| ((a - c * b) / (1.0 + c * c), (b + c * a) / (1.0 + c * c))).unzip()
    }
}
