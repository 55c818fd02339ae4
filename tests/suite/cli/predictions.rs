//! `predict --carry` and `--probability`.

use std::process::Command;

use rand::RngExt;

use super::{BINARY, Folder};
use crate::support::*;

/// Rows whose chance of `yes` is known: about 0.06 at the site `north`, and 0.5 at `south`.
pub(super) fn sites(rows: usize, seed: u64) -> (String, Vec<f64>) {
    let mut rng = rng(seed);
    let mut text = String::from("strong,weak,idle,site,answer\n");
    let mut chances = Vec::new();
    for _ in 0..rows {
        let x = uniform(&mut rng, 3, 2.0);
        let (site, offset) = if rng.random_bool(0.7) { ("north", -4.2) } else { ("south", 0.0) };
        let chance = 1.0 / (1.0 + (-(1.6 * x[0] + 0.6 * x[1] + offset)).exp());
        let answer = if rng.random_bool(chance) { "yes" } else { "no" };
        text += &format!("{:.4},{:.4},{:.4},{site},{answer}\n", x[0], x[1], x[2]);
        chances.push(chance);
    }
    (text, chances)
}

fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().sum::<f64>() / values.count() as f64
}

#[test]
fn probabilities_are_true_in_each_tenth_and_each_group() {
    let folder = Folder::new(2);
    let (later, chances) = sites(100_000, 2);
    folder.write("rows.csv", sites(30_000, 1).0);
    folder.write("later.csv", later);
    for flags in ["", "--drop site", "--validate 0.5", "--objective auc", "--tune --model linear --l2 1e-4"] {
        folder.run(&format!("train rows.csv --group site,answer --out model {flags}"));
        let printed = folder.run("predict model later.csv --carry site --probability");
        assert!(printed.starts_with("site,label,score,probability\n"));
        let lines: Vec<&str> = printed.lines().skip(1).collect();
        let found: Vec<f64> = lines.iter().map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect();
        let check = |part: &str, holds: &dyn Fn(usize) -> bool| {
            let rows: Vec<usize> = (0..found.len()).filter(|&row| holds(row)).collect();
            let error = mean(rows.iter().map(|&row| found[row] - chances[row]));
            assert!(rows.is_empty() || error.abs() < 0.02, "{flags}: {part} is off by {error}");
        };
        for tenth in 0..10 {
            check(&format!("tenth {tenth}"), &|row| (found[row] * 10.0) as usize == tenth);
        }
        if !flags.contains("--drop") {
            check("north", &|row| lines[row].starts_with("north"));
            check("south", &|row| lines[row].starts_with("south"));
        }
    }
}

#[test]
fn separated_classes_get_platts_targets() {
    let folder = Folder::new(2);
    folder.write("rows.svm", "1 1:1\n1 1:1\n1 1:1\n-1 1:-1\n-1 1:-1\n");
    folder.run("train rows.svm --out model");
    let predictor = cantle::learn::Predictor::open(folder.0.path().join("model")).unwrap();
    let predictions = predictor.predict_file(folder.0.path().join("rows.svm")).unwrap();
    near(predictions.calibrated().unwrap(), &[0.8, 0.8, 0.8, 0.25, 0.25], 1e-4);
}

#[test]
fn carried_cells_stay_as_they_are_and_in_line() {
    let folder = Folder::new(105);
    folder.run("train rows.csv --drop kind --out model");
    folder.write("new.csv", "signal;=id;shortcut\n1.50;007;1\n# a remark\n;;\n-1e0;\"a,\"\"b\"\"\nc\";-1\nNA;=1+1;1\n");
    let plain = folder.run("predict model new.csv");
    let carried = ["'=id,signal", "007,1.50", ",", "\"a,\"\"b\"\"\nc\",-1e0", "'=1+1,NA"];
    let expected: String = carried.iter().zip(plain.lines()).map(|(cells, rest)| format!("{cells},{rest}\n")).collect();
    assert!(plain.starts_with("label,score\n") && plain.lines().count() == 5);
    assert_eq!(folder.run("predict model new.csv --carry =ID,1"), expected);
    folder.refuses("predict model new.csv --carry name", &["--carry", "no column `name`"]);
}

#[test]
fn what_a_model_cannot_give_is_refused() {
    let folder = Folder::new(2);
    folder.write("three.svm", "a 1:1\nb 2:1\nc 3:1\n");
    folder.run("train three.svm --out model");
    folder.refuses("predict model three.svm --carry 1", &["--carry", "for tables"]);
    folder.refuses("predict model three.svm --probability", &["two classes", "has 3"]);
    folder.write("old", std::fs::read(fixture("formats/classifier-1.safetensors")).unwrap());
    folder.write("new.csv", "size,colour\n3,red\n");
    folder.refuses("predict old new.csv --probability", &["train it again"]);
}

#[test]
fn headers_are_distinct_and_a_terminal_gets_no_control_characters() {
    let folder = Folder::new(2);
    folder.write("odd.csv", "x,label\n1,no\n2,no\n3,\"a\x1b[31m\x07b\"\n4,\"a\x1b[31m\x07b\"\n");
    folder.run("train odd.csv --out model");
    says(&folder.run("predict model odd.csv --carry label,label"), &["label.1,label.2,label,score\n", "\x1b[31m"]);
    // `script` gives the program a terminal.
    let line = format!("{BINARY} predict model odd.csv");
    let shown = Command::new("script").current_dir(folder.0.path()).args(["-qec", &line, "/dev/null"]).output();
    if let Some(shown) = shown.ok().filter(|_| cfg!(target_os = "linux")) {
        let shown = String::from_utf8_lossy(&shown.stdout);
        assert!(shown.contains("a\\u{1b}[31m") && !shown.contains(['\x1b', '\x07']), "{shown}");
    }
}
