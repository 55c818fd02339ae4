//! From a recipe and rows to a ready-made problem, and its run.

use std::ops::ControlFlow;
use std::path::PathBuf;

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};

use super::context::RunContext;
use super::details::Details;
use super::fit::Fit;
use super::loss::Loss;
use super::objective::Objective;
use super::recipe::Recipe;
use crate::convex::{ElasticNet, Spectrum};
use crate::data::{Dataset, Encoding};
use crate::error::{Error, Result};
use crate::model::{Classifier, Components, Mlp, Params, Rows, Scorer};
use crate::models::{self, Ranker, Regressor};
use crate::problem::{Problem, Solution};
use crate::read::LabelScale;
use crate::solve::{Method, Observer, Progress, Settings};

/// One fit of a [`Recipe`] to rows, ready to run. Its options are those of a [`Problem`].
#[must_use = "call `.fit()` to run it"]
pub struct Training<'a> {
    data: &'a Dataset,
    details: Details,
    solver: Solver<'a>,
    options: RunOptions<'a>,
}

/// A column whose mean is added to the objective, outside any maximum, from a batch and its scores.
pub(super) type AddedLoss<'a> = Box<dyn Fn(Tensor<2>, &Rows) -> Tensor<2> + 'a>;

/// A declared problem with its players' types hidden, as these differ from one objective to the next.
type Solver<'a> = Box<dyn FnOnce(RunOptions<'a>) -> Result<Solution<Mlp>> + 'a>;

#[derive(Default)]
pub(super) struct RunOptions<'a> {
    added_loss: Option<AddedLoss<'a>>,
    settings: Settings,
    method: Option<Box<dyn Method>>,
    device: Option<Device>,
    validation: Option<&'a Dataset>,
    checkpoint: Option<Checkpointing>,
    observers: Vec<Observer<'a>>,
}

#[derive(Clone)]
pub(super) enum Checkpointing {
    Afresh(PathBuf),
    Resume(PathBuf),
}

impl<'a> Training<'a> {
    /// Declares the recipe's problem on rows that were read with this encoding.
    ///
    /// The settings' seed also draws a network's first weights.
    pub fn new(recipe: &Recipe, data: &'a Dataset, encoding: &Encoding, settings: Settings) -> Result<Self> {
        Self::starting_at(None, recipe, data, encoding, settings)
    }

    /// The same from a scorer of the recipe's shape, if one is given.
    pub(super) fn starting_at(
        start: Option<Mlp>,
        recipe: &Recipe,
        data: &'a Dataset,
        encoding: &Encoding,
        settings: Settings,
    ) -> Result<Self> {
        recipe.check()?;
        check_encoded(data, encoding)?;
        check_loss(recipe.loss, encoding)?;
        let details = Details::new(recipe, encoding);
        let scorer = start.map_or_else(|| details.scorer(settings.seed), Ok)?;
        let solver = declare(&details, data, scorer)?;
        Ok(Self { data, details, solver, options: RunOptions { settings, ..RunOptions::default() } })
    }

    /// The same as one fit of a job.
    pub(super) fn within(
        context: &RunContext<'a>,
        start: Option<Mlp>,
        recipe: &Recipe,
        data: &'a Dataset,
        encoding: &Encoding,
    ) -> Result<Self> {
        Ok(Self {
            options: RunOptions::of(context)?,
            ..Self::starting_at(start, recipe, data, encoding, context.settings.clone())?
        })
    }

    pub(super) fn plus(mut self, loss: AddedLoss<'a>) -> Self {
        self.options.added_loss = Some(loss);
        self
    }

    pub(super) fn with(mut self, validation: Option<&'a Dataset>, checkpoint: Option<Checkpointing>) -> Self {
        (self.options.validation, self.options.checkpoint) = (validation, checkpoint);
        self
    }

    /// As [`Problem::method`].
    pub fn method(mut self, method: impl Method + 'static) -> Self {
        self.options.method = Some(Box::new(method));
        self
    }

    /// As [`Problem::device`].
    pub fn device(mut self, device: Device) -> Self {
        self.options.device = Some(device);
        self
    }

    /// As [`Problem::validate`], with rows that were read with the same encoding.
    pub fn validate(mut self, data: &'a Dataset) -> Self {
        self.options.validation = Some(data);
        self
    }

    /// As [`Problem::checkpoint`].
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.checkpoint = Some(Checkpointing::Afresh(path.into()));
        self
    }

    /// As [`Problem::resume`].
    pub fn resume(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.checkpoint = Some(Checkpointing::Resume(path.into()));
        self
    }

    /// As [`Problem::observe`].
    pub fn observe(mut self, observer: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        self.options.observers.push(Box::new(observer));
        self
    }

    /// Solves the problem. A run that stops short or diverges is a result too, so look at its status.
    pub fn fit(self) -> Result<Fit> {
        let (data, validation) = (self.data, self.options.validation);
        Ok(self.fit_uncalibrated()?.finished(data, validation, None))
    }

    /// The same without probabilities, which a fold has no use for.
    pub(super) fn fit_uncalibrated(self) -> Result<Fit> {
        if let Some(rows) = self.options.validation {
            check_encoded(rows, &self.details.encoding)
                .map_err(|error| Error::setting("validate", error.to_string()))?;
        }
        let solution = (self.solver)(self.options)?;
        Ok(Fit::new(solution, self.details, self.data.groups()))
    }
}

pub(super) fn check_encoded(data: &Dataset, encoding: &Encoding) -> Result<()> {
    if data.features().columns() == encoding.features() && data.class_names() == encoding.class_names() {
        return Ok(());
    }
    Err(Error::Data("its features or classes are not the encoding's; give the encoding that it was read with".into()))
}

pub(super) fn check_loss(loss: Loss, encoding: &Encoding) -> Result<()> {
    let problem = match (loss.is_regression(), encoding.is_regression()) {
        (true, false) => "it predicts a number, and the labels are classes; read them with `Reader::regression`",
        (false, true) => "it needs classes, and the labels are numbers; choose Squared or Huber",
        _ => return Ok(()),
    };
    Err(Error::setting("loss", problem))
}

/// The ready-made problem of the objective.
fn declare<'a>(details: &Details, data: &'a Dataset, scorer: Mlp) -> Result<Solver<'a>> {
    let level = details.level.unwrap_or_default();
    let penalty = ElasticNet { l1: details.l1, l2: details.l2 };
    Ok(match details.objective {
        Objective::WorstLoss => {
            solver(models::worst_loss(scorer, data)?, data, penalty, |losses| &losses.scorer, |losses| losses.scorer)
        }
        Objective::Adversarial => {
            let problem = match details.threat {
                Some(threat) => models::adversarial_ball(scorer, data, threat.into())?,
                None => models::adversarial(scorer, data, level)?,
            };
            solver(problem, data, penalty, |scorer| scorer, |scorer| scorer)
        }
        Objective::Auc => solver(models::auc(scorer, data)?, data, penalty, |ranker| &ranker.scorer, centred),
        _ => match details.loss {
            Loss::Logistic => solver(
                risk(details, Classifier::new(scorer), data)?,
                data,
                penalty,
                |model| &model.scorer,
                |model| model.scorer,
            ),
            Loss::Squared | Loss::Huber => solver(
                risk(details, regressor(details, data, scorer), data)?,
                data,
                penalty,
                |model| &model.scorer,
                |model| model.scorer,
            ),
        },
    })
}

fn regressor(details: &Details, data: &Dataset, scorer: Mlp) -> Regressor<Mlp> {
    /// The distance, in deviations, at which a label is cut off. A further one pulls on Huber's loss no harder, and only
    /// adds a constant to the objective, beside which every gain looks too small to go on for.
    const WILD: f64 = 1000.0;
    if details.loss == Loss::Squared {
        return Regressor::squared(scorer);
    }
    let is_standardised = details.encoding.label_scale != Some(LabelScale::UNCHANGED);
    let mut huber = Regressor::huber(scorer);
    huber.reach = (is_standardised && data.labels().iter().any(|label| label.abs() > WILD)).then_some(WILD);
    huber
}

/// The problem of an objective that weighs the rows' losses, whichever loss the model has.
fn risk<'a, M: Components>(details: &Details, model: M, data: &'a Dataset) -> Result<Problem<'a, M>> {
    let level = details.level.unwrap_or_default();
    let shift_cost = details.shift_cost.unwrap_or_default();
    match (details.objective, details.radius) {
        (Objective::Group, _) => Ok(models::group(model, data)),
        (Objective::Average, _) => Ok(models::average(model, data)),
        (Objective::Balanced, _) => Ok(models::balanced(model, data)),
        (Objective::Cvar, _) if details.shift_cost.is_none() => models::cvar(model, data, level),
        (Objective::Cvar, _) => models::spectral(model, data, Spectrum::Cvar(level), shift_cost),
        (Objective::Extremile, _) => models::spectral(model, data, Spectrum::Extremile(level), shift_cost),
        (Objective::Esrm, _) => models::spectral(model, data, Spectrum::Esrm(level), shift_cost),
        (Objective::Chi2, None) => models::chi2(model, data, level),
        (Objective::Chi2, Some(radius)) => models::chi2_ball(model, data, radius),
        (Objective::Kl, None) => models::kl(model, data, level),
        (Objective::Kl, Some(radius)) => models::kl_ball(model, data, radius),
        (Objective::Tv, radius) => models::tv_ball(model, data, radius.unwrap_or_default()),
        (objective @ (Objective::WorstLoss | Objective::Auc | Objective::Adversarial), _) => {
            Err(Error::setting("objective", format!("{objective:?} has a loss of its own; choose another")))
        }
    }
}

/// Penalises the problem's weights, and keeps it until it is run. `scorer_in` finds the scorer in the model, and
/// `scorer_of` takes it from the trained one.
fn solver<'a, W: Module + 'a, U: Module + 'a>(
    problem: Problem<'a, W, U>,
    data: &'a Dataset,
    penalty: ElasticNet,
    scorer_in: fn(&W) -> &Mlp,
    scorer_of: fn(W) -> Mlp,
) -> Solver<'a> {
    let problem = problem.plus_on(Params::Weights, penalty);
    Box::new(move |mut options| {
        let problem = match options.added_loss.take() {
            Some(loss) => {
                problem.plus_mean(data, move |model, _, rows| rows.weighted(loss(scorer_in(model).scores(rows), rows)))
            }
            None => problem,
        };
        Ok(options.apply(problem).solve()?.map_model(scorer_of).with_flat_adversary())
    })
}

/// A ranking has no threshold, so its score is shifted to put 0 midway between the classes' means.
fn centred(ranker: Ranker<Mlp>) -> Mlp {
    let mut scorer = ranker.scorer;
    if let Some(last) = scorer.layers.last_mut() {
        last.bias = Some(Param::from_tensor((ranker.positive.val() + ranker.negative.val()) * -0.5));
    }
    scorer
}

impl<'a> RunOptions<'a> {
    pub fn of(context: &RunContext<'a>) -> Result<Self> {
        Ok(Self {
            settings: context.settings_now(),
            method: context.method.as_ref().map(|make| make()).transpose()?,
            device: context.device.clone(),
            observers: vec![Box::new(context.watcher())],
            ..Self::default()
        })
    }

    pub fn apply<W, U>(self, problem: Problem<'a, W, U>) -> Problem<'a, W, U> {
        let mut problem = problem.settings(self.settings);
        if let Some(method) = self.method {
            problem = problem.method(method);
        }
        if let Some(device) = self.device {
            problem = problem.device(device);
        }
        if let Some(rows) = self.validation {
            problem = problem.validate_with(rows);
        }
        for observer in self.observers {
            problem = problem.observe(observer);
        }
        match self.checkpoint {
            Some(Checkpointing::Afresh(path)) => problem.checkpoint(path),
            Some(Checkpointing::Resume(path)) => problem.resume(path),
            None => problem,
        }
    }
}
