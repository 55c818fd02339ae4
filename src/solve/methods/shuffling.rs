//! The paper's Algorithm 1.

use serde::{Deserialize, Serialize};

use super::lowercase;
use super::mover::drain;
use crate::convex::Smoother;
use crate::error::Result;
use crate::oracle::{Seed, Side, Sides};
use crate::solve::measure::{Yardstick, gamma};
use crate::solve::{Method, Saddle, Schedule, State};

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
        saddle.coupling("shuffling")?;
        if self.estimator == Estimator::Running
            && state.u.len() * saddle.cut().count(saddle.rows()) > 1000 * saddle.rows()
        {
            saddle.warn("the running estimator finds all of u anew in every step; the frozen one or fewer blocks would be much faster");
        }
        self.smoother.check(&saddle.terms.u)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let (coupling, n, t) = (saddle.coupling("shuffling")?, saddle.rows(), state.epoch);
        let (step, gamma) = (self.step.step("step", t)?, gamma(saddle, &self.smoothing, t)?);
        let running = self.estimator == Estimator::Running;
        let gradient_order = saddle.permutation(t, usize::from(!self.same_order))?;
        let value_order = if running { saddle.permutation(t, 0)? } else { gradient_order.clone() };

        let (mut u, width, mut start) = (state.u.clone(), saddle.oracle.outline().outputs, Vec::new());
        let mut estimate = if running {
            let mut means = vec![0.0; coupling.address.len(n, width)];
            saddle.outputs(Sides { w: &state.w, u: &[] }, &saddle.all.clone(), &mut start)?;
            coupling.address.add(n, &saddle.all, &start, 1.0, &mut means);
            means
        } else {
            saddle.components(&coupling, &state.w)?.means.clone()
        };
        self.smoother.respond(&saddle.terms.u, &coupling.scores(&estimate), gamma, &mut u);
        let mut weights = coupling.weights(&u).into_owned();
        let (mut change, mut gradient) = (Vec::new(), vec![0.0; state.w.len()]);
        for (values, rows) in saddle.cut().cut(&value_order).zip(saddle.cut().cut(&gradient_order)) {
            if running {
                saddle.outputs(Sides { w: &state.w, u: &[] }, values, &mut change)?;
                for (change, &row) in change.chunks_exact_mut(width).zip(values) {
                    change.iter_mut().zip(&start[row * width..]).for_each(|(now, then)| *now -= then);
                }
                coupling.address.add(n, values, &change, 1.0, &mut estimate);
                self.smoother.respond(&saddle.terms.u, &coupling.scores(&estimate), gamma, &mut u);
                weights.copy_from_slice(&coupling.weights(&u));
            }
            saddle.note_step(t, rows, &estimate, &u);
            let seed = Seed::new(&coupling.address, &weights, 1.0, saddle.rows());
            saddle.pull_back(Sides { w: &state.w, u: &[] }, rows, seed, &mut gradient)?;
            drain(saddle, Side::W, rows, -step, &mut gradient, &mut state.w);
        }
        saddle.terms.w.prox(&mut state.w, step);
        Ok(())
    }

    fn yardstick(&self, saddle: &Saddle, epoch: usize) -> Result<Yardstick> {
        Yardstick::smoothed(saddle, self.step.step("step", epoch)?, &self.smoother, &self.smoothing, epoch)
    }
}
