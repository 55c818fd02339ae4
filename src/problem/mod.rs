//! The DSL: declaring a problem, solving it, and what comes back. This is where the layers meet.

mod apply;
mod assemble;
mod check;
mod coupling;
mod current;
mod declare;
mod extend;
mod identity;
mod model_file;
mod options;
mod piece;
mod prepare;
mod run;
mod solution;
mod validate;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::rc::Rc;

use burn::tensor::Device;

pub use apply::apply;
pub use check::{Check, Estimates, Finding};
pub use declare::{
    game, game_function, game_function_with_losses, game_with_losses, minimize, minimize_function, minimize_with,
};
pub use model_file::ModelFile;
pub(crate) use prepare::own_place;
pub use solution::Solution;

use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::model::{Function, Weights};
use crate::solve::{Form, Method, Observer, OwnMeasure, Progress, Settings};
use piece::{Bounded, Objective};

type Review<'a, W, U> = Box<dyn Fn(&Solution<W, U>) -> Option<String> + 'a>;
type ModelObserver<'a, W> = Box<dyn FnMut(&Progress, &W) -> ControlFlow<()> + 'a>;
type Redeclare<'a, W, U> = Box<dyn for<'r> Fn(W, &'r Dataset) -> Result<Problem<'r, W, U>> + 'a>;

/// What chooses the returned epoch.
enum Validation<'a, W, U> {
    /// The problem's own objective. It is declared on these rows only when it is solved, and so is complete.
    Rows(OtherRows<'a, W, U>),
    Problem(Box<Problem<'a, W, U>>),
    Measure(Box<dyn FnMut(&W) -> f64 + 'a>),
}

struct OtherRows<'a, W, U> {
    /// The rows, unless they are of another type.
    dataset: Option<&'a Dataset>,
    count: usize,
    /// The model's components on them. Without these, the problem's own function reads their matrices.
    function: Option<Function<'a, W, U>>,
    matrices: Matrices<'a>,
}

/// Gives the matrices that a data set's batches read.
type Matrices<'a> = Rc<dyn Fn() -> Vec<Matrix> + 'a>;

/// `min over w, max over u of f(w) + mean H_i(w, u) − h(u)`, with the settings to solve it by.
///
/// [`minimize`] and [`game`] make one. Nothing is checked until [`solve`](Self::solve) or [`check`](Self::check),
/// which give a typed error for a wrong shape or an impossible combination before the first epoch.
#[must_use = "call `.solve()` to solve it"]
pub struct Problem<'a, W, U = Weights> {
    w: W,
    u: U,
    /// What it was declared with, and then the means that were added.
    objectives: Vec<Objective<'a, W, U>>,
    constraints: Vec<Bounded<'a, W>>,
    /// Those of the data that it was declared with.
    matrices: Matrices<'a>,
    has_own_losses: bool,
    /// The size of a block, if a row's outputs depend on the others in it.
    coupled_rows: Option<usize>,
    form: Form,
    /// Puts the flat `u` of a linear problem in its place; a game's is in its module already.
    adopt: fn(&mut U, Weights),
    /// Why the declaration cannot be solved, if a builder call has shown that already.
    fault: Option<&'static str>,
    terms: prepare::Terms,
    method: Box<dyn Method + 'a>,
    settings: Settings,
    device: Option<Device>,
    observers: Vec<Observer<'a>>,
    measures: Vec<OwnMeasure<'a>>,
    model_observers: Vec<ModelObserver<'a, W>>,
    validation: Option<Validation<'a, W, U>>,
    redeclare: Option<Redeclare<'a, W, U>>,
    reviews: Vec<Review<'a, W, U>>,
    checkpoint: Option<PathBuf>,
    resume: bool,
}
