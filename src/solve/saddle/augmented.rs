//! Constraints beside a game or a function of means, as the penalty of an augmented Lagrangian.
//!
//! In the linear setting a multiplier is one more entry of `u`. Here `u` is a player of another kind, or `∇φ`. So the
//! maximum over the multipliers, `max λᵀc(w) − Σ (λ − estimate)² / 2ρ`, is taken in closed form and added to the
//! objective, and a method sees a problem without constraints.

use serde::{Deserialize, Serialize};

use super::constraint::Constraints;
use crate::convex::{Bounds, Penalty};
use crate::error::Result;
use crate::oracle::{Address, AuditResult, ModelShape, Oracle, Point, Seed, Sides, Targets};
use crate::threads::Threads;
use crate::vector::{add_scaled, is_same};

/// What the method of multipliers knows of one end of a bound.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Multiplier {
    pub estimate: f64,
    /// `ρ`.
    pub penalty: f64,
    /// How much the constraint varies, which is the unit of its errors.
    pub variation: f64,
}

/// The constraints' values, less their bounds, at one `w`.
struct Excesses {
    w: Vec<f64>,
    values: Vec<f64>,
}

pub(crate) struct ConstraintPenalty<'a> {
    /// It has an output for each end of a bound, on the problem's rows.
    pub(super) oracle: &'a mut dyn Oracle,
    pub named: Constraints,
    /// The signs of the multipliers, as terms and as ranges.
    pub(super) terms: Penalty,
    signs: Vec<Bounds>,
    /// Empty until the run sets them, and the penalty is 0 until then.
    pub multipliers: Vec<Multiplier>,
    latest: Option<Excesses>,
    /// Those at the start of the epoch, if one is under way.
    anchor: Option<Excesses>,
}

fn model_alone(w: &[f64]) -> Point<'_> {
    Sides { w, u: &[] }
}

impl<'a> ConstraintPenalty<'a> {
    pub fn new(oracle: &'a mut dyn Oracle, named: Constraints) -> Result<Self> {
        let (spans, terms) = named.multiplier_terms(0, 0);
        let signs = named.ends().map(|(_, end)| end.sign).collect();
        let terms = Penalty::new(spans, terms)?;
        Ok(Self { oracle, named, terms, signs, multipliers: Vec::new(), latest: None, anchor: None })
    }

    fn mean_over(&mut self, w: &[f64], rows: &[usize]) -> Result<Vec<f64>> {
        let mut means = vec![0.0; self.signs.len()];
        self.oracle.add_means(model_alone(w), rows, &Address::Mean, &mut means).map(|()| means)
    }

    /// Each end's value less its bound, over all rows.
    pub fn excesses(&mut self, w: &[f64]) -> Result<Vec<f64>> {
        if let Some(latest) = self.latest.as_ref().filter(|latest| is_same(&latest.w, w)) {
            return Ok(latest.values.clone());
        }
        let values = self.mean_over(w, &(0..self.oracle.model_shape().rows).collect::<Vec<_>>())?;
        Ok(self.latest.insert(Excesses { w: w.to_vec(), values }).values.clone())
    }

    /// Within an epoch a block adds its own change since the anchor, as in SVRG. That is exact for a constraint on
    /// the parameters alone.
    fn estimated_excesses(&mut self, w: &[f64], rows: &[usize]) -> Result<Vec<f64>> {
        let Some(anchor) = self.anchor.as_ref().filter(|_| rows.len() < self.oracle.model_shape().rows) else {
            return self.excesses(w);
        };
        let (anchor_w, mut estimate) = (anchor.w.clone(), anchor.values.clone());
        add_scaled(&mut estimate, 1.0, &self.mean_over(w, rows)?);
        add_scaled(&mut estimate, -1.0, &self.mean_over(&anchor_w, rows)?);
        Ok(estimate)
    }

    /// The multipliers that attain the maximum.
    pub fn respond(&self, excesses: &[f64]) -> Vec<f64> {
        let best = |((multiplier, sign), excess): ((&Multiplier, &Bounds), &f64)| {
            (multiplier.estimate + multiplier.penalty * excess).clamp(sign.0, sign.1)
        };
        self.multipliers.iter().zip(&self.signs).zip(excesses).map(best).collect()
    }

    pub fn value(&self, excesses: &[f64]) -> f64 {
        let part = |((best, known), excess): ((f64, &Multiplier), &f64)| {
            best * excess - (best - known.estimate).powi(2) / (2.0 * known.penalty)
        };
        self.respond(excesses).into_iter().zip(&self.multipliers).zip(excesses).map(part).sum()
    }

    /// The most that an end is violated, or is slack under a multiplier, as a share of its variation.
    pub fn error(&mut self, w: &[f64]) -> Result<f64> {
        let excesses = self.excesses(w)?;
        let error =
            |(best, known): (f64, &Multiplier)| (best - known.estimate).abs() / (known.penalty * known.variation);
        Ok(self.respond(&excesses).into_iter().zip(&self.multipliers).map(error).fold(0.0, f64::max))
    }

    /// The signed amount by which each end is violated.
    pub fn violations(&mut self, w: &[f64]) -> Result<Vec<f64>> {
        Ok(self.excesses(w)?.iter().zip(&self.signs).map(|(excess, sign)| excess.clamp(sign.0, sign.1)).collect())
    }
}

/// An objective, with the penalty of its constraints if it has any.
pub(super) struct Augmented<'a> {
    pub objective: &'a mut dyn Oracle,
    pub penalty: Option<ConstraintPenalty<'a>>,
    /// The penalty joins the last output of the linear setting, whose weight is 1, and the first of a game.
    pub is_linear: bool,
}

impl Augmented<'_> {
    fn place_among(&self, len: usize) -> usize {
        if self.is_linear { len - 1 } else { 0 }
    }

    fn penalty_on(&mut self, w: &[f64], rows: &[usize]) -> Result<Option<f64>> {
        let Some(penalty) = &mut self.penalty else { return Ok(None) };
        penalty.estimated_excesses(w, rows).map(|excesses| Some(penalty.value(&excesses)))
    }

    /// The constraints are on the model alone, whose running statistics come first.
    fn pass_statistics_on(&mut self) {
        if let Some(penalty) = &mut self.penalty {
            penalty.oracle.set_statistics(&self.objective.statistics());
            penalty.latest = None;
        }
    }
}

fn either(first: AuditResult, second: AuditResult) -> AuditResult {
    if first == AuditResult::Passed { second } else { first }
}

impl Oracle for Augmented<'_> {
    fn model_shape(&self) -> &ModelShape {
        self.objective.model_shape()
    }

    fn threads(&self) -> Option<&Threads> {
        self.objective.threads()
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        self.objective.values(at, rows, out)?;
        if let Some(penalty) = self.penalty_on(at.w, rows)? {
            let width = self.model_shape().outputs;
            out.iter_mut().skip(self.place_among(width)).step_by(width).for_each(|output| *output += penalty);
        }
        Ok(())
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        self.objective.add_means(at, rows, address, total)?;
        if let Some(penalty) = self.penalty_on(at.w, rows)? {
            total[self.place_among(total.len())] += penalty;
        }
        Ok(())
    }

    #[inline]
    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, mut targets: Targets) -> Result<()> {
        let place = self.place_among(seed.weights.len());
        if let (Some(penalty), Some(target)) = (&mut self.penalty, targets.w.as_deref_mut())
            && !penalty.multipliers.is_empty()
        {
            let excesses = penalty.estimated_excesses(at.w, rows)?;
            let weights = &penalty.respond(&excesses);
            let seed = Seed { address: &Address::Mean, weights, scale: seed.scale * seed.weights[place], ..seed };
            penalty.oracle.add_gradients(model_alone(at.w), rows, seed, Sides { w: Some(target), u: None })?;
        }
        self.objective.add_gradients(at, rows, seed, targets)
    }

    fn values_and_gradient(
        &mut self,
        at: Point,
        rows: &[usize],
        seed: Seed,
        out: &mut [f64],
        w: &mut [f64],
    ) -> Result<()> {
        if self.penalty.is_none() {
            return self.objective.values_and_gradient(at, rows, seed, out, w);
        }
        self.values(at, rows, out)?;
        self.add_gradients(at, rows, seed, Sides { w: Some(w), u: None })
    }

    fn begin_epoch(&mut self, epoch: usize, at: Point) -> Result<AuditResult> {
        let audit = self.objective.begin_epoch(epoch, at)?;
        self.pass_statistics_on();
        let Some(penalty) = &mut self.penalty else { return Ok(audit) };
        let own = penalty.oracle.begin_epoch(epoch, model_alone(at.w))?;
        penalty.anchor = Some(Excesses { w: at.w.to_vec(), values: penalty.excesses(at.w)? });
        Ok(either(audit, own))
    }

    fn end_epoch(&mut self) {
        self.objective.end_epoch();
        self.pass_statistics_on();
        if let Some(penalty) = &mut self.penalty {
            penalty.oracle.end_epoch();
            penalty.anchor = None;
        }
    }

    fn statistics(&self) -> Vec<f64> {
        self.objective.statistics()
    }

    fn set_statistics(&mut self, statistics: &[f64]) {
        self.objective.set_statistics(statistics);
        self.pass_statistics_on();
    }

    fn confirm(&mut self, at: Point) -> Result<AuditResult> {
        let audit = self.objective.confirm(at)?;
        let Some(penalty) = &mut self.penalty else { return Ok(audit) };
        penalty.latest = None;
        Ok(either(audit, penalty.oracle.confirm(model_alone(at.w))?))
    }
}
