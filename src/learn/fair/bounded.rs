//! From a model without bounds to one that meets them.

use super::bounds::{Fairness, Family, Limit, hits};
use super::lines::Freedom;
use super::margins::allow_for_chance;
use super::proxy::{Projection, priced_loss};
use super::rates::ROUNDING;
use super::rounds::{Budget, Round, Rounds, Step};
use super::search::meet_bounds;
use crate::data::{Csr, Dataset, Matrix};
use crate::error::Result;
use crate::learn::context::RunContext;
use crate::learn::estimator::{Estimate, Estimator, Task, Unseen};
use crate::learn::fit::Fit;
use crate::learn::layers::Layers;
use crate::learn::objective::Weighting;
use crate::learn::recipe::Recipe;
use crate::learn::scores::{Outcomes, predict};
use crate::learn::training::Training;
use crate::model::Mlp;
use crate::solve::{Accuracy, Output, Settings, Status, Summary};
use crate::vector::combine;

/// A correction always has some ridge, or a rare feature's weight would have no bound.
const LEAST_RIDGE: f64 = 1e-6;

/// Bounds the rates of any estimator's model: on its out-of-fold scores if it has any that stand for it, and else on
/// the training rows.
pub(in crate::learn) struct Bounded(pub Box<dyn Estimator>, pub Fairness);

/// The scores whose rates are bounded.
#[derive(Clone, Copy, PartialEq)]
enum SetOn {
    TrainingRows,
    OutOfFold,
}

impl Estimator for Bounded {
    fn fit(&self, task: Task, context: &RunContext) -> Result<Estimate> {
        let Self(inner, fairness) = self;
        // A limit on the epochs is for the whole job, so the fit without bounds leaves half of them to the rounds.
        let first = context.with(|settings| {
            settings.epochs = settings.epochs.map(|epochs| if inner.runs_once() { epochs.div_ceil(2) } else { epochs })
        });
        let free = inner.fit(task, &first)?;
        let bound = |start: Estimate, on: SetOn| fairness.bound(start, on, task.validation, context);
        let start = match &free.unseen {
            None => return bound(free, SetOn::TrainingRows),
            Some(unseen) if unseen.stands_for_the_model() => return bound(free, SetOn::OutOfFold),
            // Later rows still say how a model overfits. A site's own model only says how that site differs.
            Some(unseen) if unseen.rows.times().is_some() => bound(free.clone(), SetOn::OutOfFold)?,
            Some(_) => free.clone(),
        };
        let mut bounded = bound(start, SetOn::TrainingRows)?;
        bounded.fit.solution_mut().summary.warnings.dedup();
        Ok(Estimate { unbounded: Some(Box::new(free)), ..bounded })
    }
}

impl Fairness {
    /// From a fit of this recipe to these rows, finds a nearby model whose true rates there meet the bounds.
    ///
    /// A [`Pipeline`](crate::learn::Pipeline) does the same for any method, and after tuning on out-of-fold scores. If no
    /// model is found, as may be without an intercept, the nearest is returned, not converged and with a warning.
    pub fn enforce(&self, free: &Fit, recipe: &Recipe, data: &Dataset, settings: Settings) -> Result<Fit> {
        self.check(recipe, data)?;
        free.details().check_width(data.features())?;
        // The fit without bounds has had the settings' epochs already.
        let context = RunContext::new(Settings { epochs: None, ..settings });
        let bounded = self.bound(Estimate::new(free.clone(), recipe, data), SetOn::TrainingRows, None, &context)?;
        Ok(bounded.fit.finished(data, None, None))
    }

    fn bound(&self, free: Estimate, on: SetOn, validation: Option<&Dataset>, context: &RunContext) -> Result<Estimate> {
        let solution = free.fit.solution();
        if solution.status == Status::Diverged {
            return Ok(free);
        }
        let (rows, scores) = match &free.unseen {
            Some(unseen) if on == SetOn::OutOfFold => (&unseen.rows, unseen.scores.clone()),
            _ => (&free.data, predict(&solution.model, free.data.features())?),
        };
        let mut families = self.families(rows)?;
        let hits = hits(&Outcomes::of_scores(&scores, rows)?, rows);
        let mut warnings =
            self.confidence.map(|wanted| allow_for_chance(&mut families, &hits, rows, wanted)).unwrap_or_default();
        let rounds = Rounds { families: &families, data: rows, context };
        let holds = |scores: &Matrix| Ok(rounds.excesses(scores)?.iter().all(|&excess| excess <= ROUNDING));
        let job = Job { free: &free, rounds: &rounds, validation };

        let (mut fit, mut unseen) = (free.fit.clone(), free.unseen.clone());
        if !holds(&scores)? {
            // Under tuning, the epochs are those of each fold.
            let most = context.settings.epochs.filter(|_| free.choices.is_none());
            let mut budget = Budget { spent: solution.epochs, most };
            let found = job.meet_bounds(scores, &mut budget)?;
            let is_met = holds(&found.scores)?;
            let status = context.stop().unwrap_or(if is_met { Status::Plateau } else { Status::EpochLimit });
            if !is_met {
                warnings.extend(self.misses(&found.scores, rows, context.stop().is_some())?);
            }
            if let Some(Unseen { rows, scores, .. }) = &mut unseen {
                *scores = match on {
                    SetOn::OutOfFold => found.scores.clone(),
                    SetOn::TrainingRows => moved_alike(scores, rows, [&solution.model, &found.model])?,
                };
            }
            fit = job.fit_of(found, budget.spent, status)?;
        }
        fit.solution_mut().summary.warnings.append(&mut warnings);
        let (recipe, data, choices) = (free.recipe.clone(), free.data.clone(), free.choices.clone());
        Ok(Estimate { fit: fit.bounded(), recipe, data, unseen, choices, unbounded: Some(Box::new(free)) })
    }

    fn misses(&self, scores: &Matrix, rows: &Dataset, was_stopped: bool) -> Result<Vec<String>> {
        let (cause, remedy) = match was_stopped {
            true => ("the run was stopped before the bounds were met", "let it run for longer"),
            false => (
                "no model was found that meets the bounds",
                "loosen it, or let the score have an intercept or hidden layers",
            ),
        };
        let constraints = self.rates_of(&Outcomes::of_scores(scores, rows)?, rows)?.constraints;
        let missed = constraints.iter().filter(|constraint| constraint.violation > 0.0);
        let mut warnings: Vec<String> = missed
            .map(|one| format!("{cause}: the {} is {:.4}, and its bound {}; {remedy}", one.name, one.value, one.bound))
            .collect();
        if warnings.is_empty() {
            warnings.push(format!("{cause} by the margin that the confidence asks for; {remedy}"));
        }
        Ok(warnings)
    }
}

/// Out-of-fold scores, with the change from one model to another added.
fn moved_alike(scores: &Matrix, rows: &Dataset, [old, new]: [&Mlp; 2]) -> Result<Matrix> {
    let change = combine(predict(new, rows.features())?.values(), -1.0, predict(old, rows.features())?.values());
    Matrix::dense(scores.columns(), combine(scores.values(), 1.0, &change))
}

/// The work of bounding one model.
struct Job<'a> {
    free: &'a Estimate,
    rounds: &'a Rounds<'a>,
    validation: Option<&'a Dataset>,
}

impl Job<'_> {
    /// `scores` are those of the model without bounds, on the rows of the rounds.
    fn meet_bounds(&self, scores: Matrix, budget: &mut Budget) -> Result<Step> {
        let free = Step { model: self.free.fit.solution().model.clone(), scores, summary: None };
        // A mean of folds has no objective to go on with, and out-of-fold scores have no one model.
        if self.free.unseen.is_some() || self.free.fit.details().hidden != self.free.recipe.hidden {
            return self.search(self.correct(free, budget)?.step);
        }
        if self.free.recipe.hidden.is_empty() {
            return self.search(
                self.rounds.run(free, budget, |start, prices, context| self.train(Some(start), prices, context))?.step,
            );
        }

        // A network's rates are too noisy a function of the prices. So corrections find the prices, all layers are
        // trained anew at those for as long as before, and a last correction meets the bounds.
        let epochs = self.free.fit.solution().returned_epoch;
        let mut first_budget = Budget { spent: budget.spent, most: budget.left().map(|left| budget.spent + left / 3) };
        let corrected = self.correct(free, &mut first_budget)?;
        budget.spent = first_budget.spent;
        let context = self.rounds.context.with(|settings| {
            (settings.epochs, settings.output) =
                (Some(budget.left().map_or(epochs, |left| epochs.min(left / 2))), Output::Last);
        });
        let retrained = self.train(None, &corrected.prices, &context)?;
        budget.spent += retrained.summary.as_ref().map_or(0, |summary| summary.epochs);
        let corrected = self.search(corrected.step)?;
        if context.stop().is_some()
            || retrained.summary.as_ref().is_some_and(|summary| summary.status == Status::Diverged)
        {
            return Ok(corrected);
        }
        let retrained = self.search(self.correct(retrained, budget)?.step)?;
        Ok(if self.merit(&retrained)? < self.merit(&corrected)? { retrained } else { corrected })
    }

    /// All layers, for the recipe's own objective plus the prices.
    fn train(&self, start: Option<Mlp>, prices: &Matrix, context: &RunContext) -> Result<Step> {
        let Estimate { recipe, data, fit, .. } = self.free;
        let training = Training::within(context, start, recipe, data, &fit.details().encoding)?;
        let fit = training.plus(Box::new(|scores, rows| priced_loss(scores, rows, prices))).fit_uncalibrated()?;
        let (model, summary) = (fit.solution().model.clone(), fit.solution().summary.clone());
        let scores = scores_unless_diverged(&model, data.features(), &summary)?;
        Ok(Step { model, scores, summary: Some(summary) })
    }

    /// Rounds that add a linear function to a step's scores.
    fn correct(&self, base: Step, budget: &mut Budget) -> Result<Round> {
        let data = self.rounds.data.with_features(self.free_features()?);
        let projection = Projection::new(data, &base.scores, self.free.recipe.l2.max(LEAST_RIDGE))?;
        let mut zero = Mlp::new(&[projection.data.features().columns(), base.scores.columns()], 0)?;
        if !self.free.fit.details().intercept {
            zero = zero.without_intercept();
        }
        let first = Step { model: zero, scores: base.scores.clone(), summary: base.summary.clone() };
        let mut best = self.rounds.run(first, budget, |start, prices, context| {
            let solution = projection.solve(start, prices, context)?;
            let added = scores_unless_diverged(&solution.model, projection.data.features(), &solution)?;
            let scores = Matrix::dense(added.columns(), combine(projection.scores.values(), 1.0, added.values()))?;
            Ok(Step { scores, summary: Some(solution.summary), model: solution.model })
        })?;
        best.step.model = self.plus_function(&base.model, &Layers::of(&best.step.model))?;
        Ok(best)
    }

    /// The step as it is if it meets the bounds, and else the best that a search on the true rates finds.
    fn search(&self, step: Step) -> Result<Step> {
        let Rounds { families, data, context } = *self.rounds;
        let is_met = self.rounds.excesses(&step.scores)?.iter().all(|&excess| excess <= ROUNDING);
        if is_met || data.class_count() != 2 || context.stop().is_some() {
            return Ok(step);
        }
        let details = self.free.fit.details();
        let features = self.free_features()?;
        let group_features = details.encoding.group_features(data);
        let freedom =
            Freedom { features: &features, group_features: &group_features, has_intercept: details.intercept };
        let found = meet_bounds(families, data, step.scores.values(), &self.shares(data), &freedom, context);
        let Some((intercept, weights)) = found.as_ref().and_then(|function| function.split_last()) else {
            return Ok(step);
        };
        let function = Layers::linear(weights.iter().map(|&weight| vec![weight]).collect(), vec![*intercept]);
        let added: Vec<f64> = (0..data.rows()).flat_map(|row| function.first_layer(features.entries(row))).collect();
        let scores = Matrix::dense(1, combine(step.scores.values(), 1.0, &added))?;
        Ok(Step { model: self.plus_function(&step.model, &function)?, scores, ..step })
    }

    /// The features that a correction may use. Fitted on all of them, it would spoil out-of-fold scores as a stand-in for
    /// new rows. So there it only moves the groups' thresholds, wherever one threshold for each group can do the job.
    fn free_features(&self) -> Result<Matrix> {
        let Rounds { families, data, .. } = *self.rounds;
        let details = self.free.fit.details();
        let own = details.encoding.group_features(data);
        let is_gap = |family: &Family| matches!(family.limit, Limit::Gap(_));
        let thresholds_do =
            !families.iter().any(is_gap) || (families.len() == 1 && details.encoding.tells_groups(data));
        if self.free.unseen.is_none() || !thresholds_do || !details.intercept {
            return Ok(data.features().clone());
        }
        let mut rows = Csr::empty();
        for row in 0..data.rows() {
            for (feature, value) in data
                .features()
                .entries(row)
                .filter(|(feature, value)| *value != 0.0 && own.binary_search(feature).is_ok())
            {
                rows.indices.push(feature as u32);
                rows.values.push(value);
            }
            rows.offsets.push(rows.indices.len());
        }
        Matrix::sparse(data.features().columns(), rows.offsets, rows.indices, rows.values)
    }

    fn plus_function(&self, scorer: &Mlp, function: &Layers) -> Result<Mlp> {
        let mut layers = Layers::of(scorer);
        layers.add_linear(function, self.free.data.features());
        layers.scorer(self.free.fit.details().activation)
    }

    /// What each row's error counts for. An objective that weighs groups gives each the same.
    fn shares(&self, data: &Dataset) -> Vec<f64> {
        let by_group = self.free.recipe.objective.weighting() == Some(Weighting::Groups);
        let part_of = |row: usize| data.groups().of(row).first().filter(|_| by_group).copied().unwrap_or(0);
        let mut totals = vec![0.0; if by_group { data.groups().names().len() } else { 1 }];
        (0..data.rows()).for_each(|row| totals[part_of(row)] += data.weight(row));
        (0..data.rows()).map(|row| data.weight(row) / totals[part_of(row)] / totals.len() as f64).collect()
    }

    /// What two finished steps are compared by: their violation, and then their error on any validation rows.
    fn merit(&self, step: &Step) -> Result<(f64, f64)> {
        let rows = self.validation.unwrap_or(self.rounds.data);
        let calls = Outcomes::of(&step.model, rows)?.calls;
        let errors =
            calls.iter().zip(rows.classes()).zip(self.shares(rows)).filter(|((call, class), _)| *call != class);
        Ok((
            self.rounds.excesses(&step.scores)?.into_iter().fold(ROUNDING, f64::max),
            errors.map(|(_, share)| share).sum(),
        ))
    }

    /// The fit of the returned model. Its trace is that of the run without bounds, and then a record of this model.
    fn fit_of(&self, found: Step, epochs: usize, status: Status) -> Result<Fit> {
        let Estimate { fit: free, recipe, data, .. } = self.free;
        // A run of no epochs measures the objective without the prices.
        let measuring = RunContext::new(Settings {
            epochs: Some(0),
            time_limit: None,
            output: Output::Last,
            ..self.rounds.context.settings.clone()
        });
        let training = Training::within(&measuring, Some(found.model.clone()), recipe, data, &free.details().encoding)?;
        let measured = training.with(self.validation, None).fit_uncalibrated()?;
        let mut fit = free.clone().with_scorer(found.model).with_adversary_of(&measured);
        let solution = fit.solution_mut();
        solution.summary = Summary {
            epochs,
            returned_epoch: epochs,
            objective: measured.solution().objective,
            validation: measured.solution().validation,
            accuracy: Accuracy::Unknown,
            warnings: solution
                .checkpoint_failure
                .iter()
                .map(|failure| format!("the checkpoint is not up to date: {failure}"))
                .collect(),
            ..found.summary.unwrap_or_else(|| solution.summary.clone())
        };
        if let Some(mut record) = measured.solution().trace.records.last().cloned() {
            let seconds =
                solution.trace.records.last().map_or(0.0, |last| last.seconds).max(self.rounds.context.seconds());
            let calls = solution.trace.records.last().map(|last| last.calls).unwrap_or_default();
            (record.epoch, record.seconds, record.calls, record.gradient_mapping) =
                (epochs, seconds, calls, solution.summary.gradient_mapping);
            solution.trace.records.retain(|earlier| earlier.epoch < epochs);
            solution.trace.records.push(record);
        }
        fit.end_with(status);
        Ok(fit)
    }
}

/// A run that diverged has no scores, and is given zeros that nothing reads.
fn scores_unless_diverged(model: &Mlp, features: &Matrix, summary: &Summary) -> Result<Matrix> {
    if summary.status != Status::Diverged {
        return predict(model, features);
    }
    let outputs = model.layers.last().map_or(1, |last| last.weight.dims()[1]);
    Matrix::dense(outputs, vec![0.0; outputs * features.rows()])
}
