//! Saying what the problem is.

use std::rc::Rc;
use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Tensor;

use super::piece::Objective;
use super::{Problem, Solution};
use crate::convex::Term;
use crate::data::{Groups, Matrix};
use crate::model::{Block, Components, Data, Function, Params, Sides, Weights, outer};
use crate::oracle::Address;
use crate::solve::{Auto, Concavity, Coupling, Form, Outer, Settings};

/// Declares a problem that is linear in `u`: `min f(w) + max ⟨F(w), u⟩ − h(u)`, where `F` is the mean of the
/// model's [`Components`] over the rows.
///
/// Name `h` with [`against`](Problem::against). Without it, a model with one output has that output's mean minimised.
pub fn minimize<'a, D: Data, W: Components<D::Batch>>(model: W, data: &'a D) -> Problem<'a, W> {
    linear_problem(model, Rc::new(move |model, _, block| model.components(&data.batch(block)))).on(data)
}

/// The same as [`minimize`] for any module, with a closure in place of [`Components`].
pub fn minimize_with<'a, D: Data, W: Module>(
    model: W,
    data: &'a D,
    components: impl Fn(&W, &D::Batch) -> Tensor<2> + 'a,
) -> Problem<'a, W> {
    linear_problem(model, Rc::new(move |model, _, block| components(model, &data.batch(block)))).on(data)
}

/// Declares a problem with no rows: the least of a function of the parameters, which gives one number. The block is
/// there for its [`constant`](Block::constant).
pub fn minimize_function<'a, W: Module, const D: usize>(
    model: W,
    objective: impl Fn(&W, &Block) -> Tensor<D> + 'a,
) -> Problem<'a, W> {
    linear_problem(model, Rc::new(move |model, _, block| block.for_each_row("the objective", objective(model, block))))
}

fn linear_problem<W>(model: W, function: Function<'_, W, Weights>) -> Problem<'_, W> {
    Problem::new(model, Weights::default(), function, Form::Linear(Coupling::plain()), |u, weights| *u = weights)
}

/// Declares a [`game`] with no rows, whose payoff is one number.
pub fn game_function<'a, W: Module, U: Module, const D: usize>(
    model: W,
    adversary: U,
    payoff: impl Fn(&W, &U, &Block) -> Tensor<D> + 'a,
) -> Problem<'a, W, U> {
    let function: Function<W, U> = Rc::new(move |w, u, block| block.for_each_row("the payoff", payoff(w, u, block)));
    game_problem(model, adversary, function)
}

/// Declares a [game with a loss for each player](game_with_losses) and no rows. Each loss is one number.
pub fn game_function_with_losses<'a, W: Module, U: Module, const D: usize>(
    model: W,
    adversary: U,
    losses: impl Fn(&W, &U, &Block) -> (Tensor<D>, Tensor<D>) + 'a,
) -> Problem<'a, W, U> {
    let function: Function<W, U> = Rc::new(move |w, u, block| {
        let (w, u) = losses(w, u, block);
        block.own_losses(Sides {
            w: block.for_each_row("the model's loss", w),
            u: block.for_each_row("the adversary's loss", u),
        })
    });
    Problem { has_own_losses: true, ..game_problem(model, adversary, function) }
}

fn game_problem<W, U>(model: W, adversary: U, function: Function<'_, W, U>) -> Problem<'_, W, U> {
    Problem::new(model, adversary, function, Form::Payoff(Concavity::Unknown), |_, _| {})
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
    let function: Function<W, U> = Rc::new(move |w, u, block| payoff(w, u, &data.batch(block)));
    game_problem(model, adversary, function).on(data)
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
    let function: Function<W, U> = Rc::new(move |w, u, block| {
        let (w, u) = losses(w, u, &data.batch(block));
        block.own_losses(Sides { w, u })
    });
    Problem { has_own_losses: true, ..game_problem(model, adversary, function).on(data) }
}

impl<'a, W, U> Problem<'a, W, U> {
    pub(super) fn new(w: W, u: U, function: Function<'a, W, U>, form: Form, adopt: fn(&mut U, Weights)) -> Self {
        Self {
            w,
            u,
            objectives: vec![Objective { rows: None, function }],
            constraints: Vec::new(),
            matrices: Rc::new(Vec::new),
            has_own_losses: false,
            coupled_rows: None,
            form,
            adopt,
            fault: None,
            terms: Sides::default(),
            method: Box::new(Auto::default()),
            settings: Settings::default(),
            device: None,
            observers: Vec::new(),
            measures: Vec::new(),
            model_observers: Vec::new(),
            validation: None,
            redeclare: None,
            reviews: Vec::new(),
            checkpoint: None,
            resume: false,
        }
    }

    /// Notes the data that the first function reads.
    fn on<D: Data>(mut self, data: &'a D) -> Self {
        self.objectives[0].rows = Some(data.rows());
        Self { matrices: Rc::new(|| data.matrices()), ..self }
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
    /// maximum over `u`; without a promise it is the highest payoff that a search finds.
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

    /// Declares that the loss is a function of its whole block, of this number of rows, as a contrastive loss is.
    ///
    /// The objective is then the mean loss of a random block of that size. The loss may give a row of outputs for each
    /// row, or one for the block. This also sets the batch size, unless you set a larger one.
    pub fn coupled_rows(mut self, block_rows: usize) -> Self {
        self.redeclare = None;
        Self { coupled_rows: Some(block_rows), ..self }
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

    /// Minimises `f(w) + φ(F(w))` for a smooth `φ`, convex or not, in place of a maximum over `u`.
    ///
    /// `φ` gives one number. It is handed the means as an `f64` tensor with a column for each output, and one row, or
    /// one for each group under [`by_group`](Self::by_group). The solution's adversary is `∇φ`.
    pub fn of_means<const D: usize>(self, function: impl Fn(Tensor<2>) -> Tensor<D> + 'static) -> Self {
        let outer =
            Outer(Rc::new(move |means, width, gradient| outer::differentiate(&function, means, width, gradient)));
        self.couple(|coupling| coupling.outer = Some(outer))
    }

    fn couple(mut self, change: impl FnOnce(&mut Coupling)) -> Self {
        self.redeclare = None;
        match &mut self.form {
            Form::Linear(coupling) => change(coupling),
            Form::Payoff(_) => {
                self.fault = Some(
                    "`of_means`, `by_group`, `by_row` and `coupling` say how weights meet the means, so they belong to \
                     `minimize`; in a `game` the payoff says that itself",
                )
            }
        }
        self
    }
}
