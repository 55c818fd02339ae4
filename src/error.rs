//! The one error type.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A result whose error is Cantle's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Every message names the cause and says what to change.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or cannot be combined with another.
    #[error("{name}: {problem}")]
    #[non_exhaustive]
    Setting {
        /// The setting at fault.
        name: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The model panicked, returned a wrong shape or is not finite at its start.
    #[error("model: {0}")]
    Model(String),
    /// Data in memory has a wrong shape or content.
    #[error("data: {0}")]
    Data(String),
    /// A data file cannot be read as data.
    #[error("{}{}: {problem}", path.display(), line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    Input {
        /// The file, or `-` for standard input.
        path: PathBuf,
        /// The line, from 1, if the fault has one.
        line: Option<usize>,
        /// What is wrong there.
        problem: String,
    },
    /// A model, checkpoint or trace is damaged, too new, or belongs to another run.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Stored {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// The system refused to read a file.
    #[error("cannot read {}: {source}; check the path and its permissions", path.display())]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// The system refused to write a file. No file is left half written.
    #[error("cannot write {}: {source}; check the folder, its permissions and its free space", path.display())]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
}

/// The message itself, because this is what `main` and `unwrap` print.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        Display::fmt(self, f)
    }
}

impl Error {
    /// An [`Error::Setting`], for checks in your own terms, methods and models.
    pub fn setting(name: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Setting { name: name.into(), problem: problem.into() }
    }

    pub(crate) fn stored(path: &Path, problem: impl Display) -> Self {
        Self::Stored { path: path.into(), problem: problem.to_string() }
    }

    pub(crate) fn read(path: &Path, source: std::io::Error) -> Self {
        Self::Read { path: path.into(), source }
    }
}

/// Checks a setting; `wanted` completes "it must be ...".
pub(crate) fn require(holds: bool, name: &str, value: impl Display, wanted: &str) -> Result<()> {
    if holds {
        return Ok(());
    }
    Err(Error::setting(name, format!("it is {value}, and must be {wanted}")))
}

pub(crate) fn positive(name: &str, value: f64) -> Result<()> {
    require(value > 0.0 && value.is_finite(), name, value, "a finite number above 0")
}

pub(crate) fn non_negative(name: &str, value: f64) -> Result<()> {
    require(value >= 0.0 && value.is_finite(), name, value, "a finite number, 0 or more")
}
