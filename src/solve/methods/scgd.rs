//! Stochastic compositional gradient descent.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::compositional::{Descent, SmoothedResponse};
use super::method::Method;
use super::state::{Carried, State};
use crate::convex::Smoother;
use crate::error::{Error, Result, require};
use crate::oracle::Sides;
use crate::random::{Purpose, generator};
use crate::solve::judge::{Criterion, smoothing_at};
use crate::solve::saddle::Coupling;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Order;
use crate::solve::settings::Schedule;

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
        saddle.payoff.coupling("scgd")?;
        if !matches!(saddle.orders.order, Order::Reshuffle) {
            return Err(Error::setting("order", "`scgd` draws its rows with replacement; leave the order out"));
        }
        require(self.averaging > 0.0 && self.averaging <= 1.0, "averaging", self.averaging, "above 0 and at most 1")
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        if state.epoch == 0 { Ok(()) } else { state.require::<Average>(saddle) }
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let t = state.epoch;
        let coupling = saddle.payoff.coupling("scgd")?;
        let step = self.step.checked_step("step", t)?; // α
        let gamma = smoothing_at(saddle, &self.smoothing, t)?;
        let draws = draw_with_replacement(saddle, t);

        let mut average = state.take(saddle)?.unwrap_or_else(|| Average { y: vec![0.0; Average::len(saddle)] });
        let mut response = SmoothedResponse::new(&coupling, &Smoother::Euclidean, gamma, &state.u);
        let mut descent = Descent::new(step, state.w.len());
        for (batch, rows) in saddle.orders.blocks().cut(&draws).enumerate() {
            // y starts as the first batch's mean.
            let beta = if t == 0 && batch == 0 { 1.0 } else { self.averaging };
            average.blend(saddle, &coupling, &state.w, rows, beta)?; // y = (1 − β) y + β F_B(w)
            response.respond_to(saddle, &average.y)?; // u*(y)
            saddle.journal.note_step(t, rows, &average.y, &response.u);
            descent.step_by_mean(saddle, &mut state.w, &response, rows)?; // w −= α ∇F_B(w)ᵀ K u*(y)
            saddle.terms.w.prox(&mut state.w, step);
        }
        state.keep(average);
        Ok(())
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        Criterion::smoothed(
            saddle,
            self.step.checked_step("step", epoch)?,
            &Smoother::Euclidean,
            &self.smoothing,
            epoch,
        )
    }
}

fn draw_with_replacement(saddle: &Saddle, epoch: usize) -> Vec<usize> {
    let mut rng = generator(saddle.orders.seed, Purpose::Order, epoch, 0);
    (0..saddle.rows()).map(|_| rng.random_range(0..saddle.rows())).collect()
}

/// The running average of the batches' means, which stands in for `F`.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Average {
    y: Vec<f64>,
}

impl Average {
    fn len(saddle: &Saddle) -> usize {
        let coupling = saddle.payoff.coupling("scgd");
        coupling.map_or(0, |coupling| coupling.address.len(saddle.rows(), saddle.payoff.outputs_per_row()))
    }

    fn blend(&mut self, saddle: &mut Saddle, coupling: &Coupling, w: &[f64], rows: &[usize], beta: f64) -> Result<()> {
        let mut outputs = Vec::new();
        saddle.payoff.outputs(Sides { w, u: &[] }, rows, &mut outputs)?;
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        self.y.iter_mut().for_each(|entry| *entry *= 1.0 - beta);
        coupling.address.add_over_n(saddle.rows(), rows, &outputs, beta * to_mean, &mut self.y);
        Ok(())
    }
}

impl Carried for Average {
    const NAME: &str = "estimate";

    fn fits(&self, saddle: &Saddle) -> bool {
        self.y.len() == Self::len(saddle)
    }

    fn from_old_checkpoint(saddle: &Saddle, state: &mut State) -> Result<Option<Self>> {
        let is_there = state.memory.contains_key(Self::NAME);
        is_there.then(|| state.take_old_vector(Self::NAME, Self::len(saddle)).map(|y| Self { y })).transpose()
    }
}
