//! Tuning alone, for rows that are already read.

use burn::tensor::Device;

use super::selection::{Choice, Selection};
use super::tuned::{OutOfFold, Tuned};
use crate::data::{Dataset, Encoding, Matrix};
use crate::error::{Error, Result};
use crate::learn::context::{Event, RunContext};
use crate::learn::errors::Errors;
use crate::learn::estimator::{Calibrated, Estimate, Estimator, Task};
use crate::learn::metrics::Metrics;
use crate::learn::recipe::{Numbers, Recipe};
use crate::learn::scores::predict;
use crate::solve::{Method, Settings};

/// Five-fold cross-validation, which looks for the classifier that is most robust on rows that it has not seen.
///
/// It chooses each [`Choice`], the encoding of [`Numbers`], and a network's epochs unless the settings give them.
///
/// ```no_run
/// use cantle::data::Reader;
/// use cantle::learn::{Objective, Recipe, Tuning};
/// use cantle::solve::Settings;
///
/// let rows = Reader::new().label("income").group(["sex", "income"]).read("train.csv")?;
/// let tuned = Tuning::new(&Recipe::new(Objective::Group), &rows.data, &rows.encoding, Settings::default())?.fit()?;
/// println!("{}", tuned.out_of_fold.metrics);
/// tuned.fit.save("model.safetensors")?;
/// # Ok::<(), cantle::Error>(())
/// ```
#[must_use = "call `.fit()` to run it"]
pub struct Tuning<'a> {
    selection: Selection,
    data: &'a Dataset,
    encoding: &'a Encoding,
    settings: Settings,
    device: Option<Device>,
    method: Option<Box<MethodMaker<'a>>>,
    observer: Option<Box<TrialObserver<'a>>>,
}

type MethodMaker<'a> = dyn Fn() -> Result<Box<dyn Method>> + Sync + 'a;
type TrialObserver<'a> = dyn Fn(&Recipe, Numbers) + Sync + 'a;

impl<'a> Tuning<'a> {
    /// Prepares to tune on rows that were read with this encoding. The settings' seed also draws the folds, and their
    /// time limit is for all trials together.
    pub fn new(recipe: &Recipe, data: &'a Dataset, encoding: &'a Encoding, settings: Settings) -> Result<Self> {
        let selection = Selection { recipe: recipe.clone(), kept: Vec::new(), numbers: None };
        selection.check(data, encoding, &settings)?;
        Ok(Self { selection, data, encoding, settings, device: None, method: None, observer: None })
    }

    /// Keeps this part of the recipe as it was given.
    pub fn keep(mut self, choice: Choice) -> Self {
        self.selection.kept.push(choice);
        self
    }

    /// Fixes the encoding of numbers. An encoding that already has ramps keeps them.
    pub fn numbers(mut self, numbers: Numbers) -> Self {
        self.selection.numbers = Some(numbers);
        self
    }

    /// Solves each fit with a method that this makes, in place of `auto`.
    pub fn method(mut self, make: impl Fn() -> Result<Box<dyn Method>> + Sync + 'a) -> Self {
        self.method = Some(Box::new(make));
        self
    }

    /// As [`Problem::device`](crate::Problem::device).
    pub fn device(mut self, device: Device) -> Self {
        self.device = Some(device);
        self
    }

    /// Sets an observer, which is told of each trial as it starts.
    pub fn observe(mut self, observer: impl Fn(&Recipe, Numbers) + Sync + 'a) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }

    /// Runs the trials, with the folds in parallel. The result does not depend on the number of threads.
    pub fn fit(self) -> Result<Tuned> {
        if self.encoding.is_regression() {
            return Err(Error::setting("loss", "it is that of a regression; call `fit_regression`"));
        }
        self.tune(Metrics::of_scores)
    }

    /// The same for a recipe whose loss is that of a regression.
    pub fn fit_regression(self) -> Result<Tuned<Errors>> {
        if !self.encoding.is_regression() {
            return Err(Error::setting("loss", "it is that of a classifier; call `fit`"));
        }
        self.tune(|scores, rows| Errors::of_scores(scores, rows, self.encoding))
    }

    /// `judge` gives the figures of some rows' scores.
    fn tune<M>(&self, judge: impl Fn(&Matrix, &Dataset) -> Result<M>) -> Result<Tuned<M>> {
        let observer = self.observer.as_deref();
        let mut context = RunContext::new(self.settings.clone()).observe(move |event| {
            if let (Event::Trial(recipe, numbers), Some(observer)) = (event, observer) {
                observer(recipe, numbers);
            }
        });
        context.device.clone_from(&self.device);
        if let Some(make) = self.method.as_deref() {
            context = context.method(make);
        }
        let task = Task { data: self.data, encoding: self.encoding, validation: None, checkpoint: None };
        let estimate = Calibrated(Box::new(self.selection.clone())).fit(task, &context)?;
        let Estimate { fit, recipe, data, unseen: Some(unseen), choices: Some(choices), .. } = estimate else {
            return Err(Error::setting("tune", "it gave no out-of-fold scores; report this as a fault"));
        };
        let judged = |scores: Matrix| {
            judge(&scores, &unseen.rows).map(|metrics| OutOfFold { rows: unseen.folds.scored.clone(), scores, metrics })
        };
        Ok(Tuned {
            training: judge(&predict(&fit.solution().model, data.features())?, &data)?,
            out_of_fold: judged(unseen.scores.clone())?,
            ordinary: judged(choices.ordinary)?,
            encoding: fit.details().encoding.clone(),
            fit,
            recipe,
            numbers: choices.numbers,
            epochs: choices.epochs,
            given_encoding: self.encoding.clone(),
        })
    }
}
