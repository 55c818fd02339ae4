//! The paper's Algorithm 1.

use serde::{Deserialize, Serialize};

use super::compositional::{Descent, SmoothedResponse};
use super::lowercase;
use super::method::Method;
use super::state::State;
use crate::convex::Smoother;
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::judge::{Criterion, smoothing_at};
use crate::solve::saddle::Coupling;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;

/// Finding `u` in every step is worth a warning once it sweeps this many entries for each row.
const COSTLY_RESPONSES: usize = 1000;

/// How [`Shuffling`] estimates `F` during an epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Estimator {
    /// Each step brings one more block's values up to date (the paper's Option 1).
    #[default]
    Running,
    /// It stays at its value at the start of the epoch (Option 2).
    Frozen,
}

/// The shuffling method for problems that are linear in `u`: Algorithm 1 of Tran-Dinh, Tran and Nguyen.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Shuffling {
    step: Schedule,
    estimator: Estimator,
    smoothing: Schedule,
    smoother: Smoother,
    same_order: bool,
}

impl Shuffling {
    /// The method with `η`, the step of a whole epoch; the running estimator; and decaying Euclidean smoothing.
    pub fn new(step: impl Into<Schedule>) -> Self {
        Self {
            step: step.into(),
            estimator: Estimator::default(),
            smoothing: Schedule::DECAYING,
            smoother: Smoother::default(),
            same_order: false,
        }
    }

    /// Sets the estimator of `F`.
    pub fn estimator(self, estimator: Estimator) -> Self {
        Self { estimator, ..self }
    }

    /// Sets `γ`. It may be 0 if `h` is strongly convex.
    pub fn smoothing(self, smoothing: impl Into<Schedule>) -> Self {
        Self { smoothing: smoothing.into(), ..self }
    }

    /// Sets the function that smooths the maximum.
    pub fn smoother(self, smoother: Smoother) -> Self {
        Self { smoother, ..self }
    }

    /// Takes values and gradients in one order, instead of two independent ones.
    pub fn same_order(self) -> Self {
        Self { same_order: true, ..self }
    }

    /// An epoch's value order and gradient order.
    fn orders(&self, saddle: &Saddle, epoch: usize) -> Result<(Vec<usize>, Vec<usize>)> {
        const VALUE_PASS: usize = 0;
        let gradient_pass = if self.same_order { VALUE_PASS } else { VALUE_PASS + 1 };
        let gradient_order = saddle.orders.permutation(epoch, gradient_pass)?;
        let value_order = match self.estimator {
            Estimator::Running => saddle.orders.permutation(epoch, VALUE_PASS)?,
            // It is never read, so it is not drawn.
            Estimator::Frozen => gradient_order.clone(),
        };
        Ok((value_order, gradient_order))
    }
}

impl Method for Shuffling {
    fn describe(&self) -> String {
        let Self { step, estimator, smoothing, smoother, same_order } = self;
        let orders = if *same_order { ", same order" } else { "" };
        format!(
            "shuffling: {} estimator, step {step}, smoothing {smoothing} ({smoother}){orders}",
            lowercase(estimator)
        )
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        saddle.payoff.coupling("shuffling")?;
        if self.estimator == Estimator::Running
            && state.u.len() * saddle.orders.blocks().count(saddle.rows()) > COSTLY_RESPONSES * saddle.rows()
        {
            saddle.journal.warn("the running estimator finds all of u anew in every step; the frozen one or fewer blocks would be much faster");
        }
        self.smoother.check(&saddle.terms.u)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let t = state.epoch;
        let coupling = saddle.payoff.coupling("shuffling")?;
        let step = self.step.checked_step("step", t)?; // η
        let gamma = smoothing_at(saddle, &self.smoothing, t)?;
        let (value_order, gradient_order) = self.orders(saddle, t)?;
        let blocks = saddle.orders.blocks();

        let mut estimate = Estimate::start(self.estimator, saddle, &coupling, &state.w)?; // v = F(w₀)
        let mut response = SmoothedResponse::new(&coupling, &self.smoother, gamma, &state.u);
        response.respond_to(saddle, &estimate.v)?; // u*(v)
        let mut descent = Descent::new(step, state.w.len());
        for (value_rows, gradient_rows) in blocks.cut(&value_order).zip(blocks.cut(&gradient_order)) {
            // The frozen estimator (Option 2) leaves v, and so u*(v), as it is.
            if self.estimator == Estimator::Running {
                estimate.refresh(saddle, &state.w, value_rows)?; // v += (1/n) Σ [F_i(w) − F_i(w₀)]
                response.respond_to(saddle, &estimate.v)?;
            }
            saddle.journal.note_step(t, gradient_rows, &estimate.v, &response.u);
            descent.step_by_sum(saddle, &mut state.w, &response, gradient_rows)?; // w −= (η/n) Σ ∇F_i(w)ᵀ K u*(v)
        }
        saddle.terms.w.prox(&mut state.w, step); // w = prox_{ηf}(w)
        Ok(())
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        Criterion::smoothed(saddle, self.step.checked_step("step", epoch)?, &self.smoother, &self.smoothing, epoch)
    }
}

/// The estimate of `F` during one epoch.
struct Estimate<'a> {
    coupling: &'a Coupling,
    v: Vec<f64>,
    /// Every row's outputs at `w₀`; only the running estimator keeps them.
    first_outputs: Vec<f64>,
    /// Room for a block's outputs.
    change: Vec<f64>,
}

impl<'a> Estimate<'a> {
    /// `v = F(w₀)`.
    fn start(estimator: Estimator, saddle: &mut Saddle, coupling: &'a Coupling, w: &[f64]) -> Result<Self> {
        let mut first_outputs = Vec::new();
        let v = match estimator {
            Estimator::Frozen => saddle.payoff.components(coupling, w)?.means.clone(),
            Estimator::Running => {
                let rows = saddle.payoff.all_rows();
                saddle.payoff.outputs(Sides { w, u: &[] }, &rows, &mut first_outputs)?;
                let mut means = vec![0.0; coupling.address.len(rows.len(), saddle.payoff.outputs_per_row())];
                coupling.address.add_over_n(rows.len(), &rows, &first_outputs, 1.0, &mut means);
                means
            }
        };
        Ok(Self { coupling, v, first_outputs, change: Vec::new() })
    }

    /// `v += (1/n) Σ [F_i(w) − F_i(w₀)]` over the rows.
    fn refresh(&mut self, saddle: &mut Saddle, w: &[f64], rows: &[usize]) -> Result<()> {
        let width = saddle.payoff.outputs_per_row();
        saddle.payoff.outputs(Sides { w, u: &[] }, rows, &mut self.change)?;
        for (change, &row) in self.change.chunks_exact_mut(width).zip(rows) {
            change.iter_mut().zip(&self.first_outputs[row * width..]).for_each(|(now, first)| *now -= first);
        }
        self.coupling.address.add_over_n(saddle.rows(), rows, &self.change, 1.0, &mut self.v);
        Ok(())
    }
}
