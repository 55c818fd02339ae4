//! The parts of a problem together, and the checked functions that a user's method calls.

use std::ops::Range;

use super::form::{Concavity, Coupling, Form};
use super::journal::Journal;
use super::limits::Limits;
use super::orders::Orders;
use super::payoff::Payoff;
use crate::convex::{BoundedSet, Penalty, Span};
use crate::error::{Error, Result, non_negative};
use crate::oracle::{Oracle, Point, Side, Sides};
use crate::solve::settings::Settings;

/// A problem on flat vectors, for a [`Method`](crate::solve::Method) to work on. It counts the calls made to it.
pub struct Saddle<'a> {
    /// `H`.
    pub(crate) payoff: Payoff<'a>,
    /// `f` and `h`.
    pub(crate) terms: Sides<Penalty>,
    pub(crate) orders: Orders,
    pub(crate) limits: Limits,
    pub(crate) journal: Journal,
    is_perturbation: bool,
}

/// Where one parameter of a player lies in that player's flat vector.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its path of field names, such as `layers.0.weight`.
    pub name: String,
    /// The shape of its tensor.
    pub shape: Vec<usize>,
    /// Its entries, with the last dimension running fastest.
    pub range: Range<usize>,
}

impl Saddle<'_> {
    /// The number of rows, `n`.
    pub fn rows(&self) -> usize {
        self.payoff.rows()
    }

    /// The blocks of one pass, in the run's order.
    pub fn blocks(&self, epoch: usize, pass: usize) -> Result<Vec<Vec<usize>>> {
        Ok(self.orders.blocks().cut(&self.orders.permutation(epoch, pass)?).map(<[usize]>::to_vec).collect())
    }

    /// The parameters of `w`, in order.
    pub fn parameters_w(&self) -> Vec<Parameter> {
        self.parameters(Side::W)
    }

    /// The parameters of `u`, in order. In the linear setting they are a vector named `u`, and each named
    /// constraint's multipliers.
    pub fn parameters_u(&self) -> Vec<Parameter> {
        self.parameters(Side::U)
    }

    fn parameters(&self, side: Side) -> Vec<Parameter> {
        let parameter = |Span { name, shape, range, .. }| Parameter { name, shape, range };
        self.terms[side].spans().cloned().map(parameter).collect()
    }

    /// `(1/n) Σ H_i(w, u)` over the rows, without the terms. With a loss for each player, it is the model's loss.
    pub fn value(&mut self, w: &[f64], u: &[f64], rows: &[usize]) -> Result<f64> {
        self.expect(Sides { w, u }, rows)?;
        self.payoff.expect_maximum("value")?;
        if rows.is_empty() {
            return Ok(0.0);
        }
        Ok(self.payoff.sample_value(Sides { w, u }, rows)? * rows.len() as f64 / self.rows() as f64)
    }

    /// What [`gradient_w`](Self::gradient_w) and [`gradient_u`](Self::gradient_u) give, from one forward pass.
    pub fn gradients(&mut self, w: &[f64], u: &[f64], rows: &[usize]) -> Result<(Vec<f64>, Vec<f64>)> {
        self.expect(Sides { w, u }, rows)?;
        self.payoff.expect_maximum("gradients")?;
        let mut gradients = (vec![0.0; w.len()], vec![0.0; u.len()]);
        if !rows.is_empty() {
            let targets = Sides { w: Some(&mut gradients.0[..]), u: Some(&mut gradients.1[..]) };
            self.payoff.add_gradients(Sides { w, u }, rows, 1.0, targets)?;
        }
        Ok(gradients)
    }

    /// Adds an inner [`Step`](crate::solve::Step) to the trace and its snapshot, if the run
    /// [records steps](crate::Problem::record_steps).
    ///
    /// `epoch` is the number of finished epochs. `estimate` may be empty, or any numbers of your own.
    pub fn record_step(&mut self, epoch: usize, rows: &[usize], estimate: &[f64], u: &[f64]) {
        self.journal.note_step(epoch, rows, estimate, u);
    }

    /// `(1/n) Σ ∇_w H_i(w, u)` over the rows.
    pub fn gradient_w(&mut self, w: &[f64], u: &[f64], rows: &[usize]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u }, rows)?;
        self.payoff.gradient(Side::W, Sides { w, u }, rows)
    }

    /// `(1/n) Σ ∇_u H_i(w, u)` over the rows.
    pub fn gradient_u(&mut self, w: &[f64], u: &[f64], rows: &[usize]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u }, rows)?;
        self.payoff.expect_maximum("gradient_u")?;
        self.payoff.gradient(Side::U, Sides { w, u }, rows)
    }

    /// Applies the proximal map of `step · f`.
    pub fn prox_f(&self, w: &mut [f64], step: f64) -> Result<()> {
        self.checked_prox(Side::W, w, step)
    }

    /// Applies the proximal map of `step · h`; on slices that rows own, the step is `n` times that.
    pub fn prox_h(&self, u: &mut [f64], step: f64) -> Result<()> {
        self.payoff.expect_maximum("prox_h")?;
        self.checked_prox(Side::U, u, step)
    }

    fn checked_prox(&self, side: Side, x: &mut [f64], step: f64) -> Result<()> {
        self.expect_len(side, x)?;
        non_negative("step", step).map(|()| self.terms[side].prox(x, step))
    }

    /// Checks what a user's method passes in or leaves behind.
    pub(crate) fn expect(&self, at: Point, rows: &[usize]) -> Result<()> {
        if let Some(row) = rows.iter().find(|&&row| row >= self.rows()) {
            return Err(Error::setting(
                "method",
                format!("it asked for row {row}; rows run from 0 to {}", self.rows() - 1),
            ));
        }
        Side::BOTH.into_iter().try_for_each(|side| self.expect_len(side, at[side]))
    }

    fn expect_len(&self, side: Side, x: &[f64]) -> Result<()> {
        let name = Sides { w: "w", u: "u" }[side];
        let len = self.terms[side].len();
        if x.len() == len {
            return Ok(());
        }
        Err(Error::setting("method", format!("its {name} has {} entries; keep it at {len}", x.len())))
    }
}

impl<'a> Saddle<'a> {
    pub(crate) fn new(oracle: &'a mut dyn Oracle, form: Form, terms: Sides<Penalty>, settings: &Settings) -> Self {
        let payoff = Payoff::new(oracle, form, terms.u.len());
        let orders = Orders::new(settings, payoff.rows());
        let limits = Limits { tolerance: settings.tolerance, deadline: None };
        Self { payoff, terms, orders, limits, journal: Journal::new(settings.record_steps), is_perturbation: false }
    }

    /// The constraints that the payoff has a penalty for, as a problem of their own with no objective.
    pub(crate) fn constraints_alone(&mut self) -> Option<Saddle<'_>> {
        let penalty = self.payoff.penalty()?;
        let form = Form::Linear(Coupling { constraints: penalty.named.clone(), ..Coupling::plain() });
        let terms = Sides { w: self.terms.w.clone(), u: penalty.terms.clone() };
        Some(Saddle::new(&mut *penalty.oracle, form, terms, &Settings::default()))
    }

    /// Whether the best response is one point, without smoothing.
    pub(crate) fn has_unique_response(&self) -> bool {
        match self.payoff.form() {
            Form::Linear(_) => self.payoff.is_function_of_means() || self.terms.u.is_strongly_convex(),
            Form::Payoff(concavity) => *concavity != Concavity::Unknown,
        }
    }

    /// Whether `u` is the multipliers of constraints in the linear setting, and nothing else.
    pub(crate) fn has_only_multipliers(&self) -> bool {
        self.payoff.is_linear() && !self.payoff.is_function_of_means() && self.terms.u.is_cone()
    }

    /// For each entry of `u`, whether it is a multiplier of the linear setting, or the pinned weight before them.
    pub(crate) fn multipliers(&self) -> Vec<bool> {
        let may_have_any = self.payoff.is_linear() && !self.payoff.is_function_of_means();
        if may_have_any { self.terms.u.cone_entries() } else { vec![false; self.terms.u.len()] }
    }

    pub(crate) fn has_constraints(&self) -> bool {
        self.multipliers().contains(&true)
    }

    /// Whether it has constraints of either kind: with multipliers in `u`, or with a penalty.
    pub(crate) fn is_constrained(&self) -> bool {
        self.has_constraints() || self.payoff.is_augmented()
    }

    /// Whether it is a game whose payoff comes with no promise of concavity.
    pub(crate) fn is_unpromised_game(&self) -> bool {
        matches!(self.payoff.form(), Form::Payoff(Concavity::Unknown))
    }

    /// Whether the adversary is a network that is trained as one. Layers within a bounded set that start at 0, or that
    /// match the model's within a ball, are a perturbation instead, as in sharpness-aware training.
    pub(crate) fn has_critic(&self) -> bool {
        self.is_unpromised_game() && self.payoff.is_network(Side::U) && !self.is_perturbation
    }

    /// Notes what kind of adversary the start shows.
    pub(crate) fn note_start(&mut self, start: Point) {
        let is_like_the_model = self.terms.u.len() == self.terms.w.len() && self.terms.u.has_joints();
        let starts_at_zero = start.u.iter().all(|&entry| entry == 0.0);
        self.is_perturbation = self.payoff.is_network(Side::U)
            && !self.payoff.has_own_losses()
            && (starts_at_zero || is_like_the_model)
            && BoundedSet::of(&self.terms.u).is_some();
    }

    /// What `h` takes off the objective: nothing, if it belongs to the adversary's own loss.
    pub(crate) fn price(&self, u: &[f64]) -> f64 {
        if self.payoff.has_own_losses() { 0.0 } else { self.terms.u.value(u) }
    }

    /// Does work that is not the method's own, and so is left out of the count of calls.
    pub(crate) fn uncounted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let calls = self.payoff.calls;
        let result = work(self);
        self.payoff.calls = calls;
        result
    }
}
