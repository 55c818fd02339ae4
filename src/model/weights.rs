//! The adversary of a problem that is linear in `u`.

use std::sync::Arc;

use burn::module::Module;

/// The vector `u`: the adversary's weight on each component, group or row.
#[derive(Module, Debug, Default)]
pub struct Weights {
    #[module(skip)]
    values: Arc<[f64]>,
}

impl Weights {
    pub(crate) fn new(values: Vec<f64>) -> Self {
        Self { values: values.into() }
    }

    /// The weights, in the order of the components, of the groups' names, or of the rows.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The positions and values of the largest weights, largest first.
    pub fn heaviest(&self, count: usize) -> Vec<(usize, f64)> {
        let mut weights: Vec<(usize, f64)> = self.values.iter().copied().enumerate().collect();
        weights.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        weights.truncate(count);
        weights
    }
}
