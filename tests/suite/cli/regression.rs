//! Regression, spectral risks and balls, from a file to predictions.

use cantle::learn::{Loss, Objective, Predictor, Recipe, Training};
use cantle::prelude::*;
use cantle::solve::Settings;

use super::{Folder, number, tables};
use crate::support::*;

const ROWS: usize = 120;

/// A house's area, its town and its price in units. The town `B` is small, and its prices follow another line.
fn houses() -> Vec<(f64, &'static str, f64)> {
    let noise = uniform(&mut rng(1), ROWS, 9000.0);
    let house = |at: usize| {
        let area = 40.0 + (at * 37 % 101) as f64;
        let (town, rate) = if at.is_multiple_of(6) { ("B", 3500.0) } else { ("A", 2000.0) };
        (area, town, (50_000.0 + rate * area + noise[at]).round())
    };
    (0..ROWS).map(house).collect()
}

/// The houses in `units.csv`, and in `thousands.csv` as a German spreadsheet saves them.
fn folder() -> Folder {
    let folder = Folder::new(2);
    let units: String = houses().iter().map(|(area, town, price)| format!("{area},{town},{price}\n")).collect();
    folder.write("units.csv", format!("area,town,price\n{units}"));
    let thousands: String =
        houses().iter().map(|(area, town, price)| format!("{area};{town};{}\r\n", price / 1e3)).collect();
    folder.write("thousands.csv", format!("\u{feff}area;town;price\r\n{}", thousands.replace('.', ",")));
    folder
}

fn predictions(folder: &Folder, line: &str) -> Vec<f64> {
    let text = folder.run(line);
    assert_eq!(text.lines().next(), Some("prediction"));
    text.lines().skip(1).map(|line| line.parse().unwrap()).collect()
}

#[test]
fn the_labels_unit_does_not_change_the_model() {
    let folder = folder();
    for flags in ["--loss squared --group town", "--loss huber --objective extremile --shift-cost 0.1 --l2 0.01"] {
        let units = folder.json(&format!("train units.csv {flags} --holdout 0.2 --tolerance 1e-9 --out units"));
        let thousands =
            folder.json(&format!("train thousands.csv {flags} --holdout 0.2 --tolerance 1e-9 --out thousands"));
        near(&[number(&thousands["objective"])], &[number(&units["objective"])], 1e-8);
        near(&[1e3 * number(&thousands["test"]["rmse"])], &[number(&units["test"]["rmse"])], 1e-6);
        let scaled: Vec<f64> =
            predictions(&folder, "predict thousands units.csv").iter().map(|price| 1e3 * price).collect();
        near(&scaled, &predictions(&folder, "predict units units.csv"), 1e-6);
    }
}

#[test]
fn a_line_is_that_of_least_squares_and_its_errors_are_in_the_labels_unit() {
    let folder = folder();
    let trained = folder.json("train units.csv --loss squared --drop town --l2 0 --tolerance 1e-10 --out model");
    let houses = houses();
    let mean =
        |each: &dyn Fn(f64, f64) -> f64| houses.iter().map(|house| each(house.0, house.2)).sum::<f64>() / ROWS as f64;
    let mean_area = mean(&|area, _| area);
    let slope = mean(&|area, price| (area - mean_area) * price) / mean(&|area, _| (area - mean_area).powi(2));
    let line = |area: f64| mean(&|_, price| price) + slope * (area - mean_area);
    let expected: Vec<f64> = houses.iter().map(|house| line(house.0)).collect();
    near(&predictions(&folder, "predict model units.csv"), &expected, 1e-8);
    let errors =
        [mean(&|area, price| (line(area) - price).powi(2)).sqrt(), mean(&|area, price| (line(area) - price).abs())];
    near(&[number(&trained["train"]["rmse"]), number(&trained["train"]["mae"])], &errors, 1e-8);
    assert_eq!(trained["train"]["groups"].as_array().unwrap().len(), 1);
    assert_eq!(trained["warnings"], serde_json::json!([]));
    assert_eq!(folder.json("evaluate model units.csv"), trained["train"]);
    says(&folder.run("predict model units.csv --carry town"), &["town,prediction\nB,"]);

    let predictions = Predictor::open(folder.0.path().join("model"))
        .unwrap()
        .predict_file(folder.0.path().join("units.csv"))
        .unwrap();
    near(predictions.numbers().unwrap(), &expected, 1e-8);
    assert_eq!(predictions.labels().len(), 0);
    refused(predictions.probabilities(), &["regression"]);
    folder.refuses("predict model units.csv --probability", &["regression"]);
    folder.refuses("evaluate model units.csv --attack 1", &["regression"]);
    says(&String::from_utf8_lossy(&folder.read("model")), &[r#"\"version\":3"#]);
}

#[test]
fn a_stored_regression_still_predicts() {
    let folder = Folder::new(2);
    // It was trained on rows with `price = 1000 + 200 size`.
    folder.write("model", std::fs::read(fixture("formats/regression-3.safetensors")).unwrap());
    folder.write("new.csv", "size\n10\n0.5\n");
    near(&predictions(&folder, "predict model new.csv"), &[3000.0, 1100.0], 1e-8);
}

#[test]
fn the_worst_group_errs_less_than_under_the_average() {
    let folder = folder();
    let worst = |objective: &str| {
        let line = format!("train units.csv --loss squared --group town --objective {objective}");
        number(&folder.json(&line)["train"]["worst_group_rmse"])
    };
    assert!(worst("group") < 0.8 * worst("average"));
    let text = folder.run("train units.csv --loss squared --group town --validate 0.2 --holdout 0.2 --report run.html");
    says(&text, &["RMSE", "<- worst", "\nvalidation\n", "\ntest\n", "area"]);
}

#[test]
fn tuning_finds_what_a_line_misses_and_can_be_repeated() {
    let folder = folder();
    let line = "train units.csv --loss squared --group town";
    let tuned = folder.json(&format!("{line} --tune --out model"));
    let unseen = number(&tuned["tuned"]["out_of_fold"]["worst_group_rmse"]);
    assert!(unseen < number(&folder.json(line)["train"]["worst_group_rmse"]), "{tuned}");
    assert_eq!(folder.json("evaluate model units.csv"), tuned["train"]);
    assert_eq!(folder.json(&format!("{line} {}", tuned["tuned"]["flags"].as_str().unwrap()))["train"], tuned["train"]);
    says(
        &folder.run("train units.csv --loss huber --tune --model linear --objective tv --radius 0.1"),
        &["out of fold"],
    );
}

#[test]
fn libsvm_labels_are_used_as_they_are_however_many() {
    let folder = Folder::new(2);
    folder.write(
        "rows.svm",
        (0..10_100).map(|at| format!("{} 1:{}\n", 3.0 * f64::from(at) / 1e4, f64::from(at) / 1e4)).collect::<String>(),
    );
    folder.write("signs.svm", "1 1:1\n-1 1:-1\n1 1:1\n");
    let start = folder.json("train signs.svm --loss squared --epochs 0");
    near(&[number(&start["objective"]), number(&start["train"]["bias"])], &[0.5, -1.0 / 3.0], 1e-12);
    folder.run("train rows.svm --loss squared --l2 0 --holdout 0.1 --tolerance 1e-9 --out model");
    near(&predictions(&folder, "predict model signs.svm"), &[3.0, -3.0, 3.0], 1e-6);
}

#[test]
fn what_does_not_fit_is_refused() {
    let folder = folder();
    folder.write("flat.csv", "x,y\n1,0.1\n2,0.1\n3,0.1\n");
    for (line, parts) in [
        ("units.csv", &["--loss squared"][..]),
        ("units.csv --loss squared --label town", &["line 2", "`B` is not one"]),
        ("flat.csv --loss squared", &["same label"]),
        ("units.csv --loss squared --positive 1", &["--positive"]),
        ("units.csv --loss squared --objective auc", &["--loss", "auc"]),
        ("units.csv --objective tv", &["--radius"]),
        ("units.csv --objective kl --radius 1 --norm l2", &["--norm"]),
        ("units.csv --objective esrm --radius 1", &["--radius"]),
        ("units.csv --objective chi2 --shift-cost 1", &["--shift-cost"]),
        ("units.csv --objective cvar --shift-cost -1", &["--shift-cost"]),
    ] {
        folder.refuses(&format!("train {line}"), parts);
    }
    let rows = Reader::new().regression().read(folder.0.path().join("units.csv")).unwrap();
    let mut recipe = Recipe::new(Objective::Average);
    let train =
        |recipe: &Recipe, data, encoding| Training::new(recipe, data, encoding, Settings::default()).map(|_| ());
    refused(train(&recipe, &rows.data, &rows.encoding), &["labels are numbers"]);
    recipe.loss = Loss::Squared;
    let classes = Reader::new().label("town").read(folder.0.path().join("units.csv")).unwrap();
    refused(train(&recipe, &classes.data, &classes.encoding), &["Reader::regression"]);
}

#[test]
fn many_numbers_as_classes_suggest_a_regression() {
    let folder = Folder::new(2);
    folder.write("ages.csv", (0..300).map(|at| format!("{},{}\n", at % 7, at % 98)).collect::<String>());
    let output = folder.command("train ages.csv --epochs 0").output().unwrap();
    let notes = String::from_utf8(output.stderr).unwrap();
    says(&notes, &["98 numbers", "--loss squared"]);
    assert!(!notes.contains("--group"), "{notes}");
}

#[test]
fn a_radius_makes_a_ball() {
    let folder = Folder::new(100);
    let data = Reader::new().read(folder.0.path().join("rows.csv")).unwrap().data;
    let balls = [cantle::models::chi2_ball, cantle::models::kl_ball, cantle::models::tv_ball];
    for (name, ball) in ["chi2", "kl", "tv"].into_iter().zip(balls) {
        let solution =
            ball(classifier(&data), &data, 0.05).unwrap().plus_on(Params::Weights, Ridge(0.01)).solve().unwrap();
        let result = folder.json(&format!("train rows.csv --objective {name} --radius 0.05 --l2 0.01"));
        near(&[number(&result["objective"])], &[solution.objective], 1e-4);
    }
}

/// The optima at shift cost 1 are those that Mehta, Roulet, Pillutla and Harchaoui stored with Prospect.
#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_spectral_risks_reach_their_optima() {
    let folder = Folder::new(2);
    for (name, rows, shift_cost, optima) in [
        ("yacht", 244.0, 1.0, [0.19419635, 0.19418946, 0.19136517]),
        ("energy", 614.0, 1.0, [0.06484414, 0.06484414, 0.06484188]),
        ("concrete", 824.0, 1.0, [0.23214711, 0.23213476, 0.22857012]),
        ("yacht", 244.0, 0.01, [0.291143, 0.263673, 0.219069]),
        ("energy", 614.0, 0.01, [0.106127, 0.0991426, 0.0811464]),
        ("concrete", 824.0, 0.01, [0.357451, 0.319240, 0.261916]),
        ("yacht", 244.0, 0.0, [0.29593, 0.26534, 0.21948]),
    ] {
        folder.write(name, std::fs::read(public(name)).unwrap());
        for (objective, optimum) in ["cvar", "extremile", "esrm"].into_iter().zip(optima) {
            let risk = format!("--objective {objective} --shift-cost {shift_cost}");
            let line = format!("train {name} --loss squared --no-intercept --l2 {} {risk}", 1.0 / rows);
            let result = folder.json(&line);
            assert_eq!(result["status"], "converged", "{line}");
            near(&[number(&result["objective"]) / optimum], &[1.0], 1e-4);
            if shift_cost == 1.0 {
                near(&[number(&folder.json(&format!("{line} --tolerance 1e-8"))["objective"]) / optimum], &[1.0], 1e-7);
            }
        }
    }
}

#[test]
fn one_wild_label_does_not_spoil_hubers_loss() {
    for wild in [1e3, 999_999.0, 1e11] {
        let folder =
            tables("a,b,y", 500, |_, draws| format!("{},{},{}", draws[0], draws[1], 5.0 * draws[0] + draws[2]));
        folder.write("wild.csv", format!("{}0.5,0.5,{wild}\n", folder.text("train.csv")));
        let result = folder.json("train wild.csv --loss huber --test later.csv");
        assert!(number(&result["test"]["rmse"]) < 1.1, "{wild}: {result}");
    }
}
