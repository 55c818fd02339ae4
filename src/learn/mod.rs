//! From a file to a saved classifier or regression and back: what the command line does, for Rust programs.
//!
//! A [`Recipe`] says what to learn. A [`Training`] applies it to rows and gives a [`Fit`], which is saved as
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
mod calibration;
mod details;
mod errors;
mod fair;
mod fit;
mod importance;
mod loss;
pub(crate) mod metrics;
mod objective;
mod predictor;
mod recipe;
pub(crate) mod scores;
mod training;
mod tune;

pub use advice::Advice;
pub use errors::{Errors, GroupErrors};
pub use fair::{Criterion, Fairness, GroupRate, RateConstraint, Rates};
pub use fit::Fit;
pub use importance::Importance;
pub use loss::Loss;
pub use objective::Objective;
pub use predictor::{Predictions, Predictor};
pub use recipe::Recipe;
pub use training::Training;
pub use tune::{Choice, Numbers, OutOfFold, Tuned, Tuning};
