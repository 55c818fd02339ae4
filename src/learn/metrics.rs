//! How well a classifier does, overall and in each group.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::scores::{Logits, predict};
use crate::data::{Dataset, Matrix};
use crate::error::{Error, Result};
use crate::model::Scorer;

/// The area under the ROC curve: how often a positive row outscores a negative one, a tie counting half.
///
/// Each pair is a score and whether its row is positive. There is none without rows of both kinds.
pub fn area_under_roc(scored: impl IntoIterator<Item = (f64, bool)>) -> Option<f64> {
    let mut scored: Vec<(f64, bool)> = scored.into_iter().collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut negatives = 0.0;
    let mut positives = 0.0;
    let mut wins = 0.0;
    for tied in scored.chunk_by(|a, b| a.0 == b.0) {
        let tied_positives = tied.iter().filter(|(_, positive)| *positive).count() as f64;
        let tied_negatives = tied.len() as f64 - tied_positives;
        wins += tied_positives * (negatives + 0.5 * tied_negatives);
        negatives += tied_negatives;
        positives += tied_positives;
    }
    (negatives * positives > 0.0).then(|| wins / (negatives * positives))
}

/// Wilson's 95% interval for a share that was seen in so many rows.
pub(super) fn wilson_interval(share: f64, rows: usize) -> [f64; 2] {
    /// The normal distribution's 97.5% quantile.
    const Z: f64 = 1.959_963_984_540_054;
    let pull = Z * Z / rows as f64;
    let centre = share + 0.5 * pull;
    let reach = (pull * (share * (1.0 - share) + 0.25 * pull)).sqrt();
    // Rounding must not put a share of 0 or 1 outside its interval.
    [((centre - reach) / (1.0 + pull)).max(0.0).min(share), ((centre + reach) / (1.0 + pull)).min(1.0).max(share)]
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
        Self::of_scores(&predict(scorer, data.features())?, data)
    }

    pub(super) fn of_scores(scores: &Matrix, data: &Dataset) -> Result<Self> {
        let classes = data.class_count();
        let width = scores.columns();
        if classes < 2 || (width != classes && (width, classes) != (1, 2)) {
            return Err(Error::Model(format!(
                "it gives {width} scores for {classes} classes; make the data with `Dataset::classified`, and give one score for two classes or one for each"
            )));
        }
        let named = data.groups().names().iter().zip(data.groups().sizes());
        let mut groups: Vec<_> = named
            .map(|(name, &rows)| GroupMetrics {
                name: name.clone(),
                rows,
                accuracy: 0.0,
                accuracy_interval: [0.0, 1.0],
                loss: 0.0,
                weight: None,
            })
            .collect();
        let mut hits = 0.0;
        let mut total_loss = 0.0;
        let mut margins = Vec::new();
        for (row, (scores, class)) in scores.values().chunks_exact(width).zip(data.classes()).enumerate() {
            let logits = Logits::new(scores);
            let hit = f64::from(logits.argmax() == class);
            let loss = logits.cross_entropy(class);
            hits += hit;
            total_loss += loss;
            for &group in data.groups().of(row) {
                groups[group].accuracy += hit;
                groups[group].loss += loss;
            }
            if classes == 2 {
                margins.push((logits[1] - logits[0], class == 1));
            }
        }
        for group in &mut groups {
            group.accuracy /= group.rows as f64;
            group.accuracy_interval = wilson_interval(group.accuracy, group.rows);
            group.loss /= group.rows as f64;
        }
        let rows = data.rows() as f64;
        let worst_group_accuracy = groups.iter().map(|group| group.accuracy).fold(1.0, f64::min);
        Ok(Self {
            accuracy: hits / rows,
            worst_group_accuracy,
            loss: total_loss / rows,
            auc: area_under_roc(margins),
            groups,
        })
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
