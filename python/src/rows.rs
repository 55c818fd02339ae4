//! Rows from NumPy's arrays: a table of typed columns, or a sparse matrix.

use cantle::data::{Dataset, Encoding, Groups, Matrix, Reader, Table};
use cantle::learn::Source;
use pyo3::prelude::*;

use crate::arrays::Array;
use crate::errors::{raise, warnings};

/// Each row's position among some names, or −1 where it is missing.
#[derive(FromPyObject)]
pub struct Coded {
    codes: Array<i64>,
    names: Vec<String>,
}

impl Coded {
    fn cells(&self) -> impl Iterator<Item = Option<&str>> {
        let name = |code: i64| self.names.get(usize::try_from(code).ok()?).map(String::as_str);
        self.codes.0.iter().copied().map(name)
    }

    /// A missing cell gets a position that no name has, which the library refuses.
    fn positions(&self) -> Vec<usize> {
        self.codes.0.iter().copied().map(|code| usize::try_from(code).unwrap_or(usize::MAX)).collect()
    }

    fn groups(&self) -> cantle::Result<Groups> {
        Groups::from_ids(&self.positions(), &self.names)
    }
}

/// The classes of `_columns.py`, told apart by their fields.
#[derive(FromPyObject)]
pub enum Column {
    Numbers { numbers: Array<f64> },
    Dates { seconds: Array<f64> },
    Text { text: Coded },
    Categories { categories: Coded },
}

enum Form {
    Table(Table),
    Features(Matrix),
    Labelled(Dataset),
}

/// Rows that have been copied out of Python.
#[pyclass(frozen, module = "cantle._core")]
pub struct Rows(Form);

#[pymethods]
impl Rows {
    #[staticmethod]
    fn of_columns(names: Vec<String>, columns: Vec<Column>) -> PyResult<Self> {
        let add = |table: Table, (name, column): (&String, &Column)| match column {
            Column::Numbers { numbers } => table.with_numbers(name, numbers.0.clone()),
            Column::Dates { seconds } => table.with_dates(name, seconds.0.clone()),
            Column::Text { text } => table.with_text(name, text.cells()),
            Column::Categories { categories } => table.with_categories(name, categories.cells()),
        };
        Ok(Self(Form::Table(names.iter().zip(&columns).try_fold(Table::new(), add).map_err(raise)?)))
    }

    /// The same for columns that are all numbers, without a Python object for each.
    #[staticmethod]
    fn of_array(names: Vec<String>, array: Array<f64>) -> PyResult<Self> {
        let mut columns = names.iter().zip(array.0.chunks((array.0.len() / names.len().max(1)).max(1)));
        let table =
            columns.try_fold(Table::new(), |table, (name, cells)| table.with_numbers(name, cells.iter().copied()));
        Ok(Self(Form::Table(table.map_err(raise)?)))
    }

    #[staticmethod]
    fn of_sparse(width: usize, offsets: Array<usize>, indices: Array<u32>, values: Array<f64>) -> PyResult<Self> {
        Ok(Self(Form::Features(Matrix::sparse(width, offsets.0, indices.0, values.0).map_err(raise)?)))
    }

    /// Sparse rows with what a table has in columns of its own.
    fn labelled(
        &self,
        labels: Column,
        groups: Option<Coded>,
        subjects: Option<Coded>,
        weights: Option<Array<f64>>,
    ) -> PyResult<Self> {
        let attach = || {
            let mut data = match (&self.0, &labels) {
                (Form::Features(features), Column::Numbers { numbers }) => {
                    Dataset::new(features.clone(), numbers.0.clone())?
                }
                (Form::Features(features), Column::Categories { categories }) => {
                    Dataset::classified(features.clone(), &categories.positions(), &categories.names)?
                }
                _ => return Err(cantle::Error::Data("only sparse rows take labels, as numbers or categories".into())),
            };
            if let Some(groups) = &groups {
                data = data.with_groups(groups.groups()?)?;
            }
            if let Some(subjects) = &subjects {
                data = data.with_subjects(subjects.groups()?)?;
            }
            weights.iter().try_fold(data, |data, weights| data.with_weights(weights.0.clone()))
        };
        Ok(Self(Form::Labelled(attach().map_err(raise)?)))
    }
}

impl Rows {
    pub fn source(&self) -> cantle::Result<Source<'_>> {
        match &self.0 {
            Form::Table(table) => Ok(Source::Table(table)),
            Form::Labelled(data) => Ok(Source::Rows(data)),
            Form::Features(_) => Err(cantle::Error::Data("the rows have no labels; give y".into())),
        }
    }

    /// The features that a model takes, and any warnings about the rows.
    pub fn features(&self, encoding: &Encoding) -> cantle::Result<(Matrix, Vec<String>)> {
        match &self.0 {
            Form::Table(table) => {
                let rows = Reader::new().read_table_features(table, encoding)?;
                Ok((rows.features, warnings(&rows.notes)))
            }
            Form::Features(features) => Ok((encoding.encode_rows(features)?, Vec::new())),
            Form::Labelled(data) => Ok((encoding.encode_rows(data.features())?, Vec::new())),
        }
    }
}
