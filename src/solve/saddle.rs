//! The problem as a method sees it.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::rc::Rc;

use super::{Blocks, Calls, Settings, Step, inner};
use crate::convex::Penalty;
use crate::data::Matrix;
use crate::error::{Error, Result, non_negative};
use crate::oracle::{Address, Geometry, Oracle, Point, Seed, Side, Sides, Support, Targets};
use crate::vector::add_scaled;

/// How the payoff depends on `u`.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    Linear(Coupling),
    Payoff(Concavity),
}

/// What the user promises of a payoff.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Concavity {
    Unknown,
    Local,
    Strong,
}

/// How the rows' outputs make `F`, and `F` meets `u`.
#[derive(Clone, Debug)]
pub(crate) struct Coupling {
    pub address: Address,
    /// `K`; none for the identity.
    pub matrix: Option<Matrix>,
}

/// `F` at one `w`.
pub(super) struct Values {
    w: Vec<f64>,
    pub means: Vec<f64>,
}

/// A problem on flat vectors, for a [`Method`](super::Method) to work on. It counts the calls made to it.
pub struct Saddle<'a> {
    pub(super) oracle: &'a mut dyn Oracle,
    pub(super) form: Form,
    pub(super) terms: Sides<Penalty>,
    pub(super) support: Sides<Support>,
    pub(super) settings: &'a Settings,
    pub(super) calls: Calls,
    pub(super) warnings: Vec<String>,
    pub(super) steps: Vec<Step>,
    /// `0..n`.
    pub(super) all: Rc<[usize]>,
    /// A measurement and the next epoch both need `F` at the same `w`.
    latest: Option<Rc<Values>>,
    geometry: OnceCell<Rc<Geometry>>,
    scratch: Vec<f64>,
}

impl Saddle<'_> {
    /// The number of rows, `n`.
    pub fn rows(&self) -> usize {
        self.all.len()
    }

    /// The blocks of one pass, in the run's order.
    pub fn blocks(&self, epoch: usize, pass: usize) -> Result<Vec<Vec<usize>>> {
        Ok(self.cut().cut(&self.permutation(epoch, pass)?).map(<[usize]>::to_vec).collect())
    }

    /// `(1/n) Σ ∇_w H_i(w, u)` over the rows.
    pub fn gradient_w(&mut self, w: &[f64], u: &[f64], rows: &[usize]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u }, rows)?;
        self.gradient(Side::W, Sides { w, u }, rows)
    }

    /// `(1/n) Σ ∇_u H_i(w, u)` over the rows.
    pub fn gradient_u(&mut self, w: &[f64], u: &[f64], rows: &[usize]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u }, rows)?;
        self.gradient(Side::U, Sides { w, u }, rows)
    }

    /// Applies the proximal map of `step · f`.
    pub fn prox_f(&self, w: &mut [f64], step: f64) -> Result<()> {
        self.checked_prox(Side::W, w, step)
    }

    /// Applies the proximal map of `step · h`; on slices that rows own, the step is `n` times that.
    pub fn prox_h(&self, u: &mut [f64], step: f64) -> Result<()> {
        self.checked_prox(Side::U, u, step)
    }

    /// The `u` that maximises the payoff at `w`. In a game it is found by ascent from `guess`.
    pub fn best_response(&mut self, w: &[f64], guess: &[f64]) -> Result<Vec<f64>> {
        self.expect(Sides { w, u: guess }, &[])?;
        Ok(inner::respond(self, w, guess, 0.0, guess)?.u)
    }

    fn checked_prox(&self, side: Side, x: &mut [f64], step: f64) -> Result<()> {
        self.expect_len(side, x)?;
        non_negative("step", step).map(|()| self.terms[side].prox(x, step))
    }

    pub(super) fn expect(&self, at: Point, rows: &[usize]) -> Result<()> {
        if let Some(row) = rows.iter().find(|&&row| row >= self.rows()) {
            return Err(Error::setting(
                "method",
                format!("it asked for row {row}; rows run from 0 to {}", self.rows() - 1),
            ));
        }
        Side::BOTH.into_iter().try_for_each(|side| self.expect_len(side, at[side]))
    }

    fn expect_len(&self, side: Side, x: &[f64]) -> Result<()> {
        let (name, len) = (Sides { w: "w", u: "u" }[side], self.terms[side].len());
        if x.len() == len {
            return Ok(());
        }
        Err(Error::setting("method", format!("its {name} has {} entries; keep it at {len}", x.len())))
    }
}

impl<'a> Saddle<'a> {
    pub(crate) fn new(oracle: &'a mut dyn Oracle, form: Form, terms: Sides<Penalty>, settings: &'a Settings) -> Self {
        let outline = oracle.outline().clone();
        let mut support = outline.support;
        match &form {
            Form::Linear(Coupling { address: Address::Rows, matrix: None }) => {
                support.u = Support::owned(outline.rows, outline.outputs)
            }
            Form::Linear(_) => support.u = Support::dense(terms.u.len()),
            Form::Payoff(_) => {}
        }
        Self {
            oracle,
            form,
            terms,
            support,
            settings,
            calls: Calls::default(),
            warnings: Vec::new(),
            steps: Vec::new(),
            all: (0..outline.rows).collect(),
            latest: None,
            geometry: OnceCell::new(),
            scratch: Vec::new(),
        }
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn cut(&self) -> Blocks {
        self.settings.blocks.unwrap_or(Blocks::DEFAULT)
    }

    pub(super) fn permutation(&self, epoch: usize, pass: usize) -> Result<Vec<usize>> {
        self.settings.order.permutation(self.rows(), self.settings.seed, epoch, pass)
    }

    /// Some of the rows, given in rising order, in the order of an epoch's first pass.
    pub(super) fn arrange(&self, rows: Vec<usize>, epoch: usize) -> Result<Vec<usize>> {
        self.settings.order.arrange(rows, self.rows(), self.settings.seed, epoch)
    }

    pub(super) fn geometry(&self) -> Rc<Geometry> {
        self.geometry.get_or_init(|| Rc::new(self.support.w.geometry(self.rows()))).clone()
    }

    /// Whether the best response is one point, without smoothing.
    pub(super) fn has_unique_response(&self) -> bool {
        match self.form {
            Form::Linear(_) => self.terms.u.is_strongly_convex(),
            Form::Payoff(concavity) => concavity != Concavity::Unknown,
        }
    }

    /// The coupling, for a method that needs the linear setting.
    pub(super) fn coupling(&self, method: &str) -> Result<Coupling> {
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

    pub(super) fn note_step(&mut self, epoch: usize, rows: &[usize], estimate: &[f64], u: &[f64]) {
        if self.settings.record_steps {
            self.steps.push(Step { epoch: epoch + 1, rows: rows.to_vec(), estimate: estimate.to_vec(), u: u.to_vec() });
        }
    }

    /// Lets the engine check itself.
    pub(super) fn audit(&mut self, at: Point) -> Result<()> {
        self.oracle.audit(self.declared(at))
    }

    /// The point as the model takes it: in the linear setting the model never sees `u`.
    fn declared<'p>(&self, at: Point<'p>) -> Point<'p> {
        if matches!(self.form, Form::Linear(_)) { Sides { w: at.w, u: &[] } } else { at }
    }

    /// Writes the rows' outputs, row after row.
    pub(super) fn outputs(&mut self, at: Point, rows: &[usize], out: &mut Vec<f64>) -> Result<()> {
        self.calls.values += rows.len() as u64;
        out.resize(rows.len() * self.oracle.outline().outputs, 0.0);
        self.oracle.values(self.declared(at), rows, out)
    }

    /// `F(w)`. It is counted even if it was at hand, so that the counts do not depend on what was measured.
    pub(super) fn components(&mut self, coupling: &Coupling, w: &[f64]) -> Result<Rc<Values>> {
        if let Some(values) = self.latest.as_ref().filter(|values| values.w == w) {
            self.calls.values += self.all.len() as u64;
            return Ok(values.clone());
        }
        let mut means = self.latest.take().and_then(Rc::into_inner).map(|old| old.means).unwrap_or_default();
        self.means(Sides { w, u: &[] }, &coupling.address, &mut means)?;
        Ok(self.latest.insert(Rc::new(Values { w: w.to_vec(), means })).clone())
    }

    /// Writes the mean of `F_i` over all rows.
    fn means(&mut self, at: Point, address: &Address, means: &mut Vec<f64>) -> Result<()> {
        if matches!(address, Address::Rows) {
            return self.outputs(at, &self.all.clone(), means);
        }
        self.calls.values += self.all.len() as u64;
        *means = vec![0.0; address.len(self.rows(), self.oracle.outline().outputs)];
        self.oracle.add_means(at, &self.all, address, means)
    }

    /// `H(w, u)`, the mean over all rows.
    pub(super) fn payoff(&mut self, at: Point) -> Result<f64> {
        if let Form::Linear(coupling) = self.form.clone() {
            return Ok(crate::vector::dot(&coupling.scores(&self.components(&coupling, at.w)?.means), at.u));
        }
        let mut mean = Vec::new();
        self.means(at, &Address::Mean, &mut mean)?;
        Ok(mean[0])
    }

    /// Adds the gradient in `w` of the rows' outputs, weighed by the seed.
    pub(super) fn pull_back(&mut self, at: Point, rows: &[usize], seed: Seed, out: &mut [f64]) -> Result<()> {
        self.calls.w_gradients += rows.len() as u64;
        self.oracle.add_gradients(self.declared(at), rows, seed, Sides { w: Some(out), u: None })
    }

    /// Adds `(scale/n) Σ ∇H_i` over the rows, for each player that has a target.
    pub(super) fn add_gradients(&mut self, at: Point, rows: &[usize], scale: f64, targets: Targets) -> Result<()> {
        let (n, count) = (self.rows(), rows.len() as u64);
        self.calls.w_gradients += if targets.w.is_some() { count } else { 0 };
        self.calls.u_gradients += if targets.u.is_some() { count } else { 0 };
        let Form::Linear(coupling) = &self.form else {
            return self.oracle.add_gradients(at, rows, Seed::new(&Address::Mean, &[1.0], scale, n), targets);
        };
        let (address, model) = (&coupling.address, Sides { w: at.w, u: &[] });
        if let Some(target) = targets.u {
            let width = self.oracle.outline().outputs;
            self.scratch.resize(rows.len() * width, 0.0);
            self.oracle.values(model, rows, &mut self.scratch)?;
            if coupling.matrix.is_none() {
                address.add(n, rows, &self.scratch, scale, target);
            } else {
                let mut part = vec![0.0; address.len(n, width)];
                address.add(n, rows, &self.scratch, scale, &mut part);
                add_scaled(target, 1.0, &coupling.scores(&part));
            }
        }
        let weights = coupling.weights(at.u);
        let seed = Seed::new(address, &weights, scale, n);
        targets.w.map_or(Ok(()), |w| self.oracle.add_gradients(model, rows, seed, Sides { w: Some(w), u: None }))
    }

    pub(super) fn add_gradient(
        &mut self,
        side: Side,
        at: Point,
        rows: &[usize],
        scale: f64,
        out: &mut [f64],
    ) -> Result<()> {
        let mut targets = Targets::default();
        targets[side] = Some(out);
        self.add_gradients(at, rows, scale, targets)
    }

    fn gradient(&mut self, side: Side, at: Point, rows: &[usize]) -> Result<Vec<f64>> {
        let mut gradient = vec![0.0; at[side].len()];
        if !rows.is_empty() {
            self.add_gradient(side, at, rows, 1.0, &mut gradient)?;
        }
        Ok(gradient)
    }

    /// `∇H` over all rows.
    pub(super) fn full_gradient(&mut self, side: Side, at: Point) -> Result<Vec<f64>> {
        self.gradient(side, at, &self.all.clone())
    }
}

impl Coupling {
    /// `Kᵀ v`.
    pub fn scores<'v>(&self, v: &'v [f64]) -> Cow<'v, [f64]> {
        let Some(matrix) = &self.matrix else { return v.into() };
        let mut scores = vec![0.0; matrix.columns()];
        for (row, v) in v.iter().enumerate() {
            matrix.entries(row).for_each(|(column, entry)| scores[column] += entry * v);
        }
        scores.into()
    }

    /// `K u`.
    pub fn weights<'u>(&self, u: &'u [f64]) -> Cow<'u, [f64]> {
        let Some(matrix) = &self.matrix else { return u.into() };
        (0..matrix.rows()).map(|row| matrix.entries(row).map(|(column, entry)| entry * u[column]).sum()).collect()
    }
}
