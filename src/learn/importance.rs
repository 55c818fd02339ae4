//! Which columns a scorer leans on, found by shuffling each among the rows.

use rand::seq::SliceRandom;
use serde::Serialize;

use super::scores::predict;
use crate::data::Matrix;
use crate::error::Result;
use crate::model::Mlp;
use crate::random::{Purpose, generator};
use crate::read::FeatureColumn;

const SAMPLE_ROWS: usize = 1000;
/// Each costs a pass over the sample, so only those that move the first layer most are shuffled.
const MOST_COLUMNS: usize = 30;

/// How much one column matters to a classifier.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Importance {
    /// A table's column, or a LIBSVM index.
    pub column: String,
    /// The mean absolute change in a score when the column takes another row's value.
    pub score_change: f64,
}

/// The columns that change the scores, from the most to the least.
pub(super) fn rank(scorer: &Mlp, features: &Matrix, columns: Vec<FeatureColumn>) -> Result<Vec<Importance>> {
    let mut rows: Vec<usize> = (0..features.rows()).collect();
    rows.shuffle(&mut generator(0, Purpose::Noise, 0, 0));
    rows.truncate(SAMPLE_ROWS);
    let sample = features.select(&rows)?;
    let scores = predict(scorer, &sample)?;
    let mut ranked = Vec::new();
    for column in shortlist(scorer, &sample, columns) {
        let changed = predict(scorer, &shuffled(&sample, &column)?)?;
        let total: f64 = changed.values().iter().zip(scores.values()).map(|(new, old)| (new - old).abs()).sum();
        if total > 0.0 {
            ranked.push(Importance { column: column.name, score_change: total / scores.values().len() as f64 });
        }
    }
    ranked.sort_by(|a, b| b.score_change.total_cmp(&a.score_change));
    Ok(ranked)
}

/// The columns whose features add most variance to the first layer.
fn shortlist<'e>(scorer: &Mlp, sample: &Matrix, mut columns: Vec<FeatureColumn<'e>>) -> Vec<FeatureColumn<'e>> {
    let Some(first) = scorer.layers.first().filter(|_| columns.len() > MOST_COLUMNS) else { return columns };
    let weights: Vec<f64> = first.weight.val().into_data().iter().collect();
    let rows = sample.rows() as f64;
    let mut means = vec![0.0; sample.columns()];
    let mut squares = vec![0.0; sample.columns()];
    for (feature, value) in (0..sample.rows()).flat_map(|row| sample.entries(row)) {
        means[feature] += value / rows;
        squares[feature] += value * value / rows;
    }
    let variance = |(feature, weights): (usize, &[f64])| {
        (squares[feature] - means[feature].powi(2)) * weights.iter().map(|weight| weight * weight).sum::<f64>()
    };
    let variances: Vec<f64> = weights.chunks(weights.len() / sample.columns()).enumerate().map(variance).collect();
    let total = |column: &FeatureColumn| variances[column.features.clone()].iter().sum::<f64>();
    columns.sort_by(|a, b| total(b).total_cmp(&total(a)));
    columns.truncate(MOST_COLUMNS);
    columns
}

/// Each row with the column's features from the next row, which is a random one.
fn shuffled(sample: &Matrix, column: &FeatureColumn) -> Result<Matrix> {
    let span = &column.features;
    let mut offsets = vec![0];
    let mut indices = Vec::new();
    let mut values = Vec::new();
    for row in 0..sample.rows() {
        let before = sample.entries(row).take_while(|entry| entry.0 < span.start);
        let taken = sample.entries((row + 1) % sample.rows()).filter(|entry| span.contains(&entry.0));
        let after = sample.entries(row).skip_while(|entry| entry.0 < span.end);
        for (feature, value) in before.chain(taken).chain(after).filter(|entry| entry.1 != 0.0) {
            indices.push(feature as u32);
            values.push(value);
        }
        offsets.push(values.len());
    }
    Matrix::sparse(sample.columns(), offsets, indices, values)
}
