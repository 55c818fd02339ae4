//! The adversary of a function of means: `∇φ` at an estimate of `F` that follows each step.
//!
//! Weights that stood still for an epoch would not do, since a negative one drives its loss up without end.

use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::saddle::{Coupling, Form, Saddle};
use crate::vector::all_finite;

/// The estimate is exact at the start of a pass, and its error shrinks with the steps.
#[derive(Clone)]
pub(super) struct Tracker {
    coupling: Coupling,
    means: Vec<f64>,
    /// Where the estimate stands.
    w: Vec<f64>,
}

impl Tracker {
    /// None unless the problem is a function of means.
    pub fn start(saddle: &mut Saddle, w: &[f64]) -> Result<Option<Self>> {
        let Form::Linear(coupling @ Coupling { outer: Some(_), .. }) = saddle.payoff.form().clone() else {
            return Ok(None);
        };
        let means = saddle.payoff.components(&coupling, w)?.means.clone();
        Ok(Some(Self { coupling, means, w: w.to_vec() }))
    }

    /// Adds these rows' change since the last `w` to the estimate, sets `u` to `∇φ` there, and gives `φ`.
    pub fn follow(&mut self, saddle: &mut Saddle, w: &[f64], rows: &[usize], u: &mut Vec<f64>) -> Result<f64> {
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        let mut outputs = Vec::new();
        for (w, scale) in [(w, to_mean), (&self.w[..], -to_mean)] {
            saddle.payoff.outputs(Sides { w, u: &[] }, rows, &mut outputs)?;
            self.coupling.address.add_over_n(saddle.rows(), rows, &outputs, scale, &mut self.means);
        }
        self.w.copy_from_slice(w);
        let mut gradient = u.clone();
        let value = saddle.payoff.outer(&self.coupling.scores(&self.means), &mut gradient)?;
        // An estimate may leave the domain of `φ` where the true means do not.
        if all_finite(&gradient) {
            *u = gradient;
        }
        Ok(value.unwrap_or(f64::NAN))
    }
}
