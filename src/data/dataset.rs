//! Features with their labels and groups.

use std::sync::Arc;

use super::{Groups, Matrix};
use crate::error::{Error, Result};

/// Rows of features, each with a label and its groups. Clones share the data.
#[derive(Clone, Debug, PartialEq)]
pub struct Dataset {
    features: Matrix,
    labels: Matrix,
    /// Each row's position in `class_names`; without classes, 1 for a label of +1 among ±1, and else 0.
    classes: Matrix,
    class_names: Arc<[String]>,
    groups: Groups,
    /// Whether every label is ±1.
    signed: bool,
}

impl Dataset {
    /// Rows with a number each as their label, as for regression. They form one group, `all`.
    pub fn new(features: Matrix, labels: Vec<f64>) -> Result<Self> {
        let rows = features.rows();
        if rows == 0 || labels.len() != rows {
            return Err(Error::Data(format!(
                "there are {rows} rows and {} labels; give at least one row, and one label for each",
                labels.len()
            )));
        }
        let signed = labels.iter().all(|label| label.abs() == 1.0);
        Ok(Self {
            signed,
            features,
            classes: Matrix::dense(1, labels.iter().map(|&label| f64::from(signed && label > 0.0)).collect())?,
            labels: Matrix::dense(1, labels)?,
            class_names: Arc::new([]),
            groups: Groups::from_members(rows, [("all", (0..rows).collect())])?,
        })
    }

    /// Rows with a class each, given as its position in `names`. The groups are the classes.
    ///
    /// Of two classes the first has the label −1 and the second +1. With more, the label is the position.
    pub fn classified(
        features: Matrix,
        classes: &[usize],
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        let names: Arc<[String]> = names.into_iter().map(Into::into).collect();
        if names.len() < 2 {
            return Err(Error::Data(format!("a classifier needs two classes or more, and there are {}", names.len())));
        }
        let ids: Vec<f64> = classes.iter().map(|&class| class as f64).collect();
        let labels = ids.iter().map(|&id| if names.len() == 2 { 2.0 * id - 1.0 } else { id }).collect();
        let plain = Self::new(features, labels)?;
        let groups = Groups::from_ids(classes, names.iter())?;
        Ok(Self { classes: Matrix::dense(1, ids)?, class_names: names, groups, ..plain })
    }

    /// The same rows in other groups.
    pub fn with_groups(self, groups: Groups) -> Result<Self> {
        groups.check(self.rows())?;
        Ok(Self { groups, ..self })
    }

    /// The number of rows, `n`.
    pub fn rows(&self) -> usize {
        self.features.rows()
    }

    /// The features.
    pub fn features(&self) -> &Matrix {
        &self.features
    }

    /// Each row's label.
    pub fn labels(&self) -> &[f64] {
        self.labels.values()
    }

    /// Each row's class, as a position in [`class_names`](Self::class_names). Labels of ±1 count as classes 0 and 1,
    /// and other numbers as class 0.
    pub fn classes(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.classes.values().iter().map(|&class| class as usize)
    }

    /// The names of the classes; none for a data set made by [`new`](Self::new).
    pub fn class_names(&self) -> &[String] {
        &self.class_names
    }

    /// The groups.
    pub fn groups(&self) -> &Groups {
        &self.groups
    }

    /// A copy of the given rows, in the given order. Groups that end up empty are left out.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        Ok(Self {
            features: self.features.select(rows)?,
            labels: self.labels.select(rows)?,
            classes: self.classes.select(rows)?,
            class_names: self.class_names.clone(),
            groups: self.groups.select(rows)?,
            signed: self.signed,
        })
    }

    /// The same rows under other features, of which there is a row for each.
    pub(crate) fn with_features(&self, features: Matrix) -> Self {
        Self { features, ..self.clone() }
    }

    /// The number of classes; labels of ±1 make two.
    pub(crate) fn class_count(&self) -> usize {
        self.class_names.len().max(2 * usize::from(self.signed))
    }

    pub(crate) fn label_column(&self) -> &Matrix {
        &self.labels
    }

    pub(crate) fn class_column(&self) -> &Matrix {
        &self.classes
    }
}
