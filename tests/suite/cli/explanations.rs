//! `explain` and `predict --reasons`, against the scores that `predict` gives.

use super::*;

/// `pay` is 3 for a year of `age`, −0.002 for a unit of `debt`, and 10 more for `m`. Some ages are missing.
fn workers() -> Folder {
    tables("age,debt,sex,pay,hired,grade", 1500, |at, draws| {
        let (age, debt) = (40.0 + 8.0 * draws[0], 9000.0 + 4000.0 * draws[1]);
        let pay = 3.0 * age - 0.002 * debt + 10.0 * (at % 2) as f64 + draws[2];
        let age = if at % 50 == 7 { String::new() } else { age.to_string() };
        let grade = ["low", "middle", "high"][usize::from(pay > 95.0) + usize::from(pay > 120.0)];
        format!("{age},{debt},{},{pay},{},{grade}", ["f", "m"][at % 2], pay + 10.0 * draws[3] > 105.0)
    })
}

const FEATURES: &str = "train train.csv --keep age,debt,sex --out model";

fn effect<'e>(explanation: &'e Value, column: &str) -> &'e Value {
    explanation["effects"].as_array().unwrap().iter().find(|effect| effect["column"] == column).unwrap()
}

#[test]
fn slopes_and_categories_reproduce_a_linear_score() {
    let folder = workers();
    for (flags, output) in [("--label hired", "score"), ("--label pay --loss squared", "prediction")] {
        folder.run(&format!("{FEATURES} {flags}"));
        let explanation = folder.json("explain model");
        let printed = folder.run("predict model later.csv --carry age,debt,sex");
        let term = |name: &str, cell: &str| {
            let effect = effect(&explanation, name);
            match (cell.parse::<f64>(), effect["categories"].as_array()) {
                (Ok(value), _) => value * number(&effect["slope"]),
                (_, Some(all)) => number(&all.iter().find(|one| one["value"] == cell).unwrap()["effect"]),
                _ => number(&effect["missing"]),
            }
        };
        let mut scores = vec![number(&explanation["intercept"]); 4000];
        for name in ["age", "debt", "sex"] {
            scores.iter_mut().zip(column(&printed, name)).for_each(|(score, cell)| *score += term(name, cell));
        }
        near(&scores, &column_of_numbers(&printed, output), 1e-9);
    }
    let slopes = ["age", "debt"].map(|name| number(&effect(&folder.json("explain model"), name)["slope"]));
    near(&[slopes[0] / 3.0, slopes[1] / -0.002], &[1.0; 2], 0.03);
}

#[test]
fn a_rows_reasons_add_up_to_its_score() {
    let folder = workers();
    for (flags, output) in [
        ("--label hired", "score"),
        ("--label hired --hidden 6,4 --epochs 20", "score"),
        ("--label hired --tune --hidden 4 --numbers ramps --group sex --fair parity", "score"),
        ("--label pay --loss squared --hidden 5 --epochs 20", "prediction"),
    ] {
        folder.run(&format!("{FEATURES} {flags}"));
        let printed = folder.run("predict model later.csv --reasons 3");
        let [mut sums, first, second, third] = ["baseline", "contribution_1", "contribution_2", "contribution_3"]
            .map(|name| column_of_numbers(&printed, name));
        (0..sums.len()).for_each(|row| sums[row] += first[row] + second[row] + third[row]);
        near(&sums, &column_of_numbers(&printed, output), 1e-8);
        assert!(
            (0..sums.len()).all(|row| first[row].abs() >= second[row].abs() && second[row].abs() >= third[row].abs())
        );
    }
    folder.run(&format!("{FEATURES} --label grade"));
    assert_eq!(folder.json("explain model")["effects"].as_array().unwrap().len(), 9);
}

#[test]
fn a_curve_follows_a_bend() {
    let folder =
        tables("x,y", 2000, |_, draws| format!("{},{}", 100.0 + 10.0 * draws[0], draws[0].abs() + 0.1 * draws[1]));
    folder.run("train train.csv --loss squared --tune --out model");
    let explanation = folder.json("explain model");
    let curve = effect(&explanation, "x")["curve"].as_array().unwrap();
    assert!(curve.len() >= 9);
    for point in curve {
        let truth = (number(&point["value"]) - 100.0).abs() / 10.0;
        near(&[number(&explanation["baseline"]) + number(&point["effect"])], &[truth], 0.15);
    }
}

#[test]
fn the_share_of_decisions_that_a_protected_column_changes_is_that_of_changing_it() {
    let folder = workers();
    folder.run(&format!("{FEATURES} --label hired --group sex"));
    folder.write(
        "swapped.csv",
        folder.text("train.csv").replace(",f,", ",x,").replace(",m,", ",f,").replace(",x,", ",m,"),
    );
    let [before, after] = ["train.csv", "swapped.csv"].map(|rows| folder.run(&format!("predict model {rows}")));
    let changed = column(&before, "label").iter().zip(column(&after, "label")).filter(|(a, b)| *a != b).count();
    near(&[number(&folder.json("explain model")["protected"][0]["changed_share"])], &[changed as f64 / 1500.0], 1e-12);
    says(&folder.run("explain model"), &["depend on the protected column `sex`"]);
    assert!(changed > 100);

    folder.run("train train.csv --keep age,debt --label hired --group sex --out blind");
    assert!(!folder.run("explain blind").contains("protected"));
}

#[test]
fn a_rare_flag_shows_its_whole_effect() {
    let folder = tables("x,flag,y", 3000, |at, draws| {
        let flag = f64::from(at % 300 == 0);
        format!("{},{flag},{}", draws[0], draws[0] + 3.0 * flag + 0.1 * draws[1])
    });
    folder.run("train train.csv --loss squared --group flag --objective average --out model");
    let explanation = folder.json("explain model");
    near(
        &[&effect(&explanation, "flag")["range"], &explanation["protected"][0]["score_change"]].map(number),
        &[3.0; 2],
        0.05,
    );
}
