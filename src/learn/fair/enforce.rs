//! Rounds of priced fits, of which the best that meets the bounds is returned.

use burn::module::Module;
use burn::nn::Linear;
use burn::tensor::Tensor;
use burn::tensor::activation::log_sigmoid;

use super::bounds::{Fairness, Family, Limit};
use super::prices::Prices;
use super::rates::Rates;
use crate::convex::ElasticNet;
use crate::data::{Dataset, Matrix};
use crate::error::{Error, Result};
use crate::learn::fit::Fit;
use crate::learn::metrics::Metrics;
use crate::learn::objective::Objective;
use crate::learn::recipe::Recipe;
use crate::learn::scores::predict;
use crate::learn::training::Training;
use crate::model::{Components, Mlp, Params, Rows, cross_entropy, param};
use crate::models;
use crate::solve::{Accuracy, Output, Settings, Status, Summary};

const MOST_ROUNDS: usize = 80;
/// A round starts near its answer, and the next one corrects what it leaves.
const EPOCHS_PER_ROUND: usize = 12;
/// The prices aim this share inside each bound, since rates move in steps and would circle a bound itself.
const FIRST_MARGIN: f64 = 0.05;
/// While no round meets the bounds, the margin grows by this factor after so many rounds, up to this share.
const MARGIN_GROWTH: f64 = 1.07;
const PATIENT_ROUNDS: usize = 15;
const MOST_MARGIN: f64 = 0.8;
/// Once a round meets the bounds, so many more may improve on it, unless it is within this much of each that binds.
const FURTHER_ROUNDS: usize = 8;
const TIGHT: f64 = 0.003;

/// A linear score whose rows pay for being called positive or negative, each by the logistic loss of that call.
/// This stand-in is convex, and its minimiser calls a row as the one of the priced 0/1 loss would.
#[derive(Module, Debug)]
struct Priced {
    score: Linear,
    #[module(skip)]
    prices: Matrix,
}

impl Components for Priced {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let score = rows.through(&self.score);
        let prices = rows.block().take(&self.prices);
        let positive = -log_sigmoid(-score.clone()) * prices.clone().narrow(1, 0, 1);
        let negative = -log_sigmoid(score.clone()) * prices.narrow(1, 1, 1);
        cross_entropy(score, rows) + positive + negative
    }
}

/// A last layer, and how it does.
struct Round {
    number: usize,
    layer: Linear,
    summary: Summary,
    rates: Rates,
    loss: f64,
}

impl Fairness {
    /// From a fit of this recipe to these rows, finds the one of least loss whose true rates there meet the bounds.
    ///
    /// It trains the last layer again, and leaves a network's others as they are. If no round meets the bounds, the
    /// nearest is returned, not converged and with a warning.
    pub fn enforce(&self, free: &Fit, recipe: &Recipe, data: &Dataset, settings: Settings) -> Result<Fit> {
        self.check(recipe, data)?;
        let mut scorer = free.solution().model.clone();
        if free.solution().status == Status::Diverged || self.rates(&scorer, data)?.hold() {
            return Ok(free.clone());
        }
        let inputs = last_inputs(&scorer, data)?;
        let search = Search { families: self.families(data)?, recipe, inputs: &inputs, settings: &settings };
        let last_layer = scorer.layers.pop().ok_or_else(|| Error::Model("it has no layer".into()))?;
        let (best, epochs) = search.run(last_layer, &free.solution().summary)?;
        scorer.layers.push(best.layer);

        // A run of no epochs measures the objective without the prices.
        let measuring = Settings { epochs: Some(0), ..settings };
        let predictor = free.predictor();
        let mut fit = Training::starting_at(Some(scorer), recipe, data, predictor.encoding(), measuring)?.fit()?;
        let solution = fit.solution_mut();
        solution.trace = free.solution().trace.clone();
        solution.summary = Summary {
            status: if best.rates.hold() { Status::Plateau } else { Status::EpochLimit },
            epochs,
            returned_epoch: epochs,
            objective: solution.objective,
            accuracy: Accuracy::Unknown,
            warnings: best.rates.constraints.iter().filter(|constraint| constraint.violation > 0.0).map(|constraint| format!(
                "no model was found that meets the bounds: the {} is {:.4}, and its bound {}; loosen it, or merge groups that have few rows",
                constraint.name, constraint.value, constraint.bound
            )).collect(),
            ..best.summary
        };
        Ok(fit)
    }
}

/// The rows as the last layer sees them.
fn last_inputs(scorer: &Mlp, data: &Dataset) -> Result<Dataset> {
    let mut trunk = scorer.clone();
    let [_, .., last] = &mut trunk.layers[..] else { return Ok(data.clone()) };
    let width = last.weight.dims()[0];
    let identity = Matrix::dense(width, (0..width * width).map(|at| f64::from(at % (width + 1) == 0)).collect())?;
    *last = Linear { weight: param(&identity), bias: None };
    let classes: Vec<usize> = data.classes().collect();
    Dataset::classified(predict(&trunk, data.features())?, &classes, data.class_names())?
        .with_groups(data.groups().clone())
}

struct Search<'a> {
    families: Vec<Family>,
    recipe: &'a Recipe,
    inputs: &'a Dataset,
    settings: &'a Settings,
}

impl Search<'_> {
    /// The best round, and the epochs of all.
    fn run(&self, mut layer: Linear, free: &Summary) -> Result<(Round, usize)> {
        let mut prices = Prices::zero(&self.families);
        let mut scores = predict(&layer, self.inputs.features())?;
        let mut best = self.judge(0, &layer, free.clone(), &scores)?;
        let mut epochs = free.epochs;
        let mut margin = FIRST_MARGIN;
        for number in 1..=MOST_ROUNDS {
            prices.follow(&self.families, scores.values(), margin);
            let summary;
            (layer, summary) = self.fit(layer, &prices, number)?;
            epochs += summary.epochs;
            scores = predict(&layer, self.inputs.features())?;

            let round = self.judge(number, &layer, summary, &scores)?;
            let is_done = round.rates.hold() && self.is_tight(&round.rates, &prices);
            if (round.rates.violation(), round.loss) < (best.rates.violation(), best.loss) {
                best = round;
            }
            if is_done || (best.rates.hold() && number >= best.number + FURTHER_ROUNDS) {
                break;
            }
            if !best.rates.hold() && number >= PATIENT_ROUNDS {
                margin = (margin * MARGIN_GROWTH).min(MOST_MARGIN);
            }
        }
        Ok((best, epochs))
    }

    fn fit(&self, score: Linear, prices: &Prices, round: usize) -> Result<(Linear, Summary)> {
        let data = self.inputs;
        let model = Priced { score, prices: Matrix::dense(2, prices.by_row(&self.families, data.rows()))? };
        let problem = match self.recipe.objective {
            Objective::Balanced => models::balanced(model, data),
            _ => models::average(model, data),
        };
        let settings = Settings {
            epochs: Some(EPOCHS_PER_ROUND),
            seed: self.settings.seed.wrapping_add(round as u64),
            output: Output::Last,
            ..self.settings.clone()
        };
        let penalty = ElasticNet { l1: self.recipe.l1, l2: self.recipe.l2 };
        let solution = problem.plus_on(Params::Weights, penalty).settings(settings).solve()?;
        Ok((solution.model.score, solution.summary))
    }

    fn judge(&self, number: usize, layer: &Linear, summary: Summary, scores: &Matrix) -> Result<Round> {
        let rates = Rates::of(&self.families, scores.values(), self.inputs);
        Ok(Round { number, layer: layer.clone(), summary, rates, loss: Metrics::of_scores(scores, self.inputs)?.loss })
    }

    /// Whether no bound that has a price is met with room to spare.
    fn is_tight(&self, rates: &Rates, prices: &Prices) -> bool {
        rates.constraints.iter().zip(&self.families).enumerate().all(|(at, (constraint, family))| {
            let (Limit::Gap(bound) | Limit::Floor(bound)) = family.limit;
            !prices.binds(at) || (constraint.value - bound).abs() <= TIGHT
        })
    }
}
