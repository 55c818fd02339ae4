//! The columns of training as a person knows them, and the features that each of their values becomes.

use std::ops::Range;

use super::profile::Profile;
use super::schema::{Encoding, Feature, Input, Kind, Scaling};
use super::{numbers, piecewise};
use crate::read::cells::dates;
use crate::read::cells::spelling::fold_name;
use crate::read::cells::values::show;

/// A column of the file, and the features that it becomes.
pub(crate) struct FeatureColumn<'e> {
    pub name: String,
    /// Its position in a table, from 0.
    pub position: usize,
    pub features: Range<usize>,
    pub is_group: bool,
    /// None for a LIBSVM index.
    kind: Option<&'e Kind>,
    profile: Option<&'e Profile>,
    /// Where a number's ramps start and end, in standard units.
    knots: Option<&'e [f64]>,
}

/// Features and their values; the others of the column are 0.
pub(crate) type Entries = Vec<(usize, f64)>;

const UNSCALED: Scaling = Scaling { mean: 0.0, deviation: 1.0, missing_feature: false, range: None };

impl Encoding {
    /// The columns that are features, in order. Each LIBSVM index is a column.
    pub(crate) fn feature_columns(&self) -> Vec<FeatureColumn<'_>> {
        let (mut input, mut end) = (0, 0);
        let mut place = |name, position, width: usize| {
            let (start, knots) = (end, self.ramps.knots_of(input));
            end += (input..input + width).map(|input| self.ramps.width_of(input)).sum::<usize>();
            input += width;
            FeatureColumn { name, position, features: start..end, is_group: false, kind: None, profile: None, knots }
        };
        let Input::Table(schema) = &self.input else {
            return self.input_names().into_iter().zip(0..).map(|(name, position)| place(name, position, 1)).collect();
        };
        let describe =
            |feature: &Feature| place(schema.column_name(feature.column), feature.column, feature.kind.width());
        let placed: Vec<FeatureColumn> = schema.features.iter().map(describe).collect();
        (placed.into_iter().zip(&schema.features))
            .map(|(column, feature)| FeatureColumn {
                is_group: schema.groups.as_ref().is_some_and(|groups| groups.columns.contains(&feature.column)),
                kind: Some(&feature.kind),
                profile: feature.profile.as_ref(),
                ..column
            })
            .collect()
    }

    /// The name of the label's column, and those of the groups' columns. LIBSVM text has neither.
    pub(crate) fn label_and_groups(&self) -> (Option<String>, Vec<String>) {
        let Input::Table(schema) = &self.input else { return (None, Vec::new()) };
        let groups = schema.groups.iter().flat_map(|groups| &groups.columns).map(|&column| schema.column_name(column));
        (Some(schema.column_name(schema.label)), groups.collect())
    }
}

impl FeatureColumn<'_> {
    /// Whether a user means it by this name, or by this number where it has no name.
    pub fn is_called(&self, name: &str) -> bool {
        [name, &format!("column {name}")].iter().any(|name| fold_name(name) == fold_name(&self.name))
            || name.trim().parse() == Ok(self.position + 1)
    }

    pub fn is_date(&self) -> bool {
        matches!(self.kind, Some(Kind::Date(_)))
    }

    pub fn has_ramps(&self) -> bool {
        self.knots.is_some()
    }

    /// None for categories.
    pub fn scaling(&self) -> Option<&Scaling> {
        self.kind.map_or(Some(&UNSCALED), Kind::scaling)
    }

    /// A number as a person reads it.
    pub fn spell(&self, number: f64) -> String {
        if self.is_date() { dates::show(number) } else { numbers::show(number) }
    }

    /// The features of a number in the column's own unit. NaN is a missing one.
    pub fn of_number(&self, number: f64) -> Entries {
        match (self.scaling().unwrap_or(&UNSCALED).entry(number), self.knots) {
            ((0, value), Some(knots)) => self.features.clone().zip(piecewise::ramps(value, knots)).collect(),
            ((0, value), None) => vec![(self.features.start, value)],
            ((_, value), _) => vec![(self.features.end - 1, value)],
        }
    }

    /// Each category with its features; none for numbers.
    pub fn categories(&self) -> Vec<(String, Entries)> {
        let Some(Kind::Category { values, baseline }) = self.kind else { return Vec::new() };
        let own =
            values.iter().zip(self.features.clone()).map(|(value, feature)| (show(value).into(), vec![(feature, 1.0)]));
        baseline.iter().map(|value| (value.clone(), Vec::new())).chain(own).collect()
    }

    /// Rising numbers that span the training rows: the ramps' knots, or else quantiles, or else deviations from the mean.
    pub fn grid(&self) -> Vec<f64> {
        let Some(&Scaling { mean, deviation, range, .. }) = self.scaling() else { return Vec::new() };
        let restore = |standard: &f64| mean + deviation * standard;
        match (self.knots, self.profile, range) {
            (Some(knots), ..) => knots.iter().map(restore).collect(),
            // All quantiles of a rare flag are the same.
            (_, Some(profile), Some(range)) if profile.quantiles.len() < 2 => vec![range.low, range.high],
            (_, Some(profile), _) => profile.quantiles.clone(),
            _ => [-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0].iter().map(restore).collect(),
        }
    }

    /// The features of an average row: a number at its mean, and each category at its share of the training rows, or
    /// at an even share if that is not known.
    pub fn average(&self) -> Entries {
        let Some(Kind::Category { values, baseline: None }) = self.kind else { return Vec::new() };
        let share = |at: usize| {
            self.profile.and_then(|profile| profile.shares.get(at).copied()).unwrap_or(1.0 / values.len() as f64)
        };
        self.features.clone().zip((0..).map(share)).collect()
    }
}
