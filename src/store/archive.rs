//! The container of models and checkpoints: a safetensors file with one JSON entry in its metadata.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::Path;

use safetensors::SafeTensors;
use safetensors::tensor::{Dtype, TensorView};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::write_atomically;
use crate::error::{Error, Result};

/// One key keeps the bytes of a file the same from run to run: safetensors writes its metadata in any order.
const KEY: &str = "cantle";
/// The entry starts with this and eight hex digits, which check the rest of the entry and every array.
const CHECKSUM: &str = r#"{"checksum":""#;

/// A format and its newest version.
#[derive(Clone, Copy)]
pub(crate) struct Kind {
    pub name: &'static str,
    pub version: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl From<Vec<f64>> for Array {
    fn from(values: Vec<f64>) -> Self {
        Self { shape: vec![values.len()], values }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Archive<Body> {
    pub body: Body,
    pub arrays: BTreeMap<String, Array>,
    /// Arrays of bytes, under other names than those of numbers.
    pub blobs: BTreeMap<String, Vec<u8>>,
}

#[derive(Serialize, Deserialize)]
struct Entry<Body> {
    format: String,
    version: u32,
    body: Body,
}

fn checksum<'a>(entry: &str, arrays: impl IntoIterator<Item = (&'a String, &'a TensorView<'a>)>) -> String {
    let mut sum = crc32fast::Hasher::new();
    sum.update(entry.as_bytes());
    for (name, array) in arrays {
        sum.update(format!("{name}{:?}", array.shape()).as_bytes());
        sum.update(array.data());
    }
    format!("{CHECKSUM}{:08x}\",", sum.finalize())
}

impl<Body: Serialize + DeserializeOwned> Archive<Body> {
    pub fn save(&self, path: &Path, kind: Kind) -> Result<()> {
        write_atomically(path, &self.to_bytes(path, kind)?)
    }

    /// `path` is what messages call it.
    pub fn to_bytes(&self, path: &Path, kind: Kind) -> Result<Vec<u8>> {
        let unfit = |cause: &dyn std::fmt::Display| Error::stored(path, format!("it cannot be encoded: {cause}"));
        let entry = Entry { format: kind.name.into(), version: kind.version, body: &self.body };
        let entry = serde_json::to_string(&entry).map_err(|error| unfit(&error))?;
        let bytes: Vec<Vec<[u8; 8]>> =
            self.arrays.values().map(|array| array.values.iter().map(|x| x.to_le_bytes()).collect()).collect();
        let mut views = BTreeMap::new();
        for ((name, array), bytes) in self.arrays.iter().zip(&bytes) {
            let view = TensorView::new(Dtype::F64, array.shape.clone(), bytes.as_flattened());
            views.insert(name.clone(), view.map_err(|error| unfit(&error))?);
        }
        for (name, bytes) in &self.blobs {
            let view = TensorView::new(Dtype::U8, vec![bytes.len()], bytes);
            views.insert(name.clone(), view.map_err(|error| unfit(&error))?);
        }
        let metadata = HashMap::from([(KEY.into(), checksum(&entry[1..], &views) + &entry[1..])]);
        safetensors::serialize(views, Some(metadata)).map_err(|error| unfit(&error))
    }

    /// The archive and the version that wrote it.
    pub fn open_versioned(path: &Path, kind: Kind) -> Result<(Self, u32)> {
        Self::from_bytes(&read(path).map_err(|error| Error::read(path, error))?, path, kind)
    }

    /// The same from a file's bytes. `path` is what messages call it.
    pub fn from_bytes(bytes: &[u8], path: &Path, kind: Kind) -> Result<(Self, u32)> {
        let Kind { name, version } = kind;
        let damaged = || {
            Error::stored(
                path,
                format!(
                    "it is cut off, altered, or not a Cantle {name}; check the path, use another copy, or train again"
                ),
            )
        };
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(|_| damaged())?;
        let entry = header.metadata().as_ref().and_then(|metadata| metadata.get(KEY)).ok_or_else(damaged)?;
        let views: BTreeMap<_, _> =
            SafeTensors::deserialize(bytes).map_err(|_| damaged())?.tensors().into_iter().collect();
        // The version comes before the checksum, which a later version may compute differently.
        let found: Entry<serde::de::IgnoredAny> = serde_json::from_str(entry).map_err(|_| damaged())?;
        if found.version > version && found.format == name {
            let problem = format!(
                "its format is version {}, and this release reads up to {version}; upgrade Cantle",
                found.version
            );
            return Err(Error::stored(path, problem));
        }
        let (claimed, rest) = entry.split_at_checked(CHECKSUM.len() + 10).ok_or_else(damaged)?;
        if claimed != checksum(rest, &views)
            || views.values().any(|view| !matches!(view.dtype(), Dtype::F64 | Dtype::U8))
        {
            return Err(damaged());
        }
        if found.format != name {
            return Err(Error::stored(path, format!("it is a {}, and a {name} is needed here", found.format)));
        }
        let Entry { body, .. } = serde_json::from_str(entry).map_err(|_| damaged())?;
        let array = |view: TensorView| Array {
            shape: view.shape().to_vec(),
            values: view.data().as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
        };
        let (blobs, arrays): (Vec<_>, Vec<_>) = views.into_iter().partition(|(_, view)| view.dtype() == Dtype::U8);
        let arrays = arrays.into_iter().map(|(name, view)| (name, array(view))).collect();
        let blobs = blobs.into_iter().map(|(name, view)| (name, view.data().to_vec())).collect();
        Ok((Self { body, arrays, blobs }, found.version))
    }
}

/// The file, or only its start if that is no safetensors header: a data file given by mistake may be huge.
fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut file = std::fs::File::open(path)?;
    let mut bytes = Vec::new();
    file.by_ref().take(9).read_to_end(&mut bytes)?;
    if matches!(bytes[..], [_, _, _, _, 0, 0, 0, 0, b'{']) {
        file.read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
