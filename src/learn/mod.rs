//! From a file to a saved classifier or regression and back: what the command line does, for Rust programs.
//!
//! A [`Pipeline`] is all of `cantle train`, and an [`Evaluation`] all of `cantle evaluate`. Both give a [`Report`].
//!
//! Their parts can be used alone. A [`Recipe`] says what to learn. A [`Training`] applies it to rows and gives a [`Fit`], which is saved as
//! `cantle train --out` saves it. A [`Predictor`] opens such a file, and reads new rows as those of training were read.
//! A [`Tuning`] chooses the recipe by cross-validation, as `cantle train --tune` does.
//!
//! ```no_run
//! use cantle::data::Reader;
//! use cantle::learn::{Objective, Predictor, Recipe, Training};
//! use cantle::solve::Settings;
//!
//! let rows = Reader::new().label("income").read("train.csv")?;
//! let recipe = Recipe::new(Objective::Cvar);
//! let fit = Training::new(&recipe, &rows.data, &rows.encoding, Settings::default())?.fit()?;
//! fit.save("model.safetensors")?;
//!
//! let predictions = Predictor::open("model.safetensors")?.predict_file("new.csv")?;
//! predictions.labels().for_each(|label| println!("{label}"));
//! # Ok::<(), cantle::Error>(())
//! ```

mod activation;
mod advice;
pub(crate) mod attack;
mod audit;
mod calibration;
mod context;
mod copies;
mod details;
mod errors;
mod estimator;
mod evaluation;
mod explain;
mod fair;
mod fit;
mod folds;
mod importance;
mod layers;
mod loss;
pub(crate) mod metrics;
mod objective;
mod pipeline;
mod predictor;
mod recipe;
mod reliance;
mod report;
pub(crate) mod scores;
mod source;
mod statistics;
mod training;
mod tune;

pub use advice::Advice;
pub use context::{Event, RunContext};
pub use errors::{Errors, GroupErrors};
pub use evaluation::Evaluation;
pub use explain::{Explanation, Reasons};
pub use fair::{Criterion, Fairness, GroupRate, RateConstraint, Rates};
pub use fit::Fit;
pub use importance::Importance;
pub use loss::Loss;
pub use objective::Objective;
pub use pipeline::{Pipeline, Trained};
pub use predictor::{Predictions, Predictor};
pub use recipe::{Numbers, Recipe};
pub use report::Report;
pub use source::Source;
pub use training::Training;
pub use tune::{Choice, OutOfFold, Tuned, Tuning};
