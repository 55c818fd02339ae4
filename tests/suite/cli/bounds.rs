//! Bounds on rates with many groups, with other options, and on new rows.

use super::*;

/// Groups of 1,000 rows, which differ in their share of positives and in how much each feature tells.
fn unlike_groups(groups: usize, seed: u64) -> Folder {
    let traits = cantle::data::noise(groups, 4, 100 + seed).unwrap();
    tables("a,b,c,g,y", 1000 * groups, |at, draws| {
        let own = row(&traits, at % groups);
        let [a, b] = [0, 1].map(|at| draws[at] + 0.4 * own[at]);
        let is_positive = (1.2 + 0.2 * own[2]) * a + 0.8 * b + 0.3 * own[3] + draws[3] > 0.0;
        format!("{a:.4},{b:.4},{:.4},g{},{}", draws[2], at % groups, u8::from(is_positive))
    })
}

fn values(constraints: &Value) -> Vec<f64> {
    constraints.as_array().unwrap().iter().map(|constraint| number(&constraint["value"])).collect()
}

#[test]
fn equal_odds_are_met_for_two_to_eight_groups() {
    for groups in 2..=8 {
        let folder = unlike_groups(groups, groups as u64);
        let free = folder.json("train train.csv --group g --objective average");
        let fair = folder.json("train train.csv --group g --fair odds --out model");
        let audit = folder.json("evaluate model train.csv");
        let cost = number(&free["train"]["accuracy"]) - number(&audit["accuracy"]);
        println!(
            "{groups} groups: a gap of {} becomes {} for {cost:.4}",
            free["train"]["gaps"]["odds"], audit["gaps"]["odds"]
        );
        assert!(number(&audit["gaps"]["odds"]) <= 0.02 && fair["warnings"][0].is_null(), "{groups}: {fair}");

        // The table of costs runs from this model to the one with no bound.
        let ends = [0, 4].map(|at| number(&fair["trade_off"][at]["accuracy"]));
        near(&ends, &[number(&audit["accuracy"]), number(&free["train"]["accuracy"])], 1e-3);
    }
}

/// The groups differ only in their shares of positives, so equal odds need cost little.
#[test]
fn equal_odds_cost_little_where_they_can() {
    for groups in 2..=8 {
        let folder = tables("a,b,g,y", 1000 * groups, |at, draws| {
            let is_positive = draws[3] > 0.6 * (at % groups) as f64 / groups as f64 - 0.2;
            let [a, b] = [0, 1].map(|at| draws[at] + f64::from(u8::from(is_positive)));
            format!("{a:.4},{b:.4},g{},{}", at % groups, u8::from(is_positive))
        });
        let result = folder.json("train train.csv --group g --fair odds");
        let [own, free] = [0, 4].map(|at| number(&result["trade_off"][at]["accuracy"]));
        println!("{groups} groups: accuracy {own:.4}, and {free:.4} with no bound");
        assert!(values(&result["constraints"]).iter().all(|&gap| gap <= 0.02) && own >= free - 0.02, "{groups}");
    }
}

#[test]
fn under_tuning_the_bound_is_set_out_of_fold_and_holds_later() {
    let folder = unlike_groups(3, 1);
    for model in ["--model linear", "--hidden 8"] {
        let result = folder
            .json(&format!("train train.csv --group g --fair parity --tune {model} --test later.csv --out model"));
        assert_eq!(result["constraints_set_on"], "out-of-fold");
        assert!(values(&result["constraints"])[0] <= 0.02);
        // With no bound the gap is above 0.15. Chance alone gives about 0.04 on these rows.
        let later = number(&folder.json("evaluate model later.csv")["gaps"]["parity"]);
        assert!(later < 0.08 && number(&result["trade_off"][4]["values"][0]) > 0.15, "{result}");
    }
}

#[test]
fn each_of_many_classes_keeps_its_recall() {
    let folder = tables("a,b,y", 3000, |_, draws| {
        let grade = draws[0] + 0.5 * draws[1] + 0.4 * draws[2];
        format!(
            "{},{},{}",
            draws[0],
            draws[1],
            ["low", "middle", "high"][usize::from(grade > 0.6) + usize::from(grade > 1.5)]
        )
    });
    let least_recall = |flags: &str| {
        let result = folder.json(&format!("train train.csv {flags}"));
        result["train"]["by_class"].as_array().unwrap().iter().map(|class| number(&class["recall"])).fold(1.0, f64::min)
    };
    assert!(least_recall("--objective average") < 0.7 && least_recall("--min-recall 0.72") >= 0.72);
}

#[test]
fn the_runs_flags_hold_for_the_whole_run() {
    let folder = unlike_groups(3, 1);
    let line = "train train.csv --group g --fair parity";
    assert!(number(&folder.json(&format!("{line} --epochs 40"))["epochs"]) <= 40.0);
    says(folder.json(&format!("{line} --method shuffling --step 3"))["method"].as_str().unwrap(), &["shuffling"]);

    let endless = "--method shuffling --tolerance 0 --epochs 100000000 --time-limit 0.05";
    for flags in ["", "--tune"] {
        let stopped = folder.json(&format!("{line} {endless} {flags}"));
        assert_eq!(stopped["status"], "time-limit");
        says(&stopped["warnings"].to_string(), &["stopped before the bounds were met"]);
    }

    let result = folder.json(&format!("{line} --trace run.jsonl --checkpoint run --out first"));
    let last: Value = serde_json::from_str(folder.text("run.jsonl").lines().last().unwrap()).unwrap();
    assert_eq!((&last["epoch"], &last["objective"]), (&result["returned_epoch"], &result["objective"]));
    folder.run(&format!("{line} --checkpoint run --resume --out second"));
    assert!(folder.read("first") == folder.read("second"));
}

#[test]
fn a_bound_that_is_missed_later_or_costs_the_class_is_warned_of() {
    let folder = unlike_groups(2, 2);
    let moved = folder.text("later.csv").replace("g0", "g2").replace("g1", "g0").replace("g2", "g1");
    folder.write("swapped.csv", moved);
    let line = "train train.csv --group g --fair parity --out model --test";
    assert_eq!(folder.warnings(&format!("{line} later.csv")), "[]");
    says(&folder.warnings(&format!("{line} swapped.csv")), &["on the test rows", "by more than chance"]);
    let predicted = folder.command("predict model later.csv --probability").output().unwrap();
    says(&String::from_utf8_lossy(&predicted.stderr), &["holds for the label alone"]);

    let rare =
        tables("x,g,y", 3000, |at, draws| format!("{},{},{}", draws[0], at % 2, 0.5 * draws[0] + draws[1] > 1.9));
    says(&rare.warnings("train train.csv --group g --fair parity"), &["of the class `true` is found"]);

    // The group all but decides the label, so parity leaves nothing to predict with.
    let decided =
        tables("x,g,y", 1000, |at, draws| format!("{},{},{}", draws[0], at % 2, (at % 2 == 0) != (draws[1] > 1.5)));
    says(&decided.warnings("train train.csv --group g --fair parity"), &["nearly all of the model's skill"]);
}

#[test]
fn too_few_rows_for_a_confidence_are_named() {
    let folder = unlike_groups(2, 2);
    says(&folder.warnings("train train.csv --group g --fair odds --confidence 0.95"), &["too few rows", "0.95"]);
}

#[test]
fn folds_by_site_or_time_leave_the_saved_model_within_its_bound() {
    for sites in [4, 12] {
        let folder = tables("x,site,day,y", 300 * sites, |at, draws| {
            let lift = (at % sites) as f64 / sites as f64;
            format!("{:.4},s{},{},{}", draws[0] + lift, at % sites, at / 20, draws[0] + 2.0 * lift + draws[1] > 1.0)
        });
        for split in ["--split-by site --drop day", "--time day"] {
            let line = format!("train train.csv --group site --fair parity --slack 0.1 --tune --model linear {split}");
            let result = folder.json(&format!("{line} --out model"));
            let gap = number(&folder.json("evaluate model train.csv")["gaps"]["parity"]);
            assert!(gap <= 0.1 + 1e-12 && values(&result["constraints"]) == [gap], "{sites} {split}: {gap}");
        }
    }
}

#[test]
fn rows_that_cannot_check_a_bound_are_named() {
    let folder = unlike_groups(4, 1);
    let result = folder.json("train train.csv --group g --fair parity --split-by g --holdout 0.25");
    says(&result["warnings"].to_string(), &["too few groups to check"]);
    assert!(!result["finding"].to_string().contains("gap"));
    says(&folder.warnings("train train.csv --test train.csv"), &["also the training file"]);
    folder.refuses("train train.csv --weight g", &["`g`", "does not hold numbers"]);
    folder.refuses("train train.csv --time g", &["`g`", "neither dates nor numbers"]);
}
