//! The stochastic prox-linear method.

use serde::{Deserialize, Serialize};

use super::method::Method;
use super::state::State;
use crate::convex::{Penalty, Smoother};
use crate::error::{Error, Result};
use crate::oracle::{Seed, Sides};
use crate::solve::judge::Criterion;
use crate::solve::saddle::Coupling;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;
use crate::vector::{add_scaled, combine, distance, dot};

/// The Jacobian is held whole, at a reverse pass for each of its rows.
const MOST_ADVERSARY_ENTRIES: usize = 512;
const MOST_JACOBIAN_ENTRIES: usize = 1 << 28;
const MOST_ITERATIONS: usize = 300;

/// The variance-reduced prox-linear method on the unsmoothed problem, as the paper compares with.
///
/// An epoch takes one step a block. The first has `F` and its Jacobian exactly; each later one corrects them by
/// its block's difference between the last two iterates. Chambolle–Pock solves each step's subproblem.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct ProxLinear {
    step: Schedule,
    smoothing: Schedule,
}

impl ProxLinear {
    /// The method with `η`, the step of one batch.
    pub fn new(step: impl Into<Schedule>) -> Self {
        Self { step: step.into(), smoothing: Schedule::DECAYING }
    }

    /// Sets the `γ` of the reported gradient mapping, so that curves compare. The steps do not use it.
    pub fn smoothing(self, smoothing: impl Into<Schedule>) -> Self {
        Self { smoothing: smoothing.into(), ..self }
    }
}

/// Estimates of `F` and of `Kᵀ∇F`, whose rows belong to the entries of `u`.
struct Linearisation {
    estimate: Vec<f64>,
    jacobian: Vec<Vec<f64>>,
}

impl Linearisation {
    /// Both exactly, from all rows.
    fn exact(saddle: &mut Saddle, coupling: &Coupling, state: &State) -> Result<Self> {
        let estimate = vec![0.0; coupling.address.len(saddle.rows(), saddle.payoff.outputs_per_row())];
        let mut exact = Self { estimate, jacobian: vec![vec![0.0; state.w.len()]; state.u.len()] };
        exact.add(saddle, coupling, &state.w, &saddle.payoff.all_rows(), 1.0)?;
        Ok(exact)
    }

    /// Corrects both by a batch's difference between the last two iterates.
    fn correct(
        &mut self,
        saddle: &mut Saddle,
        coupling: &Coupling,
        before: &[f64],
        now: &[f64],
        rows: &[usize],
    ) -> Result<()> {
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        self.add(saddle, coupling, now, rows, to_mean)?;
        self.add(saddle, coupling, before, rows, -to_mean)
    }

    /// Adds `(scale/n) Σ` of the rows' values and Jacobians at `w`.
    fn add(&mut self, saddle: &mut Saddle, coupling: &Coupling, w: &[f64], rows: &[usize], scale: f64) -> Result<()> {
        let mut outputs = Vec::new();
        let mut unit = vec![0.0; self.jacobian.len()];
        saddle.payoff.outputs(Sides { w, u: &[] }, rows, &mut outputs)?;
        coupling.address.add_over_n(saddle.rows(), rows, &outputs, scale, &mut self.estimate);
        for (at, row) in self.jacobian.iter_mut().enumerate() {
            unit[at] = 1.0;
            let weights = coupling.weights(&unit);
            saddle.payoff.pull_back(
                Sides { w, u: &[] },
                rows,
                Seed::new(&coupling.address, &weights, scale, saddle.rows()),
                row,
            )?;
            unit[at] = 0.0;
        }
        Ok(())
    }
}

/// `min_x max_u f(x) + ‖x − w‖²/2η + ⟨scores + A (x − w), u⟩ − h(u)`.
struct Subproblem<'a> {
    terms: &'a Sides<Penalty>,
    w: &'a [f64],
    step: f64,
    scores: &'a [f64],
    jacobian: &'a [Vec<f64>],
}

impl Subproblem<'_> {
    fn scores_at(&self, x: &[f64]) -> Vec<f64> {
        let moved = combine(x, -1.0, self.w);
        self.jacobian.iter().zip(self.scores).map(|(row, score)| score + dot(row, &moved)).collect()
    }

    /// The minimiser of the Lagrangian at `u`, plus `pull/2 ‖x − last‖²`.
    fn primal(&self, u: &[f64], last: &[f64], pull: f64) -> Vec<f64> {
        let step = 1.0 / (1.0 / self.step + pull);
        let mut x: Vec<f64> = self.w.iter().zip(last).map(|(w, last)| w + step * pull * (last - w)).collect();
        self.jacobian.iter().zip(u).filter(|(_, u)| **u != 0.0).for_each(|(row, u)| add_scaled(&mut x, -step * u, row));
        self.terms.w.prox(&mut x, step);
        x
    }

    /// The accelerated Chambolle–Pock iteration from `u`, until the duality gap is nothing beside the step.
    fn solve(&self, u: &mut [f64]) -> Vec<f64> {
        let h = &self.terms.u;
        // The Frobenius norm bounds that of the operator.
        let squared_norm = self.jacobian.iter().map(|row| dot(row, row)).sum::<f64>().max(1e-30);
        let mut tau = self.step;
        let mut sigma = 1.0 / (self.step * squared_norm);
        let mut x = self.primal(u, self.w, 0.0);
        let mut scores = self.scores_at(&x);
        let mut ahead = scores.clone();
        for iteration in 0..MOST_ITERATIONS {
            if iteration % 5 == 0 {
                let exact = self.primal(u, self.w, 0.0);
                let there = self.scores_at(&exact);
                let best = h.maximize(&there, &mut u.to_vec());
                let allowed = 1e-6 * distance(&exact, self.w).powi(2) / self.step + 1e-14 * best.abs();
                if best.is_nan() || (best.is_finite() && best - (dot(&there, u) - h.value(u)) <= allowed) {
                    return exact;
                }
            }
            add_scaled(u, sigma, &ahead);
            h.prox(u, sigma);
            x = self.primal(u, &x, 1.0 / tau);
            let theta = 1.0 / (1.0 + 2.0 * tau / self.step).sqrt();
            tau *= theta;
            sigma /= theta;
            let next = self.scores_at(&x);
            ahead = combine(&next, theta, &combine(&next, -1.0, &scores));
            scores = next;
        }
        x
    }
}

impl Method for ProxLinear {
    fn describe(&self) -> String {
        format!("prox-linear: step {}, measured with smoothing {}", self.step, self.smoothing)
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        saddle.payoff.coupling("prox-linear")?;
        saddle.payoff.expect_maximum("prox-linear")?;
        let q = state.u.len();
        let p = state.w.len();
        if q > MOST_ADVERSARY_ENTRIES || q * p > MOST_JACOBIAN_ENTRIES {
            return Err(Error::setting(
                "method",
                format!(
                    "`prox-linear` would hold a {q} by {p} Jacobian, past its limit of {MOST_ADVERSARY_ENTRIES} rows and {MOST_JACOBIAN_ENTRIES} entries; use auto or shuffling"
                ),
            ));
        }
        Ok(())
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let t = state.epoch;
        let coupling = saddle.payoff.coupling("prox-linear")?;
        let step = self.step.checked_step("step", t)?.max(f64::MIN_POSITIVE); // η
        let mut model = Linearisation::exact(saddle, &coupling, state)?; // F̃ and J̃
        let mut before: Option<Vec<f64>> = None;
        for rows in saddle.orders.blocks().cut(&saddle.orders.permutation(t, 0)?) {
            if let Some(before) = &before {
                model.correct(saddle, &coupling, before, &state.w, rows)?;
            }
            let scores = coupling.scores(&model.estimate);
            let next =
                Subproblem { terms: &saddle.terms, w: &state.w, step, scores: &scores, jacobian: &model.jacobian }
                    .solve(&mut state.u);
            saddle.journal.note_step(t, rows, &model.estimate, &state.u);
            before = Some(std::mem::replace(&mut state.w, next));
        }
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
