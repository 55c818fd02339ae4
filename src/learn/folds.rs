//! The folds of cross-validation: at random, by subject, or forward in time.

use rand::Rng;
use rayon::prelude::*;

use super::copies;
use crate::data::{Dataset, Groups, Matrix, Split, time_cuts};
use crate::error::{Error, Result};
use crate::random::{Purpose, generator};

const FOLDS: usize = 5;
/// The most subjects that count as sites, each of which is left out in turn.
pub(super) const MOST_SITES: usize = 10;

pub(super) struct Folds {
    /// The rows that each fold's model is trained on, and those that it is scored on.
    pub splits: Vec<Split>,
    /// The rows that some fold holds, in rising order. Forward in time, no fold holds the earliest.
    pub scored: Vec<usize>,
    /// Each fold's site, if each holds one.
    pub sites: Vec<String>,
}

impl Folds {
    /// `setting` is what asks for them.
    pub fn new(data: &Dataset, seed: u64, setting: &str) -> Result<Self> {
        check_sizes(data, setting)?;
        let mut sites = Vec::new();
        let splits = match (data.subjects(), data.times()) {
            (Some(_), Some(_)) => {
                return Err(Error::setting(setting, "the rows have subjects and times; give them one of the two"));
            }
            (None, Some(times)) => forward_in_time(times),
            (Some(subjects), None) if subjects.names().len() <= MOST_SITES => {
                sites = subjects.names().to_vec();
                partition(&subject_of_rows(subjects, data.rows()), sites.len())
            }
            (Some(subjects), None) => partition(&deal(data, &subject_of_rows(subjects, data.rows()), seed), FOLDS),
            // Copies of a row stay together, or each would be scored by a model that has seen it.
            (None, None) => {
                let originals = copies::originals(data).unwrap_or_else(|| (0..data.rows()).collect());
                partition(&deal(data, &originals, seed), FOLDS)
            }
        };
        if splits.len() < 2 || splits.iter().any(|split| split.held.is_empty() || split.train.is_empty()) {
            let problem =
                "its folds need two subjects or three times at least; split by another column, or leave it out";
            return Err(Error::setting(setting, problem));
        }
        let mut scored: Vec<usize> = splits.iter().flat_map(|split| split.held.iter().copied()).collect();
        scored.sort_unstable();
        Ok(Self { splits, scored, sites })
    }

    pub fn count(&self) -> usize {
        self.splits.len()
    }

    /// Runs the folds in parallel. Of several errors, the first fold's is given.
    pub fn each<T: Send>(&self, job: impl Fn(usize) -> Result<T> + Send + Sync) -> Result<Vec<T>> {
        (0..self.count()).into_par_iter().with_max_len(1).map(job).collect::<Vec<_>>().into_iter().collect()
    }

    /// A fold's rows and the others, as positions among the scored ones.
    pub fn among_scored(&self, fold: usize) -> Split {
        Split::of(self.scored.len(), |at| self.splits[fold].held.binary_search(&self.scored[at]).is_ok())
    }

    /// Puts each fold's scores of its held rows in the order of the scored rows.
    pub fn merge(&self, scores: &[Matrix]) -> Result<Matrix> {
        let of_folds = self.splits.iter().zip(scores);
        let rows =
            of_folds.flat_map(|(split, scores)| split.held.iter().zip(scores.values().chunks_exact(scores.columns())));
        let mut rows: Vec<(&usize, &[f64])> = rows.collect();
        rows.sort_by_key(|&(row, _)| row);
        Matrix::from_rows(rows.into_iter().map(|(_, scores)| scores))
    }
}

fn subject_of_rows(subjects: &Groups, rows: usize) -> Vec<usize> {
    (0..rows).map(|row| subjects.of(row)[0]).collect()
}

fn partition(fold_of_row: &[usize], count: usize) -> Vec<Split> {
    (0..count).map(|fold| Split::of(fold_of_row.len(), |row| fold_of_row[row] == fold)).collect()
}

/// Each row's fold. Rows with one key stay together, and go to the fold that has the fewest so far. They are dealt class
/// by class and group by group, so each fold has its share of those.
fn deal(data: &Dataset, keys: &[usize], seed: u64) -> Vec<usize> {
    let mut sizes = vec![0_usize; data.rows()];
    let mut random = generator(seed, Purpose::Folds, 0, 0);
    let mut order = Vec::new();
    for (row, class) in data.classes().enumerate() {
        if sizes[keys[row]] == 0 {
            order.push((class, data.groups().of(row), random.next_u64(), keys[row]));
        }
        sizes[keys[row]] += 1;
    }
    order.sort_unstable();
    let mut fold_of_key = vec![0; data.rows()];
    let mut filled = [0; FOLDS];
    for (.., key) in order {
        fold_of_key[key] = (0..FOLDS).min_by_key(|&fold| filled[fold]).unwrap_or(0);
        filled[fold_of_key[key]] += sizes[key];
    }
    keys.iter().map(|&key| fold_of_key[key]).collect()
}

/// The rows are cut into one span more than there are folds. Each fold holds a span, and trains on all earlier ones.
fn forward_in_time(times: &[f64]) -> Vec<Split> {
    let mut cuts = time_cuts(times, &Vec::from_iter((1..=FOLDS).map(|fold| fold as f64 / (FOLDS + 1) as f64)));
    cuts.push(f64::INFINITY);
    let within = |span: std::ops::Range<f64>| (0..times.len()).filter(|&row| span.contains(&times[row])).collect();
    cuts.windows(2)
        .map(|ends| Split { train: within(f64::NEG_INFINITY..ends[0]), held: within(ends[0]..ends[1]) })
        .collect()
}

fn check_sizes(data: &Dataset, setting: &str) -> Result<()> {
    let classes = data.class_names().len();
    let mut sizes = vec![0; classes.max(2)];
    data.classes().for_each(|class| sizes[class] += 1);
    let needed = match classes {
        0 if data.rows() < 2 * FOLDS => format!("{} rows or more", 2 * FOLDS),
        1.. if sizes.iter().filter(|&&size| size >= FOLDS).count() < 2 => {
            format!("two classes of {FOLDS} rows or more")
        }
        _ => return Ok(()),
    };
    Err(Error::setting(setting, format!("its {FOLDS} folds need {needed}; add rows, or leave it out")))
}
