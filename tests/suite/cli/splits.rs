//! Splits by subject, site and time, and the warnings that a random one misleads.

use rand::RngExt;

use super::*;

/// Ten visits of each of 120 patients. A patient has features of their own, and a label that nothing foretells.
fn patients() -> Folder {
    let own = cantle::data::noise(120, 5, 9).unwrap();
    tables("patient_id,a,b,c,d,y", 1200, |at, draws| {
        let (patient, own) = (at / 10, row(&own, at / 10 % 120));
        let cells: String = (0..4).map(|at| format!("{},", own[at] + 0.02 * draws[at])).collect();
        format!("P{patient},{cells}{}", own[4] > 0.0)
    })
}

fn out_of_fold(result: &Value) -> &Value {
    &result["tuned"]["out_of_fold"]
}

#[test]
fn a_split_by_patient_shows_chance_where_a_random_one_flatters() {
    let folder = patients();
    let random = folder.json("train train.csv --tune --drop patient_id");
    assert!(number(&out_of_fold(&random)["accuracy"]) > 0.9);
    says(&random["warnings"].to_string(), &["patient_id", "--split-by"]);
    says(random["finding"].as_str().unwrap(), &["a random split"]);

    let by_patient = folder.json("train train.csv --tune --split-by patient_id --holdout 0.25 --out model");
    // Three standard errors of 90 patients.
    near(&[number(&out_of_fold(&by_patient)["accuracy"])], &[0.5], 0.16);
    assert!(number(&by_patient["test"]["accuracy"]) < 0.78 && by_patient["rows"].as_u64().unwrap().is_multiple_of(10));
    says(by_patient["finding"].as_str().unwrap(), &["a split by `patient_id`"]);
    assert!(!by_patient["warnings"].to_string().contains("--split-by"));

    folder.write("new.csv", "a,b,c,d\n0,0,0,0\n");
    assert_eq!(folder.run("predict model new.csv").lines().count(), 2);
}

#[test]
fn few_sites_are_left_out_in_turn() {
    // At the last site the feature points the other way.
    let folder = tables("site,x,y", 800, |at, draws| {
        format!("s{},{},{}", at % 4, draws[0], (draws[0] + 0.3 * draws[1] > 0.0) != (at % 4 == 3))
    });
    let line = "train train.csv --tune --model linear --split-by site";
    let result = folder.json(line);
    let folds = out_of_fold(&result)["folds"].as_array().unwrap();
    assert_eq!(Vec::from_iter(folds.iter().map(|fold| fold["site"].as_str().unwrap())), ["s0", "s1", "s2", "s3"]);
    assert!(number(&folds[0]["accuracy"]) > 0.7 && number(&folds[3]["accuracy"]) < 0.3, "{folds:?}");
    says(&folder.run(line), &["left out `s3`, 200 rows"]);
}

/// Shuffled days, over which the label rises faster and faster.
fn rising_prices() -> Folder {
    tables("day,x,price", 1008, |at, draws| {
        let day = at * 37 % 336;
        let price = (day as f64 / 60.0).powi(2) + draws[0] + 0.3 * draws[1];
        format!("2021-{:02}-{:02},{},{price}", 1 + day / 28, 1 + day % 28, draws[0])
    })
}

fn assert_folds_look_forward(result: &Value) {
    let folds = out_of_fold(result)["folds"].as_array().unwrap();
    assert!(folds.len() == 5 && folds.iter().all(|fold| number(&fold["trained_until"]) < number(&fold["tested_from"])));
}

#[test]
fn a_split_in_time_tests_on_later_rows() {
    let folder = rising_prices();
    let random = folder.json("train train.csv --loss squared --holdout 0.25");
    says(&random["warnings"].to_string(), &["the date `day`", "--time"]);

    // The holdout is the last three months, as if they had been put in a file of their own.
    let later = folder.json("train train.csv --loss squared --holdout 0.25 --time day");
    let text = folder.text("train.csv");
    for (name, is_late) in [("early.csv", false), ("late.csv", true)] {
        let rows = text.lines().skip(1).filter(|line| (*line >= "2021-10") == is_late);
        folder.write(name, rows.fold("day,x,price".to_string(), |text, line| text + "\n" + line));
    }
    assert_eq!(later["test"], folder.json("train early.csv --loss squared --test late.csv")["test"]);
    assert!(number(&later["test"]["rmse"]) > 2.0 * number(&random["test"]["rmse"]));
    assert_eq!(later["warnings"].to_string(), "[]");

    assert_folds_look_forward(&folder.json("train train.csv --loss squared --tune --model linear --time day"));
}

#[test]
fn copies_of_a_row_do_not_flatter_in_silence() {
    let (folder, mut rng) = (Folder::new(2), rng(1));
    let mut text = String::from("a,b,c,d,y\n");
    for at in 0..600 {
        let cells: String = uniform(&mut rng, 4, 1.0).iter().map(|x| format!("{x:.4},")).collect();
        text += &if at % 10 == 0 { format!("{cells}rare\n").repeat(9) } else { format!("{cells}usual\n") };
    }
    folder.write("copied.csv", text);
    says(&folder.warnings("train copied.csv --holdout 0.2"), &["are copies of others"]);
    near(&[number(&out_of_fold(&folder.json("train copied.csv --tune"))["auc"])], &[0.5], 0.15);

    // A table of a few yes-or-no answers repeats its rows by nature.
    let answers = |_| {
        String::from_iter((0..6).map(|_| ["no,", "yes,"][rng.random_range(0..2)]))
            + ["a\n", "b\n"][rng.random_range(0..2)]
    };
    folder.write("answers.csv", "p,q,r,s,t,u,y\n".to_string() + &String::from_iter((0..2000).map(answers)));
    assert_eq!(folder.warnings("train answers.csv --holdout 0.2"), "[]");
}

#[test]
fn a_row_without_its_subject_or_time_is_named() {
    let folder = Folder::new(2);
    folder.write("rows.csv", "k,x,y\n1,1,a\n,2,b\n3,3,a\n4,1,b\n");
    folder.refuses("train rows.csv --split-by k --holdout 0.5", &["line 3", "--split-by"]);
    folder.refuses("train rows.csv --time k --holdout 0.5", &["line 3", "--time"]);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_auc_out_of_fold_is_that_on_other_people() {
    let (folder, text) = (Folder::new(2), fs::read_to_string(public("health_panel.csv")).unwrap());
    let header = text.lines().next().unwrap();
    for (name, half) in [("some.csv", 0), ("others.csv", 1)] {
        let people = text.lines().skip(1).zip(column_of_numbers(&text, "id"));
        let rows = people.filter(|(_, id)| *id as usize % 2 == half);
        folder.write(name, rows.fold(header.to_string(), |text, (line, _)| text + "\n" + line));
    }
    let result = folder.json("train some.csv --tune --split-by id --test others.csv");
    let (estimate, truth) = (number(&out_of_fold(&result)["auc"]), number(&result["test"]["auc"]));
    println!("AUC out of fold {estimate:.4}, on other people {truth:.4}");
    near(&[estimate], &[truth], 0.02);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn no_fold_of_the_hotel_trains_on_a_later_booking() {
    let folder = Folder::new(2);
    folder.write("rows.csv", fs::read(public("hotel_rates.csv")).unwrap());
    let flags = "--loss squared --time arrival_date --tune --model linear";
    assert_folds_look_forward(&folder.json(&format!("train rows.csv {flags}")));
}
