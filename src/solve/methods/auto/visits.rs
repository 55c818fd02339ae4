//! The rows of `auto`'s pass.
//!
//! The most curved row limits the step of all. So a row that is above the mean, because it is long or weighs
//! much, is visited several times with a share of its weight each, and a row with no weight is left out.
//!
//! The pass only has to show the curvature: the gradient that it follows is exact. So where rows far outnumber the
//! parameters it takes a sample of them, in which each row has a chance that follows its load.

use crate::error::Result;
use crate::oracle::{Address, Seed, Sides};
use crate::solve::{Blocks, Form, Saddle};

const ROWS_PER_PARAMETER: usize = 12;
const LEAST_ROWS: usize = 4096;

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
        let dues = dues(saddle, &weights);
        let (first, rows) = interleave(saddle.permutation(epoch, 0)?, &dues);
        for row in first {
            weights[row * width..][..width].iter_mut().for_each(|weight| *weight /= dues[row]);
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

/// The expected number of visits to each row, given the weights of its outputs.
fn dues(saddle: &Saddle, weights: &[f64]) -> Vec<f64> {
    let (n, width) = (saddle.rows(), saddle.oracle.outline().outputs);
    let load = |(weights, size): (&[f64], &f64)| size * weights.iter().map(|weight| weight.abs()).sum::<f64>();
    let mut dues: Vec<f64> = weights.chunks_exact(width).zip(&saddle.geometry().row_sizes).map(load).collect();
    let wanted = (ROWS_PER_PARAMETER * saddle.terms.w.len()).max(LEAST_ROWS) as f64;
    let (share, to_mean) = (wanted / n as f64, n as f64 / dues.iter().sum::<f64>());
    for due in &mut dues {
        let load = if to_mean.is_normal() { *due * to_mean } else { 1.0 };
        *due = if load == 0.0 {
            0.0
        } else if share < 1.0 {
            share * load.max(1.0)
        } else {
            (0.8 * load + 1.0) as i64 as f64
        };
    }
    dues
}

/// Deals the dues out along a permutation. Returns the rows that are visited, and the sequence of all visits.
fn interleave(mut first: Vec<usize>, dues: &[f64]) -> (Vec<usize>, Vec<usize>) {
    // Branches on whether a row is due would be mispredicted half the time.
    let (mut taken, mut further, mut owed) = (0, Vec::new(), 0.5);
    for at in 0..first.len() {
        let (row, before) = (first[at], owed as i64);
        owed += dues[row];
        let count = (owed as i64 - before) as usize;
        first[taken] = row;
        taken += usize::from(count > 0);
        if count > 1 {
            further.push((taken - 1, row, count));
        }
    }
    first.truncate(taken);
    let spread = |&(at, row, count): &(usize, usize, usize)| {
        (1..count).map(move |visit| ((at + visit * taken / count) % taken, row))
    };
    let mut further: Vec<(usize, usize)> = further.iter().flat_map(spread).collect();
    further.sort_unstable();
    let (mut rows, mut further) = (Vec::with_capacity(taken + further.len()), further.into_iter().peekable());
    for (at, &row) in first.iter().enumerate() {
        rows.push(row);
        rows.extend(std::iter::from_fn(|| further.next_if(|visit| visit.0 == at)).map(|visit| visit.1));
    }
    (first, rows)
}
