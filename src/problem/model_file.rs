//! A solution on disk.

use std::path::{Path, PathBuf};

use burn::module::Module;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Solution;
use crate::error::{Error, Result};
use crate::model::{Weights, export, guarded, import};
use crate::solve::Summary;
use crate::store::{Archive, Array, Kind};

/// Version 2 adds ramps to the encoding; 3 regressions and more objectives; 4 dates, folded spellings, a remembered
/// layout and skipped indices; 5 ReLU; and 6 markers that match by value, sparse categories, and categories that are
/// spelt like markers. A file is written as the oldest version that can hold it.
const FORMAT: Kind = Kind { name: "model", version: 6 };
/// What messages call a file that has no path.
const IN_MEMORY: &str = "the model file";
const MODEL: &str = "model.";
const ADVERSARY: &str = "adversary.";
const WEIGHTS: &str = "adversary";

/// A solution's float parameters, summary and settings, as a versioned safetensors file.
///
/// ```
/// use cantle::prelude::*;
///
/// let data = cantle::data::generated(200, 0)?;
/// let solution = cantle::models::group(Classifier::new(linear(2, 1)), &data).solve()?;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("model.safetensors");
/// ModelFile::of(&solution).save(&path)?;
/// let again = ModelFile::open(&path)?.model(&Classifier::new(linear(2, 1)))?;
/// assert_eq!(Metrics::of(&again, &data)?, Metrics::of(&solution.model, &data)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModelFile {
    /// Where it was read from, for messages.
    path: PathBuf,
    archive: Archive<Body>,
    version: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Body {
    method: String,
    settings: String,
    summary: Summary,
    details: serde_json::Value,
}

impl ModelFile {
    /// The contents for a solution: both players, the summary, the method and the settings.
    pub fn of<W: Module, U: Module>(solution: &Solution<W, U>) -> Self {
        let tensors = [(MODEL, export(&solution.model)), (ADVERSARY, export(&solution.adversary))]
            .into_iter()
            .flat_map(|(prefix, tensors)| {
                tensors.into_iter().map(move |tensor| {
                    (format!("{prefix}{}", tensor.name), Array { shape: tensor.shape, values: tensor.values })
                })
            });
        let weights = solution.weights.iter().map(|weights| (WEIGHTS.into(), weights.values().to_vec().into()));
        let method = solution.trace.method.clone();
        let settings = solution.trace.settings.clone();
        let body = Body { method, settings, summary: solution.summary.clone(), details: serde_json::Value::Null };
        Self {
            path: IN_MEMORY.into(),
            archive: Archive { body, arrays: tensors.chain(weights).collect(), blobs: Default::default() },
            version: 1,
        }
    }

    /// Leaves the adversary out. One with a slice for each row is large, and tells of the training rows.
    #[must_use]
    pub fn without_adversary(mut self) -> Self {
        self.archive.arrays.retain(|name, _| name.starts_with(MODEL));
        self
    }

    /// Adds whatever else is needed to use the model, such as its widths and the data's [`Encoding`](crate::data::Encoding).
    pub fn with_details(mut self, details: &impl Serialize) -> Result<Self> {
        let unfit = |error| Error::setting("details", format!("they cannot be written as JSON: {error}"));
        self.archive.body.details = serde_json::to_value(details).map_err(unfit)?;
        Ok(self)
    }

    /// Marks a file with the version that its details need, so that a release which would misread them refuses it.
    pub(crate) fn with_version(self, version: u32) -> Self {
        Self { version, ..self }
    }

    /// Writes the file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.archive.save(path.as_ref(), Kind { version: self.version, ..FORMAT })
    }

    /// Reads a file, and checks its version and its checksum.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (archive, version) = Archive::open_versioned(path.as_ref(), FORMAT)?;
        Ok(Self { archive, version, path: path.as_ref().into() })
    }

    /// What [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.archive.to_bytes(&self.path, Kind { version: self.version, ..FORMAT })
    }

    /// As [`open`](Self::open), from a file's bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (archive, version) = Archive::from_bytes(bytes, IN_MEMORY.as_ref(), FORMAT)?;
        Ok(Self { archive, version, path: IN_MEMORY.into() })
    }

    /// The saved model, given any module of the same structure.
    pub fn model<W: Module>(&self, template: &W) -> Result<W> {
        self.fill(MODEL, template)
    }

    /// A game's saved adversary, given any module of the same structure.
    pub fn adversary<U: Module>(&self, template: &U) -> Result<U> {
        self.fill(ADVERSARY, template)
    }

    /// The saved adversary of a problem that is linear in `u`.
    pub fn weights(&self) -> Option<Weights> {
        self.archive.arrays.get(WEIGHTS).map(|array| Weights::new(array.values.clone()))
    }

    /// How the run ended. The certificate has its residuals, and not its pair.
    pub fn summary(&self) -> &Summary {
        &self.archive.body.summary
    }

    /// What [`with_details`](Self::with_details) added.
    pub fn details<T: DeserializeOwned>(&self) -> Result<T> {
        let foreign = |error| {
            Error::stored(
                &self.path,
                format!("its details are not those expected ({error}); open it with the program that saved it"),
            )
        };
        T::deserialize(&self.archive.body.details).map_err(foreign)
    }

    fn fill<M: Module>(&self, prefix: &str, template: &M) -> Result<M> {
        let misfit = |problem: String| {
            Error::stored(&self.path, format!("{problem}; give a module of the structure that was saved"))
        };
        let mut tensors = guarded(|| export(template))?;
        for tensor in &mut tensors {
            let name = format!("{prefix}{}", tensor.name);
            let saved = self.archive.arrays.get(&name).ok_or_else(|| misfit(format!("it has no `{name}`")))?;
            if saved.shape != tensor.shape {
                return Err(misfit(format!("its `{name}` has the shape {:?}, not {:?}", saved.shape, tensor.shape)));
            }
            tensor.values.clone_from(&saved.values);
        }
        let mut saved = self.archive.arrays.keys().filter_map(|name| name.strip_prefix(prefix));
        match saved.find(|&name| tensors.iter().all(|tensor| tensor.name != name)) {
            Some(name) => Err(misfit(format!("the module has no place for its `{prefix}{name}`"))),
            None => guarded(|| import(template, tensors)),
        }
    }
}
