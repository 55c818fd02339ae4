//! Weights that were trained elsewhere, read with burn-store.

use std::path::{Path, PathBuf};

use burn::module::Module;
use burn_store::{
    ApplyError, ApplyResult, KeyRemapper, ModuleSnapshot, PyTorchToBurnAdapter, PytorchStore, SafetensorsStore,
};

use super::draws::Turn;
use super::guard::guarded;
use super::layout::{export, import};
use crate::error::{Error, Result};
use crate::vector::all_finite;

/// A message lists this many of the file's names.
const LISTED_NAMES: usize = 8;

/// A file of weights, to load into a module whose fields have the same names.
///
/// ```no_run
/// use cantle::prelude::*;
///
/// let network = Pretrained::pytorch("trunk.pt").rename("^fc", "layers.").load_into(Mlp::new(&[4, 8, 2], 0)?)?;
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "call `.load_into(module)` to load it"]
pub struct Pretrained {
    path: PathBuf,
    origin: Origin,
    renamings: Vec<(String, String)>,
}

/// PyTorch stores a linear layer's weights transposed, which a square layer's shape would not show.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    PyTorch,
    Burn,
}

impl Pretrained {
    /// A state dict from PyTorch: a file of `torch.save`, or one that ends in `.safetensors`.
    ///
    /// Gaps in numbered layers are closed, so the `net.0` and `net.2` of a `Sequential` fill a `Vec` of two.
    pub fn pytorch(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().into(), origin: Origin::PyTorch, renamings: Vec::new() }
    }

    /// A safetensors file in burn's own layout, where a linear layer's weights have a row for each input.
    pub fn safetensors(path: impl AsRef<Path>) -> Self {
        Self { origin: Origin::Burn, ..Self::pytorch(path) }
    }

    /// Replaces what a regular expression matches in each of the file's names.
    pub fn rename(mut self, pattern: impl Into<String>, replacement: impl Into<String>) -> Self {
        self.renamings.push((pattern.into(), replacement.into()));
        self
    }

    /// The module with the file's weights, each on the device and in the float type that it had before.
    ///
    /// Every parameter must be in the file, with its shape. What else the file holds is left out.
    pub fn load_into<M: Module>(&self, module: M) -> Result<M> {
        std::fs::File::open(&self.path).map_err(|source| Error::Read { path: self.path.clone(), source })?;
        let renamer = KeyRemapper::from_patterns(self.renamings.clone())
            .map_err(|cause| Error::setting("rename", format!("it needs a regular expression: {cause}")))?;
        let _turn = Turn::take();
        let before = guarded(|| export(&module))?;
        let mut loaded = module.valid();
        let outcome = guarded(|| self.apply(&mut loaded, renamer)).unwrap_or_else(|panic| Err(panic.to_string()));
        let applied = outcome.map_err(|cause| {
            self.fault(format!("it is no file of weights ({cause}); save a module's `state_dict()`, and nothing else"))
        })?;
        self.check(&applied)?;

        let mut tensors = guarded(|| export(&loaded))?;
        for (tensor, old) in tensors.iter_mut().zip(before) {
            if !all_finite(&tensor.values) {
                return Err(self.fault(format!("`{}` is not finite; save the weights again", tensor.name)));
            }
            tensor.place = old.place;
        }
        guarded(|| import(&module, tensors))
    }

    fn apply<M: Module>(&self, module: &mut M, renamer: KeyRemapper) -> std::result::Result<ApplyResult, String> {
        let is_safetensors = self.path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("safetensors"));
        if self.origin == Origin::PyTorch && !is_safetensors {
            let mut store = PytorchStore::from_file(&self.path).remap(renamer).validate(false).allow_partial(true);
            return module.load_from(&mut store).map_err(|cause| cause.to_string());
        }
        let mut store = SafetensorsStore::from_file(&self.path).remap(renamer).validate(false).allow_partial(true);
        if self.origin == Origin::PyTorch {
            store = store.with_from_adapter(PyTorchToBurnAdapter).skip_enum_variants(true).map_indices_contiguous(true);
        }
        module.load_from(&mut store).map_err(|cause| cause.to_string())
    }

    fn check(&self, applied: &ApplyResult) -> Result<()> {
        match (applied.errors.first(), applied.missing.first()) {
            (Some(ApplyError::ShapeMismatch { path, expected, found }), _) => Err(self.fault(format!(
                "`{path}` has the shape {:?} in the file and {:?} in the module, both in burn's layout; build the \
                 layer with the file's sizes",
                found.to_vec(),
                expected.to_vec()
            ))),
            (Some(other), _) => Err(self.fault(format!("{other}; save the weights again"))),
            (None, Some((name, _))) => {
                let mut unused = applied.unused.clone();
                unused.sort();
                unused.truncate(LISTED_NAMES);
                Err(self.fault(format!(
                    "it has no `{name}`, and its unused names begin {unused:?}; match them with `rename`, or load \
                     only the part of the module that it holds"
                )))
            }
            (None, None) => Ok(()),
        }
    }

    fn fault(&self, problem: String) -> Error {
        Error::Stored { path: self.path.clone(), problem }
    }
}
