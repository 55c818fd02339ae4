//! Where tensors live and how many digits they keep.

use burn::tensor::{DType, Device, Int, Tensor, TensorData};
use serde::{Deserialize, Serialize};

/// The float type of a model's tensors. The solver's own arithmetic is always `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Precision {
    /// Double precision.
    #[default]
    F64,
    /// Single precision, which is about twice as fast on dense layers and convolutions.
    F32,
}

impl Precision {
    pub(crate) fn dtype(self) -> DType {
        match self {
            Self::F64 => DType::F64,
            Self::F32 => DType::F32,
        }
    }

    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F64 => f64::EPSILON,
            Self::F32 => f32::EPSILON.into(),
        }
    }
}

/// The device of the modules that Cantle builds: burn's flex backend.
pub fn default_device() -> Device {
    Device::flex()
}

pub(super) fn cpu_devices() -> impl Iterator<Item = Device> {
    [
        Device::flex(),
        #[cfg(feature = "ndarray")]
        #[allow(deprecated)]
        Device::ndarray(),
    ]
    .into_iter()
}

pub(crate) fn is_cpu(device: &Device) -> bool {
    cpu_devices().any(|cpu| cpu == *device)
}

pub(crate) fn is_ndarray(device: &Device) -> bool {
    is_cpu(device) && *device != Device::flex()
}

/// A device and a float type.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub device: Device,
    pub dtype: DType,
}

impl Place {
    pub fn of<const D: usize>(tensor: &Tensor<D>) -> Self {
        Self { device: tensor.device(), dtype: tensor.dtype() }
    }

    pub fn tensor<const D: usize>(&self, values: Vec<f64>, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values, shape), (&self.device, self.dtype))
    }

    pub fn indices(&self, indices: impl Iterator<Item = usize>) -> Tensor<1, Int> {
        let indices: Vec<i64> = indices.map(|index| index as i64).collect();
        let shape = [indices.len()];
        Tensor::from_data(TensorData::new(indices, shape), &self.device)
    }
}

impl Default for Place {
    fn default() -> Self {
        Self { device: default_device(), dtype: DType::F64 }
    }
}

pub(crate) fn to_vec(data: TensorData) -> Vec<f64> {
    match data.as_slice::<f64>() {
        Ok(values) => values.to_vec(),
        Err(_) => data.iter::<f64>().collect(),
    }
}
