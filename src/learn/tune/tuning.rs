//! The steps of tuning, from the rows to one model.

use burn::tensor::Device;

use super::folds::{FOLDS, Folds};
use super::layers::Layers;
use super::search::{best_length, best_ridge, best_weighting, network_ridge};
use super::trial::{Bench, Runner, Trial};
use super::tuned::{Numbers, OutOfFold, Tuned};
use crate::data::{Dataset, Encoding, Matrix};
use crate::error::{Error, Result};
use crate::learn::activation::Activation;
use crate::learn::details::Details;
use crate::learn::errors::Errors;
use crate::learn::fit::Fit;
use crate::learn::metrics::Metrics;
use crate::learn::objective::{Objective, Weighting};
use crate::learn::recipe::Recipe;
use crate::learn::scores::predict;
use crate::learn::training::{check_encoded, check_loss};
use crate::model::Weights;
use crate::solve::{Method, Output, Settings, Status};

/// The width of the network that is tried, unless the recipe has hidden layers.
const NETWORK_WIDTH: usize = 64;
/// With more features, as in text, a network takes many times as long and seldom gains, so it has to be asked for.
const MOST_NETWORK_FEATURES: usize = 2000;

/// A part of a [`Recipe`] that tuning chooses, unless it is told to [keep](Tuning::keep) it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Choice {
    /// Whether [`Objective::Group`] gives way to [`Objective::Balanced`]. Other objectives are always kept.
    Objective,
    /// The recipe's `l2`.
    Ridge,
    /// A linear score or a network.
    Model,
}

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
    recipe: Recipe,
    data: &'a Dataset,
    encoding: &'a Encoding,
    kept: Vec<Choice>,
    numbers: Option<Numbers>,
    runner: Runner<'a>,
}

impl<'a> Tuning<'a> {
    /// Prepares to tune on rows that were read with this encoding. The settings' seed also draws the folds.
    pub fn new(recipe: &Recipe, data: &'a Dataset, encoding: &'a Encoding, settings: Settings) -> Result<Self> {
        recipe.check()?;
        settings.check()?;
        check_encoded(data, encoding)?;
        check_loss(recipe.loss, encoding)?;
        if settings.output != Output::Last {
            return Err(Error::setting("output", "tuning chooses the returned epoch; leave one of the two out"));
        }
        if settings.time_limit.is_some() {
            return Err(Error::setting("time limit", "tuning compares runs that have ended; limit the epochs instead"));
        }
        let runner = Runner { settings, method: None, device: None, observer: None };
        Ok(Self { recipe: recipe.clone(), data, encoding, kept: Vec::new(), numbers: None, runner })
    }

    /// Keeps this part of the recipe as it was given.
    pub fn keep(mut self, choice: Choice) -> Self {
        self.kept.push(choice);
        self
    }

    /// Fixes the encoding of numbers. An encoding that already has ramps keeps them.
    pub fn numbers(mut self, numbers: Numbers) -> Self {
        self.numbers = Some(numbers);
        self
    }

    /// Solves each fit with a method that this makes, in place of `auto`.
    pub fn method(mut self, make: impl Fn() -> Result<Box<dyn Method>> + Sync + 'a) -> Self {
        self.runner.method = Some(Box::new(make));
        self
    }

    /// As [`Problem::device`](crate::Problem::device).
    pub fn device(mut self, device: Device) -> Self {
        self.runner.device = Some(device);
        self
    }

    /// Sets an observer, which is told of each trial as it starts.
    pub fn observe(mut self, observer: impl Fn(&Recipe, Numbers) + Sync + 'a) -> Self {
        self.runner.observer = Some(Box::new(observer));
        self
    }

    /// Runs the trials, with the folds in parallel. The result does not depend on the number of threads.
    pub fn fit(self) -> Result<Tuned> {
        if self.encoding.is_regression() {
            return Err(Error::setting("loss", "it is that of a regression; call `fit_regression`"));
        }
        self.in_pool(|| self.tune(|scores| Metrics::of_scores(scores, self.data)))
    }

    /// The same for a recipe whose loss is that of a regression.
    pub fn fit_regression(self) -> Result<Tuned<Errors>> {
        if !self.encoding.is_regression() {
            return Err(Error::setting("loss", "it is that of a classifier; call `fit`"));
        }
        self.in_pool(|| self.tune(|scores| Errors::of_scores(scores, self.data, self.encoding)))
    }

    fn in_pool<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let cores = crate::threads::cores();
        let threads = self.runner.settings.threads.map_or(cores, |threads| threads.min(cores));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool
            .map_err(|error| Error::setting("threads", format!("they cannot be started ({error}); ask for fewer")))?;
        pool.install(job)
    }

    /// `judge` gives the figures of the training rows' scores.
    fn tune<M>(&self, judge: impl Fn(&Matrix) -> Result<M>) -> Result<Tuned<M>> {
        let folds = Folds::stratified(self.data, self.runner.settings.seed)?;
        let chooses_weighting = self.chooses(Choice::Objective) && self.recipe.objective == Objective::Group;
        let objective = if chooses_weighting { Objective::Balanced } else { self.recipe.objective };

        // 1. Linear scores are quick, so they settle the encoding, the ridge and the groups' weights.
        let (bench, mut linear) =
            self.best_encoding(&folds, &Recipe { objective, hidden: Vec::new(), ..self.recipe.clone() })?;
        if chooses_weighting {
            linear = best_weighting(&bench, linear)?;
        }

        // 2. A network takes their place unless it is clearly worse, since it gains more from the mean of the folds.
        let network = self.network(&bench, &linear.recipe).map(|recipe| bench.run(&recipe, None)).transpose()?;
        let is_worse = |network: &Trial| linear.clearly_beats(network) && !network.clearly_outranks(&linear);
        let chosen = match network {
            Some(network) if !(self.chooses(Choice::Model) && is_worse(&network)) => best_length(&bench, network)?,
            // From a cold start, so that a run that is given these choices has the same bits.
            _ => bench.run(&linear.recipe, None)?,
        };

        // 3. The folds' models become one.
        let assembled = || -> Result<_> {
            let (scores, fit) = rayon::join(|| bench.final_scores(&chosen), || assemble(&bench, &chosen));
            let scores = scores?;
            Ok((fit?.cross_validated(&scores, &bench.data), scores))
        };
        let (ordinary, assembled) = rayon::join(|| self.ordinary(&bench, &chosen), assembled);
        let (fit, scores) = assembled?;
        let judged = |scores: Matrix| judge(&scores).map(|metrics| OutOfFold { scores, metrics });
        Ok(Tuned {
            training: judge(&predict(&fit.solution().model, bench.data.features())?)?,
            out_of_fold: judged(scores)?,
            ordinary: judged(ordinary?.scores)?,
            fit,
            recipe: chosen.recipe,
            numbers: bench.numbers(),
            epochs: chosen.epochs,
            encoding: bench.encoding,
            given_encoding: self.encoding.clone(),
        })
    }

    fn chooses(&self, choice: Choice) -> bool {
        !self.kept.contains(&choice)
    }

    fn linear(&self, bench: &Bench, recipe: &Recipe, guess: Option<f64>) -> Result<Trial> {
        if self.chooses(Choice::Ridge) { best_ridge(bench, recipe, guess) } else { bench.run_roughly(recipe, None) }
    }

    /// Ramps, unless the numbers are clearly better as they are.
    fn best_encoding<'b>(&'b self, folds: &'b Folds, recipe: &Recipe) -> Result<(Bench<'b>, Trial)> {
        let try_out = |data: Dataset, encoding: Encoding| -> Result<_> {
            let bench = Bench::new(data, encoding, folds, &self.runner)?;
            self.linear(&bench, recipe, None).map(|trial| (bench, trial))
        };
        let as_given = || try_out(self.data.clone(), self.encoding.clone());
        // An attack's radius and price are in the units of the features, which ramps would change.
        let numbers = self.numbers.or((recipe.objective == Objective::Adversarial).then_some(Numbers::Standard));
        let with_ramps = (numbers != Some(Numbers::Standard)).then(|| self.encoding.with_ramps(self.data.features()));
        let Some(encoding) = with_ramps.flatten() else { return as_given() };
        let with_ramps = || try_out(encoding.ramped(self.data)?, encoding);
        if numbers.is_some() {
            return with_ramps();
        }
        // Five folds leave a core idle, which the other encoding takes.
        let (ramps, standard) = rayon::join(with_ramps, as_given);
        let [ramps, standard] = [ramps?, standard?];
        Ok(if standard.1.clearly_beats(&ramps.1) { standard } else { ramps })
    }

    /// The network to try, if any.
    fn network(&self, bench: &Bench, linear: &Recipe) -> Option<Recipe> {
        let mut hidden = self.recipe.hidden.clone();
        if hidden.is_empty() && self.chooses(Choice::Model) && bench.encoding.features() <= MOST_NETWORK_FEATURES {
            hidden.push(NETWORK_WIDTH);
        }
        let l2 = if self.chooses(Choice::Ridge) { network_ridge(linear.l2, self.data.rows()) } else { linear.l2 };
        // Only on a smooth network does an attack at a price have a maximum to find.
        let is_attacked = linear.objective == Objective::Adversarial;
        let activation = if is_attacked { Activation::Elu } else { Activation::Relu };
        (!hidden.is_empty()).then(|| Recipe { hidden, l2, activation, ..linear.clone() })
    }

    fn ordinary(&self, bench: &Bench, chosen: &Trial) -> Result<Trial> {
        let recipe = Recipe {
            objective: Objective::Average,
            level: None,
            threat: None,
            radius: None,
            shift_cost: 0.0,
            ..chosen.recipe.clone()
        };
        if recipe.hidden.is_empty() {
            self.linear(bench, &recipe, Some(recipe.l2))
        } else {
            bench.run_for(&recipe, chosen.epochs)
        }
    }
}

/// The mean of the folds' scores with the offsets of the last step, as the fit of all rows.
fn assemble(bench: &Bench, trial: &Trial) -> Result<Fit> {
    let mut layers = Layers::mean(&trial.runs.iter().map(|run| &run.model).collect::<Vec<_>>());
    if let Some(thresholds) = bench.group_thresholds(&trial.recipe) {
        let all: Vec<usize> = (0..bench.data.rows()).collect();
        thresholds.build_in(&thresholds.fit(&trial.scores, &all), &mut layers);
    }
    let scorer = layers.scorer(trial.recipe.activation)?;
    let stopped_short = trial.runs.iter().find(|run| !matches!(run.status, Status::Converged | Status::Plateau));
    let mut solution = stopped_short.unwrap_or(&trial.runs[0]).clone().map_model(|_| scorer);
    if trial.epochs.is_some() && solution.status == Status::EpochLimit {
        solution.summary.status = Status::Plateau;
        solution.trace.status = Some(Status::Plateau);
    }
    if let Some(weighting) = trial.recipe.objective.weighting() {
        solution.adversary = mean_weights(bench, trial, weighting);
    }
    let details = Details::new(&Recipe { hidden: layers.hidden(), ..trial.recipe.clone() }, &bench.encoding);
    Ok(Fit::new(solution, details, bench.data.groups()))
}

/// The mean of the folds' adversaries, each of which knows only the rows and groups that it was trained on.
fn mean_weights(bench: &Bench, trial: &Trial, weighting: Weighting) -> Weights {
    let groups = bench.data.groups();
    let mut means = vec![0.0; if weighting == Weighting::Rows { bench.data.rows() } else { groups.names().len() }];
    for (fold, run) in trial.runs.iter().enumerate() {
        let mut places = bench.folds.kept(fold);
        if weighting == Weighting::Groups {
            places = places.iter().flat_map(|&row| groups.of(row)).copied().collect();
            places.sort_unstable();
            places.dedup();
        }
        places.iter().zip(run.adversary.values()).for_each(|(&at, weight)| means[at] += weight / FOLDS as f64);
    }
    Weights::new(means)
}
