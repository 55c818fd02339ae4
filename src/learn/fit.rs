//! What training gives.

use std::path::Path;

use burn::module::Module;

use super::advice::{self, Advice};
use super::calibration::Calibration;
use super::details::Details;
use super::importance::{self, Importance};
use super::metrics::Metrics;
use super::objective::Weighting;
use super::predictor::Predictor;
use super::scores::predict;
use crate::data::{Dataset, Groups, Matrix};
use crate::error::{Error, Result};
use crate::model::{Mlp, Weights};
use crate::problem::{ModelFile, Solution};
use crate::solve::Status;

/// A trained classifier or regression, with the record of its run.
#[derive(Clone, Debug)]
pub struct Fit {
    solution: Solution<Mlp>,
    details: Details,
    group_weights: Option<Vec<f64>>,
    is_tuned: bool,
}

impl Fit {
    pub(super) fn new(solution: Solution<Mlp>, mut details: Details, groups: &Groups) -> Self {
        // Centring gives `auc` an intercept that it did not start with.
        details.intercept = solution.model.layers.last().is_some_and(|last| last.bias.is_some());
        let group_weights = details.objective.weighting().map(|weighting| match weighting {
            Weighting::Groups => solution.adversary.values().to_vec(),
            Weighting::Rows => group_totals(&solution.adversary, groups),
        });
        Self { solution, details, group_weights, is_tuned: false }
    }

    /// Calibrates the probability on the first of these data sets that has both of two classes.
    pub(super) fn calibrated_on<'a>(mut self, choices: impl IntoIterator<Item = &'a Dataset>) -> Self {
        for data in choices {
            let wanted = data.class_names().len() == 2 && self.details.calibration.is_none();
            // Scores that overflow leave a result without probabilities, which is better than none.
            if wanted && let Ok(scores) = predict(&self.solution.model, data.features()) {
                self.calibrate(&scores, data);
            }
        }
        self
    }

    /// Marks the fit as tuned, and calibrates the probability on these rows' out-of-fold scores.
    pub(super) fn cross_validated(mut self, scores: &Matrix, data: &Dataset) -> Self {
        if !self.details.encoding.is_regression() {
            self.calibrate(scores, data);
        }
        Self { is_tuned: true, ..self }
    }

    fn calibrate(&mut self, scores: &Matrix, data: &Dataset) {
        self.details.calibration = Calibration::fit(scores, data, &self.details.encoding.group_features());
    }

    /// What the user should act on, given the rows of training and the figures on other rows, if there are any.
    /// A regression gets none.
    pub fn advice(&self, train: &Dataset, unseen: Option<&Metrics>) -> Result<Vec<Advice>> {
        self.details.check_width(train.features())?;
        if self.details.encoding.is_regression() {
            return Ok(Vec::new());
        }
        let scorer = &self.solution.model;
        let scores = predict(scorer, train.features())?;
        let metrics = Metrics::of_scores(&scores, train)?;
        let is_network = !self.details.hidden.is_empty();
        let remedy = if is_network {
            "use --tune, or stop the network early with --validate 0.2"
        } else {
            "use --tune, or a larger --l2"
        };
        let overfitting = match unseen {
            // Unseen rows chose a tuned model's ridge and epochs, which leaves the user nothing to act on.
            _ if self.is_tuned => None,
            Some(unseen) => advice::overfitted(&metrics, unseen, remedy),
            None => advice::unchecked(&metrics, scorer.num_params(), train.rows()).filter(|_| is_network),
        };
        let ruling_group = self.group_weights().and_then(|weights| advice::ruling_group(&metrics, weights, train));
        Ok([overfitting, ruling_group, advice::missed_class(&scores, train)].into_iter().flatten().collect())
    }

    /// The scorer, the summary and the trace. The adversary is empty for `Auc` and `Adversarial`, which are games.
    pub fn solution(&self) -> &Solution<Mlp> {
        &self.solution
    }

    pub(super) fn solution_mut(&mut self) -> &mut Solution<Mlp> {
        &mut self.solution
    }

    /// The adversary's total weight on each group of the training rows, if it weighs groups or rows.
    pub fn group_weights(&self) -> Option<&[f64]> {
        self.group_weights.as_deref()
    }

    /// The adversary's weight on each training row, if it weighs rows.
    pub fn row_weights(&self) -> Option<&Weights> {
        (self.details.objective.weighting() == Some(Weighting::Rows)).then_some(&self.solution.adversary)
    }

    /// The classifier, as [`Predictor::open`] would give it from the saved file.
    pub fn predictor(&self) -> Predictor {
        Predictor::new(self.solution.model.clone(), self.details.clone(), self.solution.status)
    }

    /// The columns that move the scores of these rows most, in falling order: at most 30, judged on 1,000 rows.
    pub fn importances(&self, features: &Matrix) -> Result<Vec<Importance>> {
        self.details.check_width(features)?;
        let encoding = &self.details.encoding;
        let unit = encoding.label_scale.map_or(1.0, |scale| scale.deviation);
        let mut ranked = importance::rank(&self.solution.model, features, encoding.feature_columns())?;
        ranked.iter_mut().for_each(|importance| importance.score_change *= unit);
        Ok(ranked)
    }

    /// Writes the model file, whole or not at all, and without the adversary. A run that diverged is refused.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.file()?.save(path)
    }

    /// What [`save`](Self::save) would write, for [`Predictor::from_bytes`].
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.file()?.to_bytes()
    }

    fn file(&self) -> Result<ModelFile> {
        if self.solution.status == Status::Diverged {
            return Err(Error::Model("the run diverged, so there is no model to save; try a smaller step".into()));
        }
        let file = ModelFile::of(&self.solution).without_adversary().with_details(&self.details)?;
        Ok(file.with_version(self.details.version()))
    }
}

/// The sum of the rows' weights in each group.
fn group_totals(weights: &Weights, groups: &Groups) -> Vec<f64> {
    let mut totals = vec![0.0; groups.names().len()];
    for (row, weight) in weights.values().iter().enumerate() {
        groups.of(row).iter().for_each(|&group| totals[group] += weight);
    }
    totals
}
