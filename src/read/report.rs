//! What the readers say about a file: notes, and errors that name the place.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use super::options::Format;
use crate::error::{Error, Result};

/// Something that the user should be told about a file that was read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// What was detected or chosen.
    Decision(String),
    /// Something that was left out or may be a mistake.
    Warning(String),
}

/// Shows the text alone, without the kind or the file's name.
impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Decision(text) | Self::Warning(text)) = self;
        f.write_str(text)
    }
}

/// The file being read, and the notes on it so far.
pub(crate) struct Report<'a> {
    pub path: &'a Path,
    notes: Vec<Note>,
    /// Short facts, which end up together in the first note.
    facts: Vec<String>,
    has_lines: bool,
}

impl<'a> Report<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, notes: Vec::new(), facts: Vec::new(), has_lines: true }
    }

    /// From now on a place is a row's number from 1, as the source has no lines.
    pub fn number_rows(&mut self) {
        self.has_lines = false;
    }

    pub fn has_lines(&self) -> bool {
        self.has_lines
    }

    /// `on line 3`, or `in row 3`.
    pub fn at(&self, line: usize) -> String {
        if self.has_lines { format!("on line {line}") } else { format!("in row {line}") }
    }

    pub fn fact(&mut self, fact: impl Into<String>) {
        self.facts.push(fact.into());
    }

    pub fn decide(&mut self, text: String) {
        self.notes.push(Note::Decision(text));
    }

    pub fn warn(&mut self, text: String) {
        self.notes.push(Note::Warning(text));
    }

    /// A step's result, and the warnings that it gave.
    pub fn with_warnings<T>(&mut self, step: impl FnOnce(&mut Self) -> T) -> (T, Vec<String>) {
        let start = self.notes.len();
        let outcome = step(self);
        let warnings = self.notes[start..].iter().filter(|note| matches!(note, Note::Warning(_)));
        (outcome, warnings.map(Note::to_string).collect())
    }

    pub fn fault(&self, problem: impl Into<String>) -> Error {
        Error::Input { path: self.path.into(), line: None, problem: problem.into() }
    }

    pub fn fault_at(&self, line: usize, problem: impl Into<String>) -> Error {
        if !self.has_lines {
            return self.fault(format!("row {line}: {}", problem.into()));
        }
        Error::Input { path: self.path.into(), line: Some(line), problem: problem.into() }
    }

    pub fn no_rows(&self) -> Error {
        let source = if self.has_lines { "file" } else { "table" };
        self.fault(format!("the {source} is empty: it has no rows of data; check that it is the right {source}"))
    }

    /// Makes room for `more` items, with an error instead of an abort if there is no memory.
    pub fn reserve<T>(&self, items: &mut Vec<T>, more: usize) -> Result<()> {
        if items.capacity() - items.len() >= more {
            return Ok(());
        }
        // Doubling would ask for far more than the largest files need.
        let grown = items.try_reserve_exact(more.max(items.len() / 4));
        grown.map_err(|_| self.out_of_memory())
    }

    /// Refuses more rows than the later stages could hold, whose allocations would end the process.
    pub fn check_rows(&self, rows: usize) -> Result<()> {
        if crate::memory::has_room_for_rows(rows) { Ok(()) } else { Err(self.out_of_memory()) }
    }

    fn out_of_memory(&self) -> Error {
        self.fault("the data does not fit in memory; use fewer rows or columns, or a larger machine")
    }

    /// An empty vector with room for `count` items.
    pub fn room_for<T>(&self, count: usize) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.reserve(&mut items, count).map(|()| items)
    }

    pub fn finish(mut self, format: Format) -> Vec<Note> {
        // A column that is both a feature and a group is looked at twice.
        let mut said = HashSet::new();
        self.notes.retain(|note| said.insert(note.to_string()));
        self.facts.insert(0, format!("read as {}", format.describe()));
        self.notes.insert(0, Note::Decision(self.facts.join(", ")));
        self.notes
    }
}

/// A value from a file, cut short and made safe for a terminal.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 40;
    let shown: String = text.chars().take(SHOWN).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "..." } else { "" })
}

/// The first few values, quoted.
pub(crate) fn list(values: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 20;
    let shown = values.iter().take(SHOWN).map(|value| quote(value.as_ref())).collect::<Vec<_>>().join(", ");
    if values.len() > SHOWN { format!("{shown} and {} more", values.len() - SHOWN) } else { shown }
}

/// `1 row`, `2 rows`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
