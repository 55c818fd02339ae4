//! What the first release did, as `tests/released` records it, against what this build does.

#[cfg(feature = "cli")]
mod commands;
#[path = "../released/updates.rs"]
mod updates;

use std::fs;

use cantle::prelude::*;
use serde_json::Value;

use crate::support::*;

/// Another CPU may round differently, and a run carries that along.
const ROUNDING: f64 = 1e-8;

#[test]
fn checkpoints_with_momentum_and_adam_resume() {
    let game = updates::game();
    let folder = tempfile::tempdir().unwrap();
    for name in updates::NAMES {
        let checkpoint = folder.path().join(name);
        fs::copy(fixture(&format!("released/files/{name}.checkpoint")), &checkpoint).unwrap();
        let mut epochs = Vec::new();
        let resumed = updates::problem(name, &game).epochs(6).resume(&checkpoint).observe(|progress| {
            epochs.push(progress.epoch);
            ControlFlow::Continue(())
        });
        let released = Trace::open(fixture(&format!("released/files/{name}.jsonl"))).unwrap();
        assert_eq!(resumed.solve().unwrap().trace.compare(&released, ROUNDING), Ok(()), "{name}");
        assert_eq!(epochs, [3, 4, 5, 6], "{name}");
    }
}

#[test]
fn traces_open_with_all_that_they_hold() {
    for name in ["auto", "shuffling"] {
        let path = fixture(&format!("released/files/{name}.jsonl"));
        let trace = Trace::open(&path).unwrap();
        let text = fs::read_to_string(&path).unwrap();
        let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(lines[0]["method"], trace.method);
        assert_eq!(lines[0]["settings"], trace.settings);
        assert_eq!(lines[0]["adversary_names"], Value::from(trace.adversary_names));
        assert_eq!(trace.status, Some(Status::EpochLimit));
        assert_eq!(trace.records.len(), lines.len());
        for (record, line) in trace.records.iter().zip(&lines) {
            let record = serde_json::to_value(record).unwrap();
            for field in ["epoch", "objective", "gradient_mapping", "seconds", "calls", "adversary"] {
                assert_eq!(record[field], line[field], "{name}: {field}");
            }
        }
    }
}
