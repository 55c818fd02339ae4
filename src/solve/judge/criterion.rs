//! Measuring the iterates of a method that does not measure its own, and their KKT pair.

use super::inner::{respond, unsmoothed_maximum};
use super::measure::{Measure, gradient_mapping, proximal_step};
use super::response::Response;
use super::verdict::Certificate;
use crate::convex::Smoother;
use crate::error::{Error, Result, non_negative};
use crate::oracle::{Point, Side, Sides};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;
use crate::vector::{distance, dot, worse};

/// A step that has run down below this would measure rounding, or nothing at all.
const LEAST_STEP: f64 = 1e-6;

/// What a method's iterates are judged with.
#[derive(Clone, Debug)]
pub struct Criterion {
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

impl Criterion {
    /// For a method that moves `u` itself.
    pub(crate) fn unsmoothed(saddle: &Saddle, step: f64) -> Self {
        Self::new(step, if saddle.has_unique_response() { Adversary::Best } else { Adversary::Own })
    }

    pub(crate) fn smoothed(
        saddle: &Saddle,
        step: f64,
        smoother: &Smoother,
        smoothing: &Schedule,
        epoch: usize,
    ) -> Result<Self> {
        if saddle.payoff.is_function_of_means() {
            return Ok(Self::new(step, Adversary::Best));
        }
        Ok(Self::new(step, Adversary::Smoothed(smoother.clone(), smoothing_at(saddle, smoothing, epoch)?)))
    }

    fn new(step: f64, adversary: Adversary) -> Self {
        Self { step: step.max(LEAST_STEP), adversary }
    }
}

/// The smoothing after `epoch` finished epochs.
pub(crate) fn smoothing_at(saddle: &Saddle, smoothing: &Schedule, epoch: usize) -> Result<f64> {
    let gamma = smoothing.at(epoch);
    non_negative("smoothing", gamma)?;
    if gamma == 0.0 && !saddle.has_unique_response() {
        return Err(Error::setting("smoothing", "0 needs a strongly convex h; give a number above 0, or `decaying`"));
    }
    Ok(gamma)
}

impl Criterion {
    /// The `u` that `w` is judged against, with the norm of its residual.
    fn response(&self, saddle: &mut Saddle, at: Point, guess: &[f64]) -> Result<(Response, f64)> {
        let (u, residual) = match &self.adversary {
            Adversary::Best => {
                let response = respond(saddle, at.w, guess, &Smoothing::NONE)?;
                let residual =
                    if response.solved { 0.0 } else { residual_u(saddle, Sides { w: at.w, u: &response.u })? };
                return Ok((response, residual));
            }
            Adversary::Own => (at.u.to_vec(), residual_u(saddle, at)?),
            Adversary::Smoothed(smoother, gamma) => {
                let coupling = saddle.payoff.coupling("smoothing")?;
                let values = saddle.payoff.components(&coupling, at.w)?;
                let scores = coupling.scores(&values.means);
                let mut u = at.u.to_vec();
                smoother.respond(&saddle.terms.u, &scores, *gamma, &mut u);
                let residual = smoother.residual(&scores, *gamma, &u);
                (u, residual)
            }
        };
        // The run's own `u` may start outside the set of `h`; its residual says so, and the payoff stays finite.
        let h = Some(saddle.price(&u)).filter(|h| *h != f64::INFINITY).unwrap_or(0.0);
        let payoff = saddle.payoff.value(Sides { w: at.w, u: &u })? - h;
        Ok((Response::exact(u, payoff, 0.0), residual))
    }

    /// Judges an iterate. A search for the best response starts from `guess`, and leaves the run's `u` alone.
    pub(crate) fn measure(&self, saddle: &mut Saddle, at: Point, guess: &[f64]) -> Result<Measure> {
        let (response, residual_u) = self.response(saddle, at, guess)?;
        let gradient = saddle.payoff.full_gradient(Side::W, Sides { w: at.w, u: &response.u })?;
        let maximum = unsmoothed_maximum(saddle, at.w, &response)?;
        let solved = response.solved;
        let mut measure = Measure::new(saddle, at.w, response, maximum, &gradient, residual_u);
        let at_unit_step = measure.gradient_mapping;
        let own = if matches!(self.adversary, Adversary::Own) { residual_u } else { 0.0 };
        measure.gradient_mapping = gradient_mapping(saddle, at.w, &gradient, self.step).hypot(own);
        // The mapping shrinks as the step grows, so a large step must pass at 1 as well.
        measure.residual = if solved { worse(measure.gradient_mapping, at_unit_step) } else { f64::INFINITY };
        Ok(measure)
    }

    /// The KKT pair that one more proximal step gives.
    pub(crate) fn certify(&self, saddle: &mut Saddle, w: &[f64], measure: &Measure) -> Result<Certificate> {
        if matches!(self.adversary, Adversary::Own) {
            return Ok(measure.own_certificate(w));
        }
        let gradient = saddle.payoff.full_gradient(Side::W, Sides { w, u: &measure.response })?;
        let next = proximal_step(saddle, w, &gradient, self.step);
        let (response, mut residual) =
            self.response(saddle, Sides { w: &next, u: &measure.response }, &measure.response)?;
        let pair = Sides { w: &next[..], u: &response.u };
        if !saddle.payoff.is_linear() {
            residual = residual_u(saddle, pair)?;
        }
        let subgradient: Vec<f64> = (0..w.len()).map(|at| gradient[at] - (w[at] - next[at]) / self.step).collect();
        let residual_w = distance(&saddle.payoff.full_gradient(Side::W, pair)?, &subgradient);
        Ok(Certificate {
            w: next,
            u: response.u,
            residual_w,
            residual_u: residual,
            inner_maximum_certified: measure.certified,
        })
    }
}

/// The norm of the shortest vector in `−∇_u H + ∂h`; over slices that rows own, the root mean square of theirs.
fn residual_u(saddle: &mut Saddle, at: Point) -> Result<f64> {
    let mut slope = saddle.payoff.full_gradient(Side::U, at)?;
    slope.iter_mut().for_each(|slope| *slope = -*slope);
    let h = &saddle.terms.u;
    let mut inside = at.u.to_vec();
    if h.value(at.u) == f64::INFINITY {
        h.project(&mut inside);
    }
    let residual = h.residual(&inside, &slope);
    let squares =
        h.spans().map(|span| span.stretch * dot(&residual[span.range.clone()], &residual[span.range.clone()]));
    Ok(squares.sum::<f64>().sqrt() + distance(&inside, at.u))
}
