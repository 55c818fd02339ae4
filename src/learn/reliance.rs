//! Whether predictions depend on a protected column, found by giving each row the column's other values.

use super::details::{Details, Reliance};
use super::layers::Layers;
use super::scores::Logits;
use crate::data::Dataset;
use crate::model::Mlp;
use crate::random::scattered;
use crate::read::{Entries, FeatureColumn, show_number};

/// A sample of the rows stands for all once they would take this number of multiplications.
const MOST_WORK: usize = 30_000_000;
/// The least rows in that sample.
const LEAST_ROWS: usize = 1000;
/// Of more categories than this, those with the highest and the lowest scores in an average row are tried.
const MOST_VALUES: usize = 24;

/// One entry for each protected column that is a feature.
pub(super) fn of(
    scorer: &Mlp,
    details: &Details,
    data: &Dataset,
    is_protected: impl Fn(&FeatureColumn) -> bool,
) -> Vec<Reliance> {
    if details.encoding.label_and_groups().0.is_none() {
        return Vec::new();
    }
    let columns: Vec<FeatureColumn> = details.encoding.feature_columns().into_iter().filter(is_protected).collect();
    if columns.is_empty() {
        return Vec::new();
    }
    let layers = Layers::of(scorer);
    columns.iter().map(|column| of_column(&layers, details, data, column)).collect()
}

fn of_column(layers: &Layers, details: &Details, data: &Dataset, column: &FeatureColumn) -> Reliance {
    let scores = |first: Vec<f64>| layers.scores(first, details.activation);
    let mut values: Vec<Entries> = column.categories().into_iter().map(|(_, entries)| entries).collect();
    values.extend(column.grid().into_iter().map(|number| column.of_number(number)));
    if values.len() > MOST_VALUES {
        let mut ranked: Vec<_> =
            values.into_iter().map(|entries| (scores(layers.first_layer(entries.clone()))[0], entries)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.drain(MOST_VALUES / 2..ranked.len() - MOST_VALUES / 2);
        values = ranked.into_iter().map(|(_, entries)| entries).collect();
    }
    let features = data.features();
    let row_work = layers.first_layer([]).len() * (features.values().len() / features.rows() + 2 * values.len()) + 1;
    let (mut total, mut changed, mut moved) = (0.0, 0.0, 0.0);
    for row in scattered(data.rows(), (MOST_WORK / row_work).max(LEAST_ROWS)) {
        let others =
            layers.first_layer(features.entries(row).filter(|(feature, _)| !column.features.contains(feature)));
        let with = |entries: &Entries| {
            let mut sums = others.clone();
            layers.add_to_first_layer(&mut sums, 1.0, entries.iter().copied());
            scores(sums)
        };
        let own = with(&features.entries(row).filter(|(feature, _)| column.features.contains(feature)).collect());
        let alternatives: Vec<Vec<f64>> = values.iter().map(with).collect();
        let is_changed = alternatives.iter().any(|other| Logits::new(other).argmax() != Logits::new(&own).argmax());
        let moves =
            alternatives.iter().flat_map(|other| other.iter().zip(&own).map(|(other, own)| (other - own).abs()));
        total += data.weight(row);
        changed += data.weight(row) * f64::from(is_changed);
        moved += data.weight(row) * moves.fold(0.0, f64::max);
    }
    let unit = details.encoding.label_scale.map_or(1.0, |scale| scale.deviation);
    Reliance {
        column: column.name.clone(),
        changed_share: (!details.encoding.is_regression()).then_some(changed / total),
        score_change: (unit * moved / total).min(f64::MAX),
    }
}

impl Reliance {
    /// What it means, as a sentence.
    pub fn sentence(&self) -> String {
        let column = self.column.replace(char::is_control, " ");
        match self.changed_share {
            _ if self.score_change == 0.0 => format!("Predictions do not depend on `{column}` itself."),
            Some(share) => format!(
                "Predictions depend on the protected column `{column}`: changing it alone would change the decision in {:.1}% of the rows.",
                100.0 * share
            ),
            None => format!(
                "Predictions depend on the protected column `{column}`: changing it alone moves a prediction by {} on average.",
                show_number(self.score_change)
            ),
        }
    }
}
