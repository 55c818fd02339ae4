//! The search for a better place for one player, with the other held. Ascent stops at any stationary point, be it a
//! saddle or a minimum, so the search starts afresh from several places.

use super::ascent::Ascent;
use super::attack::Attack;
use super::response::Response;
use super::retraining::{self, fresh_weights, retrain};
use crate::convex::BoundedSet;
use crate::error::Result;
use crate::oracle::{Point, Side};
use crate::random::{Purpose, generator, jitter};
use crate::solve::saddle::{Concavity, Form, Saddle};
use crate::vector::{combine, distance, largest, scale};

/// A start this share of the player's size away shows whether its utility curves upward: ascent then does not return.
const NEAR: f64 = 0.01;
/// The other starts lie up to three times its size away, in three opposite pairs.
const FAR: f64 = 3.0;
const FAR_PAIRS: usize = 3;
/// A player with more entries than this gets no far starts, since each ascent is as dear as many epochs.
const MOST_ENTRIES_FOR_FAR_STARTS: usize = 1 << 20;
/// The least and the most steps that show whether a start leads higher.
const TRIAL_STEPS: (usize, usize) = (8, 60);
/// The least and the most random starts within a bounded set that all rows share.
const RANDOM_STARTS: (usize, usize) = (12, 48);
const EXPLORING: Attack = Attack { steps: 30, first_share: 0.6, rows: 512 };
const SETTLING: Attack = Attack { steps: 20, first_share: 0.15, rows: usize::MAX };
/// The least and the most steps of a network's retraining.
const RETRAINING_STEPS: (usize, usize) = (50, 1000);
/// The rounding of a difference of payoffs, in units of the model's precision.
const ROUNDING_ULPS: f64 = 1e4;

/// What the run says of its point, which decides what counts as better.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    /// It is stationary, or its payoff is concave. A rise that the slope explains is then what the residual reports
    /// already, and only one above the tangent is news.
    Stationary,
    Nothing,
}

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub side: Side,
    pub at: Point<'a>,
    /// Where the run started.
    pub start: Point<'a>,
    pub claim: Claim,
    /// A rise of at most this does not count.
    pub tolerance: f64,
    /// About how many rows the search may visit, beyond its least effort.
    pub budget: usize,
}

/// What a search found. Its payoffs are the player's utility less its term.
pub(crate) struct Deviation {
    pub incumbent_payoff: f64,
    pub better: Option<Response>,
    /// Whether ascent from nearby came back, as it must under strong concavity.
    pub is_attracting: bool,
}

impl Deviation {
    pub fn gain(&self) -> f64 {
        self.better.as_ref().map_or(0.0, |better| better.payoff - self.incumbent_payoff)
    }
}

impl Search<'_> {
    pub fn run(self, saddle: &mut Saddle) -> Result<Deviation> {
        let mut incumbent = Incumbent::new(self, saddle)?;
        let is_network = if self.side == Side::U { saddle.has_critic() } else { saddle.payoff.is_network(Side::W) };
        let is_attacker = !saddle.payoff.has_own_losses() && BoundedSet::of(&saddle.terms.u).is_some();
        let mut is_attracting = false;
        if is_network {
            self.retrain_network(saddle, &mut incumbent)?;
        } else if is_attacker && self.claim == Claim::Nothing {
            self.attack(saddle, &mut incumbent)?;
        } else {
            is_attracting = self.ascend(saddle, &mut incumbent)?;
        }
        Ok(Deviation { incumbent_payoff: incumbent.payoff, better: incumbent.better, is_attracting })
    }

    /// A better place that ascent reaches from right beside the point, which is then not even a local optimum.
    pub fn nearby(self, saddle: &mut Saddle) -> Result<Option<Response>> {
        let mut incumbent = Incumbent::new(self, saddle)?;
        self.ascend_from_nearby(saddle, &mut incumbent, usize::MAX)?;
        Ok(incumbent.better)
    }

    fn ascent(&self) -> Ascent<'_> {
        Ascent::of(self.side, self.at)
    }

    fn size(&self) -> f64 {
        largest(self.at[self.side]).max(1.0)
    }

    fn inside(&self, saddle: &Saddle, mut x: Vec<f64>) -> Vec<f64> {
        saddle.terms[self.side].project(&mut x);
        x
    }

    /// Says whether the ascent came back.
    fn ascend_from_nearby(&self, saddle: &mut Saddle, incumbent: &mut Incumbent, steps: usize) -> Result<bool> {
        let own = self.at[self.side];
        let near = self.inside(saddle, jitter(own, NEAR * self.size(), 10));
        let back = self.ascent().climb_for(saddle, &near, steps)?;
        let has_returned = distance(&back.u, own) <= 0.1 * distance(&near, own) + 1e-6 * NEAR * self.size();
        let is_attracting = has_returned && back.is_certified(saddle);
        incumbent.consider(saddle, back);
        Ok(is_attracting)
    }

    fn ascend(&self, saddle: &mut Saddle, incumbent: &mut Incumbent) -> Result<bool> {
        let starts = self.far_starts(saddle);
        let affordable = self.budget / (2 * saddle.rows() * (1 + starts.len()));
        let (trial_steps, steps) = match self.claim {
            Claim::Stationary => (TRIAL_STEPS.1, usize::MAX),
            Claim::Nothing => (affordable.clamp(TRIAL_STEPS.0, TRIAL_STEPS.1), affordable.max(TRIAL_STEPS.1)),
        };
        let is_attracting = self.ascend_from_nearby(saddle, incumbent, steps)?;
        for start in starts {
            let found = self.ascent().climb_for(saddle, &start, trial_steps)?;
            if incumbent.would_yield_to(saddle, &found) {
                incumbent.better =
                    Some(if found.solved { found } else { self.ascent().climb_for(saddle, &found.u, steps)? });
            }
        }
        Ok(is_attracting)
    }

    fn far_starts(&self, saddle: &Saddle) -> Vec<Vec<f64>> {
        let own = self.at[self.side];
        if own.len() > MOST_ENTRIES_FOR_FAR_STARTS {
            return Vec::new();
        }
        let is_promised = matches!(saddle.payoff.form(), Form::Payoff(Concavity::Strong));
        let mut starts = Vec::new();
        for pair in 0..if is_promised { 1 } else { FAR_PAIRS } {
            let offset = jitter(&vec![0.0; own.len()], FAR * self.size(), 11 + pair);
            starts.extend([1.0, -1.0].map(|sign| self.inside(saddle, combine(own, sign, &offset))));
        }
        // A payoff that is convex on a ball has its second maximum on the other side.
        starts.extend((!is_promised).then(|| self.inside(saddle, own.iter().map(|entry| -entry).collect())));
        starts
    }

    /// PGD from random starts on samples of the rows, and then on all rows from the best and from the run's own.
    fn attack(&self, saddle: &mut Saddle, incumbent: &mut Incumbent) -> Result<()> {
        let rng = &mut generator(saddle.orders.seed, Purpose::Challenge, 2, 0);
        let mut finalists = vec![self.at.u.to_vec()];
        if saddle.payoff.has_owned_slices(Side::U) {
            // Each row's slice is a small search of its own, which one long ascent serves.
            let found = Attack { rows: usize::MAX, ..EXPLORING }.run(saddle, self.at.w, finalists.remove(0), rng)?;
            let found = self.ascent().at(saddle, found)?;
            incumbent.consider(saddle, found);
        } else {
            let cost = EXPLORING.steps * EXPLORING.rows.min(saddle.rows()) + saddle.rows();
            let mut explored = Vec::new();
            for _ in 0..(self.budget / cost).clamp(RANDOM_STARTS.0, RANDOM_STARTS.1) {
                let start = BoundedSet::known(&saddle.terms.u).random_point(rng);
                let found = EXPLORING.run(saddle, self.at.w, start, rng)?;
                explored.push(self.ascent().at(saddle, found)?);
            }
            explored.sort_by(|a, b| b.payoff.total_cmp(&a.payoff));
            finalists.extend(explored.iter().take(2).map(|found| found.u.clone()));
            explored.into_iter().for_each(|found| incumbent.consider(saddle, found));
        }
        for start in finalists {
            let settled = SETTLING.run(saddle, self.at.w, start, rng)?;
            let polished = self.ascent().climb_for(saddle, &settled, TRIAL_STEPS.0)?;
            incumbent.consider(saddle, polished);
        }
        Ok(())
    }

    /// Each player goes on from where it is. The adversary also starts from new weights, since its own may be stuck.
    fn retrain_network(&self, saddle: &mut Saddle, incumbent: &mut Incumbent) -> Result<()> {
        let mut starts = vec![self.at[self.side].to_vec()];
        starts.extend((self.side == Side::U).then(|| fresh_weights(saddle, Side::U, self.start.u)));
        let block_rows = retraining::BLOCK_ROWS.min(saddle.rows());
        let steps = (self.budget / (starts.len() * block_rows)).clamp(RETRAINING_STEPS.0, RETRAINING_STEPS.1);
        let statistics = saddle.payoff.statistics();
        for start in starts {
            let retrained = retrain(saddle, self.side, self.at.with(self.side, &start), steps)?;
            let found = self.ascent().at(saddle, retrained)?;
            saddle.payoff.set_statistics(&statistics);
            let best = incumbent.better.as_ref().map_or(incumbent.payoff + self.tolerance, |best| best.payoff);
            if found.payoff > best && found.payoff.is_finite() {
                incumbent.better = Some(found);
            }
        }
        Ok(())
    }
}

/// The player's own place, and the best that has beaten it so far.
struct Incumbent<'a> {
    search: Search<'a>,
    payoff: f64,
    /// The gradient of the utility.
    slope: Vec<f64>,
    /// Whether any rise counts. Where ascent can run away, as along a multiplier, one that has not settled does not.
    is_bounded: bool,
    better: Option<Response>,
}

impl<'a> Incumbent<'a> {
    fn new(search: Search<'a>, saddle: &mut Saddle) -> Result<Self> {
        let Search { side, at, .. } = search;
        let mut slope = saddle.payoff.full_gradient(side, at)?;
        scale(&mut slope, side.sign());
        let payoff = search.ascent().at(saddle, at[side].to_vec())?.payoff;
        let term = &saddle.terms[side];
        let is_bounded = term.is_strongly_convex() || BoundedSet::of(term).is_some();
        Ok(Self { search, payoff, slope, is_bounded, better: None })
    }

    fn consider(&mut self, saddle: &Saddle, rival: Response) {
        if self.would_yield_to(saddle, &rival) {
            self.better = Some(rival);
        }
    }

    fn would_yield_to(&self, saddle: &Saddle, rival: &Response) -> bool {
        let Search { side, at, claim, tolerance, .. } = self.search;
        let (own, term) = (at[side], &saddle.terms[side]);
        let rise = rival.payoff - self.payoff;
        let rise_of_mean = rise + term.value(&rival.u) - term.value(own);
        let along_tangent = || (0..own.len()).map(|at| self.slope[at] * (rival.u[at] - own[at]));
        let magnitude = along_tangent().map(f64::abs).sum::<f64>() + rival.payoff.abs();
        let margin = tolerance + ROUNDING_ULPS * saddle.payoff.epsilon() * magnitude;
        let is_above_tangent = rise_of_mean - along_tangent().sum::<f64>() > margin;
        let counts = is_above_tangent || (claim == Claim::Nothing && (self.is_bounded || rival.solved));
        rise > margin && counts && self.better.as_ref().is_none_or(|best| rival.payoff > best.payoff)
    }
}
