//! The steps of tuning, from the rows to one model.

use super::assembly::assemble;
use super::search::{best_length, best_ridge, best_weighting, network_ridge};
use super::trial::{Bench, Trial};
use crate::data::{Dataset, Encoding};
use crate::error::{Error, Result};
use crate::learn::activation::Activation;
use crate::learn::context::RunContext;
use crate::learn::estimator::{Choices, Estimate, Estimator, Task, Unseen};
use crate::learn::folds::Folds;
use crate::learn::objective::Objective;
use crate::learn::recipe::{Numbers, Recipe};
use crate::learn::training::{check_encoded, check_loss};
use crate::solve::{Output, Settings};

/// The width of the network that is tried, unless the recipe has hidden layers.
const NETWORK_WIDTH: usize = 64;
/// With more features, as in text, a network takes many times as long and seldom gains, so it has to be asked for.
const MOST_NETWORK_FEATURES: usize = 2000;

/// A part of a [`Recipe`] that tuning chooses, unless it is told to [keep](crate::learn::Tuning::keep) it.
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

/// Chooses what a recipe leaves open by cross-validation, and makes one model of the folds'.
#[derive(Clone)]
pub(in crate::learn) struct Selection {
    pub recipe: Recipe,
    pub kept: Vec<Choice>,
    pub numbers: Option<Numbers>,
}

impl Estimator for Selection {
    fn fit(&self, task: Task, context: &RunContext) -> Result<Estimate> {
        self.check(task.data, task.encoding, &context.settings)?;
        if task.validation.is_some() || task.checkpoint.is_some() {
            return Err(Error::setting(
                "tune",
                "its folds take the place of validation rows, and keep no checkpoint; leave those out",
            ));
        }
        let cores = crate::threads::cores();
        let threads = context.settings.threads.map_or(cores, |threads| threads.min(cores));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool
            .map_err(|error| Error::setting("threads", format!("they cannot be started ({error}); ask for fewer")))?;
        pool.install(|| self.select(task, context))
    }

    fn runs_once(&self) -> bool {
        false
    }
}

impl Selection {
    pub(super) fn check(&self, data: &Dataset, encoding: &Encoding, settings: &Settings) -> Result<()> {
        self.recipe.check()?;
        settings.check()?;
        check_encoded(data, encoding)?;
        check_loss(self.recipe.loss, encoding)?;
        if settings.output != Output::Last {
            return Err(Error::setting("output", "tuning chooses the returned epoch; leave one of the two out"));
        }
        Ok(())
    }

    /// A trial that is stopped midway never displaces one that has ended.
    fn select(&self, task: Task, context: &RunContext) -> Result<Estimate> {
        let folds = Folds::new(task.data, context.settings.seed, "tune")?;
        let chooses_weighting = self.chooses(Choice::Objective) && self.recipe.objective == Objective::Group;
        let objective = if chooses_weighting { Objective::Balanced } else { self.recipe.objective };

        // 1. Linear scores are quick, so they settle the encoding, the ridge and the groups' weights.
        let (bench, mut linear) = self.best_encoding(
            task,
            &folds,
            context,
            &Recipe { objective, hidden: Vec::new(), ..self.recipe.clone() },
        )?;
        if chooses_weighting && context.stop().is_none() {
            linear = best_weighting(&bench, linear)?;
        }

        // 2. A network takes their place unless it is clearly worse, since it gains more from the mean of the folds.
        let network = self.network(&bench, &linear.recipe).filter(|_| context.stop().is_none());
        let network = network.map(|recipe| bench.run(&recipe, None)).transpose()?;
        let is_worse = |network: &Trial| linear.clearly_beats(network) && !network.clearly_outranks(&linear);
        let chosen = match network {
            Some(network) if network.was_stopped => linear,
            Some(network) if !(self.chooses(Choice::Model) && is_worse(&network)) => best_length(&bench, network)?,
            // From a cold start, so that a run that is given these choices has the same bits.
            _ => Some(bench.run(&linear.recipe, None)?).filter(|cold| !cold.was_stopped).unwrap_or(linear),
        };

        // 3. The folds' models become one.
        let (ordinary, (scores, fit)) = rayon::join(
            || self.ordinary(&bench, &chosen),
            || rayon::join(|| bench.final_scores(&chosen), || assemble(&bench, &chosen)),
        );
        let mut fit = fit?.tuned();
        if let Some(status) = context.stop() {
            fit.end_with(status);
        }
        let choices = Choices { numbers: bench.numbers(), epochs: chosen.epochs, ordinary: ordinary?.scores };
        let (rows, estimate) = (bench.scored.clone(), Estimate::new(fit, &chosen.recipe, &bench.data));
        drop(bench);
        Ok(Estimate {
            unseen: Some(Unseen { folds: folds.into(), rows, scores: scores? }),
            choices: Some(choices),
            ..estimate
        })
    }

    fn chooses(&self, choice: Choice) -> bool {
        !self.kept.contains(&choice)
    }

    fn linear(&self, bench: &Bench, recipe: &Recipe, guess: Option<f64>) -> Result<Trial> {
        if self.chooses(Choice::Ridge) { best_ridge(bench, recipe, guess) } else { bench.run_roughly(recipe, None) }
    }

    /// Ramps, unless the numbers are clearly better as they are.
    fn best_encoding<'b>(
        &self,
        task: Task,
        folds: &'b Folds,
        context: &'b RunContext<'b>,
        recipe: &Recipe,
    ) -> Result<(Bench<'b>, Trial)> {
        let try_out = |data: Dataset, encoding: Encoding| -> Result<_> {
            let bench = Bench::new(data, encoding, folds, context)?;
            self.linear(&bench, recipe, None).map(|trial| (bench, trial))
        };
        let as_given = || try_out(task.data.clone(), task.encoding.clone());
        // An attack's radius and price are in the units of the features, which ramps would change.
        let numbers = self.numbers.or((recipe.objective == Objective::Adversarial).then_some(Numbers::Standard));
        let with_ramps = (numbers != Some(Numbers::Standard)).then(|| task.encoding.with_ramps(task.data));
        let Some(encoding) = with_ramps.flatten() else { return as_given() };
        let with_ramps = || try_out(encoding.ramped(task.data)?, encoding);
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
        let l2 = if self.chooses(Choice::Ridge) { network_ridge(linear.l2, bench.data.rows()) } else { linear.l2 };
        // Only on a smooth network does an attack at a price have a maximum to find.
        let is_attacked = linear.objective == Objective::Adversarial;
        let activation = if is_attacked { Activation::Elu } else { Activation::Relu };
        (!hidden.is_empty()).then(|| Recipe { hidden, l2, activation, ..linear.clone() })
    }

    fn ordinary(&self, bench: &Bench, chosen: &Trial) -> Result<Trial> {
        let recipe = chosen.recipe.ordinary();
        if recipe.hidden.is_empty() {
            self.linear(bench, &recipe, Some(recipe.l2))
        } else {
            bench.run_for(&recipe, chosen.epochs)
        }
    }
}
