//! A trace as JSON lines: one for each record, the first and the last with a few more fields.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Trace;
use crate::error::{Error, Result};
use crate::solve::{Record, Status, Step};
use crate::store::write_atomically;

const VERSION: u32 = 1;
const LINE_BYTES: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
struct Line {
    #[serde(flatten)]
    record: Record,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    method: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    settings: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    adversary_names: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    measure_names: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    steps: Vec<Step>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<Status>,
}

/// What every version has, so that a later one is told from a damaged file.
#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

impl Trace {
    /// Writes the trace as JSON lines, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut text = Vec::new();
        let mut steps = &self.steps[..];
        for (at, record) in self.records.iter().enumerate() {
            let own;
            (own, steps) = steps.split_at(steps.partition_point(|step| step.epoch <= record.epoch));
            let line = Line {
                record: record.clone(),
                version: (at == 0).then_some(VERSION),
                method: (at == 0).then(|| self.method.clone()),
                settings: (at == 0).then(|| self.settings.clone()),
                adversary_names: if at == 0 { self.adversary_names.clone() } else { Vec::new() },
                measure_names: if at == 0 { self.measure_names.clone() } else { Vec::new() },
                steps: own.to_vec(),
                status: self.status.filter(|_| at + 1 == self.records.len()),
            };
            serde_json::to_writer(&mut text, &line).map_err(|error| Error::stored(path, error))?;
            text.push(b'\n');
        }
        write_atomically(path, &text)
    }

    /// Reads a trace. Each line needs `epoch`, `objective`, `gradient_mapping` and `seconds`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut trace = Self::default();
        let mut bytes = Vec::new();
        let mut file = BufReader::new(std::fs::File::open(path).map_err(|error| Error::read(path, error))?);
        for number in 1.. {
            bytes.clear();
            if file.by_ref().take(LINE_BYTES).read_until(b'\n', &mut bytes).map_err(|error| Error::read(path, error))?
                == 0
            {
                break;
            }
            let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
            if text.is_empty() {
                continue;
            }
            if let Ok(Versioned { version }) = serde_json::from_slice(text)
                && version > VERSION
            {
                return Err(Error::stored(
                    path,
                    format!("its format is version {version}, and this release reads up to {VERSION}; upgrade Cantle"),
                ));
            }
            let line: Line = serde_json::from_slice(text).map_err(|error| {
                let cause = error.to_string().replace("at line 1 column", "at column");
                Error::stored(
                    path,
                    format!("line {number} is not a record of a trace ({cause}); give a file that `--trace` wrote"),
                )
            })?;
            if trace.records.is_empty() {
                trace.method = line.method.unwrap_or_default();
                trace.settings = line.settings.unwrap_or_default();
                trace.adversary_names = line.adversary_names;
                trace.measure_names = line.measure_names;
            }
            trace.records.push(line.record);
            trace.steps.extend(line.steps);
            trace.status = line.status;
        }
        if trace.records.is_empty() {
            return Err(Error::stored(path, "it is empty; give a file that `--trace` wrote"));
        }
        Ok(trace)
    }
}
