//! The two steps that Algorithm 1 and SCGD share: the smoothed response to an estimate of `F`, and descent against it.

use super::optimizer::apply_gradient;
use crate::convex::Smoother;
use crate::error::Result;
use crate::oracle::{Seed, Side, Sides};
use crate::solve::saddle::{Coupling, Saddle};

/// `u*(v) = argmax ⟨v, K u⟩ − h(u) − γ b(u)`; in a function of means it is `∇φ(v)`, whatever `γ` is.
pub(super) struct SmoothedResponse<'a> {
    coupling: &'a Coupling,
    smoother: &'a Smoother,
    gamma: f64,
    pub u: Vec<f64>,
    /// `K u`.
    weights: Vec<f64>,
}

impl<'a> SmoothedResponse<'a> {
    pub fn new(coupling: &'a Coupling, smoother: &'a Smoother, gamma: f64, start: &[f64]) -> Self {
        Self { coupling, smoother, gamma, u: start.to_vec(), weights: Vec::new() }
    }

    pub fn respond_to(&mut self, saddle: &Saddle, v: &[f64]) -> Result<()> {
        let scores = self.coupling.scores(v);
        if saddle.payoff.outer(&scores, &mut self.u)?.is_none() {
            self.smoother.respond(&saddle.terms.u, &scores, self.gamma, &mut self.u);
        }
        self.weights.clear();
        self.weights.extend_from_slice(&self.coupling.weights(&self.u));
        Ok(())
    }
}

/// Steps of `w` along `∇F_i(w)ᵀ K u`. Each is one reverse pass seeded with `K u`; no Jacobian is formed.
pub(super) struct Descent {
    step: f64,
    /// Zero between steps.
    gradient: Vec<f64>,
}

impl Descent {
    pub fn new(step: f64, len: usize) -> Self {
        Self { step, gradient: vec![0.0; len] }
    }

    /// `w −= (step/n) Σ ∇F_i(w)ᵀ K u` over the rows, so the step is that of a whole epoch.
    pub fn step_by_sum(
        &mut self,
        saddle: &mut Saddle,
        w: &mut [f64],
        response: &SmoothedResponse,
        rows: &[usize],
    ) -> Result<()> {
        self.step_by(1.0, saddle, w, response, rows)
    }

    /// The same with the rows' mean, so the step is that of one batch.
    pub fn step_by_mean(
        &mut self,
        saddle: &mut Saddle,
        w: &mut [f64],
        response: &SmoothedResponse,
        rows: &[usize],
    ) -> Result<()> {
        self.step_by(saddle.rows() as f64 / rows.len() as f64, saddle, w, response, rows)
    }

    fn step_by(
        &mut self,
        scale: f64,
        saddle: &mut Saddle,
        w: &mut [f64],
        response: &SmoothedResponse,
        rows: &[usize],
    ) -> Result<()> {
        // The seed holds the 1/n.
        let seed = Seed::new(&response.coupling.address, &response.weights, scale, saddle.rows());
        saddle.payoff.pull_back(Sides { w, u: &[] }, rows, seed, &mut self.gradient)?;
        apply_gradient(saddle, Side::W, rows, -self.step, &mut self.gradient, w);
        Ok(())
    }
}
