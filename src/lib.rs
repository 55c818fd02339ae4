//! Nonconvex minimax problems, declared as [burn] modules and solved by shuffling gradient methods.
//!
//! ```text
//! min over w, max over u:   f(w) + (1/n) Σ H_i(w, u) − h(u)
//! ```
//!
//! Start at [`minimize`] when `H_i` is linear in `u`, and at [`game`] otherwise. Both give a [`Problem`], whose
//! [`solve`](Problem::solve) gives a [`Solution`]. [`models`] has ready-made problems, and [`learn`]
//! trains and opens the classifiers of the command line.
//!
//! ```
//! use cantle::prelude::*;
//!
//! let data = cantle::data::generated(1000, 0)?;
//! let solution = minimize(Classifier::new(linear(2, 1)), &data)
//!     .by_group(data.groups()) // F holds each group's mean loss
//!     .against(Simplex) // and the adversary picks the worst
//!     .plus(Ridge(1e-4))
//!     .solve()?;
//! assert_eq!(solution.status, Status::Converged);
//! # Ok::<(), cantle::Error>(())
//! ```
//!
//! The methods are those of Tran-Dinh, Tran and Nguyen, "Shuffling Gradient-Based Methods for Nonconvex-Concave
//! Minimax Optimization", NeurIPS 2024.

// The files in `models/` name the crate as a user would.
extern crate self as cantle;

pub mod convex;
mod error;
pub mod learn;
mod memory;
mod model;
#[path = "../models/mod.rs"]
pub mod models;
mod oracle;
mod problem;
mod random;
mod read;
pub mod solve;
mod store;
pub mod study;
mod threads;
pub mod trace;
mod vector;

pub use burn;
pub use error::{Error, Result};
pub use learn::attack::Attack;
pub use learn::metrics::{GroupMetrics, Metrics, area_under_roc};
pub use learn::scores::predict;
pub use model::{
    Block, Classifier, Components, Data, Mlp, Noise, Params, Precision, Pretrained, Rows, Scorer, Weights,
    cross_entropy, default_device, fixed, input_gradient, linear, param, scheduled, seeded, sigmoid, stop_gradient,
    zeros,
};
pub use oracle::{Engine, EngineReport};
pub use problem::{
    Check, Estimates, Finding, ModelFile, Problem, Solution, apply, game, game_function, game_function_with_losses,
    game_with_losses, minimize, minimize_function, minimize_with,
};
#[doc(hidden)]
pub use store::csv_cell;
pub use store::{check_outputs, check_writable, is_standard_output};

/// Rows of data in memory, and the readers that make them from files.
pub mod data {
    // Declared here so that the readers share this public path, while no file in `data/` imports them.
    mod dataset;
    mod generated;
    mod groups;
    mod matrix;
    mod split;

    pub use dataset::Dataset;
    pub use generated::{generated, noise};
    pub use groups::Groups;
    pub use matrix::Matrix;
    pub(crate) use matrix::{Csr, Storage};
    pub(crate) use split::{Split, time_cuts};

    pub use crate::read::{
        Carried, ColumnRole, ColumnSummary, ColumnType, DateOrder, Decimal, Encoding, Format, Inspection, Loaded, Note,
        Reader, Separator, Table, TextEncoding, Unlabelled,
    };
}

/// All that a model needs, the commonest parts of burn included.
pub mod prelude {
    pub use std::ops::ControlFlow;

    // `#[derive(Module)]` looks for the name `burn`.
    pub use burn;
    pub use burn::module::{Module, Param};
    pub use burn::nn::Linear;
    pub use burn::tensor::activation::{log_sigmoid, log_softmax, relu, softmax};
    pub use burn::tensor::{Device, Tensor};

    pub use crate::convex::*;
    pub use crate::data::{Dataset, Groups, Matrix, Reader};
    pub use crate::solve::{
        Alternating, Ascent, Auto, Bound, Estimator, Order, Output, ProxLinear, Scgd, Schedule, Sgda, Shuffling,
        Status, Turns, Update,
    };
    pub use crate::trace::{Plot, Trace};
    pub use crate::{
        Block, Classifier, Components, Data, Engine, Metrics, Mlp, ModelFile, Noise, Params, Precision, Pretrained,
        Problem, Rows, Scorer, Solution, Weights, apply, cross_entropy, fixed, game, game_function,
        game_function_with_losses, game_with_losses, input_gradient, linear, minimize, minimize_function,
        minimize_with, param, scheduled, sigmoid, stop_gradient, zeros,
    };
}

/// Compiles and runs the code in the README and the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
    #[doc = include_str!("../docs/tuning.md")]
    struct Tuning;
    #[doc = include_str!("../docs/splits.md")]
    struct Splits;
    #[doc = include_str!("../docs/fairness.md")]
    struct Fairness;
    #[doc = include_str!("../docs/declaring.md")]
    struct Declaring;
    #[doc = include_str!("../docs/constraints.md")]
    struct Constraints;
    #[doc = include_str!("../docs/methods.md")]
    struct Methods;
    #[doc = include_str!("../docs/own-methods.md")]
    struct OwnMethods;
    #[doc = include_str!("../docs/networks.md")]
    struct Networks;
    #[doc = include_str!("../docs/testing.md")]
    struct Testing;
    #[doc = include_str!("../docs/validation.md")]
    struct Validation;
    #[doc = include_str!("../docs/combining.md")]
    struct Combining;
    #[doc = include_str!("../docs/coupled-rows.md")]
    struct CoupledRows;
    #[doc = include_str!("../docs/data-files.md")]
    struct DataFiles;
    #[doc = include_str!("../docs/pretrained.md")]
    struct PretrainedWeights;
    #[doc = include_str!("../docs/models.md")]
    struct Models;
}
