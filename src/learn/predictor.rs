//! A saved classifier or regression, and what it says of new rows.

use std::path::Path;
use std::sync::OnceLock;

use super::details::Details;
use super::errors::Errors;
use super::explain::{Explanation, Reasons};
use super::layers::Layers;
use super::scores::{Logits, predict};
use crate::data::{Dataset, Encoding, Matrix, Note, Reader, Table};
use crate::error::{Error, Result};
use crate::model::Mlp;
use crate::models::Threat;
use crate::problem::ModelFile;
use crate::solve::Status;

/// For so few rows, as when a service scores them one by one, setting up burn takes longer than the arithmetic.
const FEW_ROWS: usize = 4;

/// A trained scorer, with the encoding that turns a raw file into its features.
#[derive(Clone, Debug)]
pub struct Predictor {
    scorer: Mlp,
    details: Details,
    status: Status,
    /// The scorer as plain numbers, once it has been asked about a few rows.
    layers: OnceLock<Layers>,
}

impl Predictor {
    pub(super) fn new(scorer: Mlp, details: Details, status: Status) -> Self {
        Self { scorer, details, status, layers: OnceLock::new() }
    }

    /// Opens a file that `cantle train --out` or [`Fit::save`](super::Fit::save) wrote.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::of_file(&ModelFile::open(path)?)
    }

    /// The same from such a file's bytes, as [`Fit::to_bytes`](super::Fit::to_bytes) gives them.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::of_file(&ModelFile::from_bytes(bytes)?)
    }

    fn of_file(file: &ModelFile) -> Result<Self> {
        let details: Details = file.details()?;
        let scorer = file.model(&details.scorer(0)?)?;
        Ok(Self::new(scorer, details, file.summary().status))
    }

    /// A regression's errors on rows that were read with its encoding.
    pub fn errors(&self, data: &Dataset) -> Result<Errors> {
        self.details.check_width(data.features())?;
        Errors::of_scores(&predict(&self.scorer, data.features())?, data, self.encoding())
    }

    /// The scorer, as for [`Metrics::of`](crate::Metrics::of). That of a table's regression gives standardised labels.
    pub fn scorer(&self) -> &Mlp {
        &self.scorer
    }

    /// How the training file was read, as for [`Reader::read_like`].
    pub fn encoding(&self) -> &Encoding {
        &self.details.encoding
    }

    /// The ball that it was trained against, if there was one.
    pub fn threat(&self) -> Option<Threat> {
        self.details.threat.map(Threat::from)
    }

    /// How the run that made it ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Predicts each row of a table or of LIBSVM text, with or without labels. The path `-` is standard input.
    ///
    /// The file's layout is detected. To set it, use [`Reader::read_features`] and [`predict`](Self::predict).
    pub fn predict_file(&self, path: impl AsRef<Path>) -> Result<Predictions> {
        let rows = Reader::new().read_features(path, self.encoding())?;
        Ok(Predictions { notes: rows.notes, ..self.predict(&rows.features)? })
    }

    /// Predicts each row of a table in memory. Its columns are matched by name.
    pub fn predict_table(&self, table: &Table) -> Result<Predictions> {
        let rows = Reader::new().read_table_features(table, self.encoding())?;
        Ok(Predictions { notes: rows.notes, ..self.predict(&rows.features)? })
    }

    /// Whether it was trained under a bound on rates, which holds for its labels and not for a cut of its probability.
    pub fn has_bounds(&self) -> bool {
        self.details.bounded
    }

    /// What the model does with each column.
    pub fn explain(&self) -> Explanation {
        Explanation::of(&self.scorer, &self.details)
    }

    /// For each of these encoded rows, the `count` columns that move its score most.
    pub fn reasons(&self, features: &Matrix, count: usize) -> Result<Vec<Reasons>> {
        self.details.check_width(features)?;
        Ok(Reasons::of(&self.scorer, &self.details, features, count))
    }

    pub(super) fn details(&self) -> &Details {
        &self.details
    }

    /// None for many rows, and for scores that are not finite, whose error the usual way gives.
    fn scores_of_few(&self, features: &Matrix) -> Option<Matrix> {
        let layers = (features.rows() <= FEW_ROWS).then(|| self.layers.get_or_init(|| Layers::of(&self.scorer)))?;
        let of_row = |row: usize| layers.scores(layers.first_layer(features.entries(row)), self.details.activation);
        Matrix::from_rows((0..features.rows()).map(of_row)).ok()
    }

    /// Predicts rows that are already encoded.
    pub fn predict(&self, features: &Matrix) -> Result<Predictions> {
        self.details.check_width(features)?;
        let mut scores = self.scores_of_few(features).map_or_else(|| predict(&self.scorer, features), Ok)?;
        if let Some(scale) = self.encoding().label_scale {
            scores = Matrix::dense(1, scores.values().iter().map(|&score| scale.restore(score)).collect())?;
        }
        let calibrated = self.details.calibration.as_ref().map(|fitted| fitted.probabilities(&scores, features));
        Ok(Predictions { scores, calibrated, class_names: self.encoding().class_names().to_vec(), notes: Vec::new() })
    }
}

/// A model's answer for each row, in the order of the rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Predictions {
    scores: Matrix,
    calibrated: Option<Vec<f64>>,
    class_names: Vec<String>,
    notes: Vec<Note>,
}

impl Predictions {
    /// Each row's predicted number, in the label's own unit; none for a classifier.
    pub fn numbers(&self) -> Option<&[f64]> {
        self.class_names.is_empty().then(|| self.scores.values())
    }

    /// Each row's label: the class with the highest score, and the first of them in a tie. A regression has none.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = &str> {
        let rows = if self.class_names.is_empty() { 0 } else { self.scores.rows() };
        self.logits().take(rows).map(|logits| self.class_names[logits.argmax()].as_str())
    }

    /// The scores: a column for each class, or for two classes one column, in which above 0 means the positive class.
    /// A regression's one column is its [`numbers`](Self::numbers).
    pub fn scores(&self) -> &Matrix {
        &self.scores
    }

    /// The softmax of the scores, with a column for each of [`Encoding::class_names`].
    ///
    /// They are not calibrated: robust training shifts the balance of the classes. For two classes, see
    /// [`calibrated`](Self::calibrated).
    pub fn probabilities(&self) -> Result<Matrix> {
        if self.class_names.is_empty() {
            return Err(Error::Model("a regression has no probabilities; use `numbers`".into()));
        }
        Matrix::from_rows(self.logits().map(|logits| logits.softmax()))
    }

    /// Each row's calibrated probability of the positive class, for rows that are drawn as those of training were.
    ///
    /// A robust label favours a rare class, so it may be positive where this is below a half. It is an error if there
    /// are more than two classes, or if the model was saved without a calibration.
    pub fn calibrated(&self) -> Result<&[f64]> {
        self.calibrated.as_deref().ok_or_else(|| {
            let problem = match self.class_names.len() {
                0 => "it needs two classes, and this model is a regression; leave it out".into(),
                2 => "this model was saved without a calibration; train it again with this release".into(),
                classes => format!("it needs two classes, and this model has {classes}; leave it out"),
            };
            Error::setting("probability", problem)
        })
    }

    /// What the reader had to say of the file, such as values that were not seen in training.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    fn logits(&self) -> impl ExactSizeIterator<Item = Logits<'_>> {
        self.scores.values().chunks_exact(self.scores.columns()).map(Logits::new)
    }
}
