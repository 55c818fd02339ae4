//! The directions in which a search on the true rates may move the scores.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::data::Matrix;

/// Beside the groups' own, only the features with the most entries are used.
const MOST_FEATURES: usize = 256;

/// What the search may change.
pub(super) struct Freedom<'a> {
    /// Only those that the function may use.
    pub features: &'a Matrix,
    pub group_features: &'a [usize],
    pub has_intercept: bool,
}

/// A line's direction: the entries of the function that it changes, and what it adds to each row's score.
pub(super) struct Line {
    pub entries: Vec<(usize, f64)>,
    pub slopes: Vec<(usize, f64)>,
}

/// The lines along the intercept and the groups' features, and those along other features.
pub(super) fn axes(freedom: &Freedom) -> (Vec<Line>, Vec<Line>) {
    let Freedom { features, group_features, has_intercept } = *freedom;
    let mut columns = vec![Vec::new(); features.columns()];
    for row in 0..features.rows() {
        features
            .entries(row)
            .filter(|entry| entry.1 != 0.0)
            .for_each(|(feature, value)| columns[feature].push((row, value)));
    }
    let lines = columns.into_iter().enumerate().map(|(feature, slopes)| Line { entries: vec![(feature, 1.0)], slopes });
    let (mut own, mut others): (Vec<Line>, Vec<Line>) = lines
        .filter(|line| !line.slopes.is_empty())
        .partition(|line| group_features.binary_search(&line.entries[0].0).is_ok());
    others.sort_by_key(|line| std::cmp::Reverse(line.slopes.len()));
    others.truncate(MOST_FEATURES);
    if has_intercept {
        own.insert(
            0,
            Line {
                entries: vec![(features.columns(), 1.0)],
                slopes: (0..features.rows()).map(|row| (row, 1.0)).collect(),
            },
        );
    }
    (own, others)
}

/// A random combination of a few lines.
pub(super) fn mix(own: &[Line], others: &[Line], rows: usize, random: &mut ChaCha8Rng) -> Line {
    let mut entries = Vec::new();
    let mut slopes = vec![0.0; rows];
    for lines in [own, others, others].into_iter().filter(|lines| !lines.is_empty()) {
        let (line, factor): (&Line, f64) = (&lines[random.random_range(0..lines.len())], random.sample(StandardNormal));
        entries.extend(line.entries.iter().map(|&(at, change)| (at, factor * change)));
        line.slopes.iter().for_each(|&(row, slope)| slopes[row] += factor * slope);
    }
    Line { entries, slopes: slopes.into_iter().enumerate().filter(|&(_, slope)| slope != 0.0).collect() }
}
