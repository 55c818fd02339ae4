//! The rows of `auto`'s pass.
//!
//! The most curved row limits the step of all. So a row that is above the mean, because it is long or weighs
//! much, is visited several times with a share of its weight each, and a row with no weight is left out.
//!
//! The pass only has to show the curvature: the gradient that it follows is exact. So where rows far outnumber the
//! parameters it takes a sample of them, in which each row has a chance that follows its load.

use rand::{Rng, RngExt};

use crate::error::Result;
use crate::oracle::{Address, Seed, Sides};
use crate::random::{Purpose, generator};
use crate::solve::{Blocks, Form, Saddle};
use crate::vector::dot;

const ROWS_PER_PARAMETER: usize = 12;
const LEAST_ROWS: usize = 4096;

pub(super) struct Visits {
    /// The run's permutation, with each row's further visits spread evenly around it.
    pub rows: Vec<usize>,
    pub blocks: Blocks,
    address: Address,
    weights: Vec<f64>,
    /// The expected number of visits to each row, which share its weight.
    dues: Vec<f64>,
}

impl Visits {
    pub fn new(saddle: &Saddle, u: &[f64], epoch: usize) -> Result<Self> {
        let (address, weights) = match &saddle.form {
            Form::Linear(coupling) => (coupling.address.clone(), coupling.weights(u).into_owned()),
            Form::Payoff(_) => (Address::Mean, vec![1.0]),
        };
        let dues = dues(saddle, Seed::new(&address, &weights, 1.0, saddle.rows()));
        let (first, repeats) = draw(&dues, &mut generator(saddle.settings.seed, Purpose::Sample, epoch, 0));
        let rows = interleave(saddle.arrange(first, epoch)?, &repeats);
        // Small blocks make the most of a pass, but each touches many entries of a large `w`.
        let size = (rows.len() / 256).clamp(1, 32).max((saddle.terms.w.len() / 4096).min(rows.len() / 32));
        let blocks = saddle.settings.blocks.unwrap_or(Blocks::Size(size));
        Ok(Self { rows, blocks, address, weights, dues })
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
        let seed = Seed::new(&self.address, &self.weights, sign, saddle.rows());
        saddle.pull_back(at, rows, Seed { divisors: Some(&self.dues), ..seed }, out)
    }
}

/// The expected number of visits to each row.
fn dues(saddle: &Saddle, seed: Seed) -> Vec<f64> {
    let (n, mut dues) = (saddle.rows() as f64, seed.sizes(saddle.oracle.outline().outputs));
    let sizes = &saddle.geometry().row_sizes;
    let wanted = (ROWS_PER_PARAMETER * saddle.terms.w.len()).max(LEAST_ROWS) as f64;
    let (share, to_mean) = (wanted / n, n / dot(&dues, sizes));
    for (due, size) in dues.iter_mut().zip(sizes) {
        let load = if to_mean.is_normal() { *due * size * to_mean } else { 1.0 };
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

/// Lays the dues end to end and draws a point in each unit of their length. Returns the rows that were hit,
/// and for each row the number of its further hits.
///
/// Points at even distances would do too, but could fall in step with a pattern in the rows.
fn draw(dues: &[f64], rng: &mut impl Rng) -> (Vec<usize>, Vec<u32>) {
    let mut total = 0.0;
    let ends: Vec<f64> = dues
        .iter()
        .map(|due| {
            total += due;
            total
        })
        .collect();
    let (mut first, mut repeats, mut row) = (Vec::new(), vec![0; dues.len()], 0);
    let points = (0_i64..).map(|unit| unit as f64 + f64::from(rng.random::<f32>()));
    for point in points.take_while(|&point| point < total) {
        // Counting a run of rows at once saves a mispredicted branch for each point.
        while ends[row] <= point {
            row += ends[row..].first_chunk::<16>().map_or(1, |run| run.iter().filter(|&&end| end <= point).count());
        }
        if first.last() == Some(&row) { repeats[row] += 1 } else { first.push(row) }
    }
    (first, repeats)
}

/// The rows in this order, with each one's repeats spread evenly around it.
fn interleave(first: Vec<usize>, repeats: &[u32]) -> Vec<usize> {
    let taken = first.len();
    let spread = |(at, &row): (usize, &usize)| {
        let count = repeats[row] as usize + 1;
        (1..count).map(move |visit| ((at + visit * taken / count) % taken, row))
    };
    let mut further: Vec<(usize, usize)> = first.iter().enumerate().flat_map(spread).collect();
    further.sort_unstable();
    let (mut rows, mut further) = (Vec::with_capacity(taken + further.len()), further.into_iter().peekable());
    for (at, &row) in first.iter().enumerate() {
        rows.push(row);
        rows.extend(std::iter::from_fn(|| further.next_if(|visit| visit.0 == at)).map(|visit| visit.1));
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visits(dues: &[f64], epoch: usize) -> Vec<usize> {
        let (first, repeats) = draw(dues, &mut generator(0, Purpose::Sample, epoch, 0));
        let mut counts = vec![0; dues.len()];
        interleave(first, &repeats).into_iter().for_each(|row| counts[row] += 1);
        counts
    }

    #[test]
    fn whole_dues_are_paid_exactly() {
        let owed: Vec<usize> = (0..99).map(|row| [1, 0, 3, 0, 0, 1, 7][row % 7]).collect();
        assert_eq!(visits(&owed.iter().map(|&due| due as f64).collect::<Vec<_>>(), 0), owed);
    }

    #[test]
    fn other_dues_are_paid_on_average() {
        let dues: Vec<f64> = (0..101).map(|row| if row % 40 == 39 { 2.3 } else { 0.02 * f64::from(row % 5) }).collect();
        let epochs: Vec<Vec<usize>> = (0..4000).map(|epoch| visits(&dues, epoch)).collect();
        for (row, due) in dues.iter().enumerate() {
            let mean = epochs.iter().map(|counts| counts[row]).sum::<usize>() as f64 / 4000.0;
            assert!((mean - due).abs() <= 5.0 * (due / 4000.0).sqrt(), "row {row}: {mean}, not {due}");
        }
    }

    #[test]
    fn a_sample_does_not_fall_in_step_with_alternating_rows() {
        let even: usize = visits(&[0.25; 4000], 0).iter().step_by(2).sum();
        assert!((420..580).contains(&even), "{even} of 1000");
    }
}
