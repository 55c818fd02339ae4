//! Values and gradients of `H` in either setting, with a count of the calls.

use std::rc::Rc;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::augmented::{Augmented, ConstraintPenalty};
use super::form::{Coupling, Form};
use crate::error::{Error, Result};
use crate::oracle::{
    Address, AuditResult, Geometry, ModelShape, Oracle, Point, Seed, SharedGeometry, Side, Sides, Support, Targets,
};
use crate::threads::Threads;
use crate::vector::{add_scaled, dot, is_same};

/// The method's oracle calls, each on one row. Measuring is not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Calls {
    /// Values of `F_i` or `H_i`.
    pub values: u64,
    /// Reverse passes for `w`.
    pub w_gradients: u64,
    /// Gradients for `u`.
    pub u_gradients: u64,
}

/// `F` at one `w`.
pub(crate) struct Values {
    w: Vec<f64>,
    pub means: Vec<f64>,
}

/// `H`, on top of an engine that knows only the rows' outputs.
pub(crate) struct Payoff<'a> {
    oracle: Augmented<'a>,
    form: Form,
    support: Sides<Support>,
    pub calls: Calls,
    all_rows: Rc<[usize]>,
    /// A measurement and the next epoch both need `F` at the same `w`.
    latest: Option<Rc<Values>>,
    geometry: SharedGeometry,
    /// What replaces it where a constraint holds the parameters more tightly than the inputs do.
    pub constrained_geometry: Option<Arc<Geometry>>,
    /// For each curved constraint on the parameters alone, its entry of `u` and its size near its bound.
    pub constraint_sizes: Vec<(usize, f64)>,
    scratch: Vec<f64>,
}

impl<'a> Payoff<'a> {
    pub fn new(oracle: &'a mut dyn Oracle, form: Form, adversary_len: usize) -> Self {
        let model_shape = oracle.model_shape().clone();
        let mut support = model_shape.support;
        match &form {
            Form::Linear(Coupling { address: Address::Rows, matrix: None, .. }) => {
                support.u = Support::owned(model_shape.rows, model_shape.outputs)
            }
            Form::Linear(_) => support.u = Support::dense(adversary_len),
            Form::Payoff(_) => {}
        }
        Self {
            oracle: Augmented { objective: oracle, penalty: None, is_linear: matches!(form, Form::Linear(_)) },
            form,
            support,
            calls: Calls::default(),
            all_rows: (0..model_shape.rows).collect(),
            latest: None,
            geometry: model_shape.geometry,
            constrained_geometry: None,
            constraint_sizes: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Adds the penalty of constraints that are no part of `u`.
    pub fn augment(&mut self, penalty: ConstraintPenalty<'a>) {
        self.oracle.penalty = Some(penalty);
    }

    pub fn is_augmented(&self) -> bool {
        self.oracle.penalty.is_some()
    }

    /// The ends of bounds that it has a multiplier for.
    pub fn penalised_ends(&self) -> usize {
        self.oracle.penalty.as_ref().map_or(0, |penalty| penalty.terms.len())
    }

    /// What that penalty adds to the objective.
    pub fn penalty_at(&mut self, w: &[f64]) -> Result<f64> {
        let Some(penalty) = &mut self.oracle.penalty else { return Ok(0.0) };
        penalty.excesses(w).map(|excesses| penalty.value(&excesses))
    }

    /// That penalty. Its multipliers may be changed, so the payoff forgets its values.
    pub fn penalty(&mut self) -> Option<&mut ConstraintPenalty<'a>> {
        self.latest.take_if(|_| self.oracle.penalty.is_some());
        self.oracle.penalty.as_mut()
    }

    /// The epochs of the longest schedule, in the objective or in a constraint.
    pub fn scheduled_epochs(&self) -> usize {
        let of_constraints = self.oracle.penalty.as_ref().map(|penalty| penalty.oracle.model_shape().scheduled_epochs);
        self.model_shape().scheduled_epochs.max(of_constraints.unwrap_or(0))
    }

    /// `n`.
    pub fn rows(&self) -> usize {
        self.all_rows.len()
    }

    /// `0..n`.
    pub fn all_rows(&self) -> Rc<[usize]> {
        self.all_rows.clone()
    }

    pub fn model_shape(&self) -> &ModelShape {
        self.oracle.model_shape()
    }

    /// The engine's threads, or none but the caller's.
    pub fn threads(&self) -> &Threads {
        self.oracle.threads().unwrap_or(Threads::alone())
    }

    pub fn outputs_per_row(&self) -> usize {
        self.oracle.model_shape().outputs
    }

    /// The relative rounding error of the model's arithmetic.
    pub fn epsilon(&self) -> f64 {
        self.oracle.model_shape().epsilon
    }

    pub fn form(&self) -> &Form {
        &self.form
    }

    pub fn is_linear(&self) -> bool {
        matches!(self.form, Form::Linear(_))
    }

    pub fn is_function_of_means(&self) -> bool {
        matches!(self.form, Form::Linear(Coupling { outer: Some(_), .. }))
    }

    /// In a function of means, gives `φ` of the scores `v` and writes `∇φ(v)` to `u`.
    pub fn outer(&self, v: &[f64], u: &mut [f64]) -> Result<Option<f64>> {
        let Form::Linear(Coupling { outer: Some(outer), .. }) = &self.form else { return Ok(None) };
        outer.0(v, self.outputs_per_row(), u).map(Some)
    }

    /// Refuses a function of means, for a method that needs `h`.
    pub fn expect_maximum(&self, method: &str) -> Result<()> {
        if !self.is_function_of_means() {
            return Ok(());
        }
        let problem = format!("`{method}` needs a maximum over u; use auto, shuffling or scgd for a function of means");
        Err(Error::setting("method", problem))
    }

    /// The coupling, for a method that needs the linear setting.
    pub fn coupling(&self, method: &str) -> Result<Coupling> {
        match &self.form {
            Form::Linear(coupling) => Ok(coupling.clone()),
            Form::Payoff(_) => Err(Error::setting(
                "method",
                format!(
                    "`{method}` needs a problem that is linear in u; use auto, alternating, sgda or extragradient for a game"
                ),
            )),
        }
    }

    /// Which entries of a player a block's gradient can touch.
    #[inline]
    pub fn support(&self, side: Side) -> &Support {
        &self.support[side]
    }

    /// Whether some slices of this player belong to single rows.
    pub fn has_owned_slices(&self, side: Side) -> bool {
        self.support[side].0.iter().any(|parameter| parameter.is_owned())
    }

    pub fn geometry(&self) -> Arc<Geometry> {
        self.constrained_geometry.clone().unwrap_or_else(|| self.geometry.of(&self.support.w))
    }

    /// Lets the engine check itself on some rows, and tells it which epoch begins.
    pub fn begin_epoch(&mut self, epoch: usize, at: Point) -> Result<AuditResult> {
        let audit = self.oracle.begin_epoch(epoch, self.declared(at))?;
        self.follow(audit);
        self.forget_random_values();
        Ok(audit)
    }

    /// Forgets what an engine that has been replaced computed, and what it knew of the entries that a row touches.
    fn follow(&mut self, audit: AuditResult) {
        if audit == AuditResult::EngineReplaced {
            self.latest = None;
            let support = self.oracle.model_shape().support.clone();
            self.support.w = support.w;
            if !self.is_linear() {
                self.support.u = support.u;
            }
        }
    }

    pub fn end_epoch(&mut self) {
        self.oracle.end_epoch();
        self.forget_random_values();
    }

    /// A model's values at one `w` change with its noise, its running statistics and its schedules.
    fn forget_random_values(&mut self) {
        if self.model_shape().is_random || self.scheduled_epochs() > 0 {
            self.latest = None;
        }
    }

    /// The running statistics of both players, such as batch norm's.
    pub fn statistics(&self) -> Vec<f64> {
        self.oracle.statistics()
    }

    pub fn set_statistics(&mut self, statistics: &[f64]) {
        self.oracle.set_statistics(statistics);
        self.forget_random_values();
    }

    /// Whether each player has a loss of its own, so that `u` does not ascend the values that `w` descends.
    pub fn has_own_losses(&self) -> bool {
        self.oracle.model_shape().has_own_losses
    }

    /// Lets the engine check itself on all rows.
    pub fn confirm(&mut self, at: Point) -> Result<AuditResult> {
        let audit = self.oracle.confirm(self.declared(at))?;
        self.follow(audit);
        Ok(audit)
    }

    /// The point as the model takes it: in the linear setting the model never sees `u`.
    fn declared<'p>(&self, at: Point<'p>) -> Point<'p> {
        if self.is_linear() { Sides { w: at.w, u: &[] } } else { at }
    }

    /// Writes the rows' outputs, row after row.
    pub fn outputs(&mut self, at: Point, rows: &[usize], out: &mut Vec<f64>) -> Result<()> {
        self.calls.values += rows.len() as u64;
        out.resize(rows.len() * self.outputs_per_row(), 0.0);
        self.oracle.values(self.declared(at), rows, out)
    }

    /// `F(w)`. It is counted even if it was at hand, so that the counts do not depend on what was measured.
    pub fn components(&mut self, coupling: &Coupling, w: &[f64]) -> Result<Rc<Values>> {
        if let Some(values) = self.latest.as_ref().filter(|values| is_same(&values.w, w)) {
            self.calls.values += self.all_rows.len() as u64;
            return Ok(values.clone());
        }
        // The last buffer is reused, since `F` can have an entry for each row.
        let mut means = self.latest.take().and_then(Rc::into_inner).map(|old| old.means).unwrap_or_default();
        self.means(Sides { w, u: &[] }, &coupling.address, &mut means)?;
        Ok(self.latest.insert(Rc::new(Values { w: w.to_vec(), means })).clone())
    }

    /// Writes the mean of `F_i` over all rows.
    fn means(&mut self, at: Point, address: &Address, means: &mut Vec<f64>) -> Result<()> {
        if matches!(address, Address::Rows) {
            return self.outputs(at, &self.all_rows.clone(), means);
        }
        self.calls.values += self.all_rows.len() as u64;
        *means = vec![0.0; address.len(self.rows(), self.outputs_per_row())];
        self.oracle.add_means(at, &self.all_rows, address, means)
    }

    /// `H(w, u)`, the mean over all rows.
    pub fn value(&mut self, at: Point) -> Result<f64> {
        if let Form::Linear(coupling) = self.form.clone() {
            return Ok(dot(&coupling.scores(&self.components(&coupling, at.w)?.means), at.u));
        }
        let mut mean = Vec::new();
        self.means(at, &Address::Mean, &mut mean)?;
        Ok(mean[0])
    }

    /// What one player wants high: the negative of its own loss, or else `H` for `u` and `−H` for `w`.
    pub fn utility(&mut self, side: Side, at: Point) -> Result<f64> {
        if side == Side::W || !self.has_own_losses() {
            return Ok(side.sign() * self.value(at)?);
        }
        let mut means = Vec::new();
        self.means(at, &Address::Mean, &mut means)?;
        Ok(means[1])
    }

    /// Whether a player is a network: it has more than one layer of weights.
    pub fn is_network(&self, side: Side) -> bool {
        self.model_shape().layers[side] > 1
    }

    /// An estimate of `H(w, u)` from some rows.
    pub fn sample_value(&mut self, at: Point, rows: &[usize]) -> Result<f64> {
        let mut outputs = Vec::new();
        self.outputs(at, rows, &mut outputs)?;
        let width = self.outputs_per_row();
        let Form::Linear(coupling) = &self.form else {
            return Ok(outputs.iter().step_by(width).sum::<f64>() / rows.len() as f64);
        };
        let mut means = vec![0.0; coupling.address.len(self.rows(), width)];
        coupling.address.add_over_n(self.rows(), rows, &outputs, self.rows() as f64 / rows.len() as f64, &mut means);
        Ok(dot(&coupling.scores(&means), at.u))
    }

    /// Adds the gradient in `w` of the rows' outputs, weighed by the seed.
    pub fn pull_back(&mut self, at: Point, rows: &[usize], seed: Seed, out: &mut [f64]) -> Result<()> {
        self.calls.w_gradients += rows.len() as u64;
        self.oracle.add_gradients(self.declared(at), rows, seed, Sides { w: Some(out), u: None })
    }

    /// Adds `(scale/n) Σ ∇H_i` over the rows, for each player that has a target.
    pub fn add_gradients(&mut self, at: Point, rows: &[usize], scale: f64, targets: Targets) -> Result<()> {
        let n = self.rows();
        let count = rows.len() as u64;
        self.calls.w_gradients += if targets.w.is_some() { count } else { 0 };
        self.calls.u_gradients += if targets.u.is_some() { count } else { 0 };
        let Form::Linear(coupling) = &self.form else {
            // With a loss for each player there are two outputs, and the engine gives each the gradient of its own.
            let weights = &[1.0; 2][..self.outputs_per_row()];
            return self.oracle.add_gradients(at, rows, Seed::new(&Address::Mean, weights, scale, n), targets);
        };
        let address = &coupling.address;
        let model = Sides { w: at.w, u: &[] };
        let weights = coupling.weights(at.u);
        let seed = Seed::new(address, &weights, scale, n);
        let Some(target) = targets.u else {
            return self.oracle.add_gradients(model, rows, seed, targets);
        };
        // The gradient in `u` is the rows' values.
        let width = self.oracle.model_shape().outputs;
        self.scratch.resize(rows.len() * width, 0.0);
        match targets.w {
            Some(w) => self.oracle.values_and_gradient(model, rows, seed, &mut self.scratch, w)?,
            None => self.oracle.values(model, rows, &mut self.scratch)?,
        }
        if coupling.matrix.is_none() {
            address.add_over_n(n, rows, &self.scratch, scale, target);
        } else {
            let mut part = vec![0.0; address.len(n, width)];
            address.add_over_n(n, rows, &self.scratch, scale, &mut part);
            add_scaled(target, 1.0, &coupling.scores(&part));
        }
        Ok(())
    }

    pub fn add_gradient(&mut self, side: Side, at: Point, rows: &[usize], scale: f64, out: &mut [f64]) -> Result<()> {
        let mut targets = Targets::default();
        targets[side] = Some(out);
        self.add_gradients(at, rows, scale, targets)
    }

    pub fn gradient(&mut self, side: Side, at: Point, rows: &[usize]) -> Result<Vec<f64>> {
        let mut gradient = vec![0.0; at[side].len()];
        if !rows.is_empty() {
            self.add_gradient(side, at, rows, 1.0, &mut gradient)?;
        }
        Ok(gradient)
    }

    /// Both gradients over all rows, from one forward pass. In the linear setting that of `u` is the scores, so it is
    /// counted as values.
    pub fn gradient_and_scores(&mut self, at: Point) -> Result<Sides<Vec<f64>>> {
        let Sides { mut w, mut u } = Sides::from_fn(|side| vec![0.0; at[side].len()]);
        let u_gradients = self.calls.u_gradients;
        self.add_gradients(at, &self.all_rows.clone(), 1.0, Sides { w: Some(&mut w), u: Some(&mut u) })?;
        self.calls.u_gradients = u_gradients;
        self.calls.values += self.rows() as u64;
        Ok(Sides { w, u })
    }

    /// `∇H` over all rows.
    pub fn full_gradient(&mut self, side: Side, at: Point) -> Result<Vec<f64>> {
        self.gradient(side, at, &self.all_rows.clone())
    }
}
