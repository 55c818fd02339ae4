//! Saying what the problem is.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Tensor;

use super::{Problem, Solution};
use crate::convex::Term;
use crate::data::{Groups, Matrix};
use crate::model::{Components, Data, Function, Params, Sides, Weights};
use crate::oracle::Address;
use crate::solve::{Auto, Concavity, Coupling, Form, Settings};

/// Declares a problem that is linear in `u`: `min f(w) + max ⟨F(w), u⟩ − h(u)`, where `F` is the mean of the
/// model's [`Components`] over the rows.
///
/// Name `h` with [`against`](Problem::against). Without it, a model with one output has that output's mean minimised.
pub fn minimize<'a, D: Data, W: Components<D::Batch>>(model: W, data: &'a D) -> Problem<'a, W> {
    let function: Function<W, Weights> = Box::new(move |model, _, block| model.components(&data.batch(block)));
    let form = Form::Linear(Coupling { address: Address::Mean, matrix: None });
    Problem::new(model, Weights::default(), function, data.rows(), form, |u, weights| *u = weights)
}

/// Declares a game: `model` minimises, and `adversary` maximises, the mean of a payoff.
///
/// The payoff is one column, with a row for each row of the batch. Either player may be any burn module,
/// down to a bare parameter such as [`zeros([1, 3])`](crate::zeros).
pub fn game<'a, D: Data, W: Module, U: Module>(
    model: W,
    adversary: U,
    data: &'a D,
    payoff: impl Fn(&W, &U, &D::Batch) -> Tensor<2> + 'a,
) -> Problem<'a, W, U> {
    let function: Function<W, U> = Box::new(move |w, u, block| payoff(w, u, &data.batch(block)));
    Problem::new(model, adversary, function, data.rows(), Form::Payoff(Concavity::Unknown), |_, _| {})
}

/// Declares a game in which each player minimises the mean of a loss of its own, as in most GANs.
///
/// `losses` gives the model's and then the adversary's, each as one column. The objective of the run is the model's.
/// A term of [`against`](Problem::against) adds to the adversary's loss.
pub fn game_with_losses<'a, D: Data, W: Module, U: Module>(
    model: W,
    adversary: U,
    data: &'a D,
    losses: impl Fn(&W, &U, &D::Batch) -> (Tensor<2>, Tensor<2>) + 'a,
) -> Problem<'a, W, U> {
    let function: Function<W, U> = Box::new(move |w, u, block| {
        let (w, u) = losses(w, u, &data.batch(block));
        block.own_losses(Sides { w, u })
    });
    Problem::new(model, adversary, function, data.rows(), Form::Payoff(Concavity::Unknown), |_, _| {})
}

impl<'a, W, U> Problem<'a, W, U> {
    pub(super) fn new(
        w: W,
        u: U,
        function: Function<'a, W, U>,
        rows: usize,
        form: Form,
        adopt: fn(&mut U, Weights),
    ) -> Self {
        Self {
            w,
            u,
            function,
            rows,
            form,
            adopt,
            fault: None,
            terms: Sides::default(),
            method: Box::new(Auto::default()),
            settings: Settings::default(),
            device: None,
            observers: Vec::new(),
            model_observers: Vec::new(),
            validation: None,
            redeclare: None,
            reviews: Vec::new(),
            checkpoint: None,
            resume: false,
        }
    }

    /// Adds a term to `f`, on all of the model's parameters.
    pub fn plus(self, term: impl Term) -> Self {
        self.plus_on(Params::All, term)
    }

    /// Adds a term to `f`, on some parameters: [`Params::Weights`], or a path such as `"layers.0"`.
    pub fn plus_on(mut self, parameters: impl Into<Params>, term: impl Term) -> Self {
        self.terms.w.push((Arc::new(term), parameters.into()));
        self
    }

    /// Adds a term to `h`, on all of `u`. A constraint set says where the adversary may go.
    pub fn against(self, term: impl Term) -> Self {
        self.against_on(Params::All, term)
    }

    /// Adds a term to `h`, on some of the adversary's parameters.
    pub fn against_on(mut self, parameters: impl Into<Params>, term: impl Term) -> Self {
        self.redeclare = None;
        self.terms.u.push((Arc::new(term), parameters.into()));
        self
    }

    /// Promises that a game's payoff less `h` is strongly concave in `u`. The objective is then the certified
    /// maximum over `u`; without a promise it is the payoff at the run's own `u`.
    pub fn strongly_concave(self) -> Self {
        self.promise(Concavity::Strong)
    }

    /// Promises only that ascent in `u` reaches a local maximum. The objective is that maximum, and is not certified.
    pub fn locally_concave(self) -> Self {
        self.promise(Concavity::Local)
    }

    fn promise(mut self, promised: Concavity) -> Self {
        self.redeclare = None;
        match &mut self.form {
            Form::Payoff(concavity) => *concavity = promised,
            Form::Linear(_) => {
                self.fault = Some("concavity is promised of a `game`; with `minimize` it follows from h")
            }
        }
        self
    }

    /// Adds a look at the finished solution. What it returns becomes a warning.
    pub fn review(mut self, review: impl Fn(&Solution<W, U>) -> Option<String> + 'a) -> Self {
        self.reviews.push(Box::new(review));
        self
    }
}

impl<W> Problem<'_, W> {
    /// Makes `F` each group's own mean of the outputs, group after group. Groups may overlap.
    pub fn by_group(self, groups: &Groups) -> Self {
        self.couple(|coupling| coupling.address = Address::Groups(groups.clone()))
    }

    /// Makes `F` every row's outputs, row after row, so that the adversary weighs the rows themselves.
    pub fn by_row(self) -> Self {
        self.couple(|coupling| coupling.address = Address::Rows)
    }

    /// Sets `K` in `⟨F(w), K u⟩`: a row for each entry of `F`, and a column for each of `u`.
    pub fn coupling(self, matrix: Matrix) -> Self {
        self.couple(|coupling| coupling.matrix = Some(matrix))
    }

    fn couple(mut self, change: impl FnOnce(&mut Coupling)) -> Self {
        self.redeclare = None;
        match &mut self.form {
            Form::Linear(coupling) => change(coupling),
            Form::Payoff(_) => {
                self.fault = Some("`by_group`, `by_row` and `coupling` belong to `minimize`, not to a `game`")
            }
        }
        self
    }
}
