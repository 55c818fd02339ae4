//! The compiled part of the Python package. It turns arrays into Cantle's tables, and calls `cantle::learn`.

mod arrays;
#[allow(dead_code, reason = "its `main` is not called here")]
#[path = "../../src/bin/cantle/main.rs"]
mod command;
mod errors;
mod model;
mod report;
mod rows;
mod threads;
mod training;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

/// Runs the command line, and gives its exit status.
#[pyfunction]
fn run_command(py: Python, words: Vec<OsString>) -> u8 {
    let status = py.detach(|| command::run(words));
    (0..=u8::MAX).find(|&code| ExitCode::from(code) == status).unwrap_or(1)
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{errors::Error, model::Model, report::Document, rows::Rows, run_command, training::train};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
