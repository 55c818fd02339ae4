//! What each release did, as `tests/released` records it, against what this build does.

#[cfg(feature = "cli")]
mod commands;
#[path = "../released/routes.rs"]
mod routes;
#[path = "../released/updates.rs"]
mod updates;

use std::fs;
use std::path::PathBuf;

use cantle::prelude::*;
use serde_json::Value;

use crate::support::*;

/// Another CPU may round differently, and a run carries that along.
const ROUNDING: f64 = 1e-8;

/// Another path may end at another stationary point of a network.
const NETWORK_OBJECTIVE: f64 = 0.05;

/// The folder of each release, oldest first.
fn releases() -> Vec<PathBuf> {
    let list = fs::read_to_string(fixture("released/releases.txt")).unwrap();
    list.lines().map(|commit| fixture("released").join(commit)).collect()
}

/// Each release's folder of stored files, with each of the names.
fn stored<const N: usize>(names: [&'static str; N]) -> impl Iterator<Item = (PathBuf, &'static str)> {
    releases().into_iter().flat_map(move |release| names.map(|name| (release.join("files"), name)))
}

#[test]
fn checkpoints_of_auto_resume_on_every_route() {
    struct Resumes(PathBuf);
    impl routes::Visitor for Resumes {
        fn visit<'a, W: Module, U: Module>(&mut self, name: &str, _: usize, make: &dyn Fn() -> Problem<'a, W, U>) {
            let folder = tempfile::tempdir().unwrap();
            let checkpoint = folder.path().join(name);
            fs::copy(self.0.join(format!("{name}.checkpoint")), &checkpoint).unwrap();
            let released = Trace::open(self.0.join(format!("{name}.jsonl"))).unwrap();
            let [stop, end] = &released.records[..] else { panic!("{name} has two records") };

            let mut first_epoch = None;
            let resumed = make().resume(&checkpoint).observe(|progress| {
                first_epoch.get_or_insert(progress.epoch);
                ControlFlow::Continue(())
            });
            let solution = resumed.solve().unwrap();
            assert_eq!(first_epoch, Some(stop.epoch), "{name}");
            assert!(solution.epochs > stop.epoch, "{name}: {solution}");
            let last = solution.trace.records.last().unwrap().objective;
            assert!((last / end.objective - 1.0).abs() < NETWORK_OBJECTIVE, "{name}: {last}, not {}", end.objective);
        }
    }
    // The first release had one route, whose checkpoints are among those of its commands.
    for release in &releases()[1..] {
        routes::each(&mut Resumes(release.join("files"))).unwrap();
    }
}

#[test]
fn checkpoints_with_momentum_and_adam_resume() {
    let game = updates::game();
    let folder = tempfile::tempdir().unwrap();
    for (files, name) in stored(updates::NAMES) {
        let checkpoint = folder.path().join(name);
        fs::copy(files.join(format!("{name}.checkpoint")), &checkpoint).unwrap();
        let mut epochs = Vec::new();
        let resumed = updates::problem(name, &game).epochs(6).resume(&checkpoint).observe(|progress| {
            epochs.push(progress.epoch);
            ControlFlow::Continue(())
        });
        let released = Trace::open(files.join(format!("{name}.jsonl"))).unwrap();
        assert_eq!(resumed.solve().unwrap().trace.compare(&released, ROUNDING), Ok(()), "{name}");
        assert_eq!(epochs, [3, 4, 5, 6], "{name}");
    }
}

#[test]
fn traces_open_with_all_that_they_hold() {
    for (files, name) in stored(["auto", "shuffling"]) {
        let path = files.join(format!("{name}.jsonl"));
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
