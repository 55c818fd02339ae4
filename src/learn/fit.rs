//! What training gives.

use std::path::Path;

use super::details::Details;
use super::objective::Weighting;
use super::predictor::Predictor;
use crate::data::Groups;
use crate::error::{Error, Result};
use crate::model::{Mlp, Weights};
use crate::problem::{ModelFile, Solution};
use crate::solve::Status;

/// A trained classifier, with the record of its run.
#[derive(Clone, Debug)]
pub struct Fit {
    solution: Solution<Mlp>,
    details: Details,
    group_weights: Option<Vec<f64>>,
}

impl Fit {
    pub(super) fn new(solution: Solution<Mlp>, mut details: Details, groups: &Groups) -> Self {
        // Centring gives `auc` an intercept that it did not start with.
        details.intercept = solution.model.layers.last().is_some_and(|last| last.bias.is_some());
        let group_weights = details.objective.weighting().map(|weighting| match weighting {
            Weighting::Groups => solution.adversary.values().to_vec(),
            Weighting::Rows => group_totals(&solution.adversary, groups),
        });
        Self { solution, details, group_weights }
    }

    /// The scorer, the summary and the trace. The adversary is empty for `Auc` and `Adversarial`, which are games.
    pub fn solution(&self) -> &Solution<Mlp> {
        &self.solution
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

    /// Writes the model file, whole or not at all, and without the adversary. A run that diverged is refused.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.solution.status == Status::Diverged {
            return Err(Error::Model("the run diverged, so there is no model to save; try a smaller step".into()));
        }
        let file = ModelFile::of(&self.solution).without_adversary().with_details(&self.details)?;
        if self.details.encoding.has_ramps() { file.with_ramps() } else { file }.save(path)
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
