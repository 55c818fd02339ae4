//! Cantle's errors and warnings, on their way to Python.

use cantle::data::Note;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pyo3::create_exception!(cantle._core, Error, PyValueError, "An error in the command line's words.");

pub fn raise(error: cantle::Error) -> PyErr {
    Error::new_err(crate::command::with_flag(&error))
}

/// The notes that a user should act on.
pub fn warnings(notes: &[Note]) -> Vec<String> {
    notes.iter().filter(|note| matches!(note, Note::Warning(_))).map(Note::to_string).collect()
}
