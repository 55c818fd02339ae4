//! Where a job's rows come from.

use std::path::Path;

use crate::data::{Dataset, Encoding, Loaded, Reader, Table};
use crate::error::Result;

/// Labelled rows, in any form.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Source<'a> {
    /// A file; `-` is standard input.
    File(&'a Path),
    /// Columns in memory.
    Table(&'a Table),
    /// Rows whose features are used as they are, like those of LIBSVM text.
    Rows(&'a Dataset),
}

impl<'a> Source<'a> {
    pub(super) fn path(self) -> Option<&'a Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    pub(super) fn read(self, reader: &Reader) -> Result<Loaded> {
        match self {
            Self::File(path) => reader.read(path),
            Self::Table(table) => reader.read_table(table),
            Self::Rows(rows) => reader.read_rows(rows),
        }
    }

    pub(super) fn read_like(self, reader: &Reader, encoding: &Encoding) -> Result<Loaded> {
        match self {
            Self::File(path) => reader.read_like(path, encoding),
            Self::Table(table) => reader.read_table_like(table, encoding),
            Self::Rows(rows) => Ok(Loaded::whole(encoding.of_rows(rows)?, encoding.clone())),
        }
    }
}
