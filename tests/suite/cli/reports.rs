//! What `train` says of a model: intervals, the columns that matter, and advice.

use cantle::data::Encoding;
use cantle::learn::{Choice, Numbers, Objective, Recipe, Tuning};
use cantle::prelude::*;
use cantle::solve::Settings;
use rand::RngExt;
use serde_json::Value;

use super::Folder;
use super::predictions::sites;
use crate::support::*;

/// A table of columns `x0`, `x1` and so on, with the group and the answer that `rest` gives a row and its numbers.
fn table(rows: usize, columns: usize, mut rest: impl FnMut(usize, &[f64]) -> (&'static str, bool)) -> Folder {
    let mut rng = rng(3);
    let mut text: String = (0..columns).map(|column| format!("x{column},")).collect();
    text += "g,answer\n";
    for row in 0..rows {
        let x = uniform(&mut rng, columns, 1.0);
        let (group, answer) = rest(row, &x);
        text.extend(x.iter().map(|x| format!("{x:.4},")));
        text += &format!("{group},{}\n", if answer { "yes" } else { "no" });
    }
    let folder = Folder::new(2);
    folder.write("rows.csv", text);
    folder
}

fn warnings(folder: &Folder, flags: &str) -> String {
    folder.json(&format!("train rows.csv {flags}"))["warnings"].to_string()
}

fn columns(result: &Value) -> Vec<&str> {
    result["importances"].as_array().unwrap().iter().map(|entry| entry["column"].as_str().unwrap()).collect()
}

/// The figures of the score `x`, on rows of one group whose `x` is 1.
fn figures(classes: &[usize]) -> cantle::GroupMetrics {
    let rows = classes.len();
    let data = Dataset::classified(Matrix::dense(1, vec![1.0; rows]).unwrap(), classes, ["no", "yes"]).unwrap();
    let data = data.with_groups(Groups::from_ids(&vec![0; rows], ["all"]).unwrap()).unwrap();
    Metrics::of(&score(&[1.0]), &data).unwrap().groups.remove(0)
}

#[test]
fn an_intervals_ends_are_where_the_score_test_rejects() {
    for (hits, rows) in [(81, 263), (1, 29), (15, 16)] {
        let group = figures(&[vec![1; hits], vec![0; rows - hits]].concat());
        let statistic = |end: f64| (group.accuracy - end) / (end * (1.0 - end) / rows as f64).sqrt();
        near(&group.accuracy_interval.map(statistic), &[1.959964, -1.959964], 1e-6);
    }
    assert_eq!(figures(&[0; 20]).accuracy_interval[0], 0.0);
    assert_eq!(figures(&[1; 20]).accuracy_interval[1], 1.0);
}

#[test]
fn intervals_cover_the_truth_95_times_in_100() {
    let mut rng = rng(0);
    for (truth, rows) in [(0.6, 25), (0.8, 60), (0.95, 400)] {
        let covers = |_: &usize| {
            let classes: Vec<usize> = (0..rows).map(|_| usize::from(rng.random_bool(truth))).collect();
            let [low, high] = figures(&classes).accuracy_interval;
            (low..=high).contains(&truth)
        };
        let covered = (0..1000).filter(covers).count();
        assert!((920..=980).contains(&covered), "{covered} of 1000, at {truth}");
    }
}

#[test]
fn columns_are_ranked_by_their_true_effect() {
    let folder = Folder::new(2);
    folder.write("rows.csv", sites(4000, 0).0);
    let result = folder.json("train rows.csv --objective average");
    assert_eq!(columns(&result), ["strong", "site", "weak", "idle"]);
    // Two draws from -2 to 2 are 4/3 apart on average.
    near(&[result["importances"][0]["score_change"].as_f64().unwrap() / (1.6 * 4.0 / 3.0)], &[1.0], 0.15);

    let wide = table(600, 40, |_, x| ("a", x[37] > 0.0));
    assert_eq!(columns(&wide.json("train rows.csv"))[0], "x37");
    let crossed = table(600, 4, |_, x| ("a", x[1] * x[3] > 0.0));
    let result = crossed.json("train rows.csv --model mlp --hidden 8 --epochs 100");
    assert!(matches!(columns(&result)[..2], ["x1", "x3"] | ["x3", "x1"]), "{result}");
}

#[test]
fn a_group_that_rules_the_fit_is_named() {
    let mut coin = rng(4);
    let noisy = table(3000, 2, |row, x| if row % 25 == 0 { ("odd", coin.random()) } else { ("usual", x[0] > 0.0) });
    says(&warnings(&noisy, "--group g"), &["`odd` (120 rows)", "check its labels"]);
    says(&noisy.run("train rows.csv --group g"), &["warning: the group `odd`"]);
    assert_eq!(warnings(&noisy, "--group g --objective average"), "[]");

    let tiny =
        table(1000, 2, |row, x| if row < 12 { ("few", (x[0] > 0.0) != (row < 3)) } else { ("usual", x[0] > 0.0) });
    says(&warnings(&tiny, "--group g --drop g"), &["`few`", "only 12 of the rows"]);
}

#[test]
fn overfitting_is_pointed_out() {
    let mut coin = rng(5);
    let folder = table(300, 20, |_, x| ("a", (x[0] > 0.0) != coin.random_bool(0.25)));
    let network = "--model mlp --hidden 32 --epochs 150";
    says(&warnings(&folder, &format!("{network} --holdout 0.3")), &["is overfitted", "--validate"]);
    says(&warnings(&folder, network), &["may be overfitted", "--holdout"]);
    assert_eq!(warnings(&folder, "--keep x0 --holdout 0.3"), "[]");

    let rare = table(1200, 40, |row, _| ("a", row % 40 == 0));
    says(&warnings(&rare, "--holdout 0.5"), &["`yes` is overfitted", "--l2"]);
    assert!(!warnings(&rare, "--tune --model linear").contains("overfitted"));
}

#[test]
fn a_missed_class_is_pointed_out_if_the_groups_hide_it() {
    let mut coin = rng(6);
    let folder = table(2000, 2, |row, x| (["a", "b"][row % 2], coin.random_bool(if x[0] > 0.5 { 0.3 } else { 0.02 })));
    says(&warnings(&folder, "--group g"), &["class `yes`", "--group"]);
    assert_eq!(warnings(&folder, "--group g,answer"), "[]");
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_manuals_tables_draw_no_advice() {
    let folder = Folder::new(2);
    folder.write("adult.test", std::fs::read(public("adult.test")).unwrap());
    for (file, flags) in [
        ("adult.data", "--group 10,15 --test adult.test"),
        ("bank.csv", ""),
        ("bank.csv", "--group marital,y --holdout 0.2"),
        ("penguins.csv", "--label species"),
        ("penguins.csv", "--label species --model mlp --hidden 8 --l2 0.01"),
    ] {
        folder.write("rows.csv", std::fs::read(public(file)).unwrap());
        assert_eq!(warnings(&folder, flags), "[]", "{file} {flags}");
    }
}

#[test]
fn a_tuned_report_shows_the_price_of_robustness() {
    let folder = Folder::new(2);
    folder.write("rows.csv", sites(3000, 0).0);
    let command = "train rows.csv --group site,answer --tune --model linear --numbers ramps";
    let result = folder.json(&format!("{command} --report run.html"));
    let [tuned, ordinary] = ["out_of_fold", "ordinary"].map(|name| &result["tuned"][name]);
    let figure = |metrics: &Value, name: &str| metrics[name].as_f64().unwrap();
    let gain = figure(tuned, "worst_group_accuracy") - figure(ordinary, "worst_group_accuracy");
    let cost = figure(tuned, "accuracy") - figure(ordinary, "accuracy");
    assert!(gain > 0.3 && cost < 0.0, "{result}");
    let flags = result["tuned"]["flags"].as_str().unwrap();
    says(&folder.run(command), &[&format!("{gain:+.3}\nall"), &format!("{cost:+.3}\n"), flags]);
    says(
        &String::from_utf8(folder.read("run.html")).unwrap(),
        &["rows out of fold", "ordinary, balanced threshold", flags],
    );
    assert_eq!(columns(&result)[..2], ["strong", "weak"]);
}

#[test]
fn shuffled_labels_show_chance_out_of_fold() {
    const SHUFFLES: usize = 8;
    let mut coin = rng(7);
    let folders = [(); SHUFFLES].map(|()| table(1000, 20, |row, _| (["a", "b"][row % 2], coin.random())));
    for model in ["linear", "mlp --hidden 16"] {
        let command = format!("train rows.csv --group g,answer --tune --model {model}");
        let results = folders.each_ref().map(|folder| folder.json(&command));
        for figure in ["accuracy", "auc"] {
            let total: f64 =
                results.iter().map(|result| result["tuned"]["out_of_fold"][figure].as_f64().unwrap()).sum();
            // The folds share rows, so one shuffle's figure has a deviation of about 0.025. This is three of the mean's.
            let mean = total / SHUFFLES as f64;
            assert!((mean - 0.5).abs() < 0.027, "{model}: {figure} is {mean}");
        }
    }
}

#[test]
fn out_of_fold_intervals_cover_the_accuracy_on_new_rows() {
    let fresh = cantle::data::generated(21_000, 1000).unwrap();
    let mut covered = 0;
    for seed in 0..150 {
        let data = cantle::data::generated(840, seed).unwrap();
        let encoding = Encoding::identity(&data).unwrap();
        let tuning = Tuning::new(&Recipe::new(Objective::Group), &data, &encoding, Settings::default()).unwrap();
        let tuned = tuning.keep(Choice::Model).keep(Choice::Ridge).numbers(Numbers::Standard).fit().unwrap();
        let truth = Metrics::of(&tuned.fit.solution().model, &tuned.encode(&fresh).unwrap()).unwrap();
        for (group, truth) in tuned.out_of_fold.metrics.groups.iter().zip(&truth.groups) {
            let [low, high] = group.accuracy_interval;
            covered += usize::from((low..=high).contains(&truth.accuracy));
        }
    }
    println!("{covered} of 300 intervals cover the truth");
    assert!((276..=294).contains(&covered));
}
