//! A small dense linear system, by conjugate gradients on the normal equations (CGLS).

use crate::vector::{add_scaled, combine, dot, largest, scale};

/// The rounds in which rows and columns are scaled towards a largest entry of 1 (Ruiz's equilibration).
const EQUILIBRATION_ROUNDS: usize = 12;
/// Without rounding one step for each unknown would do.
const STEPS_PER_UNKNOWN: usize = 10;
/// The steps end once the squared gradient has fallen to this share.
const SETTLED_SHARE: f64 = 1e-30;

/// An equilibrated square matrix. Where it is singular, a solution is the shortest of those with the least error.
pub(crate) struct LeastSquares {
    columns: Vec<Vec<f64>>,
    row_scales: Vec<f64>,
    column_scales: Vec<f64>,
}

impl LeastSquares {
    pub fn new(mut columns: Vec<Vec<f64>>) -> Self {
        let mut row_scales = vec![1.0; columns.len()];
        let mut column_scales = row_scales.clone();
        let factor = |size: f64| if size.is_normal() { size.sqrt().recip() } else { 1.0 };
        for _ in 0..EQUILIBRATION_ROUNDS {
            for (row, row_scale) in row_scales.iter_mut().enumerate() {
                let factor = factor(columns.iter().map(|column| column[row].abs()).fold(0.0, f64::max));
                columns.iter_mut().for_each(|column| column[row] *= factor);
                *row_scale *= factor;
            }
            for (column, column_scale) in columns.iter_mut().zip(&mut column_scales) {
                let factor = factor(largest(column));
                scale(column, factor);
                *column_scale *= factor;
            }
        }
        Self { columns, row_scales, column_scales }
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let transposed_times = |y: &[f64]| self.columns.iter().map(|column| dot(column, y)).collect::<Vec<_>>();
        let mut x = vec![0.0; right.len()];
        let mut error: Vec<f64> = right.iter().zip(&self.row_scales).map(|(right, scale)| right * scale).collect();
        let mut direction = transposed_times(&error);
        let first_square = dot(&direction, &direction);
        let mut square = first_square;
        for _ in 0..STEPS_PER_UNKNOWN * x.len() {
            let mut image = vec![0.0; x.len()];
            self.columns.iter().zip(&direction).for_each(|(column, &share)| add_scaled(&mut image, share, column));
            let length = square / dot(&image, &image);
            if square <= SETTLED_SHARE * first_square || !length.is_finite() {
                break;
            }
            add_scaled(&mut x, length, &direction);
            add_scaled(&mut error, -length, &image);
            let gradient = transposed_times(&error);
            let next_square = dot(&gradient, &gradient);
            direction = combine(&gradient, next_square / square, &direction);
            square = next_square;
        }
        x.iter().zip(&self.column_scales).map(|(x, scale)| x * scale).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_a_system_in_any_units_and_a_singular_one() {
        let x = LeastSquares::new(vec![vec![2e-9, 1.0], vec![1.0, -3e9]]).solve(&[5.0, -8e9]);
        assert!((x[0] / 1e9 - 1.0).abs() < 1e-12 && (x[1] - 3.0).abs() < 1e-12, "{x:?}");
        let x = LeastSquares::new(vec![vec![1.0, 1.0]; 2]).solve(&[2.0, 2.0]);
        assert!((x[0] - 1.0).abs() < 1e-12 && (x[1] - 1.0).abs() < 1e-12, "{x:?}");
    }
}
