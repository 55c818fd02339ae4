//! The command line, run as a user runs it.

mod audits;
mod bounds;
mod explanations;
#[cfg(unix)]
mod failures;
mod fairness;
mod hashed;
mod library;
mod other_rows;
#[cfg(unix)]
mod outputs;
mod pairs;
mod predictions;
mod regression;
mod reports;
mod splits;
mod tables;
mod tuning;
mod weights;

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

const BINARY: &str = env!("CARGO_BIN_EXE_cantle");

/// A folder with generated rows in `rows.csv`.
struct Folder(TempDir);

impl Folder {
    fn new(rows: usize) -> Self {
        let (folder, data) = (Self(tempfile::tempdir().unwrap()), cantle::data::generated(rows, 1).unwrap());
        let line = |(at, class): (usize, usize)| {
            let (x, group) = (row(data.features(), at), &data.groups().names()[data.groups().of(at)[0]]);
            format!("{:.3},{:.3},{group},{}\n", x[0], x[1], ["=no", "yes"][class])
        };
        folder.write(
            "rows.csv",
            format!("signal,shortcut,kind,answer\n{}", data.classes().enumerate().map(line).collect::<String>()),
        );
        folder
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    #[track_caller]
    fn warnings(&self, line: &str) -> String {
        self.json(line).get("warnings").map_or("[]".into(), Value::to_string)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    fn refuses(&self, line: &str, parts: &[&str]) {
        fails(&self.command(line).output().unwrap(), 2, parts);
    }
}

/// A folder with `train.csv` and `later.csv`. `line` makes a row of its number and four standard normal draws.
fn tables(header: &str, rows: usize, line: impl Fn(usize, &[f64]) -> String) -> Folder {
    let folder = Folder::new(2);
    for (name, rows, seed) in [("train.csv", rows, 1), ("later.csv", rows.max(4000), 2)] {
        let draws = cantle::data::noise(rows, 4, seed).unwrap();
        let lines: String = (0..rows).map(|at| line(at, &row(&draws, at)) + "\n").collect();
        folder.write(name, format!("{header}\n{lines}"));
    }
    folder
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// A column of what `predict` printed, in which no cell is quoted.
fn column<'t>(printed: &'t str, name: &str) -> Vec<&'t str> {
    let mut lines = printed.lines().map(|line| line.split(','));
    let at = lines.next().unwrap().position(|header| header == name).unwrap();
    lines.map(|mut cells| cells.nth(at).unwrap()).collect()
}

fn column_of_numbers(printed: &str, name: &str) -> Vec<f64> {
    column(printed, name).iter().map(|cell| cell.parse().unwrap()).collect()
}

#[track_caller]
fn fails(output: &Output, code: i32, parts: &[&str]) {
    says(&String::from_utf8_lossy(&output.stderr), parts);
    assert_eq!(output.status.code(), Some(code));
}

#[test]
fn demo_help_and_completions() {
    let folder = Folder::new(2);
    says(&folder.run("demo"), &["Generated", "converged", "worst group", "out of fold", "--tune"]);
    says(&folder.run("train --help"), &["Examples", "--checkpoint"]);
    says(&folder.run("--version"), &[env!("CARGO_PKG_VERSION")]);
    says(&folder.run("completions bash"), &["--ascent-rounds"]);
}

#[test]
fn a_saved_model_repeats_the_figures_of_training() {
    let folder = Folder::new(210);
    let text = String::from_utf8(folder.read("rows.csv")).unwrap();
    let rearrange = |keep: &[usize]| {
        text.lines()
            .map(|line| keep.iter().map(|&at| line.split(',').nth(at).unwrap()).collect::<Vec<_>>().join(";") + "\r\n")
            .collect::<String>()
    };
    folder.write("turned.csv", rearrange(&[3, 2, 1, 0]));
    folder.write("new.csv", rearrange(&[1, 0]));
    for objective in [
        "group",
        "average",
        "balanced",
        "cvar",
        "chi2",
        "kl",
        "worst-loss",
        "auc",
        "adversarial",
        "group --model mlp --hidden 4,3",
    ] {
        let trained = folder.json(&format!(
            "train rows.csv --group kind,answer --drop kind --epochs 30 --out model --objective {objective}"
        ));
        assert!(trained["train"]["accuracy"].as_f64().unwrap() > 0.7, "{objective}: {trained}");
        assert_eq!(folder.json("evaluate model turned.csv"), trained["train"], "{objective}");
        let predicted = folder.run("predict model new.csv");
        let right = predicted
            .lines()
            .zip(text.lines())
            .skip(1)
            .filter(|(guess, row)| guess.starts_with("yes,") == row.ends_with("yes"))
            .count();
        assert_eq!(
            (predicted.lines().count(), right as f64 / 210.0),
            (211, trained["train"]["accuracy"].as_f64().unwrap())
        );
        says(&predicted, &["label,score\n", "\n'=no,-"]);
    }
}

#[test]
fn several_classes_get_a_probability_each() {
    let folder = Folder::new(2);
    folder.write("rows", "a 1:1\nb 2:1\nc 3:1\na 1:1 2:0.2\n");
    folder.run("train rows --out model");
    let predicted = folder
        .command("predict model -")
        .stdin(fs::File::open(folder.0.path().join("rows")).unwrap())
        .output()
        .unwrap()
        .stdout;
    let lines: Vec<Vec<&str>> =
        str::from_utf8(&predicted).unwrap().lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((&lines[0][..], lines[2][0]), (&["label", "p(a)", "p(b)", "p(c)"][..], "b"));
    near(&[lines[2][1..].iter().map(|p| p.parse::<f64>().unwrap()).sum()], &[1.0], 1e-12);
}

#[test]
fn a_model_of_every_version_still_predicts() {
    let folder = Folder::new(2);
    folder.write("model", fs::read(fixture("formats/classifier-1.safetensors")).unwrap());
    folder.write("new.csv", "size,colour\n3,red\n,blue\n");
    assert_eq!(
        folder.run("predict model new.csv").lines().map(|line| &line[..3]).collect::<Vec<_>>(),
        ["lab", "yes", "no,"]
    );
}

#[test]
fn traces_reports_and_holdouts() {
    let folder = Folder::new(420);
    let result =
        folder.json("train rows.csv --holdout 0.25 --method shuffling --epochs 7 --trace a.jsonl --report run.html");
    assert_eq!(
        (&result["status"], &result["epochs"], &result["features"]),
        (&"epoch-limit".into(), &7.into(), &4.into())
    );
    let held: u64 =
        result["test"]["groups"].as_array().unwrap().iter().map(|group| group["rows"].as_u64().unwrap()).sum();
    assert!(held + result["rows"].as_u64().unwrap() == 420 && (104..=106).contains(&held));
    let lines: Vec<Value> =
        serde_json::Deserializer::from_slice(&folder.read("a.jsonl")).into_iter().map(Result::unwrap).collect();
    assert_eq!((lines.len(), &lines[0]["epoch"], &lines[7]["objective"]), (8, &0.into(), &result["objective"]));
    says(&String::from_utf8(folder.read("run.html")).unwrap(), &["held-out rows (a random split)", "worst group"]);

    let diverged = folder
        .command("train rows.csv --objective auc --method sgda --step 500 --trace b.jsonl --out model --json")
        .output()
        .unwrap();
    fails(&diverged, 1, &["smaller steps", "no model was saved"]);
    says(&String::from_utf8_lossy(&diverged.stdout), &[r#""status":"diverged""#]);
    folder.run("plot a.jsonl b.jsonl --axis seconds --out both.svg");
    says(&String::from_utf8(folder.read("both.svg")).unwrap(), &["(diverged) b"]);
}

#[test]
fn bad_calls_exit_with_2_and_name_the_cause() {
    let folder = Folder::new(42);
    for (flags, cause) in [
        ("--step 1", "--step"),
        ("--method sgda --estimator frozen", "--estimator"),
        ("--method shuffling --ascent-step 1", "--ascent-step"),
        ("--method scgd --order file", "--order"),
        ("--level 0.5", "--level"),
        ("--model linear --hidden 4", "--hidden"),
        ("--model mlp --hidden 0", "widths"),
        ("--blocks 2 --batch-size 2", "--blocks"),
        ("--resume", "--checkpoint"),
        ("--l2 -1e-3", "--l2"),
        ("--method shuffling --step nan", "step"),
        ("--objective cvar --level 2", "level"),
        ("--objective auc --method shuffling", "linear in u"),
        ("--threads 0", "threads"),
        ("--label nothing", "nothing"),
        ("--out no/such/model", "cannot write"),
        ("--out .", "cannot write"),
        ("--trace ./rows.csv", "also an input"),
        ("--out a --trace a", "another output"),
        ("--report run.pdf", ".html"),
    ] {
        folder.refuses(&format!("train rows.csv {flags}"), &[cause]);
    }
    folder.refuses("train missing.csv", &["cannot read missing.csv"]);
    folder.refuses("predict rows.csv rows.csv", &["not a Cantle model"]);
    folder.refuses("plot rows.csv --out a.svg", &["line 1"]);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn public_tables_train_as_they_are() {
    let folder = Folder::new(2);
    for name in ["adult.data", "adult.test", "bank.csv", "penguins.csv"] {
        folder.write(name, fs::read(public(name)).unwrap());
    }
    let worst = |result: &Value| result["test"]["worst_group_accuracy"].as_f64().unwrap();
    let robust = folder.json("train adult.data --group 10,15 --test adult.test");
    near(&[robust["objective"].as_f64().unwrap() / 0.422084], &[1.0], 1e-4);
    assert!(robust["features"] == 108 && worst(&robust) >= 0.78);
    near(&[worst(&folder.json("train adult.data --group 10,15 --test adult.test --objective average"))], &[0.52], 0.01);
    for (file, flags) in [("bank.csv", ""), ("penguins.csv", "--label species")] {
        let trained = folder.json(&format!("train {file} {flags} --out model"));
        assert_eq!(
            (&trained["status"], &trained["train"]),
            (&"converged".into(), &folder.json(&format!("evaluate model {file}")))
        );
    }
}
