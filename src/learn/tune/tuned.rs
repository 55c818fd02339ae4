//! What tuning gives.

use crate::data::{Dataset, Encoding, Matrix};
use crate::error::Result;
use crate::learn::fit::Fit;
use crate::learn::metrics::Metrics;
use crate::learn::recipe::{Numbers, Recipe};
use crate::learn::training::check_encoded;

/// What the training rows were given by models that had not seen them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OutOfFold<M = Metrics> {
    /// The training rows that were scored, from 0: all of them, but for the earliest if the rows have times.
    pub rows: Vec<usize>,
    /// Their scores, in the form of [`predict`](crate::predict).
    pub scores: Matrix,
    /// Their figures.
    pub metrics: M,
}

/// A tuned model, with what was chosen and how well it does on unseen rows. A regression's figures are
/// [`Errors`](crate::learn::Errors).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuned<M = Metrics> {
    /// The one model: the mean of the folds' scores, with the offsets of the last step. Its adversary is the mean of
    /// the folds'. Its summary and trace are one fold's: the first that stopped short, or else the first.
    pub fit: Fit,
    /// What each fold was trained with.
    pub recipe: Recipe,
    /// How numbers are encoded.
    pub numbers: Numbers,
    /// The epochs after which a network was stopped, if cross-validation chose them.
    pub epochs: Option<usize>,
    /// The model's encoding, with which later files are read.
    pub encoding: Encoding,
    /// The model's figures on the training rows.
    pub training: M,
    /// The out-of-fold scores, after a last step that had not seen the fold either.
    pub out_of_fold: OutOfFold<M>,
    /// Those of an ordinary model: the same folds, features, shape and epochs, trained for the mean loss. They
    /// mean little if tuning was stopped early.
    pub ordinary: OutOfFold<M>,
    /// The encoding that the training rows came in.
    pub(super) given_encoding: Encoding,
}

impl<M> Tuned<M> {
    /// Rows that were read as the training rows were, such as a holdout, with the features that the model takes.
    pub fn encode(&self, rows: &Dataset) -> Result<Dataset> {
        check_encoded(rows, &self.given_encoding)?;
        if self.given_encoding.has_ramps() { Ok(rows.clone()) } else { self.encoding.ramped(rows) }
    }
}
