//! Stochastic compositional gradient descent.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::mover::drain;
use crate::convex::Smoother;
use crate::error::{Error, Result, require};
use crate::oracle::{Seed, Side, Sides};
use crate::random::{Purpose, generator};
use crate::solve::measure::{Yardstick, gamma};
use crate::solve::{Method, Order, Saddle, Schedule, State};

/// Stochastic compositional gradient descent (SCGD) on the smoothed problem, as the paper compares with.
///
/// Batches are drawn with replacement, `n` rows an epoch. A running average of their means stands in for `F`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Scgd {
    step: Schedule,
    averaging: f64,
    smoothing: Schedule,
}

impl Scgd {
    /// The method with `α`, the step of one batch; `β = 0.5`; and decaying smoothing.
    pub fn new(step: impl Into<Schedule>) -> Self {
        Self { step: step.into(), averaging: 0.5, smoothing: Schedule::DECAYING }
    }

    /// Sets `β`, the weight of the newest batch in the average.
    pub fn averaging(self, averaging: f64) -> Self {
        Self { averaging, ..self }
    }

    /// Sets `γ`. It may be 0 if `h` is strongly convex.
    pub fn smoothing(self, smoothing: impl Into<Schedule>) -> Self {
        Self { smoothing: smoothing.into(), ..self }
    }
}

impl Method for Scgd {
    fn describe(&self) -> String {
        format!("scgd: step {}, averaging {}, smoothing {}", self.step, self.averaging, self.smoothing)
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        saddle.coupling("scgd")?;
        if !matches!(saddle.settings.order, Order::Reshuffle) {
            return Err(Error::setting("order", "`scgd` draws its rows with replacement; leave the order out"));
        }
        require(self.averaging > 0.0 && self.averaging <= 1.0, "averaging", self.averaging, "above 0 and at most 1")
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let (coupling, n, t) = (saddle.coupling("scgd")?, saddle.rows(), state.epoch);
        let (step, gamma) = (self.step.step("step", t)?, gamma(saddle, &self.smoothing, t)?);
        let mut rng = generator(saddle.settings.seed, Purpose::Order, t, 0);
        let draws: Vec<usize> = (0..n).map(|_| rng.random_range(0..n)).collect();
        let mut estimate = state.take("estimate", coupling.address.len(n, saddle.oracle.outline().outputs));
        let (mut outputs, mut gradient, mut u) = (Vec::new(), vec![0.0; state.w.len()], state.u.clone());
        for (batch, rows) in saddle.cut().cut(&draws).enumerate() {
            let (to_mean, newest) = (n as f64 / rows.len() as f64, if t + batch == 0 { 1.0 } else { self.averaging });
            saddle.outputs(Sides { w: &state.w, u: &[] }, rows, &mut outputs)?;
            estimate.iter_mut().for_each(|entry| *entry *= 1.0 - newest);
            coupling.address.add(n, rows, &outputs, newest * to_mean, &mut estimate);
            Smoother::Euclidean.respond(&saddle.terms.u, &coupling.scores(&estimate), gamma, &mut u);
            saddle.note_step(t, rows, &estimate, &u);
            let weights = coupling.weights(&u);
            let seed = Seed::new(&coupling.address, &weights, to_mean, n);
            saddle.pull_back(Sides { w: &state.w, u: &[] }, rows, seed, &mut gradient)?;
            drain(saddle, Side::W, rows, -step, &mut gradient, &mut state.w);
            saddle.terms.w.prox(&mut state.w, step);
        }
        state.keep("estimate", estimate);
        Ok(())
    }

    fn yardstick(&self, saddle: &Saddle, epoch: usize) -> Result<Yardstick> {
        Yardstick::smoothed(saddle, self.step.step("step", epoch)?, &Smoother::Euclidean, &self.smoothing, epoch)
    }
}
