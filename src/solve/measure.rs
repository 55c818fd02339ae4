//! The objective, the gradient mapping and the KKT pair of an iterate.

use super::inner::{Response, respond, squared_distance};
use super::{Certificate, Form, Saddle, Schedule};
use crate::convex::Smoother;
use crate::error::{Error, Result, non_negative};
use crate::oracle::{Point, Side, Sides};
use crate::vector::{all_finite, combine, distance, dot, norm, worse};

/// What a method's iterates are judged with.
#[derive(Clone, Debug)]
pub struct Yardstick {
    /// The `η` of the gradient mapping.
    step: f64,
    adversary: Adversary,
}

/// Which `u` the gradient is taken at.
#[derive(Clone, Debug)]
enum Adversary {
    Smoothed(Smoother, f64),
    Best,
    /// The run's own, whose residual then counts too.
    Own,
}

impl Yardstick {
    /// For a method that moves `u` itself.
    pub(super) fn unsmoothed(saddle: &Saddle, step: f64) -> Self {
        Self::new(step, if saddle.has_unique_response() { Adversary::Best } else { Adversary::Own })
    }

    pub(super) fn smoothed(
        saddle: &Saddle,
        step: f64,
        smoother: &Smoother,
        smoothing: &Schedule,
        epoch: usize,
    ) -> Result<Self> {
        Ok(Self::new(step, Adversary::Smoothed(smoother.clone(), gamma(saddle, smoothing, epoch)?)))
    }

    fn new(step: f64, adversary: Adversary) -> Self {
        // A step that has run down would measure rounding, or nothing at all.
        Self { step: step.max(1e-6), adversary }
    }
}

/// The smoothing after so many epochs.
pub(super) fn gamma(saddle: &Saddle, smoothing: &Schedule, epoch: usize) -> Result<f64> {
    let gamma = smoothing.at(epoch);
    non_negative("smoothing", gamma)?;
    if gamma == 0.0 && !saddle.has_unique_response() {
        return Err(Error::setting("smoothing", "0 needs a strongly convex h; give a number above 0, or `decaying`"));
    }
    Ok(gamma)
}

/// The judgement of one iterate.
#[derive(Clone, Debug, Default)]
pub struct Measure {
    pub(super) response: Vec<f64>,
    pub(super) objective: f64,
    pub(super) gradient_mapping: f64,
    /// What a tolerance bounds.
    pub(super) residual: f64,
    /// The norms of the KKT residuals at the iterate itself.
    pub(super) residuals: Sides<f64>,
    /// The shortest vector in `∇Φ + ∂f`; it is not kept.
    pub(super) slope: Vec<f64>,
    /// How far the response falls short of the maximum, where that is known.
    pub(super) gap: f64,
    /// Where it is not: the first-order gain from moving `u` by its own length, or by 1.
    pub(super) slack: f64,
    pub(super) certified: bool,
    /// Whether the method can do no more.
    pub(super) stalled: bool,
}

impl Measure {
    /// The judgement of `w` against a response, given the gradient there and the norm of `u`'s residual.
    pub(super) fn new(
        saddle: &Saddle,
        w: &[f64],
        response: Response,
        maximum: f64,
        gradient: &[f64],
        residual_u: f64,
    ) -> Self {
        let slope = saddle.terms.w.residual(w, gradient);
        let residuals = Sides { w: norm(&slope), u: residual_u };
        let known = maximum != f64::INFINITY;
        let reach = squared_distance(saddle, &response.u, &vec![0.0; response.u.len()]).sqrt().max(1.0);
        Self {
            objective: saddle.terms.w.value(w) + if known { maximum } else { response.payoff },
            gradient_mapping: mapping(saddle, w, gradient, 1.0),
            residual: if response.solved { worse(residuals.w, residuals.u) } else { f64::INFINITY },
            residuals,
            slope,
            gap: if known { (maximum - response.payoff).max(0.0) } else { 0.0 },
            slack: match response.solved {
                false => f64::INFINITY,
                true if known && (matches!(saddle.form, Form::Linear(_)) || residual_u == 0.0) => 0.0,
                true => residual_u * reach,
            },
            certified: response.is_certified(saddle),
            stalled: false,
            response: response.u,
        }
    }

    /// Whether the numbers are finite. A start outside the set of `f` is allowed, and its objective is infinite.
    pub(super) fn is_finite(&self) -> bool {
        self.objective > f64::NEG_INFINITY && self.gradient_mapping.is_finite() && all_finite(&self.response)
    }
}

/// `Φ(w)` in the linear setting, and the response's own payoff in a game.
pub(super) fn maximum(saddle: &mut Saddle, w: &[f64], response: &Response) -> Result<f64> {
    if matches!(saddle.form, Form::Payoff(_)) {
        return Ok(response.payoff);
    }
    let calls = saddle.calls;
    let maximum = respond(saddle, w, &response.u, 0.0, &[])?.payoff;
    saddle.calls = calls;
    Ok(maximum)
}

fn descend(saddle: &Saddle, w: &[f64], gradient: &[f64], step: f64) -> Vec<f64> {
    let mut next = combine(w, -step, gradient);
    saddle.terms.w.prox(&mut next, step);
    next
}

/// `‖G‖`. Where no term acts it is the gradient itself, which a large `w` would otherwise round to 0.
fn mapping(saddle: &Saddle, w: &[f64], gradient: &[f64], step: f64) -> f64 {
    let next = descend(saddle, w, gradient, step);
    let entry =
        |at: usize| if next[at] == w[at] - step * gradient[at] { gradient[at] } else { (w[at] - next[at]) / step };
    (0..w.len()).map(|at| entry(at).powi(2)).sum::<f64>().sqrt()
}

impl Yardstick {
    /// The `u` that `w` is judged against, with the norm of its residual.
    fn response(&self, saddle: &mut Saddle, at: Point, guess: &[f64]) -> Result<(Response, f64)> {
        let (u, residual) = match &self.adversary {
            Adversary::Best => {
                let response = respond(saddle, at.w, guess, 0.0, guess)?;
                let residual =
                    if response.solved { 0.0 } else { residual_u(saddle, Sides { w: at.w, u: &response.u })? };
                return Ok((response, residual));
            }
            Adversary::Own => (at.u.to_vec(), residual_u(saddle, at)?),
            Adversary::Smoothed(smoother, gamma) => {
                let coupling = saddle.coupling("smoothing")?;
                let values = saddle.components(&coupling, at.w)?;
                let (scores, mut u) = (coupling.scores(&values.means), at.u.to_vec());
                smoother.respond(&saddle.terms.u, &scores, *gamma, &mut u);
                let residual = smoother.residual(&scores, *gamma, &u);
                (u, residual)
            }
        };
        // The run's own `u` may start outside the set of `h`; its residual says so, and the payoff stays finite.
        let h = Some(saddle.terms.u.value(&u)).filter(|h| *h != f64::INFINITY).unwrap_or(0.0);
        let payoff = saddle.payoff(Sides { w: at.w, u: &u })? - h;
        Ok((Response { u, payoff, pull: 0.0, solved: true, bent: false }, residual))
    }

    /// Judges an iterate. A search for the best response starts from `guess`, and leaves the run's `u` alone.
    pub(super) fn measure(&self, saddle: &mut Saddle, at: Point, guess: &[f64]) -> Result<Measure> {
        let (response, residual_u) = self.response(saddle, at, guess)?;
        let gradient = saddle.full_gradient(Side::W, Sides { w: at.w, u: &response.u })?;
        let (maximum, solved) = (maximum(saddle, at.w, &response)?, response.solved);
        let mut measure = Measure::new(saddle, at.w, response, maximum, &gradient, residual_u);
        let (unit, own) =
            (measure.gradient_mapping, if matches!(self.adversary, Adversary::Own) { residual_u } else { 0.0 });
        measure.gradient_mapping = mapping(saddle, at.w, &gradient, self.step).hypot(own);
        // The mapping shrinks as the step grows, so a large step must pass at 1 as well.
        measure.residual = if solved { worse(measure.gradient_mapping, unit) } else { f64::INFINITY };
        Ok(measure)
    }

    /// The KKT pair that one more proximal step gives.
    pub(super) fn certify(&self, saddle: &mut Saddle, w: &[f64], measure: &Measure) -> Result<Certificate> {
        if matches!(self.adversary, Adversary::Own) {
            return Ok(measure.own_certificate(w));
        }
        let gradient = saddle.full_gradient(Side::W, Sides { w, u: &measure.response })?;
        let next = descend(saddle, w, &gradient, self.step);
        let (response, mut residual) =
            self.response(saddle, Sides { w: &next, u: &measure.response }, &measure.response)?;
        let pair = Sides { w: &next[..], u: &response.u };
        if matches!(saddle.form, Form::Payoff(_)) {
            residual = residual_u(saddle, pair)?;
        }
        let subgradient: Vec<f64> = (0..w.len()).map(|at| gradient[at] - (w[at] - next[at]) / self.step).collect();
        let residual_w = distance(&saddle.full_gradient(Side::W, pair)?, &subgradient);
        Ok(Certificate {
            w: next,
            u: response.u,
            residual_w,
            residual_u: residual,
            inner_maximum_certified: measure.certified,
        })
    }
}

impl Measure {
    /// The iterate and its response as the pair.
    pub(super) fn own_certificate(&self, w: &[f64]) -> Certificate {
        let Sides { w: residual_w, u: residual_u } = self.residuals;
        Certificate {
            w: w.to_vec(),
            u: self.response.clone(),
            residual_w,
            residual_u,
            inner_maximum_certified: self.certified,
        }
    }
}

/// The norm of the shortest vector in `−∇_u H + ∂h`; over slices that rows own, the root mean square of theirs.
fn residual_u(saddle: &mut Saddle, at: Point) -> Result<f64> {
    let mut slope = saddle.full_gradient(Side::U, at)?;
    slope.iter_mut().for_each(|slope| *slope = -*slope);
    let (h, mut inside) = (&saddle.terms.u, at.u.to_vec());
    if h.value(at.u) == f64::INFINITY {
        h.prox(&mut inside, 1e-9);
    }
    let residual = h.residual(&inside, &slope);
    let squares =
        h.spans().map(|span| span.stretch * dot(&residual[span.range.clone()], &residual[span.range.clone()]));
    Ok(squares.sum::<f64>().sqrt() + distance(&inside, at.u))
}
