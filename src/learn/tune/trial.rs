//! One recipe, trained on every fold and scored on the rows that each left out.

use super::stopping::{impatient, is_gain, until_settled};
use super::thresholds::GroupThresholds;
use crate::data::{Dataset, Encoding, Matrix};
use crate::error::{Error, Result};
use crate::learn::context::{Event, RunContext};
use crate::learn::folds::Folds;
use crate::learn::layers::Layers;
use crate::learn::metrics::Metrics;
use crate::learn::objective::Objective;
use crate::learn::recipe::{Numbers, Recipe};
use crate::learn::scores::predict;
use crate::learn::training::Training;
use crate::problem::Solution;
use crate::solve::Status;

/// Whether a fold's run may end before its limits and its stopping test have it.
#[derive(Clone, Copy, PartialEq)]
enum FoldEnding {
    Usual,
    /// Where its objective has settled, which is well before that can be certified.
    Settled,
}

/// The rows under one encoding, cut into folds.
pub(super) struct Bench<'a> {
    pub data: Dataset,
    pub encoding: Encoding,
    pub folds: &'a Folds,
    pub context: &'a RunContext<'a>,
    /// The rows that the folds score, and the features of the groups' columns.
    pub scored: Dataset,
    group_features: Vec<usize>,
    kept: Vec<Dataset>,
    held: Vec<Dataset>,
}

pub(super) struct Trial {
    pub recipe: Recipe,
    /// The epochs of a network that was stopped early.
    pub epochs: Option<usize>,
    /// Each fold's run.
    pub runs: Vec<Solution<Layers>>,
    /// Each row's out-of-fold scores.
    pub scores: Matrix,
    /// Each fold's loss on its held rows.
    losses: Vec<f64>,
    /// Each fold's share of pairs of its held rows that it ranks wrongly; empty unless there are two classes.
    misrankings: Vec<f64>,
    /// Whether the job was stopped while it ran, so that it says little of its recipe.
    pub was_stopped: bool,
}

impl Trial {
    pub fn loss(&self) -> f64 {
        self.losses.iter().sum::<f64>() / self.losses.len() as f64
    }

    pub fn clearly_beats(&self, other: &Self) -> bool {
        is_clearly_lower(&self.losses, &other.losses)
    }

    /// The last step moves the thresholds, after which only the order of the scores matters.
    pub fn clearly_outranks(&self, other: &Self) -> bool {
        is_clearly_lower(&self.misrankings, &other.misrankings)
    }

    pub fn ranks_as_well_as(&self, other: &Self) -> bool {
        self.has_ranking() && self.misrankings.iter().sum::<f64>() <= other.misrankings.iter().sum::<f64>()
    }

    /// Whether more epochs would change any fold's model.
    pub fn was_cut_short(&self) -> bool {
        self.runs.iter().any(|run| run.status == Status::EpochLimit)
    }

    pub fn has_ranking(&self) -> bool {
        !self.misrankings.is_empty()
    }
}

/// Whether the folds' mean is lower by more than the standard error of their differences.
fn is_clearly_lower(own: &[f64], theirs: &[f64]) -> bool {
    let gains: Vec<f64> = theirs.iter().zip(own).map(|(theirs, own)| theirs - own).collect();
    let folds = gains.len() as f64;
    let mean = gains.iter().sum::<f64>() / folds;
    let squares: f64 = gains.iter().map(|gain| (gain - mean).powi(2)).sum();
    mean > (squares / (folds * (folds - 1.0))).sqrt()
}

impl<'a> Bench<'a> {
    pub fn new(data: Dataset, encoding: Encoding, folds: &'a Folds, context: &'a RunContext<'a>) -> Result<Self> {
        let kept = folds.each(|fold| data.select(&folds.splits[fold].train))?;
        let held = folds.each(|fold| data.select(&folds.splits[fold].held))?;
        let (scored, group_features) = (data.select(&folds.scored)?, encoding.group_features(&data));
        Ok(Self { data, encoding, folds, context, scored, group_features, kept, held })
    }

    pub fn numbers(&self) -> Numbers {
        if self.encoding.has_ramps() { Numbers::Ramps } else { Numbers::Standard }
    }

    /// Trains on every fold, from the models of an earlier trial if one is given.
    ///
    /// A network runs for one number of epochs in all folds. If each stopped at its own best, the rows that it is
    /// scored on would flatter it.
    pub fn run(&self, recipe: &Recipe, warm: Option<&Trial>) -> Result<Trial> {
        self.announce(recipe);
        let stops_early = !recipe.hidden.is_empty() && self.context.settings.epochs.is_none();
        let epochs = stops_early.then(|| self.best_epoch(recipe)).transpose()?;
        self.train(recipe, warm, epochs, FoldEnding::Usual)
    }

    /// The same for a linear score that is only compared with others.
    pub fn run_roughly(&self, recipe: &Recipe, warm: Option<&Trial>) -> Result<Trial> {
        self.announce(recipe);
        // Against an adversary, or with a method's fixed step, a pause in the objective says little.
        let is_plain = matches!(recipe.objective, Objective::Average | Objective::Balanced);
        let end = if is_plain && self.context.method.is_none() { FoldEnding::Settled } else { FoldEnding::Usual };
        self.train(recipe, warm, None, end)
    }

    /// The same for the given epochs, or else until the run ends by itself.
    pub fn run_for(&self, recipe: &Recipe, epochs: Option<usize>) -> Result<Trial> {
        self.announce(recipe);
        self.train(recipe, None, epochs, FoldEnding::Usual)
    }

    fn announce(&self, recipe: &Recipe) {
        self.context.tell(Event::Trial(recipe, self.numbers()));
    }

    fn train(&self, recipe: &Recipe, warm: Option<&Trial>, epochs: Option<usize>, end: FoldEnding) -> Result<Trial> {
        let outcomes = self.folds.each(|fold| {
            let start = warm.map(|trial| &trial.runs[fold].model);
            let mut training = self.training(recipe, &self.kept[fold], fold, start, epochs)?;
            if end == FoldEnding::Settled {
                training = training.observe(until_settled());
            }
            let fit = training.fit_uncalibrated()?;
            if fit.solution().status == Status::Diverged {
                return Err(Error::setting("tune", "a fold's run diverged; try a smaller step, or the method auto"));
            }
            let scores = predict(&fit.solution().model, self.held[fold].features())?;
            let run = fit.solution().clone().map_model(|scorer| Layers::of(&scorer));
            let loss = self.held_loss(recipe, fold, &run.model, &scores)?;
            Ok(((run, scores), loss))
        })?;
        let ((runs, scores), losses): ((Vec<_>, Vec<_>), Vec<_>) = outcomes.into_iter().unzip();
        let misrankings = if recipe.loss.is_regression() { Vec::new() } else { self.misrankings(&scores)? };
        Ok(Trial {
            recipe: recipe.clone(),
            epochs,
            runs,
            scores: self.folds.merge(&scores)?,
            losses,
            misrankings,
            was_stopped: self.context.stop().is_some(),
        })
    }

    fn misrankings(&self, scores: &[Matrix]) -> Result<Vec<f64>> {
        let of_folds = self.folds.each(|fold| Ok(Metrics::of_scores(&scores[fold], &self.held[fold])?.auc))?;
        Ok(of_folds.into_iter().map(|auc| auc.map(|auc| 1.0 - auc)).collect::<Option<_>>().unwrap_or_default())
    }

    /// The last step, if the recipe weighs groups of classes and has an intercept to move.
    pub fn group_thresholds(&self, recipe: &Recipe) -> Option<GroupThresholds<'_>> {
        let applies = matches!(recipe.objective, Objective::Group | Objective::Balanced) && recipe.intercept;
        (applies && !recipe.loss.is_regression()).then(|| GroupThresholds::new(&self.scored, &self.group_features))
    }

    /// The out-of-fold scores after the last step. Each fold's offsets come from the other folds' rows.
    pub fn final_scores(&self, trial: &Trial) -> Result<Matrix> {
        let Some(thresholds) = self.group_thresholds(&trial.recipe) else { return Ok(trial.scores.clone()) };
        self.folds.merge(&self.folds.each(|fold| {
            let split = self.folds.among_scored(fold);
            thresholds.shift(&trial.scores, &split.held, &thresholds.fit(&trial.scores, &split.train))
        })?)
    }

    /// The first epoch at which the sum of the folds' objectives on their held rows is about its least.
    fn best_epoch(&self, recipe: &Recipe) -> Result<usize> {
        let curves = self.folds.each(|fold| {
            let training = self.training(recipe, &self.kept[fold], fold, None, None)?;
            let fit =
                training.validate(&self.held[fold]).observe(impatient(self.kept[fold].rows())).fit_uncalibrated()?;
            let records = fit.solution().trace.records.iter();
            Ok(records.map(|record| (record.epoch, record.validation.unwrap_or(f64::INFINITY))).collect::<Vec<_>>())
        })?;
        // A fold that stopped sooner keeps its last measure.
        let total = |epoch: usize| -> f64 {
            curves.iter().filter_map(|curve| curve.iter().rfind(|(at, _)| *at <= epoch)).map(|(_, loss)| loss).sum()
        };
        let epochs = curves.iter().flatten().map(|&(epoch, _)| epoch).filter(|&epoch| epoch > 0);
        let least = epochs.clone().map(total).fold(f64::INFINITY, f64::min);
        Ok(epochs.filter(|&epoch| !is_gain(total(epoch), least)).min().unwrap_or(1))
    }

    /// What trials of one objective are compared by.
    fn held_loss(&self, recipe: &Recipe, fold: usize, model: &Layers, scores: &Matrix) -> Result<f64> {
        let held = &self.held[fold];
        let objective_of = |recipe: &Recipe| {
            let unmoved = self.training(recipe, held, fold, Some(model), Some(0))?.validate(held).fit_uncalibrated()?;
            Ok(unmoved.solution().validation.unwrap_or(f64::INFINITY))
        };
        if recipe.loss.is_regression() {
            let objective = if recipe.objective == Objective::Group { Objective::Balanced } else { recipe.objective };
            return objective_of(&Recipe { objective, ..recipe.clone() });
        }
        let metrics = Metrics::of_scores(scores, held)?;
        Ok(match recipe.objective {
            Objective::Average => metrics.loss,
            Objective::Auc => 1.0 - metrics.auc.unwrap_or_default(),
            // The worst group's loss in one fold is too noisy to choose by, so both take the groups' mean.
            Objective::Group | Objective::Balanced => {
                metrics.groups.iter().map(|group| group.loss).sum::<f64>() / metrics.groups.len() as f64
            }
            _ => objective_of(recipe)?,
        })
    }

    fn training<'d>(
        &'d self,
        recipe: &Recipe,
        rows: &'d Dataset,
        fold: usize,
        start: Option<&Layers>,
        epochs: Option<usize>,
    ) -> Result<Training<'d>> {
        let folds = self.folds.count();
        let context = self.context.quiet().with(|settings| {
            settings.epochs = epochs.or(settings.epochs);
            // Networks that start apart make a better mean.
            settings.seed = settings.seed.wrapping_mul(folds as u64).wrapping_add(fold as u64);
            settings.threads = Some(rayon::current_num_threads().div_ceil(folds));
        });
        let start = start.map(|layers| layers.scorer(recipe.activation)).transpose()?;
        Training::within(&context, start, recipe, rows, &self.encoding)
    }
}
