//! Importance sampling of the rows for a pass of SVRG. A row's *load* is its weight times its squared length, over the
//! mean of that.
//!
//! The most curved row limits the step of all. So a row that is above the mean, because it is long or weighs
//! much, is visited several times with a share of its weight each, and a row with no weight is left out.
//!
//! The pass only has to show the curvature: the gradient that it follows is exact. So where rows far outnumber the
//! parameters it takes a sample of them, in which each row has a chance that follows its load.

use rand::{Rng, RngExt};

use crate::error::Result;
use crate::oracle::{Address, Seed, Side, Sides};
use crate::random::{Purpose, generator};
use crate::solve::saddle::{Form, Saddle};
use crate::solve::settings::Blocks;
use crate::vector::dot;

/// This many rows for each parameter show the curvature well enough.
const ROWS_PER_PARAMETER: usize = 12;
/// A smaller sample saves too little to pay.
const LEAST_ROWS: usize = 4096;
/// A row gets one visit, and this many more for each mean load that it bears. Below 1, a usual row gets just one.
const VISITS_PER_LOAD: f64 = 0.8;
/// Small blocks make the most of a pass: it aims at `WANTED_BLOCKS`, each of at most `SMALL_BLOCK_ROWS`.
const WANTED_BLOCKS: usize = 256;
const SMALL_BLOCK_ROWS: usize = 32;
/// But each block touches many entries of a large `w`, so it gets a row for every `PARAMETERS_PER_BLOCK_ROW`, as long
/// as `LEAST_BLOCKS` remain.
const PARAMETERS_PER_BLOCK_ROW: usize = 4096;
const LEAST_BLOCKS: usize = 32;

pub(super) struct Sample {
    /// The rows that were drawn, in the run's order, with each one's further visits spread evenly around it.
    pub rows: Vec<usize>,
    pub blocks: Blocks,
    address: Address,
    weights: Vec<f64>,
    /// The expected number of visits to each row, which share its weight.
    expected: Vec<f64>,
}

impl Sample {
    pub fn new(saddle: &Saddle, u: &[f64], epoch: usize) -> Result<Self> {
        let (address, weights) = match saddle.payoff.form() {
            Form::Linear(coupling) => (coupling.address.clone(), coupling.weights(u).into_owned()),
            Form::Payoff(_) => (Address::Mean, vec![1.0]),
        };
        let expected = expected_visits(saddle, Seed::new(&address, &weights, 1.0, saddle.rows()));
        let (first, repeats) = draw(&expected, &mut generator(saddle.orders.seed, Purpose::Sample, epoch, 0));
        let rows = interleave(saddle.orders.arrange(first, epoch)?, &repeats);
        let small = (rows.len() / WANTED_BLOCKS).clamp(1, SMALL_BLOCK_ROWS);
        let size = small.max((saddle.terms.w.len() / PARAMETERS_PER_BLOCK_ROW).min(rows.len() / LEAST_BLOCKS));
        let blocks = saddle.orders.chosen_blocks.unwrap_or(Blocks::Size(size));
        Ok(Self { rows, blocks, address, weights, expected })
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
        saddle.payoff.pull_back(at, rows, Seed { divisors: Some(&self.expected), ..seed }, out)
    }
}

/// The share of the rows that shows the curvature. From 1 on, the pass takes them all.
pub(crate) fn sampled_share(saddle: &Saddle) -> f64 {
    (ROWS_PER_PARAMETER * saddle.terms.w.len()).max(LEAST_ROWS) as f64 / saddle.rows() as f64
}

/// The expected number of visits to each row.
fn expected_visits(saddle: &Saddle, seed: Seed) -> Vec<f64> {
    let n = saddle.rows() as f64;
    let mut expected = seed.sizes(saddle.payoff.outputs_per_row());
    let geometry = saddle.payoff.geometry();
    let sizes = saddle.payoff.support(Side::W).row_sizes(&geometry, saddle.rows());
    let share = sampled_share(saddle);
    let to_mean = n / dot(&expected, sizes);
    for (visits, size) in expected.iter_mut().zip(sizes) {
        let load = if to_mean.is_normal() { *visits * size * to_mean } else { 1.0 };
        *visits = if load == 0.0 {
            0.0
        } else if share < 1.0 {
            share * load.max(1.0)
        } else {
            (VISITS_PER_LOAD * load + 1.0) as i64 as f64
        };
    }
    expected
}

/// Lays the expected visits end to end and draws a point in each unit of their length. Returns the rows that were hit,
/// and for each row the number of its further hits.
///
/// Points at even distances would do too, but could fall in step with a pattern in the rows.
fn draw(expected: &[f64], rng: &mut impl Rng) -> (Vec<usize>, Vec<u32>) {
    let mut total = 0.0;
    let ends: Vec<f64> = expected
        .iter()
        .map(|visits| {
            total += visits;
            total
        })
        .collect();
    let mut first = Vec::new();
    let mut repeats = vec![0; expected.len()];
    let mut row = 0;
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
    let mut rows = Vec::with_capacity(taken + further.len());
    let mut further = further.into_iter().peekable();
    for (at, &row) in first.iter().enumerate() {
        rows.push(row);
        rows.extend(std::iter::from_fn(|| further.next_if(|visit| visit.0 == at)).map(|visit| visit.1));
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(expected: &[f64], epoch: usize) -> Vec<usize> {
        let (first, repeats) = draw(expected, &mut generator(0, Purpose::Sample, epoch, 0));
        let mut counts = vec![0; expected.len()];
        interleave(first, &repeats).into_iter().for_each(|row| counts[row] += 1);
        counts
    }

    #[test]
    fn whole_numbers_of_visits_are_exact() {
        let wanted: Vec<usize> = (0..99).map(|row| [1, 0, 3, 0, 0, 1, 7][row % 7]).collect();
        assert_eq!(counts(&wanted.iter().map(|&visits| visits as f64).collect::<Vec<_>>(), 0), wanted);
    }

    #[test]
    fn other_numbers_of_visits_hold_on_average() {
        let expected: Vec<f64> =
            (0..101).map(|row| if row % 40 == 39 { 2.3 } else { 0.02 * f64::from(row % 5) }).collect();
        let epochs: Vec<Vec<usize>> = (0..4000).map(|epoch| counts(&expected, epoch)).collect();
        for (row, visits) in expected.iter().enumerate() {
            let mean = epochs.iter().map(|drawn| drawn[row]).sum::<usize>() as f64 / 4000.0;
            assert!((mean - visits).abs() <= 5.0 * (visits / 4000.0).sqrt(), "row {row}: {mean}, not {visits}");
        }
    }

    #[test]
    fn a_sample_does_not_fall_in_step_with_alternating_rows() {
        let even: usize = counts(&[0.25; 4000], 0).iter().step_by(2).sum();
        assert!((420..580).contains(&even), "{even} of 1000");
    }
}
