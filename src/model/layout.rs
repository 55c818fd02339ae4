//! A module's parameters as one flat vector, and as named arrays.

use std::ops::{Index, IndexMut, Range};

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::tensor::Tensor;

use super::{Place, to_vec};

/// A player.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    W,
    U,
}

/// One thing for each player.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Sides<T> {
    pub w: T,
    pub u: T,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::W, Self::U];

    /// The sign of the player's steps along the gradient: `w` descends, and `u` ascends.
    pub fn sign(self) -> f64 {
        if self == Self::W { -1.0 } else { 1.0 }
    }
}

impl<T> Sides<T> {
    /// The pair with one player's thing replaced.
    pub fn with(mut self, side: Side, thing: T) -> Self {
        self[side] = thing;
        self
    }
}

impl<T> Sides<T> {
    pub fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self { w: make(Side::W), u: make(Side::U) }
    }
}

impl<T> Index<Side> for Sides<T> {
    type Output = T;
    #[inline(always)]
    fn index(&self, side: Side) -> &T {
        if side == Side::W { &self.w } else { &self.u }
    }
}

impl<T> IndexMut<Side> for Sides<T> {
    #[inline(always)]
    fn index_mut(&mut self, side: Side) -> &mut T {
        if side == Side::W { &mut self.w } else { &mut self.u }
    }
}

/// A trainable parameter's place in the flat vector.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub name: String,
    pub shape: Vec<usize>,
    pub range: Range<usize>,
}

/// The trainable parameters of a module, in the order of its fields.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub slots: Vec<Slot>,
    /// The slot of each float tensor that a visitor meets: none if it is frozen, the same one for tied weights.
    pub visits: Vec<Option<usize>>,
    /// The names of tied weights: that of the slot, and a later one.
    pub ties: Vec<[String; 2]>,
}

impl Layout {
    /// The layout and the flat values of a module that is in training mode.
    pub fn of(module: &impl Module) -> (Self, Vec<f64>) {
        let mut layout = Self::default();
        let mut flat = Vec::new();
        let mut ids = Vec::new();
        for found in export(module) {
            if !found.trainable || found.values.is_empty() {
                layout.visits.push(None);
                continue;
            }
            let twin = |(id, slot): (&ParamId, &Slot)| {
                *id == found.id && slot.shape == found.shape && flat[slot.range.clone()] == found.values
            };
            let tied = ids.iter().zip(&layout.slots).position(twin);
            layout.visits.push(tied.or(Some(ids.len())));
            if let Some(slot) = tied {
                layout.ties.push([layout.slots[slot].name.clone(), found.name]);
            } else {
                let range = flat.len()..flat.len() + found.values.len();
                layout.slots.push(Slot { name: found.name, shape: found.shape, range });
                flat.extend(found.values);
                ids.push(found.id);
            }
        }
        (layout, flat)
    }

    /// The layout of a plain vector.
    pub fn vector(name: &str, len: usize) -> Self {
        Self { slots: vec![Slot { name: name.into(), shape: vec![len], range: 0..len }], ..Self::default() }
    }
}

/// A float tensor of a module, copied out.
pub(crate) struct ExportedTensor {
    pub name: String,
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
    pub place: Place,
    id: ParamId,
    trainable: bool,
}

/// Every float parameter of a module, frozen ones and running statistics included.
pub(crate) fn export(module: &impl Module) -> Vec<ExportedTensor> {
    #[derive(Default)]
    struct Exporter {
        path: Vec<String>,
        found: Vec<ExportedTensor>,
    }
    impl ModuleVisitor for Exporter {
        fn enter_module(&mut self, name: &str, _container: &str) {
            self.path.push(name.into());
        }
        fn exit_module(&mut self, _name: &str, _container: &str) {
            self.path.pop();
        }
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let tensor = param.base();
            self.found.push(ExportedTensor {
                name: if self.path.is_empty() { "value".into() } else { self.path.join(".") },
                shape: tensor.dims().to_vec(),
                place: Place::of(&tensor),
                id: param.id,
                trainable: tensor.is_require_grad(),
                values: to_vec(tensor.into_data()),
            });
        }
    }
    let mut exporter = Exporter::default();
    module.visit(&mut exporter);
    exporter.found
}

/// A copy of a module, in evaluation mode, whose float parameters are the given ones in the order of [`export`].
pub(crate) fn import<M: Module>(module: &M, tensors: Vec<ExportedTensor>) -> M {
    struct Importer(std::vec::IntoIter<ExportedTensor>);
    impl ModuleMapper for Importer {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let Some(mut stored) = self.0.next() else { return param };
            stored.place.device = stored.place.device.without_autodiff();
            param.map(|_| stored.place.tensor(stored.values, std::array::from_fn(|axis| stored.shape[axis])))
        }
    }
    // `valid` also unshares running statistics, which `map` would change in the original.
    module.valid().map(&mut Importer(tensors.into_iter()))
}
