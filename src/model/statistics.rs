//! A module's running statistics, such as batch norm's, as one flat vector.

use burn::module::{Module, ModuleMapper, Param};
use burn::tensor::Tensor;

use super::device::{Place, to_vec};
use super::layout::{Layout, export};

/// For each float tensor that a visitor meets, whether it is a running statistic. Empty if none is.
pub(super) struct Statistics(Vec<bool>);

impl Statistics {
    /// A clone of a module shares its running statistics, so they are what changes when the clone is cleared.
    pub fn of(module: &impl Module, layout: &Layout) -> Self {
        if layout.visits.iter().all(Option::is_some) {
            return Self(Vec::new());
        }
        let copy = module.valid();
        let untrained = Self(layout.visits.iter().map(Option::is_none).collect());
        let [zeros, ones] = [0.0, 1.0].map(|filler| {
            untrained.visit(&copy, &mut |values| values.fill(filler));
            export(&copy)
        });
        let differs = |(a, b): (&f64, &f64)| a.to_bits() != b.to_bits();
        let running: Vec<bool> =
            zeros.iter().zip(&ones).map(|(a, b)| a.values.iter().zip(&b.values).any(differs)).collect();
        Self(if running.contains(&true) { running } else { Vec::new() })
    }

    /// Whether the tensor that a visitor meets at this position is one.
    pub fn includes(&self, position: usize) -> bool {
        self.0.get(position) == Some(&true)
    }

    /// Lets `change` read and write each statistic of the module, in place.
    pub fn visit(&self, module: &impl Module, change: &mut dyn FnMut(&mut [f64])) {
        if !self.0.is_empty() {
            // This brings in the latest update, which burn holds back.
            drop(module.valid());
            drop(module.clone().map(&mut Changer { chosen: self.0.iter(), change }));
        }
    }
}

struct Changer<'a> {
    chosen: std::slice::Iter<'a, bool>,
    change: &'a mut dyn FnMut(&mut [f64]),
}

impl ModuleMapper for Changer<'_> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        if self.chosen.next() != Some(&true) {
            return param;
        }
        param.map(|old| {
            let mut values = to_vec(old.clone().into_data());
            (self.change)(&mut values);
            Place::of(&old).tensor(values, old.dims())
        })
    }
}
