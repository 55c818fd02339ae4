//! The DSL: declaring a problem, solving it, and what comes back. This is where the layers meet.

mod apply;
mod check;
mod declare;
mod identity;
mod model_file;
mod options;
mod prepare;
mod run;
mod solution;

use std::path::PathBuf;
use std::sync::Arc;

use burn::tensor::Device;

pub use apply::apply;
pub use check::{Check, Estimates, Finding};
pub use declare::{game, game_with_losses, minimize};
pub use model_file::ModelFile;
pub use solution::Solution;

use crate::convex::Term;
use crate::model::{Function, Params, Sides, Weights};
use crate::solve::{Form, Method, Observer, Settings};

type Review<'a, W, U> = Box<dyn Fn(&Solution<W, U>) -> Option<String> + 'a>;

/// `min over w, max over u of f(w) + mean H_i(w, u) − h(u)`, with the settings to solve it by.
///
/// [`minimize`] and [`game`] make one. Nothing is checked until [`solve`](Self::solve) or [`check`](Self::check),
/// which give a typed error for a wrong shape or an impossible combination before the first epoch.
#[must_use = "call `.solve()` to solve it"]
pub struct Problem<'a, W, U = Weights> {
    w: W,
    u: U,
    function: Function<'a, W, U>,
    rows: usize,
    form: Form,
    /// Puts the flat `u` of a linear problem in its place; a game's is in its module already.
    adopt: fn(&mut U, Weights),
    /// Why the declaration cannot be solved, if a builder call has shown that already.
    fault: Option<&'static str>,
    terms: Sides<Vec<(Arc<dyn Term>, Params)>>,
    method: Box<dyn Method + 'a>,
    settings: Settings,
    device: Option<Device>,
    observers: Vec<Observer<'a>>,
    reviews: Vec<Review<'a, W, U>>,
    checkpoint: Option<PathBuf>,
    resume: bool,
}
