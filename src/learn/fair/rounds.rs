//! Rounds in which the prices follow the true rates, and a model follows the prices.

use super::bounds::{Family, hits};
use super::multipliers::Prices;
use super::rates::ROUNDING;
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::learn::context::{Event, RunContext};
use crate::learn::scores::{Logits, Outcomes};
use crate::model::Mlp;
use crate::solve::{Output, Status, Summary};

/// With two classes a search takes over, so fewer rounds do.
const MOST_ROUNDS: usize = 80;
const MOST_ROUNDS_BEFORE_SEARCH: usize = 24;
/// A round starts near its answer, and the next one corrects what it leaves.
const EPOCHS_PER_ROUND: usize = 12;
/// The prices aim this share inside each bound, since rates move in steps and would circle a bound itself.
const FIRST_MARGIN: f64 = 0.05;
/// While no round meets the bounds, each round multiplies the margin by this factor.
const MARGIN_GROWTH: f64 = 1.07;
/// The round from which the margin grows.
const PATIENT_ROUNDS: usize = 15;
/// The largest margin, as a share of the bound.
const MOST_MARGIN: f64 = 0.8;
/// The rounds that may still improve on one that meets the bounds.
const FURTHER_ROUNDS: usize = 8;
/// A round that is this near to every binding bound needs no improving.
const TIGHT: f64 = 0.003;

/// What is trained, and the scores that the rows then have.
pub(super) struct Step {
    pub model: Mlp,
    pub scores: Matrix,
    /// None before any round.
    pub summary: Option<Summary>,
}

/// A step, and how it does.
pub(super) struct Round {
    pub step: Step,
    /// The rows' prices for a hit and for a miss.
    pub prices: Matrix,
    /// Each bound's excess.
    excesses: Vec<f64>,
    /// The mean cross-entropy from the first step's probabilities, which grows as the model moves away.
    cost: f64,
    number: usize,
}

impl Round {
    pub fn violation(&self) -> f64 {
        self.excesses.iter().copied().filter(|&excess| excess > ROUNDING).fold(0.0, f64::max)
    }
}

/// The epochs that all rounds have taken, and the most that they may.
pub(super) struct Budget {
    pub spent: usize,
    pub most: Option<usize>,
}

impl Budget {
    pub fn left(&self) -> Option<usize> {
        self.most.map(|most| most.saturating_sub(self.spent))
    }
}

pub(super) struct Rounds<'a> {
    pub families: &'a [Family],
    pub data: &'a Dataset,
    pub context: &'a RunContext<'a>,
}

impl Rounds<'_> {
    /// Of the rounds that meet the bounds, the one nearest to the first step; if none does, the one that misses by least.
    /// `train` goes on from a model at the given prices.
    pub fn run(
        &self,
        first: Step,
        budget: &mut Budget,
        train: impl Fn(Mlp, &Matrix, &RunContext) -> Result<Step>,
    ) -> Result<Round> {
        let start = first.scores.clone();
        let mut prices = Prices::zero(self.families);
        let (mut model, mut hits) = (first.model.clone(), self.hits(&first.scores)?);
        let mut best = self.judge(0, first, self.by_row(&prices)?, &start)?;
        let mut margin = FIRST_MARGIN;
        let most_rounds = if self.data.class_count() == 2 { MOST_ROUNDS_BEFORE_SEARCH } else { MOST_ROUNDS };
        let epochs = budget.left().map_or(EPOCHS_PER_ROUND, |left| (2 * left / most_rounds).clamp(2, EPOCHS_PER_ROUND));
        for number in 1..=most_rounds {
            let is_met_at_first = best.number == 0 && best.violation() == 0.0;
            if is_met_at_first || self.context.stop().is_some() || budget.left().is_some_and(|left| left < epochs) {
                break;
            }
            self.context.tell(Event::Round(number));
            prices.follow(self.families, &hits, self.data, margin);
            let context = self.context.quiet().with(|settings| {
                (settings.epochs, settings.output) = (Some(epochs), Output::Last);
                settings.seed = settings.seed.wrapping_add(number as u64);
            });
            let by_row = self.by_row(&prices)?;
            let step = train(model, &by_row, &context)?;
            budget.spent += step.summary.as_ref().map_or(0, |summary| summary.epochs);
            if step.summary.as_ref().is_some_and(|summary| summary.status == Status::Diverged) {
                break;
            }
            (model, hits) = (step.model.clone(), self.hits(&step.scores)?);

            let round = self.judge(number, step, by_row, &start)?;
            let is_tight =
                round.excesses.iter().enumerate().all(|(at, excess)| !prices.binds(at) || excess.abs() <= TIGHT);
            let is_done = round.violation() == 0.0 && is_tight;
            if (round.violation(), round.cost) < (best.violation(), best.cost) {
                best = round;
            }
            if is_done || (best.violation() == 0.0 && number >= best.number + FURTHER_ROUNDS) {
                break;
            }
            if best.violation() > 0.0 && number >= PATIENT_ROUNDS {
                margin = (margin * MARGIN_GROWTH).min(MOST_MARGIN);
            }
        }
        Ok(best)
    }

    fn by_row(&self, prices: &Prices) -> Result<Matrix> {
        Matrix::dense(2, prices.by_row(self.families, self.data.rows()))
    }

    fn hits(&self, scores: &Matrix) -> Result<Vec<bool>> {
        Ok(hits(&Outcomes::of_scores(scores, self.data)?, self.data))
    }

    /// Each bound's excess under these scores.
    pub fn excesses(&self, scores: &Matrix) -> Result<Vec<f64>> {
        let hits = self.hits(scores)?;
        Ok(self.families.iter().map(|family| family.excess(&family.rates(&hits, self.data))).collect())
    }

    fn judge(&self, number: usize, step: Step, prices: Matrix, start: &Matrix) -> Result<Round> {
        let mut cost = 0.0;
        for (row, (before, now)) in start
            .values()
            .chunks_exact(start.columns())
            .zip(step.scores.values().chunks_exact(start.columns()))
            .enumerate()
        {
            let (probabilities, now) = (Logits::new(before).softmax(), Logits::new(now));
            let log_of_sum = now.cross_entropy(0) + now[0];
            cost += self.data.weight(row)
                * probabilities.iter().zip(&*now).map(|(share, logit)| share * (log_of_sum - logit)).sum::<f64>();
        }
        Ok(Round { excesses: self.excesses(&step.scores)?, step, prices, cost, number })
    }
}
