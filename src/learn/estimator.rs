//! What turns rows into a model. A recipe does; cross-validation, bounds and calibration wrap any other that does.

use std::sync::Arc;

use super::context::RunContext;
use super::fit::Fit;
use super::folds::Folds;
use super::recipe::{Numbers, Recipe};
use super::scores::predict;
use super::training::{Checkpointing, Training};
use crate::data::{Dataset, Encoding, Matrix};
use crate::error::Result;

/// The rows to learn from.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub data: &'a Dataset,
    pub encoding: &'a Encoding,
    pub validation: Option<&'a Dataset>,
    pub checkpoint: Option<&'a Checkpointing>,
}

pub(super) trait Estimator: Sync {
    fn fit(&self, task: Task, context: &RunContext) -> Result<Estimate>;

    /// Whether its model comes from one run, whose epochs are then the job's.
    fn runs_once(&self) -> bool {
        true
    }
}

/// A model, and what was learnt of it on the way.
#[derive(Clone)]
pub(super) struct Estimate {
    pub fit: Fit,
    /// What it was trained with.
    pub recipe: Recipe,
    /// The training rows, with the features that the model takes.
    pub data: Dataset,
    pub unseen: Option<Unseen>,
    pub choices: Option<Choices>,
    /// The same before any bound was set.
    pub unbounded: Option<Box<Estimate>>,
}

/// Training rows, as models that had not seen them scored them.
#[derive(Clone)]
pub(super) struct Unseen {
    pub folds: Arc<Folds>,
    pub rows: Dataset,
    pub scores: Matrix,
}

/// What tuning chose beside the recipe.
#[derive(Clone)]
pub(super) struct Choices {
    pub numbers: Numbers,
    pub epochs: Option<usize>,
    /// The out-of-fold scores of the same scorer, trained for the mean loss.
    pub ordinary: Matrix,
}

impl Unseen {
    /// Whether these scores are like those that the final model gives. They are not if the folds' models differ from
    /// it by design: each lacks a site or a whole group, or all later rows.
    pub fn stands_for_the_model(&self) -> bool {
        let groups = self.rows.protected();
        let holds_a_whole_group = |fold: usize| {
            let mut left = groups.sizes().to_vec();
            self.folds
                .among_scored(fold)
                .held
                .iter()
                .flat_map(|&row| groups.of(row))
                .for_each(|&group| left[group] -= 1);
            left.contains(&0)
        };
        match self.rows.subjects() {
            Some(_) => self.folds.sites.is_empty() && !(0..self.folds.count()).any(holds_a_whole_group),
            None => self.rows.times().is_none(),
        }
    }
}

impl Estimate {
    pub fn new(fit: Fit, recipe: &Recipe, data: &Dataset) -> Self {
        Self { fit, recipe: recipe.clone(), data: data.clone(), unseen: None, choices: None, unbounded: None }
    }

    /// Other rows that were read with this encoding, with the features that the model takes.
    pub fn encode(&self, rows: &Dataset, read_with: &Encoding) -> Result<Dataset> {
        if read_with.has_ramps() { Ok(rows.clone()) } else { self.fit.details().encoding.ramped(rows) }
    }
}

impl Estimator for Recipe {
    fn fit(&self, task: Task, context: &RunContext) -> Result<Estimate> {
        let training = Training::within(context, None, self, task.data, task.encoding)?;
        let fit = training.with(task.validation, task.checkpoint.cloned()).fit_uncalibrated()?;
        Ok(Estimate::new(fit, self, task.data))
    }
}

/// Also fits on folds, for out-of-fold scores. The model stays that of all rows.
pub(super) struct CrossValidated(pub Box<dyn Estimator>);

impl Estimator for CrossValidated {
    fn fit(&self, task: Task, context: &RunContext) -> Result<Estimate> {
        let folds = Folds::new(task.data, context.settings.seed, "confidence")?;
        let estimate = self.0.fit(task, context)?;
        let mut scores = Vec::new();
        for split in &folds.splits {
            let data = &task.data.select(&split.train)?;
            let fold = self.0.fit(Task { data, checkpoint: None, ..task }, &context.quiet())?;
            if context.stop().is_some() {
                return Ok(estimate);
            }
            let held = fold.encode(&task.data.select(&split.held)?, task.encoding)?;
            scores.push(predict(&fold.fit.solution().model, held.features())?);
        }
        let (rows, scores) = (estimate.data.select(&folds.scored)?, folds.merge(&scores)?);
        Ok(Estimate { unseen: Some(Unseen { folds: folds.into(), rows, scores }), ..estimate })
    }
}

/// Also calibrates the probability.
pub(super) struct Calibrated(pub Box<dyn Estimator>);

impl Estimator for Calibrated {
    fn fit(&self, task: Task, context: &RunContext) -> Result<Estimate> {
        let estimate = self.0.fit(task, context)?;
        let validation = task.validation.map(|rows| estimate.encode(rows, task.encoding)).transpose()?;
        let unseen = estimate.unseen.as_ref().map(|unseen| (&unseen.scores, &unseen.rows));
        Ok(Estimate { fit: estimate.fit.finished(&estimate.data, validation.as_ref(), unseen), ..estimate })
    }
}
