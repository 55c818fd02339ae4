//! Finds a column that gives away the label, from a sample of the rows.

use crate::random;
use crate::read::encoding::labels::Labels;

/// Rows of each class in the sample, and in the first look, which clears nearly every column.
const SAMPLE_ROWS: usize = 2000;
const GLANCE_ROWS: usize = 24;
/// With fewer rows outside the largest class, a column may tell the label by chance.
const TELLING_ROWS: usize = 20;
/// The rows that a leak may get wrong, as a share of those outside the largest class: if its values tell the label, if
/// only their order does, and at the first look.
const WRONG_BY_VALUE: f64 = 0.05;
const WRONG_BY_ORDER: f64 = 0.01;
const WRONG_AT_A_GLANCE: f64 = 0.4;
/// The same for a near copy of the label: a column with about as many values as there are classes.
const WRONG_IN_A_COPY: f64 = 0.1;
/// A number to predict is given away by a column that explains this share of its variance.
const EXPLAINED_SHARE: f64 = 0.9999;

/// Whether the order of a column's values means anything.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Nominal,
    Ordered,
}

pub(crate) enum Leaks {
    Classes {
        glance: Sample,
        sample: Sample,
    },
    /// Rows and their labels, in the labels' order.
    Numbers(Vec<(usize, f64)>),
}

/// Rows and their classes.
pub(crate) struct Sample {
    rows: Vec<(usize, usize)>,
    classes: usize,
    /// The rows outside the largest class.
    minority: usize,
}

impl Leaks {
    pub fn new(labels: &Labels, rows: &[usize]) -> Self {
        match labels {
            Labels::Classes { names, of_row } => {
                let mut members = vec![Vec::new(); names.len()];
                rows.iter().for_each(|&row| members[of_row[row]].push(row));
                Self::Classes { glance: Sample::new(&members, GLANCE_ROWS), sample: Sample::new(&members, SAMPLE_ROWS) }
            }
            Labels::Numbers(numbers) => {
                let mut sample: Vec<_> = spread(rows, SAMPLE_ROWS).map(|row| (row, numbers[row])).collect();
                sample.sort_by(|a, b| a.1.total_cmp(&b.1));
                Self::Numbers(sample)
            }
        }
    }

    /// Whether a column alone tells the label of nearly every row. A missing value is NaN.
    pub fn is_leak(&self, scale: Scale, value: impl Fn(usize) -> f64) -> bool {
        match self {
            Self::Classes { glance, sample } => {
                let is_cleared = scale == Scale::Ordered && !glance.tells(&value, WRONG_AT_A_GLANCE, WRONG_AT_A_GLANCE);
                let by_order = if scale == Scale::Ordered { WRONG_BY_ORDER } else { f64::NEG_INFINITY };
                sample.minority >= TELLING_ROWS && !is_cleared && sample.tells(&value, WRONG_BY_VALUE, by_order)
            }
            Self::Numbers(sample) if scale == Scale::Ordered => {
                let pairs = sample.iter().map(|&(row, label)| (value(row), label));
                let pairs: Vec<_> = pairs.filter(|(value, _)| !value.is_nan()).collect();
                pairs.len() >= 2 * TELLING_ROWS && (is_monotone(&pairs) || explained_share(&pairs) >= EXPLAINED_SHARE)
            }
            Self::Numbers(_) => false,
        }
    }
}

impl Sample {
    fn new(members: &[Vec<usize>], most: usize) -> Self {
        let of_class = |(class, rows)| spread(rows, most).map(move |row| (row, class));
        let rows: Vec<_> = members.iter().map(Vec::as_slice).enumerate().flat_map(of_class).collect();
        let largest = members.iter().map(|rows| rows.len().min(most)).max().unwrap_or(0);
        Self { minority: rows.len() - largest, classes: members.len(), rows }
    }

    /// Whether few enough rows differ in class from those with the same value, or from those with the next.
    fn tells(&self, value: impl Fn(usize) -> f64, wrong_by_value: f64, wrong_by_order: f64) -> bool {
        let mut pairs: Vec<(f64, usize)> = self.rows.iter().map(|&(row, class)| (value(row) + 0.0, class)).collect();
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut outvoted = 0;
        let mut alone = 0;
        let mut stretches: usize = 0;
        let mut last_class = None;
        let mut values = 0;
        for tied in pairs.chunk_by(|a, b| a.0.total_cmp(&b.0).is_eq()) {
            let majority = tied.chunk_by(|a, b| a.1 == b.1).max_by_key(|same| same.len()).unwrap_or(tied);
            outvoted += tied.len() - majority.len();
            values += 1;
            alone += usize::from(tied.len() == 1);
            stretches += usize::from(last_class.replace(majority[0].1) != Some(majority[0].1));
        }
        let share = |wrong: usize| wrong as f64 / self.minority as f64;
        let is_copy = values <= self.classes + 1 && share(outvoted) <= WRONG_IN_A_COPY;
        is_copy
            || share(outvoted + alone) <= wrong_by_value
            || share(outvoted + stretches.saturating_sub(self.classes)) <= wrong_by_order
    }
}

/// An evenly spaced sample of the rows, with no more than `most` of them.
fn spread(rows: &[usize], most: usize) -> impl Iterator<Item = usize> {
    random::spread(rows.len(), most).into_iter().map(|at| rows[at])
}

/// Whether the value rises whenever the label does, or falls, and the label takes many values.
fn is_monotone(pairs: &[(f64, f64)]) -> bool {
    let steps = || pairs.windows(2).filter(|pair| pair[0].1 < pair[1].1).map(|pair| pair[1].0 - pair[0].0);
    (steps().all(|step| step > 0.0) || steps().all(|step| step < 0.0)) && steps().count() >= TELLING_ROWS
}

/// The squared correlation; NaN if either is constant.
fn explained_share(pairs: &[(f64, f64)]) -> f64 {
    let mean =
        |term: &dyn Fn(f64, f64) -> f64| pairs.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / pairs.len() as f64;
    let mean_x = mean(&|x, _| x);
    let mean_y = mean(&|_, y| y);
    let covariance = mean(&|x, y| (x - mean_x) * (y - mean_y));
    covariance.powi(2) / (mean(&|x, _| (x - mean_x).powi(2)) * mean(&|_, y| (y - mean_y).powi(2)))
}
