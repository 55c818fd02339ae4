//! The releases' commands, run again.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use cantle::trace::Trace;
use serde::Deserialize;
use serde_json::Value;
use tempfile::TempDir;

use super::{NETWORK_OBJECTIVE, ROUNDING, releases};
use crate::support::*;

/// Two answers of `auto` are each within 1e-4 of the optimum.
const AUTO_OBJECTIVE: f64 = 2e-4;
/// Rows next to the boundary may change sides between two such answers.
const AUTO_ACCURACY: f64 = 0.03;
/// The flags that choose among many runs of `auto`.
const SEARCHES: [&str; 3] = ["--tune", "--fair", "--min-recall"];

/// A command and what the release printed: an object, text, or null if that was not kept.
#[derive(Deserialize)]
struct Recorded {
    command: String,
    output: Value,
    /// The release's stored files.
    #[serde(skip)]
    files: PathBuf,
}

/// The commands of one kind, from every release in turn.
fn recorded(kind: &str) -> Vec<Recorded> {
    let mut cases = Vec::new();
    for release in releases() {
        let text = fs::read_to_string(release.join(format!("{kind}.jsonl"))).unwrap();
        assert!(!text.is_empty());
        let case = |line| Recorded { files: release.join("files"), ..serde_json::from_str(line).unwrap() };
        cases.extend(text.lines().map(case));
    }
    cases
}

/// A folder to run in, with a copy of each input that a command names.
struct Folder<'a> {
    scratch: TempDir,
    inputs: &'a Path,
}

impl<'a> Folder<'a> {
    fn new(inputs: &'a Path) -> Self {
        Self { scratch: tempfile::tempdir().unwrap(), inputs }
    }

    fn output(&self, words: &[&str]) -> Output {
        for word in words.iter().filter(|word| self.inputs.join(word).is_file()) {
            fs::write(self.scratch.path().join(word), fs::read(self.inputs.join(word)).unwrap()).unwrap();
        }
        Command::new(env!("CARGO_BIN_EXE_cantle")).current_dir(&self.scratch).args(words).output().unwrap()
    }

    fn run(&self, command: &str) -> String {
        let words: Vec<&str> = command.split_whitespace().collect();
        let output = self.output(&words);
        assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
        for pair in words.windows(2).filter(|pair| ["--out", "--report", "--trace"].contains(&pair[0])) {
            assert!(fs::metadata(self.scratch.path().join(pair[1])).is_ok_and(|file| file.len() > 0), "{command}");
        }
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, command: &str) -> Value {
        serde_json::from_str(&self.run(command)).unwrap()
    }
}

/// New fields may come. Times, and the wording of notes, are no promise.
fn assert_keeps(found: &Value, released: &Value, place: &str) {
    match (found, released) {
        (Value::Object(found), Value::Object(released)) => {
            for (name, value) in released {
                let kept = found.get(name).unwrap_or_else(|| panic!("{place}: `{name}` is gone"));
                if !["seconds", "warnings", "engine_reason"].contains(&name.as_str()) {
                    assert_keeps(kept, value, &format!("{place} /{name}"));
                }
            }
        }
        (Value::Array(found), Value::Array(released)) if found.len() == released.len() => {
            for (at, (found, released)) in found.iter().zip(released).enumerate() {
                assert_keeps(found, released, &format!("{place} /{at}"));
            }
        }
        (Value::Number(_), Value::Number(_)) => assert_within(found, released, ROUNDING, place),
        _ => assert_eq!(found, released, "{place}"),
    }
}

fn assert_within(found: &Value, released: &Value, tolerance: f64, place: &str) {
    let [found, released] = [found, released].map(|value| value.as_f64().expect(place));
    assert!((found - released).abs() <= tolerance * released.abs().max(1.0), "{place}: {found}, not {released}");
}

/// `auto` may take any path to its answer.
fn assert_same_answer(found: &Value, released: &Value, command: &str) {
    for field in ["method", "rows", "features", "classes"] {
        assert_eq!(found[field], released[field], "{command}");
    }
    if released["status"] == "converged" {
        assert_eq!(found["status"], "converged", "{command}");
    }
    let tolerance = if command.contains("--model mlp") { NETWORK_OBJECTIVE } else { AUTO_OBJECTIVE };
    let scale = released["objective"].as_f64().unwrap().abs().min(1.0);
    assert_within(&found["objective"], &released["objective"], tolerance * scale, command);
}

/// A search keeps its fields, and finds a model that is about as accurate.
fn assert_as_good(found: &Value, released: &Value, command: &str) {
    for field in released.as_object().unwrap().keys() {
        assert!(found.get(field).is_some(), "{command}: `{field}` is gone");
    }
    assert_within(&found["train"]["accuracy"], &released["train"]["accuracy"], AUTO_ACCURACY, command);
}

fn assert_trains_alike(found: &Value, Recorded { command, output, .. }: &Recorded) {
    if SEARCHES.iter().any(|flag| command.contains(flag)) {
        assert_as_good(found, output, command);
    } else if output["method"] == "auto" {
        assert_same_answer(found, output, command);
    } else {
        assert_keeps(found, output, command);
    }
}

fn cells(csv: &str) -> Value {
    let cell = |cell: &str| cell.parse::<f64>().map_or(Value::from(cell), Value::from);
    csv.lines().map(|line| line.split(',').map(cell).collect::<Value>()).collect()
}

#[test]
fn commands_give_their_results() {
    for case in recorded("commands") {
        assert_trains_alike(&Folder::new(&case.files).json(&case.command), &case);
    }
}

#[test]
fn models_predict_as_they_did() {
    for Recorded { command, output, files } in recorded("models") {
        let folder = Folder::new(&files);
        match output.as_str() {
            Some(csv) => assert_keeps(&cells(&folder.run(&command)), &cells(csv), &command),
            None => assert_keeps(&folder.json(&command), &output, &command),
        }
    }
}

#[test]
fn checkpoints_resume_as_they_did() {
    for case in recorded("checkpoints") {
        let folder = Folder::new(&case.files);
        assert_trains_alike(&folder.json(&format!("{} --trace resumed", case.command)), &case);

        // A run that started afresh would give the same result, but not the stored time of its first record.
        let name = case.command.split_whitespace().find(|word| word.ends_with(".checkpoint")).unwrap();
        let stored = fs::read(case.files.join(name)).unwrap();
        let seconds = Trace::open(folder.scratch.path().join("resumed")).unwrap().records[0].seconds;
        // Version 1 holds it as text.
        let is_there = |bytes: &[u8]| stored.windows(bytes.len()).any(|window| window == bytes);
        assert!(
            is_there(&seconds.to_le_bytes()) || is_there(Value::from(seconds).to_string().as_bytes()),
            "{name} was not used"
        );
    }
}

#[test]
fn traces_are_drawn() {
    for files in releases().iter().map(|release| release.join("files")) {
        let folder = Folder::new(&files);
        for (picture, axis) in [("runs.svg", "epochs"), ("runs.html", "seconds")] {
            folder.run(&format!("plot auto.jsonl shuffling.jsonl --out {picture} --axis {axis}"));
            let drawn = fs::read_to_string(folder.scratch.path().join(picture)).unwrap();
            says(&drawn, &["<polyline", "auto", "shuffling"]);
        }
    }
}

#[test]
fn the_demo_gives_its_accuracies() {
    let accuracies = |text: &str| -> Vec<f64> {
        let rows = text.lines().filter(|line| line.starts_with("ordinary (") || line.starts_with("robust ("));
        rows.flat_map(str::split_whitespace).filter_map(|word| word.parse().ok()).collect()
    };
    let found = accuracies(&Folder::new(&fixture("released")).run("demo"));
    assert_eq!(found.len(), 4);
    for release in releases() {
        near(&found, &accuracies(&fs::read_to_string(release.join("demo.txt")).unwrap()), AUTO_ACCURACY);
    }
}

/// Each flag of a help text, alone, with each of its choices, and with its default unless that is a phrase.
fn promises(help: &str) -> Vec<String> {
    let mut promises = Vec::new();
    let mut flag = "";
    for line in help.lines().map(str::trim) {
        if line.starts_with(['-', '<']) {
            flag = line.split_whitespace().next().unwrap();
            promises.push(flag.to_owned());
        }
        let notes = |opening| line.split(opening).skip(1).filter_map(|rest: &str| rest.split(']').next());
        let defaults = notes("[default: ").filter(|default| !default.contains(' '));
        promises.extend(defaults.map(|default| format!("{flag} is {default} by default")));
        let choices = notes("[possible values: ").flat_map(|choices| choices.split(", "));
        promises.extend(choices.map(|choice| format!("{flag} {choice}")));
    }
    promises
}

#[test]
fn flags_keep_their_choices_and_defaults() {
    let files = fixture("released");
    let folder = Folder::new(&files);
    for Recorded { command, output, .. } in recorded("help") {
        let kept = promises(&folder.run(&command));
        for promise in promises(output.as_str().unwrap()) {
            assert!(kept.contains(&promise), "`{command}` no longer has: {promise}");
        }
    }
    says(&folder.run("completions bash"), &["--objective"]);
}

#[test]
fn other_spellings_are_accepted() {
    let spellings: [(&str, &[&str]); 5] = [
        ("--format", &["csv"]),
        ("--header", &["true", "false"]),
        ("--separator", &[",", ";", "\t", "\\t", " ", "space", "|"]),
        ("--decimal", &[".", ","]),
        ("--encoding", &["utf8", "UTF-8", "utf-16", "cp1252", "latin1", "latin-1"]),
    ];
    let files = fixture("released");
    for (flag, values) in spellings {
        for value in values {
            // It comes to miss the file only once the flags are accepted.
            let output = Folder::new(&files).output(&["train", "absent.csv", flag, value]);
            says(&String::from_utf8_lossy(&output.stderr), &["absent.csv"]);
        }
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn documented_commands_give_their_results() {
    let data = public("");
    let folder = Folder::new(&data);
    for case in recorded("documented") {
        let Recorded { command, output, .. } = &case;
        if output.is_null() {
            folder.run(command);
            continue;
        }
        let found = folder.json(command);
        // The next release's run of this command must not resume this one's.
        drop(fs::remove_file(folder.scratch.path().join("w8a.checkpoint")));
        if command.starts_with("train") {
            assert_trains_alike(&found, &case);
        }
        for field in ["/accuracy", "/worst_group_accuracy", "/test/accuracy", "/test/worst_group_accuracy"] {
            if let Some(released) = output.pointer(field).filter(|value| value.is_number()) {
                assert_within(found.pointer(field).expect(field), released, AUTO_ACCURACY, command);
            }
        }
    }
}
