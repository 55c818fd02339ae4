//! The frozen method on the paper's model, with derivatives written by hand, on one thread.

use std::time::Instant;

use cantle::prelude::*;

use crate::{Timing, median};

const RIDGE: f64 = 1e-4;

/// Sparse rows, each multiplied by its label.
struct Signed {
    offsets: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Signed {
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.offsets[row]..self.offsets[row + 1];
        self.indices[span.clone()].iter().map(|&index| index as usize).zip(self.values[span].iter().copied())
    }

    /// `exp(−margin)`, from which all four losses follow.
    fn decay(&self, row: usize, w: &[f64]) -> f64 {
        (-self.row(row).map(|(index, value)| value * w[index]).sum::<f64>()).exp()
    }

    fn means(&self, w: &[f64]) -> [f64; 4] {
        let (n, mut sums) = (self.offsets.len() - 1, [0.0; 4]);
        for e in (0..n).map(|row| self.decay(row, w)) {
            let logistic = (1.0 + e).ln();
            let losses = [
                2.0 * e * e / (1.0 + e * e),
                logistic - (1.0 + e / std::f64::consts::E).ln(),
                (e / (1.0 + e)).powi(2),
                logistic,
            ];
            sums = std::array::from_fn(|at| sums[at] + losses[at]);
        }
        sums.map(|sum| sum / n as f64)
    }
}

pub fn run(data: &Dataset, batch: usize, step: f64, epochs: usize) -> Timing {
    let (n, mut rows) = (data.rows(), Signed { offsets: vec![0], indices: Vec::new(), values: Vec::new() });
    for (row, label) in data.labels().iter().enumerate() {
        for (index, value) in data.features().entries(row) {
            rows.indices.push(index as u32);
            rows.values.push(label * value);
        }
        rows.offsets.push(rows.indices.len());
    }
    let (mut w, mut slopes, mut seconds) = (vec![0.0; data.features().columns()], Vec::new(), Vec::new());
    for epoch in 0..epochs {
        let began = Instant::now();
        let mut u = rows.means(&w).map(|mean| mean / Schedule::DECAYING.at(epoch));
        L1Ball(1.0).prox(&mut u, 1.0);
        for first in (0..n).step_by(batch) {
            slopes.clear();
            slopes.extend((first..n.min(first + batch)).map(|row| rows.decay(row, &w)).map(|e| {
                let (miss, shifted, bell) = (e / (1.0 + e), e / (std::f64::consts::E + e), 2.0 * e / (1.0 + e * e));
                -u[0] * bell * bell + u[1] * (shifted - miss) - 2.0 * u[2] * miss * miss * (1.0 - miss) - u[3] * miss
            }));
            for (row, slope) in (first..).zip(&slopes) {
                let rate = step / n as f64 * slope;
                rows.row(row).for_each(|(index, value)| w[index] -= rate * value);
            }
        }
        w.iter_mut().for_each(|w| *w /= 1.0 + step * RIDGE);
        seconds.push(began.elapsed().as_secs_f64());
    }
    Timing {
        seconds: median(seconds),
        objective: Ridge(RIDGE).value(&w) + rows.means(&w).into_iter().fold(0.0, f64::max),
    }
}
