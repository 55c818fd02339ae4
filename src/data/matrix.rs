//! Dense and sparse rows behind one type.

use std::sync::Arc;

use crate::error::{Error, Result};

/// Rows of finite numbers, dense or sparse. Clones share the numbers.
#[derive(Clone, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    storage: Arc<Storage>,
}

#[derive(PartialEq)]
pub(crate) enum Storage {
    /// Row after row.
    Dense(Vec<f64>),
    Sparse(Csr),
}

/// Compressed sparse rows; each row's indices rise strictly.
#[derive(PartialEq)]
pub(crate) struct Csr {
    pub offsets: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
    is_unit: bool,
}

impl Csr {
    pub fn empty() -> Self {
        Self { offsets: vec![0], indices: Vec::new(), values: Vec::new(), is_unit: false }
    }

    /// Whether these are a matrix's rows and every value is 1, so that a product need not fetch the values.
    #[inline(always)]
    pub fn is_unit(&self) -> bool {
        self.is_unit
    }

    fn finish(self) -> Storage {
        Storage::Sparse(Self { is_unit: self.values.iter().all(|&value| value == 1.0), ..self })
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let span = self.offsets[row]..self.offsets[row + 1];
        (&self.indices[span.clone()], &self.values[span])
    }
}

impl Matrix {
    /// A dense matrix from its values, row after row.
    pub fn dense(columns: usize, values: Vec<f64>) -> Result<Self> {
        if columns == 0 || !values.len().is_multiple_of(columns) {
            return Err(Error::Data(format!("{} values do not fill rows of {columns} columns", values.len())));
        }
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            return Err(not_finite(at / columns, at % columns, values[at]));
        }
        Ok(Self { rows: values.len() / columns, columns, storage: Arc::new(Storage::Dense(values)) })
    }

    /// A dense matrix from rows of equal length.
    pub fn from_rows<R: AsRef<[f64]>>(rows: impl IntoIterator<Item = R>) -> Result<Self> {
        let mut columns = None;
        let mut values = Vec::new();
        for (at, row) in rows.into_iter().enumerate() {
            let row = row.as_ref();
            let first = *columns.get_or_insert(row.len());
            if row.len() != first {
                return Err(Error::Data(format!("row {at} has {} values, but row 0 has {first}", row.len())));
            }
            values.extend_from_slice(row);
        }
        Self::dense(columns.ok_or_else(|| Error::Data("there are no rows".into()))?, values)
    }

    /// A sparse matrix in compressed-row form: row `i` owns the `indices` and `values` from
    /// `offsets[i]` up to `offsets[i + 1]`. Indices count from 0 and rise within a row.
    pub fn sparse(columns: usize, offsets: Vec<usize>, indices: Vec<u32>, values: Vec<f64>) -> Result<Self> {
        let ends = offsets.first() == Some(&0) && offsets.last() == Some(&indices.len());
        if columns == 0 || !ends || !offsets.is_sorted() || indices.len() != values.len() {
            return Err(Error::Data(
                "a sparse matrix needs a column, one value for each index, and offsets that rise from 0 to their number"
                    .into(),
            ));
        }
        let rows = offsets.len() - 1;
        let csr = Csr { offsets, indices, values, is_unit: false };
        for row in 0..rows {
            let (indices, values) = csr.row(row);
            if !indices.is_sorted_by(|a, b| a < b) || indices.last().is_some_and(|&last| last as usize >= columns) {
                return Err(Error::Data(format!(
                    "the indices of row {row} must rise strictly and stay below {columns}"
                )));
            }
            if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                return Err(not_finite(row, indices[at] as usize, values[at]));
            }
        }
        Ok(Self { rows, columns, storage: Arc::new(csr.finish()) })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The stored `(column, value)` pairs of a row; none if there is no such row.
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (indices, values) = match self.storage() {
            _ if row >= self.rows => (None, &[][..]),
            Storage::Dense(values) => (None, &values[row * self.columns..][..self.columns]),
            Storage::Sparse(csr) => (Some(csr.row(row).0), csr.row(row).1),
        };
        values.iter().enumerate().map(move |(at, &value)| (indices.map_or(at, |indices| indices[at] as usize), value))
    }

    /// A copy of the given rows, in the given order.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        if let Some(row) = rows.iter().find(|&&row| row >= self.rows) {
            return Err(Error::Data(format!("there is no row {row}: the matrix has {}", self.rows)));
        }
        let storage = match self.storage() {
            Storage::Dense(_) => {
                let mut values = vec![0.0; rows.len() * self.columns];
                self.gather(rows, &mut values);
                Storage::Dense(values)
            }
            Storage::Sparse(csr) => {
                let mut part = Csr::empty();
                for &row in rows {
                    part.indices.extend_from_slice(csr.row(row).0);
                    part.values.extend_from_slice(csr.row(row).1);
                    part.offsets.push(part.indices.len());
                }
                part.finish()
            }
        };
        Ok(Self { rows: rows.len(), columns: self.columns, storage: Arc::new(storage) })
    }

    #[inline(always)]
    pub(crate) fn storage(&self) -> &Storage {
        &self.storage
    }

    /// The stored numbers: all of a dense matrix, the nonzeros of a sparse one.
    pub(crate) fn values(&self) -> &[f64] {
        match self.storage() {
            Storage::Dense(values) | Storage::Sparse(Csr { values, .. }) => values,
        }
    }

    /// Whether both are clones of one matrix.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.storage, &other.storage)
    }

    /// Writes the rows densely into `out`.
    #[inline(always)]
    pub(crate) fn gather(&self, rows: &[usize], out: &mut [f64]) {
        match self.storage() {
            Storage::Dense(values) if self.columns == 1 => {
                out.iter_mut().zip(rows).for_each(|(out, &row)| *out = values[row]);
            }
            Storage::Dense(values) => {
                for (out, &row) in out.chunks_exact_mut(self.columns).zip(rows) {
                    out.copy_from_slice(&values[row * self.columns..][..self.columns]);
                }
            }
            Storage::Sparse(_) => {
                out.fill(0.0);
                for (out, &row) in out.chunks_exact_mut(self.columns).zip(rows) {
                    self.entries(row).for_each(|(column, value)| out[column] = value);
                }
            }
        }
    }

    /// A checksum of the contents, which ties a checkpoint to its data.
    pub(crate) fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        sum.update(bytemuck::cast_slice(self.values()));
        if let Storage::Sparse(csr) = self.storage() {
            sum.update(bytemuck::cast_slice(&csr.indices));
            csr.offsets.iter().for_each(|&offset| sum.update(&(offset as u64).to_le_bytes()));
        }
        sum.finalize()
    }
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Matrix({} by {}, {} stored)", self.rows, self.columns, self.values().len())
    }
}

fn not_finite(row: usize, column: usize, value: f64) -> Error {
    Error::Data(format!("row {row}, column {column} is {value}; every value must be finite"))
}
