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
use super::reliance;
use super::scores::{Outcomes, predict};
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

    pub(super) fn end_with(&mut self, status: Status) {
        self.solution.summary.status = status;
        self.solution.trace.status = Some(status);
    }

    pub(super) fn with_adversary_of(mut self, other: &Self) -> Self {
        self.solution.adversary = other.solution.adversary.clone();
        self.solution.components.clone_from(&other.solution.components);
        Self { group_weights: other.group_weights.clone(), ..self }
    }

    pub(super) fn bounded(mut self) -> Self {
        self.details.bounded = true;
        self
    }

    pub(super) fn tuned(self) -> Self {
        Self { is_tuned: true, ..self }
    }

    /// The same fit with another scorer, of any shape.
    pub(super) fn with_scorer(mut self, scorer: Mlp) -> Self {
        self.details.hidden = scorer.layers.iter().skip(1).map(|layer| layer.weight.dims()[0]).collect();
        self.details.calibration = None;
        self.solution.model = scorer;
        self
    }

    /// Calibrates the probability: on out-of-fold scores and their rows if there are any, or else on the first of the
    /// validation and the training rows that has both of two classes. It also notes how much the groups' columns matter.
    pub(super) fn finished(
        mut self,
        data: &Dataset,
        validation: Option<&Dataset>,
        unseen: Option<(&Matrix, &Dataset)>,
    ) -> Self {
        if self.solution.status != Status::Diverged {
            self.details.protected = reliance::of(&self.solution.model, &self.details, data, |column| column.is_group);
        }
        if data.class_names().len() != 2 {
            return self;
        }
        let group_features = self.details.encoding.group_features(data);
        let calibrate = |(scores, rows): (&Matrix, &Dataset)| Calibration::fit(scores, rows, &group_features);
        // Scores that overflow leave a result without probabilities, which is better than none.
        let on_rows = |rows: &Dataset| calibrate((&predict(&self.solution.model, rows.features()).ok()?, rows));
        self.details.calibration =
            unseen.and_then(calibrate).or_else(|| validation.into_iter().chain([data]).find_map(on_rows));
        self
    }

    pub(super) fn details(&self) -> &Details {
        &self.details
    }

    /// What the user should act on, given the rows of training and the figures on other rows, if there are any.
    /// A regression gets none.
    pub fn advice(&self, train: &Dataset, unseen: Option<&Metrics>) -> Result<Vec<Advice>> {
        self.details.check_width(train.features())?;
        if self.details.encoding.is_regression() {
            return Ok(Vec::new());
        }
        let scorer = &self.solution.model;
        let outcomes = Outcomes::of(scorer, train)?;
        let metrics = Metrics::of_outcomes(&outcomes, train);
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
        Ok([overfitting, ruling_group, advice::missed_class(&outcomes, train)].into_iter().flatten().collect())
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
