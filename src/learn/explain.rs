//! What a model does with each column, and why it gives a row its score.
//!
//! Both measure from the *average row*, whose numbers are at their means and whose categories are at their shares of the
//! training rows. In LIBSVM text it is the row of zeros. Its score is the *baseline*.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::details::{Details, Reliance};
use super::layers::Layers;
use super::scores::Logits;
use crate::data::Matrix;
use crate::model::Mlp;
use crate::read::{Entries, FeatureColumn, show_number};
use crate::vector::dot;

/// The most columns that the text shows.
const SHOWN_EFFECTS: usize = 40;
/// The most points or categories that it shows for each.
const SHOWN_VALUES: usize = 8;

/// What a model does with each column. Printing it gives a table, and it serialises as `cantle explain --json` prints it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Explanation {
    /// Whether the score is the sum of the columns' effects, as it is without hidden layers.
    pub(super) additive: bool,
    /// Those of the one score, unless there are more than two classes.
    #[serde(flatten)]
    only: Option<Offsets>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    classes: Vec<Offsets>,
    /// The class that a score above 0 means.
    #[serde(skip_serializing_if = "Option::is_none")]
    positive: Option<String>,
    pub(super) effects: Vec<Effect>,
    protected: Vec<Reliance>,
    pub(super) notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
struct Offsets {
    #[serde(skip_serializing_if = "Option::is_none")]
    class: Option<String>,
    baseline: f64,
    /// What an additive score has beside its slopes times their numbers, its curves and its categories.
    #[serde(skip_serializing_if = "Option::is_none")]
    intercept: Option<f64>,
}

/// One column's effect on one score.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Effect {
    pub column: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<String>,
    /// For a number in a linear score: score per unit of the column, and for dates per day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slope: Option<f64>,
    /// What stands for the column's term if its number is missing, where training had such rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<f64>,
    /// The score's change from the average row, as only this column changes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<Point>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<Category>,
    /// How far the score moves over the column's usual values.
    pub range: f64,
    #[serde(skip)]
    pub is_date: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Point {
    pub value: f64,
    pub effect: f64,
    #[serde(skip)]
    pub label: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Category {
    pub value: String,
    pub effect: f64,
}

/// Why a row has its score: for more than two classes, the score of its predicted class.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reasons {
    /// The score of the average row.
    pub baseline: f64,
    /// Columns and what each adds to that, the largest in size first. Those of all columns add up to the row's score.
    pub contributions: Vec<(String, f64)>,
}

/// A scorer, and what it makes of the average row.
struct Average<'d> {
    details: &'d Details,
    layers: Layers,
    columns: Vec<FeatureColumn<'d>>,
    /// The sums of every layer. The last are the scores.
    sums: Vec<Vec<f64>>,
    /// What a score of 1 is in the label's own unit.
    unit: f64,
}

impl<'d> Average<'d> {
    fn of(scorer: &Mlp, details: &'d Details) -> Self {
        let (layers, columns) = (Layers::of(scorer), details.encoding.feature_columns());
        let sums =
            layers.all_layers(layers.first_layer(columns.iter().flat_map(FeatureColumn::average)), details.activation);
        Self { details, layers, columns, sums, unit: details.encoding.label_scale.map_or(1.0, |scale| scale.deviation) }
    }

    fn scores(&self) -> &[f64] {
        &self.sums[self.sums.len() - 1]
    }

    fn baseline(&self, output: usize) -> f64 {
        self.details.encoding.label_scale.map_or(self.scores()[output], |scale| scale.restore(self.scores()[output]))
    }

    fn class(&self, output: usize) -> Option<String> {
        (self.scores().len() > 1).then(|| self.details.encoding.class_names()[output].clone())
    }

    /// A column's effect on each score.
    fn effects(&self, column: &FeatureColumn) -> Vec<Effect> {
        let mut without = self.sums[0].clone();
        self.layers.add_to_first_layer(&mut without, -1.0, column.average());
        let changes = |entries: Entries| -> Vec<f64> {
            let mut sums = without.clone();
            self.layers.add_to_first_layer(&mut sums, 1.0, entries);
            let scores = self.layers.scores(sums, self.details.activation);
            scores.iter().zip(self.scores()).map(|(score, average)| self.unit * (score - average)).collect()
        };
        let categories: Vec<_> =
            column.categories().into_iter().map(|(value, entries)| (value, changes(entries))).collect();
        let grid: Vec<_> = column.grid().into_iter().map(|value| (value, changes(column.of_number(value)))).collect();
        let missing =
            column.scaling().filter(|scaling| scaling.missing_feature).map(|_| changes(column.of_number(f64::NAN)));
        let straight = column.scaling().filter(|_| self.layers.is_linear() && !column.has_ramps());

        let effect = |output: usize| {
            let weight = self.unit * self.layers.weights_of(column.features.start)[output];
            let slope = straight.map(|scaling| if scaling.deviation > 0.0 { weight / scaling.deviation } else { 0.0 });
            let at_mean = slope.zip(straight).map_or(0.0, |(slope, scaling)| slope * scaling.mean);
            let all = || categories.iter().map(|entry| entry.1[output]).chain(grid.iter().map(|entry| entry.1[output]));
            let point = |(value, changes): &(f64, Vec<f64>)| Point {
                value: *value,
                effect: changes[output],
                label: column.spell(*value),
            };
            Effect {
                column: column.name.clone(),
                class: self.class(output),
                slope,
                missing: missing.as_ref().map(|changes| at_mean + changes[output]),
                curve: if slope.is_some() { Vec::new() } else { grid.iter().map(point).collect() },
                categories: categories
                    .iter()
                    .map(|(value, changes)| Category { value: value.clone(), effect: changes[output] })
                    .collect(),
                range: all().fold(0.0, f64::max) - all().fold(0.0, f64::min),
                is_date: column.is_date(),
            }
        };
        (0..self.scores().len()).map(effect).collect()
    }
}

impl Explanation {
    pub(super) fn of(scorer: &Mlp, details: &Details) -> Self {
        let average = Average::of(scorer, details);
        let additive = average.layers.is_linear();
        let by_column: Vec<Vec<Effect>> = average.columns.iter().map(|column| average.effects(column)).collect();
        let offsets = |output: usize| {
            let at_mean = |(column, effects): (&FeatureColumn, &Vec<Effect>)| {
                Some(effects[output].slope? * column.scaling()?.mean)
            };
            let of_slopes: f64 = average.columns.iter().zip(&by_column).filter_map(at_mean).sum();
            let baseline = average.baseline(output);
            Offsets { class: average.class(output), baseline, intercept: additive.then_some(baseline - of_slopes) }
        };
        let mut classes: Vec<Offsets> = (0..average.scores().len()).map(offsets).collect();
        let only = if classes.len() == 1 { classes.pop() } else { None };

        let mut notes: Vec<String> = details.protected.iter().map(Reliance::sentence).collect();
        let unmeasured = average.columns.iter().filter(|column| column.is_group && details.protected.is_empty());
        notes.extend(unmeasured.map(|column| {
            format!(
                "The protected column `{}` is a feature. This model does not record how many decisions it changes; evaluate it on some rows for that.",
                column.name.replace(char::is_control, " ")
            )
        }));
        let positive = details.encoding.class_names().get(1).filter(|_| only.is_some()).cloned();
        let effects = by_column.into_iter().flatten().collect();
        Self { additive, only, classes, positive, effects, protected: details.protected.clone(), notes }
    }

    /// The effects that move a score at all, from the largest.
    pub(super) fn ranked(&self) -> Vec<&Effect> {
        let mut ranked: Vec<&Effect> = self.effects.iter().filter(|effect| effect.range > 0.0).collect();
        ranked.sort_by(|a, b| b.range.total_cmp(&a.range));
        ranked
    }

    /// How to read the effects, in two sentences.
    pub(super) fn introduction(&self) -> String {
        let score = match (&self.positive, &self.only) {
            (Some(class), _) => format!("A score above 0 means `{}`.", class.replace(char::is_control, " ")),
            (None, Some(_)) => "The score is the prediction, in the label's own unit.".into(),
            (None, None) => "Each class has a score, and the highest wins.".into(),
        };
        let reading = match self.additive {
            true => "Each effect is a change in the score from that of an average row, and the effects add up.",
            false => {
                "Each effect is the change in an average row's score as one column changes. The model is a network, so in other rows the effects may differ."
            }
        };
        format!("{score} {reading}")
    }
}

impl Effect {
    /// The column, and the class if there are many.
    pub fn title(&self) -> String {
        let title =
            self.class.as_ref().map_or_else(|| self.column.clone(), |class| format!("{}, for {class}", self.column));
        title.replace(char::is_control, " ")
    }

    /// The slope in words, if it has one.
    pub fn slope_in_words(&self) -> Option<String> {
        self.slope.map(|slope| format!("{} a {}", signed(slope), if self.is_date { "day" } else { "unit" }))
    }

    /// The categories with the highest and the lowest effects, in falling order, and no more than `most` in all.
    pub fn extreme_categories(&self, most: usize) -> Vec<&Category> {
        let mut ranked: Vec<&Category> = self.categories.iter().collect();
        ranked.sort_by(|a, b| b.effect.total_cmp(&a.effect));
        if ranked.len() > most {
            ranked.drain(most / 2..ranked.len() - most / 2);
        }
        ranked
    }
}

pub(super) fn signed(number: f64) -> String {
    format!("{}{}", if number > 0.0 { "+" } else { "" }, show_number(number))
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.introduction())?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))?;
        if let Some(Offsets { baseline, .. }) = self.only {
            writeln!(f, "An average row's score is {}.", show_number(baseline))?;
        }
        let ranked = self.ranked();
        let shown = &ranked[..ranked.len().min(SHOWN_EFFECTS)];
        let width = shown.iter().map(|effect| effect.title().chars().count()).fold("column".len(), usize::max).min(40);
        write!(f, "\n{:width$}  {:>9}  effect", "column", "range")?;
        for effect in shown {
            let mut parts = Vec::from_iter(effect.slope_in_words());
            let step = effect.curve.len().saturating_sub(1).div_ceil(SHOWN_VALUES - 1).max(1);
            let points =
                effect.curve.iter().enumerate().filter(|(at, _)| at % step == 0 || at + 1 == effect.curve.len());
            parts.extend(points.map(|(_, point)| format!("at {} {}", point.label, signed(point.effect))));
            let category = |category: &Category| {
                format!("{} {}", category.value.replace(char::is_control, " "), signed(category.effect))
            };
            parts.extend(effect.extreme_categories(SHOWN_VALUES).into_iter().map(category));
            parts.extend(
                effect
                    .categories
                    .len()
                    .checked_sub(SHOWN_VALUES)
                    .filter(|&more| more > 0)
                    .map(|more| format!("{more} more between")),
            );
            write!(f, "\n{:width$}  {:>9}  {}", effect.title(), show_number(effect.range), parts.join("; "))?;
        }
        match ranked.len() - shown.len() {
            0 => Ok(()),
            more => write!(f, "\nand {more} smaller effects, which the JSON lists"),
        }
    }
}

impl Reasons {
    pub(super) fn of(scorer: &Mlp, details: &Details, features: &Matrix, count: usize) -> Vec<Self> {
        let average = Average::of(scorer, details);
        let Average { layers, columns, .. } = &average;
        let column_of = |feature: usize| columns.partition_point(|column| column.features.end <= feature);
        let average_entries: Entries = columns.iter().flat_map(FeatureColumn::average).collect();
        let of_row = |row: usize| {
            let sums = layers.all_layers(layers.first_layer(features.entries(row)), details.activation);
            let scores = &sums[sums.len() - 1];
            let output = if scores.len() == 1 { 0 } else { Logits::new(scores).argmax() };
            let chords = layers.chords(output, [&average.sums, &sums], details.activation);
            let changes =
                features.entries(row).chain(average_entries.iter().map(|&(feature, value)| (feature, -value)));
            let mut by_column = BTreeMap::new();
            for (feature, change) in changes {
                *by_column.entry(column_of(feature)).or_insert(0.0) +=
                    average.unit * change * dot(layers.weights_of(feature), &chords);
            }
            let mut ranked: Vec<(usize, f64)> = by_column.into_iter().collect();
            ranked.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            let contributions =
                ranked.into_iter().take(count).map(|(at, part)| (columns[at].name.clone(), part)).collect();
            Self { baseline: average.baseline(output), contributions }
        };
        (0..features.rows()).map(of_row).collect()
    }
}
