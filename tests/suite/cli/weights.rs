//! `--weight`, against the same rows written as often as their weights say.

use super::*;

/// `weighted.csv` has a column `w` of whole numbers from 0, and `repeated.csv` has `w` copies of each row.
fn weighted_and_repeated(label: impl Fn(&[f64]) -> String) -> Folder {
    let draws = cantle::data::noise(150, 4, 1).unwrap();
    let (mut weighted, mut repeated) = (String::from("w,a,b,g,y\n"), String::from("a,b,g,y\n"));
    for at in 0..draws.rows() {
        let x = row(&draws, at);
        let weight = at % 4 + 3 * usize::from(x[1] > 0.5);
        let line = format!("{},{},{},{}\n", x[0], x[1], ["p", "q", "r"][at % 3], label(&x));
        weighted += &format!("{weight},{line}");
        repeated += &line.repeat(weight);
    }
    let folder = Folder::new(2);
    folder.write("weighted.csv", weighted);
    folder.write("repeated.csv", repeated);
    folder
}

fn classes(x: &[f64]) -> String {
    (x[0] + x[1] + x[2] > 0.3).to_string()
}

fn assert_same_fit(folder: &Folder, flags: &str, figures: &[&str]) {
    let [weighted, repeated] = ["weighted.csv --weight w", "repeated.csv"]
        .map(|rows| folder.json(&format!("train {rows} --group g --l2 0.01 --tolerance 1e-8 {flags}")));
    let objectives = [&weighted, &repeated].map(|result| number(&result["objective"]));
    assert!((objectives[0] - objectives[1]).abs() <= 1e-6 * objectives[1].abs(), "{flags}: {objectives:?}");
    for figure in figures {
        near(&[number(&weighted["train"][figure])], &[number(&repeated["train"][figure])], 1e-3);
    }
}

#[test]
fn whole_weights_give_the_objective_of_repeated_rows() {
    let folder = weighted_and_repeated(classes);
    let plain = ["group", "average", "balanced", "chi2", "kl", "extremile", "esrm", "worst-loss", "auc"];
    let with_settings = [
        "cvar --level 0.8",
        "cvar --shift-cost 0.5",
        "chi2 --radius 0.1",
        "kl --radius 0.05",
        "tv --radius 0.05",
        "adversarial --level 10",
        "adversarial --radius 0.1",
    ];
    for objective in plain.into_iter().chain(with_settings) {
        assert_same_fit(&folder, &format!("--objective {objective}"), &["loss", "auc"]);
    }
    let folder = weighted_and_repeated(|x| (5.0 * x[0] + x[1] + x[2]).to_string());
    for flags in ["--loss squared", "--loss huber --objective chi2"] {
        assert_same_fit(&folder, flags, &["rmse", "mae"]);
    }
}

#[test]
fn a_bound_and_an_audit_count_rows_by_their_weights() {
    let folder = weighted_and_repeated(classes);
    let trained = folder.json("train weighted.csv --weight w --group g --fair parity --slack 0.03 --out model");
    let [weighted, repeated] =
        ["weighted.csv", "repeated.csv"].map(|rows| folder.json(&format!("evaluate model {rows}")));
    assert_eq!(weighted["confusion"], repeated["confusion"]);
    near(&[number(&repeated["gaps"]["parity"])], &[number(&trained["constraints"][0]["value"])], 1e-12);
    assert!(number(&repeated["gaps"]["parity"]) <= 0.03);

    // Copies are no new evidence, so the weighted rows' intervals are the wider.
    let width = |audit: &Value| {
        let ends = &audit["groups"][0]["accuracy_interval"];
        number(&ends[1]) - number(&ends[0])
    };
    assert!(width(&weighted) > 1.5 * width(&repeated));
}

#[test]
fn a_bad_weight_is_named_with_its_line() {
    let folder = Folder::new(2);
    for (cell, fault) in [("-1", "negative"), ("", "missing"), ("NA", "missing")] {
        folder.write("rows.csv", format!("x,w,y\n1,1,a\n2,{cell},b\n3,2,a\n4,1,b\n"));
        folder.refuses("train rows.csv --weight w", &["line 3", "`w`", fault]);
    }
}

#[test]
fn a_column_that_is_named_like_weights_draws_a_warning() {
    let line = |_, draws: &[f64]| format!("{},{},{}", draws[0], draws[1].exp(), draws[0] > draws[2]);
    says(&tables("x,sample_weight,y", 300, line).warnings("train train.csv"), &["sample_weight", "--weight"]);
    assert_eq!(tables("x,sample_weight,y", 300, line).warnings("train train.csv --weight sample_weight"), "[]");
    assert_eq!(tables("x,weight,y", 300, line).warnings("train train.csv"), "[]");
}
