//! The objective, the gradient mapping and the KKT residuals of an iterate.

use super::response::Response;
use super::verdict::Certificate;
use crate::oracle::Sides;
use crate::solve::parts::Smoothing;
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine, norm, worse};

/// The judgement of one iterate.
#[derive(Clone, Debug, Default)]
pub struct Measure {
    pub(crate) response: Vec<f64>,
    pub(crate) objective: f64,
    pub(crate) gradient_mapping: f64,
    /// What a tolerance bounds.
    pub(crate) residual: f64,
    /// The norms of the KKT residuals at the iterate itself.
    pub(crate) residuals: Sides<f64>,
    /// The shortest vector in `∇Φ + ∂f`; it is not kept.
    pub(crate) slope: Vec<f64>,
    /// How far the response falls short of the maximum, where that is known.
    pub(crate) gap: f64,
    /// Where it is not: the first-order gain from moving `u` by its own length, or by 1.
    pub(crate) slack: f64,
    pub(crate) certified: bool,
    /// Whether the method can do no more.
    pub(crate) stalled: bool,
    /// How many times the features' guess understates the curvature of an objective of size 1.
    pub(crate) stiffness: f64,
}

impl Measure {
    /// The judgement of `w` against a response, given the gradient there and the norm of `u`'s residual.
    pub(crate) fn new(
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
        let length = Smoothing::NONE
            .squared_distance(&saddle.terms.u, &response.u, &vec![0.0; response.u.len()])
            .sqrt()
            .max(1.0);
        Self {
            objective: saddle.terms.w.value(w) + if known { maximum } else { response.payoff },
            gradient_mapping: gradient_mapping(saddle, w, gradient, 1.0),
            residual: if response.solved { worse(residuals.w, residuals.u) } else { f64::INFINITY },
            residuals,
            slope,
            gap: if known { (maximum - response.payoff).max(0.0) } else { 0.0 },
            slack: match response.solved {
                false => f64::INFINITY,
                true if known && (saddle.payoff.is_linear() || residual_u == 0.0) => 0.0,
                true => residual_u * length,
            },
            certified: response.is_certified(saddle),
            stalled: false,
            stiffness: 1.0,
            response: response.u,
        }
    }

    /// Whether the numbers are finite. A start outside the set of `f` is allowed, and its objective is infinite.
    pub(crate) fn is_finite(&self) -> bool {
        self.objective > f64::NEG_INFINITY && self.gradient_mapping.is_finite() && all_finite(&self.response)
    }

    /// The iterate and its response as the pair.
    pub(crate) fn own_certificate(&self, w: &[f64]) -> Certificate {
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

pub(super) fn proximal_step(saddle: &Saddle, w: &[f64], gradient: &[f64], step: f64) -> Vec<f64> {
    let mut next = combine(w, -step, gradient);
    saddle.terms.w.prox(&mut next, step);
    next
}

/// `‖G‖`. Where no term acts it is the gradient itself, which a large `w` would otherwise round to 0.
pub(super) fn gradient_mapping(saddle: &Saddle, w: &[f64], gradient: &[f64], step: f64) -> f64 {
    let next = proximal_step(saddle, w, gradient, step);
    let entry =
        |at: usize| if next[at] == w[at] - step * gradient[at] { gradient[at] } else { (w[at] - next[at]) / step };
    (0..w.len()).map(|at| entry(at).powi(2)).sum::<f64>().sqrt()
}
