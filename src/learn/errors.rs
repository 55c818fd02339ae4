//! How far a regression is off, overall and in each group.

use std::fmt;

use serde::Serialize;

use crate::data::{Dataset, Encoding, Matrix};
use crate::error::{Error, Result};

/// The widest column of names; longer ones stick out.
const MOST_NAME_WIDTH: usize = 200;
const SHOWN_DIGITS: i32 = 5;

/// The errors of one group, in the label's own unit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupErrors {
    /// Its name.
    pub name: String,
    /// Its number of rows.
    pub rows: usize,
    /// The root of the mean squared error.
    pub rmse: f64,
    /// The mean absolute error.
    pub mae: f64,
    /// The mean of prediction less label.
    pub bias: f64,
    /// The adversary's weight on it, if [`Errors::with_weights`] gave one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
}

/// The errors of a regression on a data set, in the label's own unit. Printing them gives a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// The root of the mean squared error.
    pub rmse: f64,
    /// The largest of the groups'.
    pub worst_group_rmse: f64,
    /// The mean absolute error.
    pub mae: f64,
    /// The mean of prediction less label.
    pub bias: f64,
    /// Each group's figures.
    pub groups: Vec<GroupErrors>,
}

impl Errors {
    /// From the scorer's outputs on rows that were read with this encoding.
    pub(super) fn of_scores(scores: &Matrix, data: &Dataset, encoding: &Encoding) -> Result<Self> {
        let Some(scale) = encoding.label_scale.filter(|_| data.class_names().is_empty()) else {
            return Err(Error::Model(
                "errors are for a regression and its rows; judge a classifier with `Metrics`".into(),
            ));
        };
        let mut all = Sums::default();
        let mut by_group = vec![Sums::default(); data.groups().names().len()];
        for (row, (score, label)) in scores.values().iter().zip(data.labels()).enumerate() {
            all.add(score - label, data.weight(row));
            data.groups().of(row).iter().for_each(|&group| by_group[group].add(score - label, data.weight(row)));
        }
        let named = by_group.iter().zip(data.groups().names());
        let groups: Vec<_> = named.map(|(sums, name)| sums.errors(name, scale.deviation)).collect();
        let worst_group_rmse = groups.iter().map(|group| group.rmse).fold(0.0, crate::vector::worse);
        let GroupErrors { rmse, mae, bias, .. } = all.errors("", scale.deviation);
        Ok(Self { rmse, worst_group_rmse, mae, bias, groups })
    }

    /// Puts the adversary's weights beside the groups, in their order.
    #[must_use]
    pub fn with_weights(mut self, weights: &[f64]) -> Self {
        self.groups.iter_mut().zip(weights).for_each(|(group, &weight)| group.weight = Some(weight));
        self
    }

    /// A figure with the decimals that suit the overall error, so that a column's points line up in any unit.
    fn cell(&self, figure: f64) -> String {
        if !(1e-4..1e8).contains(&self.rmse) {
            return format!(" {figure:12.3e}");
        }
        let decimals = (SHOWN_DIGITS - 1 - self.rmse.log10().floor() as i32).max(0) as usize;
        format!(" {figure:12.decimals$}")
    }
}

#[derive(Clone, Default)]
struct Sums {
    rows: usize,
    weight: f64,
    signed: f64,
    absolute: f64,
    squared: f64,
}

impl Sums {
    fn add(&mut self, error: f64, weight: f64) {
        self.rows += 1;
        self.weight += weight;
        self.signed += weight * error;
        self.absolute += weight * error.abs();
        self.squared += weight * error * error;
    }

    fn errors(&self, name: &str, unit: f64) -> GroupErrors {
        GroupErrors {
            name: name.into(),
            rows: self.rows,
            rmse: unit * (self.squared / self.weight).sqrt(),
            mae: unit * (self.absolute / self.weight),
            bias: unit * (self.signed / self.weight),
            weight: None,
        }
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.groups.iter().map(|group| group.name.chars().count()).fold(5, usize::max).min(MOST_NAME_WIDTH);
        let cells = |figures: [f64; 3]| figures.map(|figure| self.cell(figure)).concat();
        let several = self.groups.len() > 1;
        write!(f, "{:width$}{:>10}{:>13}{:>13}{:>13}", "group", "rows", "RMSE", "MAE", "bias")?;
        if several && self.groups.iter().any(|group| group.weight.is_some()) {
            f.write_str("    weight")?;
        }
        let worst = self.groups.iter().position(|group| group.rmse == self.worst_group_rmse);
        for (at, group) in self.groups.iter().enumerate() {
            let name = group.name.replace(char::is_control, " ");
            write!(f, "\n{name:width$}{:10}{}", group.rows, cells([group.rmse, group.mae, group.bias]))?;
            if let Some(weight) = group.weight.filter(|_| several) {
                write!(f, "{weight:10.4}")?;
            }
            if several && worst == Some(at) {
                f.write_str("  <- worst")?;
            }
        }
        if several {
            write!(f, "\n{:width$}{:10}{}", "all", "", cells([self.rmse, self.mae, self.bias]))?;
        }
        Ok(())
    }
}
