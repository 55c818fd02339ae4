//! A trained model.

use cantle::data::{Matrix, Reader};
use cantle::learn::{Evaluation, Predictor};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use serde_json::json;

use crate::arrays::buffer;
use crate::errors::raise;
use crate::report::Document;
use crate::rows::Rows;
use crate::threads;

/// A row's baseline, and some columns with their contributions.
type RowReasons = (f64, Vec<(String, f64)>);
/// A result, and the warnings about the rows that it came from.
type Warned<T> = (T, Vec<String>);

/// A predictor, and the bytes of its file.
#[pyclass(frozen, module = "cantle._core")]
pub struct Model {
    predictor: Predictor,
    file: Vec<u8>,
}

#[pymethods]
impl Model {
    #[new]
    pub fn new(file: Vec<u8>) -> PyResult<Self> {
        Ok(Self { predictor: Predictor::from_bytes(&file).map_err(raise)?, file })
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>,) {
        (self.file(py),)
    }

    fn file<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.file)
    }

    /// Its encoding and status as JSON, and whether it was trained under a bound.
    fn description(&self) -> String {
        let model = &self.predictor;
        json!({"encoding": model.encoding(), "status": model.status(), "bounded": model.has_bounds()}).to_string()
    }

    /// The scores, row after row.
    fn scores<'py>(&self, py: Python<'py>, rows: &Rows) -> PyResult<Warned<Bound<'py, PyByteArray>>> {
        let (scores, warnings) = self.on(py, rows, |features| {
            let predictions = self.predictor.predict(features)?;
            let scores = predictions.scores();
            Ok(Vec::from_iter((0..scores.rows()).flat_map(|row| scores.entries(row)).map(|(_, score)| score)))
        })?;
        Ok((buffer(py, &scores), warnings))
    }

    fn calibrated<'py>(&self, py: Python<'py>, rows: &Rows) -> PyResult<Warned<Bound<'py, PyByteArray>>> {
        let (probabilities, warnings) =
            self.on(py, rows, |features| Ok(self.predictor.predict(features)?.calibrated()?.to_vec()))?;
        Ok((buffer(py, &probabilities), warnings))
    }

    fn reasons(&self, py: Python, rows: &Rows, count: usize) -> PyResult<Warned<Vec<RowReasons>>> {
        self.on(py, rows, |features| {
            let reasons = self.predictor.reasons(features, count)?;
            Ok(reasons.into_iter().map(|row| (row.baseline, row.contributions)).collect())
        })
    }

    fn explain(&self) -> Document {
        self.predictor.explain().into()
    }

    fn evaluate(&self, py: Python, rows: &Rows, groups: Vec<String>, weight: Option<&str>) -> PyResult<Document> {
        threads::run(py, || {
            let reader = weight.map_or_else(Reader::new, |column| Reader::new().weight(column));
            Ok(Evaluation::new(&self.predictor).reader(reader).group(groups).run(rows.source()?)?.into())
        })
    }
}

impl Model {
    /// Does a job on the rows' features.
    fn on<T: Send>(
        &self,
        py: Python,
        rows: &Rows,
        job: impl FnOnce(&Matrix) -> cantle::Result<T> + Send,
    ) -> PyResult<Warned<T>> {
        threads::run(py, || {
            let (features, warnings) = rows.features(self.predictor.encoding())?;
            Ok((job(&features)?, warnings))
        })
    }
}
