//! Signs that a classifier is worse than its training figures say, and what to do about each.

use std::collections::HashMap;
use std::fmt;

use super::metrics::{GroupMetrics, Metrics};
use super::scores::Outcomes;
use super::statistics::{Share, Z_95};
use crate::data::Dataset;

/// A fall in accuracy from training to unseen rows that is worth acting on, if it is also beyond both intervals.
const OVERFIT_GAP: f64 = 0.1;
/// A network can learn its rows by heart if it has at most this number of rows for each weight.
const ROWS_PER_WEIGHT: usize = 2;
const BY_HEART_ACCURACY: f64 = 0.99;
/// A group dominates training if it has this share of the adversary's weight.
const RULING_WEIGHT: f64 = 0.6;
/// Its weight must also be this multiple of its share of the rows.
const RULING_RATIO: f64 = 5.0;
const TINY_GROUP_ROWS: usize = 30;
/// A loss above this share of a blind guess's means that next to nothing was learnt.
const CHANCE_LOSS_SHARE: f64 = 0.9;
/// A class is mostly missed if the whole interval of its recall is below this.
const MISSED_RECALL: f64 = 0.5;

/// Something about a fit that the user should act on. Printing it says what to do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant tells of its fields")]
pub enum Advice {
    /// A group's accuracy is much lower on unseen rows than on its training `rows`.
    #[non_exhaustive]
    Overfitted { group: String, rows: usize, trained: f64, unseen: f64, remedy: &'static str },
    /// A large network gets nearly every training row right, and no other rows check it.
    #[non_exhaustive]
    Unchecked { weights: usize, rows: usize },
    /// A group of a few rows holds most of the adversary's weight.
    #[non_exhaustive]
    TinyGroup { group: String, rows: usize, weight: f64 },
    /// A small group that the model cannot predict holds most of the adversary's weight.
    #[non_exhaustive]
    NoisyGroup { group: String, rows: usize, weight: f64 },
    /// Few rows of a class are found, and the groups hide it since they mix the classes.
    #[non_exhaustive]
    MissedClass { class: String, recall: f64 },
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Overfitted { group, rows, trained, unseen, remedy } => format!(
                "the group `{group}` is overfitted: its accuracy is {trained:.2} on its {rows} training rows and \
                 {unseen:.2} on unseen ones; {remedy}"
            ),
            Self::Unchecked { weights, rows } => format!(
                "a network of {weights} weights gets nearly all {rows} training rows right, and may be overfitted; \
                 check it with --holdout 0.2, or use --tune"
            ),
            Self::TinyGroup { group, rows, weight } => format!(
                "the group `{group}` holds {weight:.2} of the weight with only {rows} of the rows, so chance steers \
                 the model; merge it with another group, or use --tune without --objective"
            ),
            Self::NoisyGroup { group, rows, weight } => format!(
                "the group `{group}` ({rows} rows) holds {weight:.2} of the weight and is still predicted little \
                 better than by chance, at the others' cost; check its labels, or use --tune without --objective"
            ),
            Self::MissedClass { class, recall } => format!(
                "only {recall:.2} of the class `{class}` is found, which the groups' accuracies hide; add the \
                 label's column to --group"
            ),
        };
        f.write_str(&text.replace(char::is_control, " "))
    }
}

/// The group whose accuracy falls most from training to unseen rows, if chance cannot explain the fall.
pub(super) fn overfitted(train: &Metrics, unseen: &Metrics, remedy: &'static str) -> Option<Advice> {
    let gap = |(trained, unseen): &(&GroupMetrics, &GroupMetrics)| trained.accuracy - unseen.accuracy;
    let by_name: HashMap<&String, &GroupMetrics> = unseen.groups.iter().map(|group| (&group.name, group)).collect();
    let (trained, unseen) = (train.groups.iter())
        .filter_map(|trained| Some((trained, *by_name.get(&trained.name)?)))
        .filter(|pair| gap(pair) >= OVERFIT_GAP && pair.0.accuracy_interval[0] > pair.1.accuracy_interval[1])
        .max_by(|a, b| gap(a).total_cmp(&gap(b)))?;
    let group = trained.name.clone();
    Some(Advice::Overfitted { group, rows: trained.rows, trained: trained.accuracy, unseen: unseen.accuracy, remedy })
}

/// For a network that has no figures on unseen rows.
pub(super) fn unchecked(train: &Metrics, weights: usize, rows: usize) -> Option<Advice> {
    (weights * ROWS_PER_WEIGHT >= rows && train.accuracy >= BY_HEART_ACCURACY)
        .then_some(Advice::Unchecked { weights, rows })
}

pub(super) fn ruling_group(train: &Metrics, weights: &[f64], data: &Dataset) -> Option<Advice> {
    let rules = |&(group, &weight): &(&GroupMetrics, &f64)| {
        weight >= RULING_WEIGHT.max(RULING_RATIO * group.rows as f64 / data.rows() as f64)
    };
    let (ruling, &weight) = train.groups.iter().zip(weights).find(rules)?;
    let group = ruling.name.clone();
    let rows = ruling.rows;
    if ruling.loss >= CHANCE_LOSS_SHARE * (data.class_count() as f64).ln() {
        Some(Advice::NoisyGroup { group, rows, weight })
    } else {
        (rows < TINY_GROUP_ROWS).then_some(Advice::TinyGroup { group, rows, weight })
    }
}

/// The class that is missed most, if some group mixes the classes.
pub(super) fn missed_class(outcomes: &Outcomes, data: &Dataset) -> Option<Advice> {
    let (class, recall) = (recalls(outcomes, data).iter().enumerate())
        .filter(|(_, recall)| recall.rows > 0 && recall.interval(Z_95)[1] < MISSED_RECALL)
        .map(|(class, recall)| (class, recall.value()))
        .min_by(|a, b| a.1.total_cmp(&b.1))?;
    data.mixes_classes(data.groups()).then(|| Advice::MissedClass { class: data.class_names()[class].clone(), recall })
}

/// The share of each class that is found.
pub(super) fn recalls(outcomes: &Outcomes, data: &Dataset) -> Vec<Share> {
    let mut recalls = vec![Share::default(); data.class_count()];
    data.classes()
        .enumerate()
        .for_each(|(row, class)| recalls[class].add(outcomes.calls[row] == class, data.weight(row)));
    recalls
}
