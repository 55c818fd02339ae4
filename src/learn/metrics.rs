//! How well a classifier does, overall and in each group.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::scores::Outcomes;
use super::statistics::{Share, Z_95};
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::model::Scorer;

/// The area under the ROC curve: how often a positive row outscores a negative one, a tie counting half.
///
/// Each pair is a score and whether its row is positive. There is none without rows of both kinds.
pub fn area_under_roc(scored: impl IntoIterator<Item = (f64, bool)>) -> Option<f64> {
    weighted_area_under_roc(scored.into_iter().map(|(score, is_positive)| (score, is_positive, 1.0)).collect())
}

/// The same with each row's weight.
pub(super) fn weighted_area_under_roc(mut scored: Vec<(f64, bool, f64)>) -> Option<f64> {
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut negatives = 0.0;
    let mut positives = 0.0;
    let mut wins = 0.0;
    for tied in scored.chunk_by(|a, b| a.0 == b.0) {
        let weight_of = |wanted: bool| tied.iter().filter(|row| row.1 == wanted).map(|row| row.2).sum::<f64>();
        let (tied_positives, tied_negatives) = (weight_of(true), weight_of(false));
        wins += tied_positives * (negatives + 0.5 * tied_negatives);
        negatives += tied_negatives;
        positives += tied_positives;
    }
    (negatives * positives > 0.0).then(|| wins / (negatives * positives))
}

/// The figures of one group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GroupMetrics {
    /// Its name.
    pub name: String,
    /// Its number of rows.
    pub rows: usize,
    /// The share of them that is classified right.
    pub accuracy: f64,
    /// Wilson's 95% interval for that accuracy. It speaks for new rows only if these were not trained on.
    #[serde(default)]
    pub accuracy_interval: [f64; 2],
    /// Their mean cross-entropy.
    pub loss: f64,
    /// The adversary's weight on it, if [`Metrics::with_weights`] gave one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
}

/// The figures of a classifier on a data set. Printing them gives a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The share of rows that is classified right. A score above 0 means the positive class.
    pub accuracy: f64,
    /// The lowest of the groups' accuracies.
    pub worst_group_accuracy: f64,
    /// The mean cross-entropy.
    pub loss: f64,
    /// The area under the ROC curve, for two classes.
    pub auc: Option<f64>,
    /// Each group's figures.
    pub groups: Vec<GroupMetrics>,
}

impl Metrics {
    /// Scores the rows of a data set with classes, and sums up.
    pub fn of(scorer: &impl Scorer, data: &Dataset) -> Result<Self> {
        Ok(Self::of_outcomes(&Outcomes::of(scorer, data)?, data))
    }

    pub(super) fn of_scores(scores: &Matrix, data: &Dataset) -> Result<Self> {
        Ok(Self::of_outcomes(&Outcomes::of_scores(scores, data)?, data))
    }

    pub(super) fn of_outcomes(outcomes: &Outcomes, data: &Dataset) -> Self {
        // Each group's hits and total loss, and last those of all rows.
        let names = data.groups().names();
        let mut sums = vec![(Share::default(), 0.0); names.len() + 1];
        for (row, class) in data.classes().enumerate() {
            for &group in data.groups().of(row).iter().chain([&names.len()]) {
                sums[group].0.add(outcomes.calls[row] == class, data.weight(row));
                sums[group].1 += data.weight(row) * outcomes.losses[row];
            }
        }
        let figures = |(name, (hits, loss)): (&String, &(Share, f64))| GroupMetrics {
            name: name.clone(),
            rows: hits.rows,
            accuracy: hits.value(),
            accuracy_interval: hits.interval(Z_95),
            loss: loss / hits.weight,
            weight: None,
        };
        let groups: Vec<GroupMetrics> = names.iter().zip(&sums).map(figures).collect();
        let (hits, loss) = sums[names.len()];
        let scored = outcomes.margins.iter().zip(data.classes()).enumerate();
        Self {
            accuracy: hits.value(),
            worst_group_accuracy: groups.iter().map(|group| group.accuracy).fold(1.0, f64::min),
            loss: loss / hits.weight,
            auc: weighted_area_under_roc(
                scored.map(|(row, (&margin, class))| (margin, class == 1, data.weight(row))).collect(),
            ),
            groups,
        }
    }

    /// The figures of the group with this name, if it has rows here.
    pub fn group(&self, name: &str) -> Option<&GroupMetrics> {
        self.groups.iter().find(|group| group.name == name)
    }

    /// Puts the adversary's weights beside the groups, in their order.
    #[must_use]
    pub fn with_weights(mut self, weights: &[f64]) -> Self {
        self.groups.iter_mut().zip(weights).for_each(|(group, &weight)| group.weight = Some(weight));
        self
    }
}

impl fmt::Display for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.groups.iter().map(|group| group.name.chars().count()).fold(5, usize::max).min(200);
        let weighted = self.groups.iter().any(|group| group.weight.is_some());
        writeln!(
            f,
            "{:width$}      rows  accuracy      loss{}  accuracy, 95% interval",
            "group",
            if weighted { "    weight" } else { "" }
        )?;
        let worst = self
            .groups
            .iter()
            .position(|group| group.accuracy == self.worst_group_accuracy)
            .filter(|_| self.groups.len() > 1);
        for (at, GroupMetrics { name, rows, accuracy, accuracy_interval: [low, high], loss, weight }) in
            self.groups.iter().enumerate()
        {
            let name = name.replace(char::is_control, " ");
            let weight = weight.map(|weight| format!("{weight:10.4}")).unwrap_or_default();
            writeln!(
                f,
                "{name:width$}{rows:10}{accuracy:10.4}{loss:10.4}{weight}  {low:.3} to {high:.3}{}",
                if worst == Some(at) { "  <- worst" } else { "" }
            )?;
        }
        write!(f, "{:width$}{:10}{:10.4}{:10.4}", "all", "", self.accuracy, self.loss)?;
        if let Some(auc) = self.auc {
            write!(f, "  (AUC {auc:.4})")?;
        }
        Ok(())
    }
}
