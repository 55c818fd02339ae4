//! The rows of `auto`'s pass.
//!
//! The most curved row limits the step of all. So a row that is above the mean, because it is long or weighs
//! much, is visited several times with a share of its weight each, and a row with no weight is left out.

use crate::error::Result;
use crate::oracle::{Address, Seed, Sides};
use crate::solve::{Blocks, Form, Saddle};

pub(super) struct Visits {
    /// The run's permutation, with each row's further visits spread evenly around it.
    pub rows: Vec<usize>,
    pub blocks: Blocks,
    /// For each row, the weight of each output in one visit.
    weights: Vec<f64>,
}

impl Visits {
    pub fn new(saddle: &Saddle, u: &[f64], epoch: usize) -> Result<Self> {
        let (n, width) = (saddle.rows(), saddle.oracle.outline().outputs);
        let mut weights = vec![1.0 / n as f64; n * width];
        if let Form::Linear(coupling) = &saddle.form {
            Seed { address: &coupling.address, weights: &coupling.weights(u), scale: 1.0, n }.fill(
                &saddle.all,
                width,
                &mut weights,
            );
        }
        let geometry = saddle.geometry();
        let loads = weights
            .chunks_exact(width)
            .zip(&geometry.row_sizes)
            .map(|(weights, size)| size * weights.iter().map(|weight| weight.abs()).sum::<f64>());
        let loads: Vec<f64> = loads.collect();
        let bearable = loads.iter().sum::<f64>() / n as f64;
        let counts: Vec<usize> = loads
            .iter()
            .map(|load| if bearable.is_normal() { (0.8 * load / bearable).ceil() as usize } else { 1 })
            .collect();
        for (weights, &count) in weights.chunks_exact_mut(width).zip(&counts).filter(|(_, count)| **count > 1) {
            weights.iter_mut().for_each(|weight| *weight /= count as f64);
        }

        let order = saddle.permutation(epoch, 0)?;
        let mut further: Vec<(usize, usize)> = Vec::new();
        for (at, &row) in order.iter().enumerate() {
            further.extend((1..counts[row]).map(|visit| ((at + visit * n / counts[row]) % n, row)));
        }
        further.sort_unstable();
        let (mut rows, mut further) = (Vec::with_capacity(n + further.len()), further.into_iter().peekable());
        for (at, &row) in order.iter().enumerate() {
            rows.extend((counts[row] > 0).then_some(row));
            rows.extend(std::iter::from_fn(|| further.next_if(|visit| visit.0 == at)).map(|visit| visit.1));
        }
        // Small blocks make the most of a pass, but each touches many entries of a large `w`.
        let size = (rows.len() / 256).clamp(1, 32).max((saddle.terms.w.len() / 4096).min(rows.len() / 32));
        let blocks = saddle.settings.blocks.unwrap_or(Blocks::Size(size));
        Ok(Self { rows, blocks, weights })
    }

    /// Adds `sign` times the gradient of one visit to each of these rows.
    pub fn add_gradient(
        &self,
        saddle: &mut Saddle,
        at: Sides<&[f64]>,
        rows: &[usize],
        sign: f64,
        out: &mut [f64],
    ) -> Result<()> {
        saddle.pull_back(&Address::Rows, at, &self.weights, rows, sign, out)
    }
}
