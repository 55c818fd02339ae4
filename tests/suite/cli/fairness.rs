//! Bounds on true rates, checked by counting what `predict` writes.

use super::*;

const KINDS: [&str; 3] = ["north", "south", "east"];

/// Rows in which the kind shifts both the features and the share of positives.
fn biased(folder: &Folder, rows: usize) -> Vec<(usize, bool)> {
    let draws = cantle::data::noise(rows, 4, 3).unwrap();
    let mut text = String::from("merit,proxy,kind,y\n");
    let mut truth = Vec::new();
    for at in 0..rows {
        let x = row(&draws, at);
        let kind = at % 3;
        let merit = x[0] + 0.6 * kind as f64;
        let is_positive = merit + 0.7 * x[1] > 1.0;
        text += &format!("{merit:.4},{:.4},{},{}\n", kind as f64 + 0.4 * x[2], KINDS[kind], u8::from(is_positive));
        truth.push((kind, is_positive));
    }
    folder.write("rows.csv", text);
    truth
}

/// Each kind's share of predicted positives, among the rows of one label or of both.
fn counted(folder: &Folder, truth: &[(usize, bool)], label: Option<bool>) -> Vec<f64> {
    let predicted = folder.run("predict model rows.csv");
    let calls: Vec<bool> = predicted.lines().skip(1).map(|line| line.starts_with('1')).collect();
    let share = |kind: usize| {
        let own =
            || truth.iter().zip(&calls).filter(|(row, _)| row.0 == kind && label.is_none_or(|label| label == row.1));
        own().filter(|(_, call)| **call).count() as f64 / own().count() as f64
    };
    (0..KINDS.len()).map(share).collect()
}

fn spread(rates: &[f64]) -> f64 {
    rates.iter().copied().fold(0.0, f64::max) - rates.iter().copied().fold(1.0, f64::min)
}

#[test]
fn each_bound_holds_on_the_true_rates() {
    let folder = Folder::new(2);
    let truth = biased(&folder, 1800);
    let labels = [None, Some(true), Some(false)];
    folder.run("train rows.csv --group kind --objective average --out model");
    assert!(labels.iter().all(|&label| spread(&counted(&folder, &truth, label)) > 0.1));

    for (criterion, labels) in [("parity", &labels[..1]), ("opportunity", &labels[1..2]), ("odds", &labels[1..])] {
        let network = "--model mlp --hidden 6 --epochs 60";
        for flags in ["", "--drop kind", network, "--objective balanced", "--objective chi2", "--group y"] {
            let result = folder
                .json(&format!("train rows.csv --group kind --fair {criterion} --slack 0.04 --out model {flags}"));
            for (at, &label) in labels.iter().enumerate() {
                let gap = spread(&counted(&folder, &truth, label));
                assert!(gap <= 0.04 + 1e-12, "{criterion} {flags}: {gap}");
                near(&[result["constraints"][at]["value"].as_f64().unwrap()], &[gap], 1e-12);
            }
            // The constant classifier is fair too, and is right on 62%.
            assert!(result["train"]["accuracy"].as_f64().unwrap() > 0.72, "{criterion} {flags}: {result}");
        }
    }
}

#[test]
fn every_group_keeps_its_recall() {
    let folder = Folder::new(2);
    let truth = biased(&folder, 1800);
    let report =
        folder.run("train rows.csv --group kind --min-recall 0.9 --objective average --test rows.csv --out model");
    assert!(counted(&folder, &truth, Some(true)).iter().all(|recall| (0.9..0.94).contains(recall)), "{report}");
    says(&report, &["least recall", "rates on test rows", " to 0.9"]);
}

#[test]
fn a_bound_that_is_not_met_is_named() {
    // With no intercept, rows of zeros are never called positive.
    let folder = Folder::new(2);
    folder.write("rows", "1\n1 1:1\n-1 1:-1\n-1 1:0.2\n1 1:0.1\n");
    let result = folder.json("train rows --min-recall 0.9 --no-intercept");
    says(&result["warnings"].to_string(), &["no model was found", "least recall is 0.6667"]);
    assert_eq!(result["status"], "epoch-limit");
}

#[test]
fn bounds_that_make_no_sense_are_refused() {
    let folder = Folder::new(60);
    folder.refuses("train rows.csv --fair parity", &["--fair", "rows of both labels"]);
    folder.refuses("train rows.csv --confidence 0.9", &["--confidence", "--min-recall"]);
    folder.refuses("train rows.csv --min-recall 0.9 --confidence 1", &["--confidence", "below 1"]);
    folder.refuses("train rows.csv --fair parity --group kind --slack 2", &["slack", "from 0 to 1"]);
    folder.refuses("train rows.csv --fair parity --group kind --objective auc", &["--objective", "only ranks"]);
    folder.refuses("train rows.csv --slack 0.1", &["--fair"]);
    folder.refuses("train rows.csv --min-recall 0.9 --label signal --drop kind", &["label"]);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn adult_is_fair_by_sex_and_by_race() {
    let folder = Folder::new(2);
    for name in ["adult.data", "adult.test"] {
        folder.write(name, fs::read(public(name)).unwrap());
    }
    for (flags, least_accuracy) in [
        ("--group 10 --fair parity", 0.830),
        ("--group 10 --fair odds", 0.840),
        ("--group 9 --fair parity", 0.83),
        ("--group 9 --fair odds", 0.83),
        ("--group 10 --drop 10 --fair parity", 0.81),
        ("--group 10 --fair parity --model mlp --validate 0.1", 0.82),
    ] {
        let result = folder.json(&format!("train adult.data --test adult.test --slack 0.02 {flags}"));
        let gaps: Vec<f64> =
            result["constraints"].as_array().unwrap().iter().map(|gap| gap["value"].as_f64().unwrap()).collect();
        let accuracy = result["test"]["accuracy"].as_f64().unwrap();
        println!("{flags}: gaps {gaps:.4?}, test accuracy {accuracy:.4}, {} s", result["seconds"]["solve"]);
        assert!(gaps.iter().all(|&gap| gap <= 0.02) && accuracy >= least_accuracy, "{flags}");
        says(result["finding"].as_str().unwrap(), &["with no bound it is"]);
    }
}
