//! An adversary that all rows share, within a bounded set, against a payoff with several local maxima.
//!
//! One ascent would chase one maximum at a time, and the model would forget the last. So a set of the worst cases found
//! so far is kept, as in a cutting-set method, and the model trains against a mixture of them. Each case ascends when it
//! is visited, the weights follow the payoffs, and attacks from random starts bring in new cases.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::convex::BoundedSet;
use crate::error::Result;
use crate::oracle::{Point, Sides};
use crate::random::{Purpose, generator, spread};
use crate::solve::judge::Attack;
use crate::solve::saddle::Saddle;
use crate::vector::{combine, distance};

/// The test of concavity looks at this many segments, on this many rows.
const PROBED_SEGMENTS: usize = 12;
const PROBED_ROWS: usize = 64;
/// The rounding of a payoff, in units of the model's precision.
const ROUNDING_ULPS: f64 = 50.0;
/// No weight falls below this share of the largest, so a case that matters again soon comes back.
const LEAST_WEIGHT: f64 = 1e-2;
/// The first step of an attack from a random start, as a share of the set's radius.
const FRESH_STEP: f64 = 0.6;

/// Whether the adversary's set is bounded, and the payoff lies below a chord somewhere in it.
pub(super) fn has_several_maxima(saddle: &mut Saddle, w: &[f64]) -> Result<bool> {
    if BoundedSet::of(&saddle.terms.u).is_none() {
        return Ok(false);
    }
    let rng = &mut generator(0, Purpose::Probe, 600, 0);
    let rows = spread(saddle.rows(), PROBED_ROWS);
    let units = &saddle.payoff.geometry().units;
    for segment in 0..PROBED_SEGMENTS {
        // A concave payoff is so for every model. The start alone may be 0 or saturated, and show nothing.
        let kept = if segment % 2 == 0 { 1.0 } else { 0.0 };
        let w: Vec<f64> = w.iter().zip(units).map(|(w, unit)| kept * w + rng.random_range(-0.3..0.3) / unit).collect();
        let [first, second] = [(); 2].map(|()| BoundedSet::known(&saddle.terms.u).random_point(rng));
        let middle = combine(&first, 0.5, &combine(&second, -1.0, &first));
        let mut payoff = |u: &[f64]| saddle.payoff.sample_value(Sides { w: &w, u }, &rows);
        let (chord, below) = (0.5 * (payoff(&first)? + payoff(&second)?), payoff(&middle)?);
        if chord - below > ROUNDING_ULPS * saddle.payoff.epsilon() * chord.abs() {
            return Ok(true);
        }
    }
    Ok(false)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Case {
    u: Vec<f64>,
    weight: f64,
    /// Its payoff at the last review.
    payoff: f64,
    /// The visits that it is owed, which spreads them evenly over the steps.
    credit: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct WorstCases {
    cases: Vec<Case>,
}

impl WorstCases {
    pub fn new(settings: &Settings, saddle: &mut Saddle, start: Point) -> Result<Self> {
        let mut set = Self { cases: vec![Case { u: start.u.to_vec(), weight: 1.0, payoff: 0.0, credit: 0.0 }] };
        for round in 0..settings.most_cases {
            set.review(settings, saddle, start.w, &mut generator(saddle.orders.seed, Purpose::Sample, 0, 1 + round))?;
        }
        Ok(set)
    }

    /// Halves the weights of a start that is far worse than none at all, for as long as that helps. A network that was
    /// trained without an adversary can be so sure of itself that its saturated units would never recover.
    pub fn temper(&self, settings: &Settings, saddle: &mut Saddle, w: &mut Vec<f64>) -> Result<()> {
        let u = self.worst(saddle, w)?;
        let mut objective = |w: &[f64]| Ok(saddle.terms.w.value(w) + saddle.payoff.value(Sides { w, u })?);
        let at_zero: Result<f64> = objective(&vec![0.0; w.len()]);
        let (limit, mut value) = (settings.overconfidence * at_zero?, objective(w)?);
        while limit > 0.0 && value > limit {
            let halved: Vec<f64> = w.iter().map(|entry| 0.5 * entry).collect();
            let lower = objective(&halved)?;
            if lower.partial_cmp(&value).is_none_or(|order| order.is_ge()) {
                break;
            }
            (*w, value) = (halved, lower);
        }
        Ok(())
    }

    pub fn has_len(&self, len: usize) -> bool {
        !self.cases.is_empty() && self.cases.iter().all(|case| case.u.len() == len)
    }

    /// The case with the highest payoff on all rows.
    pub fn worst(&self, saddle: &mut Saddle, w: &[f64]) -> Result<&[f64]> {
        const COMPARED: usize = 3;
        let mut ranked: Vec<&Case> = self.cases.iter().collect();
        ranked.sort_by(|a, b| b.payoff.total_cmp(&a.payoff));
        let mut worst = (f64::NEG_INFINITY, &ranked[0].u);
        for case in ranked.into_iter().take(COMPARED) {
            let payoff = saddle.payoff.value(Sides { w, u: &case.u })?;
            worst = if payoff > worst.0 { (payoff, &case.u) } else { worst };
        }
        Ok(worst.1)
    }

    /// The case that the next step is taken against, by weighted round robin.
    pub fn visit(&mut self, settings: &Settings) -> &mut Vec<f64> {
        let total: f64 = self.cases.iter().map(|case| case.weight).sum();
        let even = settings.exploration / self.cases.len() as f64;
        self.cases.iter_mut().for_each(|case| case.credit += even + (1.0 - settings.exploration) * case.weight / total);
        let next = (0..self.cases.len()).max_by(|&a, &b| self.cases[a].credit.total_cmp(&self.cases[b].credit));
        let case = &mut self.cases[next.unwrap_or(0)];
        case.credit -= 1.0;
        &mut case.u
    }

    /// Adds a case from a random start, moves the weights by the payoffs, and drops what is not needed.
    pub fn review(&mut self, settings: &Settings, saddle: &mut Saddle, w: &[f64], rng: &mut impl Rng) -> Result<()> {
        let set = BoundedSet::known(&saddle.terms.u);
        let ((centre, radius), start) = (set.centre_and_radius(), set.random_point(rng));
        let steps = start.len().clamp(settings.fresh_case_steps.0, settings.fresh_case_steps.1);
        let attack = Attack { steps, first_share: FRESH_STEP, rows: settings.critic_block_rows };
        let fresh = attack.run(saddle, w, start, rng)?;
        self.cases.push(Case { u: fresh, weight: 0.0, payoff: 0.0, credit: 0.0 });

        let rows = saddle.orders.sample(settings.case_review_rows, rng);
        for case in &mut self.cases {
            case.payoff = saddle.payoff.sample_value(Sides { w, u: &case.u }, &rows)?;
        }
        self.cases.sort_by(|a, b| b.payoff.total_cmp(&a.payoff));
        let highest = self.cases[0].payoff;
        let whole_gain = (highest - saddle.payoff.sample_value(Sides { w, u: &centre }, &rows)?).abs();
        self.merge_duplicates(settings.same_case * radius);
        self.cases.truncate(settings.most_cases);
        if whole_gain.is_normal() {
            self.cases.iter_mut().for_each(|case| {
                case.weight *= (settings.case_weight_step * (case.payoff - highest) / whole_gain).exp()
            });
        }
        // The worst case counts at once, even if it is new.
        let heaviest = self.cases.iter().map(|case| case.weight).fold(f64::MIN_POSITIVE, f64::max);
        self.cases.iter_mut().for_each(|case| case.weight = (case.weight / heaviest).max(LEAST_WEIGHT));
        self.cases[0].weight = self.cases[0].weight.max(1.0 / settings.most_cases as f64);
        Ok(())
    }

    /// Gives the weight of a case to an earlier one within this distance.
    fn merge_duplicates(&mut self, within: f64) {
        for case in std::mem::take(&mut self.cases) {
            match self.cases.iter_mut().find(|kept| distance(&kept.u, &case.u) <= within) {
                Some(kept) => {
                    kept.weight += case.weight;
                    kept.credit += case.credit;
                }
                None => self.cases.push(case),
            }
        }
    }
}
