//! How a training file became features, in a form that is saved with the model.

use std::collections::{BTreeSet, HashSet};
use std::iter::repeat_n;

use serde::{Deserialize, Serialize};

use super::indices::Indices;
use super::labels::LabelScale;
use super::piecewise::PiecewiseLinear;
use super::profile::Profile;
use crate::data::{Dataset, Matrix};
use crate::error::{Error, Result};
use crate::read::cells::spelling::Spelling;
use crate::read::cells::values::show;
use crate::read::dialect::Dialect;
use crate::read::options::Format;

/// Everything needed to read later files as the training file was read.
///
/// Its serialised form is stable, and deserialising checks that the parts agree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Encoding {
    pub(crate) classes: Vec<String>,
    /// A regression has this in place of classes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) label_scale: Option<LabelScale>,
    pub(crate) input: Input,
    /// They apply to the features that the input gives.
    #[serde(skip_serializing_if = "PiecewiseLinear::is_empty")]
    pub(crate) ramps: PiecewiseLinear,
}

#[derive(Deserialize)]
struct Unchecked {
    classes: Vec<String>,
    #[serde(default)]
    label_scale: Option<LabelScale>,
    input: Input,
    #[serde(default)]
    ramps: PiecewiseLinear,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "format", rename_all = "snake_case")]
pub(crate) enum Input {
    Libsvm(Indices),
    Table(Schema),
}

/// A table's columns and their uses. Columns are referred to by position, from 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schema {
    /// Every column's name; empty where it had none.
    pub columns: Vec<String>,
    pub label: usize,
    pub features: Vec<Feature>,
    /// None if the groups are the classes.
    pub groups: Option<Grouping>,
    /// The column of weights, which a later table with labels may have too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<usize>,
    /// None for the usual markers.
    pub missing_markers: Option<Vec<String>>,
    /// Whether a value is the same in another case or Unicode form, where the first release could differ.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub folds_spellings: bool,
    /// Whether a marker that is a number matches its other spellings, where the first two releases compared the text.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub matches_markers_by_value: bool,
    #[serde(default, rename = "layout", skip_serializing_if = "Dialect::is_default")]
    pub dialect: Dialect,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Feature {
    pub column: usize,
    #[serde(flatten)]
    pub kind: Kind,
    /// None in the files of the first two releases. It changes no feature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Kind {
    Number(Scaling),
    /// As a spreadsheet's serial number.
    Date(Scaling),
    /// An empty value is the missing one.
    Category {
        values: Vec<String>,
        /// A value that has no feature, so that a sparse column's rows stay sparse.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        baseline: Option<String>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scaling {
    pub mean: f64,
    /// At 0 the feature is 0.
    pub deviation: f64,
    pub missing_feature: bool,
    /// None for a few rows, and in the files of the first release. It draws warnings, and changes no feature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub range: Option<Range>,
}

/// Where a column's numbers lay in training.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Range {
    pub low: f64,
    pub high: f64,
    /// The median size of those that are not 0; or 0 if they are few.
    pub typical: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grouping {
    pub columns: Vec<usize>,
    /// For each group, its value in each of the columns.
    pub values: Vec<Vec<String>>,
}

impl Encoding {
    /// For rows that were made in memory; without classes, for a regression. Later files are LIBSVM text, with indices from 1.
    pub fn identity(data: &Dataset) -> Result<Self> {
        let input = Input::Libsvm(Indices::all(1, data.features().columns()));
        let label_scale = data.class_names().is_empty().then_some(LabelScale::UNCHANGED);
        Self::try_from(Unchecked {
            classes: data.class_names().to_vec(),
            label_scale,
            input,
            ramps: PiecewiseLinear::default(),
        })
        .map_err(Error::Data)
    }

    /// The number of features.
    pub fn features(&self) -> usize {
        self.input.width() + self.ramps.added()
    }

    /// A name for each feature: a LIBSVM index, or `age`, `age missing` and `sex=Female` for a table.
    /// A number's ramps are `age ramp 1`, `age ramp 2` and so on.
    pub fn feature_names(&self) -> Vec<String> {
        let names =
            self.input_names().into_iter().enumerate().flat_map(|(feature, name)| match self.ramps.knots_of(feature) {
                Some(knots) => (1..knots.len()).map(|ramp| format!("{name} ramp {ramp}")).collect(),
                None => vec![name],
            });
        names.collect()
    }

    pub(crate) fn has_ramps(&self) -> bool {
        !self.ramps.is_empty()
    }

    /// Whether only some of a LIBSVM file's indices are features.
    pub(crate) fn skips_indices(&self) -> bool {
        matches!(&self.input, Input::Libsvm(indices) if indices.skips_some())
    }

    /// Whether it has dates, folded spellings or a layout that a reader must know of to read a table aright.
    pub(crate) fn interprets_cells(&self) -> bool {
        let Input::Table(schema) = &self.input else { return false };
        let has_dates = schema.features.iter().any(|feature| matches!(feature.kind, Kind::Date(_)));
        has_dates || schema.folds_spellings || schema.dialect.changes_reading()
    }

    /// Whether it has a marker that matches by value, a baseline, or a declared category that is spelt like a marker.
    pub(crate) fn follows_declarations(&self) -> bool {
        let Input::Table(schema) = &self.input else { return false };
        let looks_missing = |value: &String| {
            schema.missing_markers.is_none() && !value.is_empty() && Spelling::default().is_missing(value)
        };
        let declares = |feature: &Feature| matches!(&feature.kind, Kind::Category { values, baseline } if baseline.is_some() || values.iter().any(looks_missing));
        schema.matches_markers_by_value
            || schema.features.iter().any(declares)
            || self.classes.iter().any(looks_missing)
    }

    /// This encoding with ramps between the quantiles of these rows; none if it has ramps, or no number to give them.
    pub(crate) fn with_ramps(&self, data: &Dataset) -> Option<Self> {
        let ramps = (!self.has_ramps()).then(|| PiecewiseLinear::fit(data)).filter(|ramps| !ramps.is_empty())?;
        Some(Self { ramps, ..self.clone() })
    }

    /// The features of rows in memory, for a model that was trained on such rows or on LIBSVM text. They have a column
    /// for each index of training, from 0.
    pub fn encode_rows(&self, features: &Matrix) -> Result<Matrix> {
        match &self.input {
            Input::Libsvm(indices) if indices.span() == features.columns() => {
                self.ramps.apply(&indices.select(features)?)
            }
            Input::Libsvm(indices) => Err(Error::Data(format!(
                "the rows have {} features and the model takes {}; give those of training",
                features.columns(),
                indices.span()
            ))),
            Input::Table(_) => Err(Error::Data("the model was trained on a table; give the rows as one".into())),
        }
    }

    /// The same for labelled rows, which must have the classes of training.
    pub(crate) fn of_rows(&self, rows: &Dataset) -> Result<Dataset> {
        if rows.class_names() != self.classes {
            return Err(Error::Data("the rows do not have the classes of training, in their order; give those".into()));
        }
        Ok(rows.with_features(self.encode_rows(rows.features())?))
    }

    /// Applies the ramps to rows that were encoded without them.
    pub(crate) fn ramped(&self, rows: &Dataset) -> Result<Dataset> {
        Ok(rows.with_features(self.ramps.apply(rows.features())?))
    }

    /// The features that come from the group columns, in rising order. Where the rows did not come from a table, those
    /// are the features that have one value in each group, unless the groups are the classes.
    pub(crate) fn group_features(&self, data: &Dataset) -> Vec<usize> {
        let (features, grouping) = match &self.input {
            Input::Table(Schema { features, groups: Some(grouping), .. }) => (features, grouping),
            Input::Libsvm(_) if !data.groups().names().iter().all(|name| self.classes.contains(name)) => {
                return constant_within_groups(data);
            }
            _ => return Vec::new(),
        };
        let of_inputs = features.iter().flat_map(|feature| repeat_n(feature.column, feature.kind.width()));
        let columns = of_inputs.enumerate().flat_map(|(input, column)| repeat_n(column, self.ramps.width_of(input)));
        columns
            .enumerate()
            .filter(|(_, column)| grouping.columns.contains(column))
            .map(|(feature, _)| feature)
            .collect()
    }

    /// Whether every column of the groups, but for the label, is a feature.
    pub(crate) fn tells_groups(&self, data: &Dataset) -> bool {
        match &self.input {
            Input::Table(Schema { features, groups: Some(grouping), label, .. }) => grouping
                .columns
                .iter()
                .all(|column| column == label || features.iter().any(|feature| feature.column == *column)),
            _ => !self.group_features(data).is_empty(),
        }
    }

    /// The features' names before any ramps.
    pub(super) fn input_names(&self) -> Vec<String> {
        let schema = match &self.input {
            Input::Libsvm(indices) => return indices.names(),
            Input::Table(schema) => schema,
        };
        let mut names = Vec::new();
        for Feature { column, kind, .. } in &schema.features {
            let name = schema.column_name(*column);
            match kind {
                Kind::Number(scaling) | Kind::Date(scaling) => {
                    let missing = scaling.missing_feature.then(|| format!("{name} missing"));
                    names.extend([name].into_iter().chain(missing));
                }
                Kind::Category { values, .. } => {
                    names.extend(values.iter().map(|value| format!("{name}={}", show(value))))
                }
            }
        }
        names
    }

    /// Whether the label is a number to predict.
    pub fn is_regression(&self) -> bool {
        self.label_scale.is_some()
    }

    /// The names of the classes; of two, the second is the positive one. A regression has none.
    pub fn class_names(&self) -> &[String] {
        &self.classes
    }

    pub(crate) fn format(&self) -> Format {
        match self.input {
            Input::Libsvm(_) => Format::Libsvm,
            Input::Table(_) => Format::Table,
        }
    }
}

impl Input {
    fn width(&self) -> usize {
        match self {
            Self::Libsvm(indices) => indices.width(),
            Self::Table(schema) => schema.width(),
        }
    }
}

impl Schema {
    pub fn width(&self) -> usize {
        self.features.iter().map(|feature| feature.kind.width()).sum()
    }

    pub fn has_names(&self) -> bool {
        self.columns.iter().any(|name| !name.is_empty())
    }

    pub fn column_name(&self, column: usize) -> String {
        match self.columns[column].as_str() {
            "" => format!("column {}", column + 1),
            name => name.into(),
        }
    }

    fn inconsistency(&self) -> Option<&'static str> {
        let exists = |column: &usize| *column < self.columns.len();
        let columns: Vec<usize> =
            self.features.iter().map(|feature| feature.column).chain([self.label]).chain(self.weight).collect();
        if self.features.is_empty() || !columns.iter().all(exists) || !distinct(&columns) {
            return Some("the label and the features must be different columns of the table");
        }
        let sound = |feature: &Feature| match &feature.kind {
            Kind::Number(Scaling { mean, deviation, .. }) | Kind::Date(Scaling { mean, deviation, .. }) => {
                mean.is_finite() && deviation.is_finite() && *deviation >= 0.0
            }
            Kind::Category { values, .. } => distinct(values),
        };
        if !self.features.iter().all(sound) {
            return Some("a feature needs a finite mean and deviation, or a list of different values");
        }
        let sound = |Grouping { columns, values }: &Grouping| {
            let complete = values.iter().all(|group| group.len() == columns.len());
            distinct(columns) && columns.iter().all(exists) && distinct(values) && complete
        };
        (!self.groups.iter().all(sound)).then_some("each group needs its own values, one for each group column")
    }
}

impl Scaling {
    /// Which of the column's features a number sets, and to what.
    #[inline(always)]
    pub fn entry(&self, number: f64) -> (usize, f64) {
        match self {
            Self { missing_feature: true, .. } if number.is_nan() => (1, 1.0),
            _ if number.is_nan() || self.deviation == 0.0 => (0, 0.0),
            // Halving is exact, and keeps the difference of two huge numbers finite.
            Self { mean, deviation, .. } => (0, (0.5 * number - 0.5 * mean) / deviation * 2.0),
        }
    }
}

impl Kind {
    pub fn scaling(&self) -> Option<&Scaling> {
        match self {
            Self::Number(scaling) | Self::Date(scaling) => Some(scaling),
            Self::Category { .. } => None,
        }
    }

    pub fn categories(&self) -> Option<&[String]> {
        if let Self::Category { values, .. } = self { Some(values) } else { None }
    }

    pub fn width(&self) -> usize {
        match self {
            Self::Number(scaling) | Self::Date(scaling) => 1 + usize::from(scaling.missing_feature),
            Self::Category { values, .. } => values.len(),
        }
    }
}

impl TryFrom<Unchecked> for Encoding {
    type Error = String;

    fn try_from(Unchecked { classes, label_scale, input, ramps }: Unchecked) -> Result<Self, String> {
        let is_sound =
            |scale: LabelScale| scale.mean.is_finite() && scale.deviation.is_finite() && scale.deviation > 0.0;
        let inconsistency = match &input {
            _ if label_scale.is_some_and(|scale| !is_sound(scale) || !classes.is_empty()) => {
                Some("a regression needs a finite mean, a deviation above 0, and no classes")
            }
            _ if label_scale.is_none() && (classes.len() < 2 || !distinct(&classes)) => {
                Some("it needs two or more different classes")
            }
            _ if !ramps.are_sound(input.width()) => Some("ramps need features in rising order, each with rising knots"),
            Input::Libsvm(indices) if indices.are_sound() => None,
            Input::Libsvm(_) => Some("its first index, its number of features or an index in use is out of range"),
            Input::Table(schema) => schema.inconsistency(),
        };
        inconsistency.map_or(Ok(Self { classes, label_scale, input, ramps }), |inconsistency| {
            Err(format!("the encoding is inconsistent: {inconsistency}"))
        })
    }
}

/// The features that are not 0 in some row, and the same in all rows of each group.
fn constant_within_groups(data: &Dataset) -> Vec<usize> {
    let nonzeros = |row: usize| Vec::from_iter(data.features().entries(row).filter(|&(_, value)| value != 0.0));
    let mut first_rows: Vec<Option<Vec<(usize, f64)>>> = vec![None; data.groups().names().len()];
    let mut varies = vec![false; data.features().columns()];
    for row in 0..data.rows() {
        let own = nonzeros(row);
        for &group in data.groups().of(row) {
            let first = first_rows[group].get_or_insert_with(|| own.clone());
            for (these, those) in [(&own, &*first), (&*first, &own)] {
                let is_shared = |entry: &(usize, f64)| {
                    those.binary_search_by_key(&entry.0, |other| other.0).is_ok_and(|at| those[at].1 == entry.1)
                };
                these.iter().filter(|entry| !is_shared(entry)).for_each(|&(feature, _)| varies[feature] = true);
            }
        }
    }
    let seen: BTreeSet<usize> = first_rows.into_iter().flatten().flatten().map(|(feature, _)| feature).collect();
    seen.into_iter().filter(|&feature| !varies[feature]).collect()
}

/// Whether there are items, and no two are equal.
fn distinct<T: Eq + std::hash::Hash>(items: &[T]) -> bool {
    !items.is_empty() && items.iter().collect::<HashSet<_>>().len() == items.len()
}
