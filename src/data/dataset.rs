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
    weights: Option<RowWeights>,
    /// Who or what each row is about, if rows that share that must stay together in a split.
    subjects: Option<Groups>,
    /// One column, if a split must put later rows after earlier ones.
    times: Option<Matrix>,
    /// The groups without the label, if that is one of their columns.
    protected: Option<Groups>,
}

#[derive(Clone, Debug, PartialEq)]
struct RowWeights {
    given: Matrix,
    /// The same over their mean.
    relative: Matrix,
}

impl RowWeights {
    fn new(given: Matrix) -> Result<Self> {
        let mean = given.values().iter().sum::<f64>() / given.rows() as f64;
        Ok(Self { relative: Matrix::dense(1, given.values().iter().map(|weight| weight / mean).collect())?, given })
    }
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
            weights: None,
            subjects: None,
            times: None,
            protected: None,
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
        Ok(Self { groups, protected: None, ..self })
    }

    /// The same rows, where one of weight `k` counts as `k` copies of itself. Those of weight 0 are left out.
    ///
    /// The ready-made [`models`](crate::models) and all of [`learn`](crate::learn) follow the weights. A loss of your own
    /// follows them if you pass it through [`Rows::weighted`](crate::Rows::weighted).
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self> {
        if let Some(row) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
            return Err(Error::Data(format!(
                "row {row} has the weight {}; give a finite number, 0 or more",
                weights[row]
            )));
        }
        let kept: Vec<usize> = (0..weights.len()).filter(|&row| weights[row] > 0.0).collect();
        if kept.is_empty() || !weights.iter().sum::<f64>().is_finite() {
            return Err(Error::Data(
                "the weights must have a finite sum above 0; give some row a weight, or scale them".into(),
            ));
        }
        let weighted = Self { weights: Some(RowWeights::new(self.column("weights", weights)?)?), ..self };
        if kept.len() == weighted.rows() { Ok(weighted) } else { weighted.select(&kept) }
    }

    /// The same rows, of which those in one of these sets, such as a patient's visits, stay together in every fold.
    pub fn with_subjects(self, subjects: Groups) -> Result<Self> {
        subjects.check(self.rows())?;
        if let Some(row) = (0..self.rows()).find(|&row| subjects.of(row).len() != 1) {
            return Err(Error::Data(format!("row {row} has no subject or several; give each row one")));
        }
        Ok(Self { subjects: Some(subjects), ..self })
    }

    /// The same rows at these times, so that each fold is tested on later rows than it was trained on.
    pub fn with_times(self, times: Vec<f64>) -> Result<Self> {
        Ok(Self { times: Some(self.column("times", times)?), ..self })
    }

    fn column(&self, name: &str, values: Vec<f64>) -> Result<Matrix> {
        if values.len() != self.rows() {
            return Err(Error::Data(format!(
                "there are {} rows and {} {name}; give one for each",
                self.rows(),
                values.len()
            )));
        }
        Matrix::dense(1, values)
    }

    /// Each row's weight, if they have any.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_ref().map(|weights| weights.given.values())
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn relative_weights(&self) -> Option<&Matrix> {
        self.weights.as_ref().map(|weights| &weights.relative)
    }

    pub(crate) fn subjects(&self) -> Option<&Groups> {
        self.subjects.as_ref()
    }

    pub(crate) fn times(&self) -> Option<&[f64]> {
        self.times.as_ref().map(Matrix::values)
    }

    pub(crate) fn with_protected(self, protected: Option<Groups>) -> Self {
        Self { protected, ..self }
    }

    /// The groups between which fairness is judged: without the label, if that is one of their columns.
    pub(crate) fn protected(&self) -> &Groups {
        self.protected.as_ref().unwrap_or(&self.groups)
    }

    /// Whether some of these groups has rows of several classes, and so is more than the label.
    pub(crate) fn mixes_classes(&self, groups: &Groups) -> bool {
        let mut first_classes = vec![None; groups.names().len()];
        let mut differs = |group: usize, class: usize| *first_classes[group].get_or_insert(class) != class;
        self.classes().enumerate().any(|(row, class)| groups.of(row).iter().any(|&group| differs(group, class)))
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
            weights: self.weights.as_ref().map(|weights| RowWeights::new(weights.given.select(rows)?)).transpose()?,
            subjects: self.subjects.as_ref().map(|subjects| subjects.select(rows)).transpose()?,
            times: self.times.as_ref().map(|times| times.select(rows)).transpose()?,
            protected: self.protected.as_ref().map(|groups| groups.select(rows)).transpose()?,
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
