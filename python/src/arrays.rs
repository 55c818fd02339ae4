//! NumPy's arrays, which cross as bytes so that the wheel does not depend on NumPy's binary interface.

use bytemuck::Pod;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

pub trait Element: Pod {
    /// NumPy's name for it.
    const DTYPE: &str;
}

impl Element for f64 {
    const DTYPE: &str = "float64";
}

impl Element for i64 {
    const DTYPE: &str = "int64";
}

impl Element for u32 {
    const DTYPE: &str = "uint32";
}

impl Element for usize {
    const DTYPE: &str = "uintp";
}

/// A copy of an array's entries; of a matrix, column after column.
pub struct Array<T>(pub Vec<T>);

impl<T: Element> FromPyObject<'_, '_> for Array<T> {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let bytes = array.call_method1("astype", (T::DTYPE, "F"))?.call_method1("tobytes", ("F",))?;
        Ok(Self(bytemuck::pod_collect_to_vec(bytes.cast::<PyBytes>()?.as_bytes())))
    }
}

/// What `numpy.frombuffer` makes an array of.
pub fn buffer<'py>(py: Python<'py>, numbers: &[f64]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(numbers))
}
