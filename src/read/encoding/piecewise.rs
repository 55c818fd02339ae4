//! The piecewise-linear encoding: each number as a few ramps, which rise by 1 from one of its quantiles to the next.

use serde::{Deserialize, Serialize};

use crate::data::{Csr, Dataset, Matrix};
use crate::error::Result;

/// The least and the most ramps of a number. In between they grow with the cube root of the rows, as a histogram's bins do.
const RAMPS: (usize, usize) = (8, 16);
const RAMPS_PER_CUBE_ROOT: f64 = 0.5;
/// The first ramp starts, and the last ends, this share short of the extremes, so that no outlier stretches them.
const TAIL_SHARE: f64 = 0.01;
/// A feature that is 0 in all but this share of the rows, such as a word's count, is left as it is.
const LEAST_FILLED_SHARE: f64 = 0.05;

/// The features that are replaced by ramps, in rising order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct PiecewiseLinear(Vec<Ramped>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Ramped {
    feature: usize,
    /// Each ramp rises from one of these to the next.
    knots: Vec<f64>,
}

impl PiecewiseLinear {
    /// Ramps for each feature that takes more than two values in these rows.
    pub fn fit(data: &Dataset) -> Self {
        let (features, rows) = (data.features(), copies(data));
        let mut nonzeros = vec![Vec::new(); features.columns()];
        for (feature, value) in rows.iter().flat_map(|&row| features.entries(row)) {
            if value != 0.0 {
                nonzeros[feature].push(value);
            }
        }
        let is_filled = |values: &[f64]| values.len() as f64 >= LEAST_FILLED_SHARE * rows.len() as f64;
        let ramped = nonzeros.into_iter().enumerate().filter(|(_, values)| is_filled(values));
        let ramped = ramped.filter_map(|(feature, mut values)| {
            values.resize(rows.len(), 0.0);
            Some(Ramped { feature, knots: knots(values)? })
        });
        Self(ramped.collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether they can apply to rows of `features` features.
    pub fn are_sound(&self, features: usize) -> bool {
        self.0.is_sorted_by(|a, b| a.feature < b.feature)
            && self.0.iter().all(|ramped| ramped.feature < features && are_knots(&ramped.knots))
    }

    /// How many more features there are with the ramps than without.
    pub fn added(&self) -> usize {
        self.0.iter().map(|ramped| ramped.knots.len() - 2).sum()
    }

    /// The knots of a feature; none if it is left as it is.
    pub fn knots_of(&self, feature: usize) -> Option<&[f64]> {
        self.0.binary_search_by_key(&feature, |ramped| ramped.feature).ok().map(|at| &self.0[at].knots[..])
    }

    /// How many features this one becomes.
    pub fn width_of(&self, feature: usize) -> usize {
        self.knots_of(feature).map_or(1, |knots| knots.len() - 1)
    }

    /// The rows with ramps in the place of their numbers. Each ramp is shifted to be 0 at 0, so sparse rows stay sparse.
    pub fn apply(&self, features: &Matrix) -> Result<Matrix> {
        if self.is_empty() {
            return Ok(features.clone());
        }
        let mut starts = vec![0];
        (0..features.columns()).for_each(|feature| starts.push(starts[feature] + self.width_of(feature)));
        let mut rows = Csr::empty();
        for row in 0..features.rows() {
            let mut push = |index: usize, value: f64| {
                if value != 0.0 {
                    rows.indices.push(index as u32);
                    rows.values.push(value);
                }
            };
            for (feature, value) in features.entries(row) {
                let Some(knots) = self.knots_of(feature) else {
                    push(starts[feature], value);
                    continue;
                };
                ramps(value, knots).enumerate().for_each(|(at, height)| push(starts[feature] + at, height));
            }
            rows.offsets.push(rows.indices.len());
        }
        Matrix::sparse(starts[features.columns()], rows.offsets, rows.indices, rows.values)
    }
}

/// The height of each ramp at a value, less its height at 0.
pub(super) fn ramps(value: f64, knots: &[f64]) -> impl Iterator<Item = f64> {
    knots
        .windows(2)
        .map(move |ends| (value.clamp(ends[0], ends[1]) - 0.0_f64.clamp(ends[0], ends[1])) / (ends[1] - ends[0]))
}

/// Each row about as often as its weight says. Weights are scaled if their mean is below 1 or above a few.
fn copies(data: &Dataset) -> Vec<usize> {
    const MOST_MEAN_COPIES: f64 = 8.0;
    let mean = (0..data.rows()).map(|row| data.weight(row)).sum::<f64>() / data.rows() as f64;
    let scale = mean.clamp(1.0, MOST_MEAN_COPIES) / mean;
    let mut rows = Vec::new();
    let mut due = 0.0;
    for row in 0..data.rows() {
        due += scale * data.weight(row);
        rows.resize(due.round() as usize, row);
    }
    rows
}

fn are_knots(knots: &[f64]) -> bool {
    knots.len() >= 2 && knots.windows(2).all(|ends| ends[0] < ends[1] && (ends[1] - ends[0]).is_finite())
}

/// Evenly spaced quantiles; none for two values or fewer.
///
/// One value counts for at most one ramp's share, so a column of mostly zeros spends its knots on the rest.
fn knots(mut values: Vec<f64>) -> Option<Vec<f64>> {
    values.sort_unstable_by(f64::total_cmp);
    let ramps = ((RAMPS_PER_CUBE_ROOT * (values.len() as f64).cbrt()).round() as usize).clamp(RAMPS.0, RAMPS.1);
    let ties = || values.chunk_by(|a, b| a == b);
    ties().nth(2)?;
    let mut most_ties = values.len();
    loop {
        let share = ties().map(|tied| tied.len().min(most_ties)).sum::<usize>().div_ceil(ramps);
        if share >= most_ties {
            break;
        }
        most_ties = share;
    }
    let thinned: Vec<f64> = ties().flat_map(|tied| tied.iter().copied().take(most_ties)).collect();
    let quantile = |step: usize| {
        let share = (step as f64 / ramps as f64).clamp(TAIL_SHARE, 1.0 - TAIL_SHARE);
        thinned[(share * (thinned.len() - 1) as f64).round() as usize]
    };
    let mut knots: Vec<f64> = (0..=ramps).map(quantile).collect();
    knots.dedup();
    are_knots(&knots).then_some(knots)
}
