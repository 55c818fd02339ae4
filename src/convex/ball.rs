//! Balls of the ℓ1 and ℓ2 norms.

use super::simplex::project;
use super::term::{Form, Term, at_most};
use crate::error::{Result, non_negative};
use crate::vector::{largest, worse};

/// `‖x‖₁ ≤ radius`. As `h`, this makes the maximum the component of largest magnitude.
#[derive(Clone, Copy, Debug)]
pub struct L1Ball(pub f64);

impl Term for L1Ball {
    fn value(&self, x: &[f64]) -> f64 {
        at_most(x.iter().map(|x| x.abs()).sum(), self.0)
    }

    fn prox(&self, x: &mut [f64], _step: f64) {
        if x.iter().map(|x| x.abs()).sum::<f64>() <= self.0 {
            return;
        }
        let mut sizes: Vec<f64> = x.iter().map(|x| x.abs()).collect();
        project(&mut sizes, self.0, self.0);
        x.iter_mut().zip(sizes).for_each(|(x, size)| *x = size.copysign(*x));
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        let most = v.iter().fold(0.0, |most, v| worse(v.abs(), most));
        u.fill(0.0);
        if let Some((u, v)) = u.iter_mut().zip(v).find(|(_, v)| v.abs() == most) {
            *u = self.0.copysign(*v);
        }
        self.0 * most
    }

    fn check(&self, _len: usize) -> Result<()> {
        non_negative("l1 ball radius", self.0)
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

/// `‖x‖₂ ≤ radius`.
#[derive(Clone, Copy, Debug)]
pub struct L2Ball(pub f64);

impl Term for L2Ball {
    fn value(&self, x: &[f64]) -> f64 {
        at_most(length(x), self.0)
    }

    fn prox(&self, x: &mut [f64], _step: f64) {
        let length = length(x);
        if length > self.0 {
            x.iter_mut().for_each(|x| *x = *x / length * self.0);
        }
    }

    fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        let length = length(v);
        u.iter_mut().zip(v).for_each(|(u, v)| *u = if length == 0.0 { 0.0 } else { v / length * self.0 });
        self.0 * length
    }

    fn check(&self, _len: usize) -> Result<()> {
        non_negative("l2 ball radius", self.0)
    }

    fn form(&self) -> Form {
        Form::Other
    }
}

/// The Euclidean norm, scaled so that squares cannot overflow.
fn length(x: &[f64]) -> f64 {
    let unit = largest(x).max(f64::MIN_POSITIVE);
    unit * x.iter().map(|x| (x / unit).powi(2)).sum::<f64>().sqrt()
}
