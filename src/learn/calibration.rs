//! From a two-class score to the probability of the positive class.
//!
//! Robust training weighs the classes anew, and differently in each group. So the log-odds are fitted afresh, as a
//! rising broken line in the score plus an offset for each feature of a group column.

use serde::{Deserialize, Serialize};

use crate::data::{Dataset, Matrix};
use crate::solve::parts::minimise;
use crate::vector::dot;

/// The line gets a piece for this many rows of the rarer class.
const ROWS_PER_PIECE: usize = 50;
const MOST_PIECES: usize = 8;
/// Only the offsets of the most rows are fitted; the others would rest on too few.
const MOST_OFFSETS: usize = 200;
/// A normal prior with a deviation of 2, which keeps the offset of a group with one class finite.
const OFFSET_RIDGE: f64 = 0.25;
/// Only to make the solution unique.
const RISE_RIDGE: f64 = 1e-6;
/// The fit ends at a gradient this short, in standard errors of the weights.
const FLAT_SLOPE: f64 = 1e-4;

/// The fitted log-odds. Stored files must keep opening, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Calibration {
    intercept: f64,
    pieces: Vec<Piece>,
    /// In the order of their features.
    offsets: Vec<Offset>,
}

/// The log-odds gain `rise` as the score goes from `from` to `to`. Beyond all pieces they are level.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Piece {
    from: f64,
    to: f64,
    rise: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Offset {
    feature: usize,
    weight: f64,
}

impl Piece {
    fn progress(&self, score: f64) -> f64 {
        ((score - self.from) / (self.to - self.from)).clamp(0.0, 1.0)
    }
}

impl Calibration {
    /// Fits the rows' scores to their labels. There is none unless there are two classes, each with a row.
    pub fn fit(scores: &Matrix, data: &Dataset, group_features: &[usize]) -> Option<Self> {
        let positives = data.classes().filter(|&class| class == 1).count();
        let negatives = data.rows() - positives;
        if data.class_count() != 2 || scores.columns() != 1 || positives == 0 || negatives == 0 {
            return None;
        }
        // Platt's targets stop short of 0 and 1, so that classes that the score separates get a finite slope.
        let targets = [1.0 / (negatives + 2) as f64, 1.0 - 1.0 / (positives + 2) as f64];
        let mut calibration = Self {
            intercept: 0.0,
            pieces: pieces(scores.values(), data, [negatives, positives]),
            offsets: offsets(data.features(), group_features),
        };
        loop {
            calibration.refit(scores.values(), data, targets);
            let pieces = &mut calibration.pieces;
            let falling = (0..pieces.len()).filter(|&at| pieces[at].rise < 0.0);
            match falling.min_by(|&a, &b| pieces[a].rise.total_cmp(&pieces[b].rise)) {
                Some(steepest) => pieces.remove(steepest),
                None => return Some(calibration),
            };
        }
    }

    /// Each row's probability of the positive class.
    pub fn probabilities(&self, scores: &Matrix, features: &Matrix) -> Vec<f64> {
        let weights = self.weights();
        let log_odds = |(row, &score): (usize, &f64)| -> f64 {
            self.inputs(score, features, row).map(|(at, input)| weights[at] * input).sum()
        };
        scores.values().iter().enumerate().map(log_odds).map(logistic).collect()
    }

    /// The intercept, the rises and the offsets.
    fn weights(&self) -> Vec<f64> {
        let rises = self.pieces.iter().map(|piece| piece.rise);
        [self.intercept].into_iter().chain(rises).chain(self.offsets.iter().map(|offset| offset.weight)).collect()
    }

    /// What multiplies the [weights](Self::weights) in one row, by their position.
    fn inputs(&self, score: f64, features: &Matrix, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let line = [1.0].into_iter().chain(self.pieces.iter().map(move |piece| piece.progress(score)));
        let searched = if self.offsets.is_empty() { 0 } else { usize::MAX };
        let offsets = features.entries(row).take(searched).filter_map(|(feature, value)| {
            let at = self.offsets.binary_search_by_key(&feature, |offset| offset.feature).ok()?;
            Some((1 + self.pieces.len() + at, value))
        });
        line.enumerate().chain(offsets).filter(|&(_, input)| input != 0.0)
    }

    fn refit(&mut self, scores: &[f64], data: &Dataset, targets: [f64; 2]) {
        let case = |(row, class): (usize, usize)| Case {
            inputs: self.inputs(scores[row], data.features(), row).collect(),
            target: targets[class],
            weight: data.relative_weights().map_or(1.0, |weights| weights.values()[row]),
        };
        let cases: Vec<Case> = data.classes().enumerate().map(case).collect();
        let ridges = [vec![RISE_RIDGE; 1 + self.pieces.len()], vec![OFFSET_RIDGE; self.offsets.len()]].concat();
        let weights = regress(&cases, &ridges, &self.weights());
        let (line, offsets) = weights.split_at(1 + self.pieces.len());
        self.intercept = line[0];
        self.pieces.iter_mut().zip(&line[1..]).for_each(|(piece, &rise)| piece.rise = rise);
        self.offsets.iter_mut().zip(offsets).for_each(|(offset, &weight)| offset.weight = weight);
    }
}

/// One row of the logistic regression.
struct Case {
    /// The nonzero inputs, each with the position of its weight.
    inputs: Vec<(usize, f64)>,
    /// The probability to be fitted.
    target: f64,
    weight: f64,
}

fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-log_odds))
}

/// The weights that minimise the total cross-entropy plus half of each one's square times its ridge, which is above 0.
fn regress(cases: &[Case], ridges: &[f64], start: &[f64]) -> Vec<f64> {
    // The search works on each weight times the root of a bound on its curvature, so a rare group is no slower.
    let mut curvatures = ridges.to_vec();
    for case in cases {
        case.inputs.iter().for_each(|&(at, input)| curvatures[at] += 0.25 * case.weight * input * input);
    }
    let roots: Vec<f64> = curvatures.iter().map(|curvature| curvature.sqrt()).collect();
    let over_roots = |x: &[f64]| -> Vec<f64> { x.iter().zip(&roots).map(|(x, root)| x / root).collect() };

    let start = start.iter().zip(&roots).map(|(weight, root)| weight * root).collect();
    over_roots(&minimise(start, FLAT_SLOPE, |scaled| {
        let weights = over_roots(scaled);
        let mut gradient: Vec<f64> = weights.iter().zip(ridges).map(|(weight, ridge)| weight * ridge).collect();
        let mut value = 0.5 * dot(&gradient, &weights);
        for Case { inputs, target, weight } in cases {
            let log_odds: f64 = inputs.iter().map(|&(at, input)| weights[at] * input).sum();
            // One exponential serves the loss and its slope, which are most of this fit's time.
            let likelier = logistic(log_odds.abs());
            value += weight * (log_odds.max(0.0) - libm::log(likelier) - target * log_odds);
            let error = weight * (if log_odds > 0.0 { likelier } else { 1.0 - likelier } - target);
            inputs.iter().for_each(|&(at, input)| gradient[at] += error * input);
        }
        (value, over_roots(&gradient))
    }))
}

/// Level pieces between quantiles of the scores. The classes count alike, or a rare one would lie within one piece.
fn pieces(scores: &[f64], data: &Dataset, class_rows: [usize; 2]) -> Vec<Piece> {
    let count = (class_rows[0].min(class_rows[1]) / ROWS_PER_PIECE).clamp(1, MOST_PIECES);
    let mut sorted: Vec<(f64, usize)> = scores.iter().copied().zip(data.classes()).collect();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut knots = Vec::new();
    let mut share = 0.0;
    for &(score, class) in &sorted {
        if knots.len() < count && share >= knots.len() as f64 / count as f64 {
            knots.push(score);
        }
        share += 0.5 / class_rows[class] as f64;
    }
    knots.extend(sorted.last().map(|highest| highest.0));
    let spans = knots.windows(2).filter(|ends| (ends[1] - ends[0]).is_normal());
    spans.map(|ends| Piece { from: ends[0], to: ends[1], rise: 0.0 }).collect()
}

/// Offsets of 0, for those of the candidates that most rows have.
fn offsets(features: &Matrix, candidates: &[usize]) -> Vec<Offset> {
    let mut chosen = candidates.to_vec();
    if chosen.len() > MOST_OFFSETS {
        let mut rows = vec![0_usize; features.columns()];
        let entries = (0..features.rows()).flat_map(|row| features.entries(row));
        entries.for_each(|(feature, value)| rows[feature] += usize::from(value != 0.0));
        chosen.sort_by_key(|&feature| std::cmp::Reverse(rows[feature]));
        chosen.truncate(MOST_OFFSETS);
    }
    chosen.sort_unstable();
    chosen.into_iter().map(|feature| Offset { feature, weight: 0.0 }).collect()
}
