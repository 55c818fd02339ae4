//! `inspect`, and what the commands say of a doubtful table.

use serde_json::json;

use super::*;

/// An id, a date, a number with gaps and an outlier in row 300, a town, and a label that follows the number.
fn visits() -> Folder {
    let draws = cantle::data::noise(400, 2, 1).unwrap();
    let line = |at: usize| {
        let draws = row(&draws, at);
        let (size, is_positive) = if at == 299 { (9.0, false) } else { (draws[0], 2.0 * draws[0] + draws[1] > 0.0) };
        let size = if at.is_multiple_of(10) { String::new() } else { format!("{size:.3}") };
        let town = ["Oslo", "Rome"][at % 2];
        format!("{},{}/3/2022,{size},{town},{is_positive}\n", at * 173 % 400, 1 + at % 31)
    };
    let folder = Folder::new(2);
    folder.write("visits.csv", format!("id,day,size,town,y\n{}", (0..400).map(line).collect::<String>()));
    folder
}

fn each(result: &Value, field: &str) -> Value {
    result["columns"].as_array().unwrap().iter().map(|column| column[field].clone()).collect()
}

#[test]
fn inspect_shows_what_train_makes_of_each_column() {
    let folder = visits();
    let found = folder.json("inspect visits.csv --group town --drop town");
    assert_eq!(each(&found, "role"), json!(["feature", "feature", "feature", "dropped", "label"]));
    assert_eq!(each(&found, "type"), json!(["number", "date", "number", "category", "category"]));
    assert_eq!(each(&found, "missing"), json!([0.0, 0.0, 0.1, 0.0, 0.0]));
    assert_eq!(each(&found, "group"), json!([false, false, false, true, false]));
    assert_eq!(found["columns"][1]["values"], "2022-03-01 to 2022-03-31");
    says(&found["columns"][0]["doubts"].to_string(), &["an id", "--drop"]);
    let trained = folder.json("train visits.csv --group town --drop town");
    for field in ["rows", "features", "classes", "warnings"] {
        assert_eq!(found[field], trained[field]);
    }
    says(&folder.run("inspect visits.csv"), &["400 rows, 6 features", "10.0%", "warning: column 1 (`id`)"]);
    assert_eq!(folder.json("inspect visits.csv --label size --loss squared")["rows"], 360);
    folder.write("rows.svm", "1 3:1\n-1 1:1\n");
    assert_eq!(folder.json("inspect rows.svm")["features"], 3);
}

#[test]
fn inspect_goes_on_past_what_train_would_refuse() {
    let folder = Folder::new(2);
    folder.write("rows.csv", "x,day,z,y\n1,1/2/2022,5,a\n2x,2/1/2022,6,a\n3,3/1/2022,7,a\n");
    let output = folder.command("inspect rows.csv --json").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(each(&found, "role"), json!(["refused", "feature", "feature", "label"]));
    says(&found["errors"].to_string(), &["only one class", "`2x`"]);
    says(&found["warnings"].to_string(), &["--date-order"]);
    folder.refuses("inspect rows.csv --label nothing", &["`nothing`"]);
}

#[test]
fn the_readers_warnings_are_shown_once_and_are_in_the_json() {
    let folder = visits();
    folder.write("later.csv", "id,day,size,town,y\n1,2/3/2022,170,Oslo,true\n2,4/3/2022,-80,Rome,false\n");
    for flags in ["", "--tune --model linear --l2 0.01", "--label size --loss squared --drop y"] {
        let output = folder.command(&format!("train visits.csv --test later.csv --json {flags}")).output().unwrap();
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        says(&result["warnings"].to_string(), &["visits.csv: column 1 (`id`)"]);
        let said = String::from_utf8(output.stderr).unwrap();
        let shown: Value = said.lines().filter_map(|line| line.strip_prefix("warning: ")).collect();
        assert_eq!(shown, result["warnings"]);
    }
    let trained = folder.json("train visits.csv --drop id --validate later.csv --out model");
    for result in [trained, folder.json("evaluate model later.csv")] {
        says(&result["warnings"].to_string(), &["later.csv: column 3 (`size`) lies far outside"]);
    }
}

#[test]
fn the_heaviest_row_has_its_number_in_the_file() {
    let folder = visits();
    for flags in ["", "--holdout 0.1", "--validate 0.1", "--holdout 0.1 --tune --model linear --numbers standard"] {
        let line = format!("train visits.csv --keep size --objective kl {flags}");
        assert_eq!(folder.json(&line)["adversary"]["heaviest_rows"][0]["row"], 300, "{flags}");
        says(&folder.run(&line), &["weight): 300 ("]);
    }
}

#[test]
fn only_a_model_that_interprets_cells_takes_version_4() {
    let folder = Folder::new(2);
    for (text, version) in [
        ("x,y\n1.5,a\n2,b\n", 1),
        ("x;y\nu;a\nv;b\n", 1),
        ("x,y\n2022-01-01,a\n2022-01-02,b\n", 4),
        ("x,y\nMalmö,a\nOslo,b\n", 4),
        ("x;y\n1,5;a\n2;b\n", 4),
        ("Title\nx,y\n1,a\n2,b\n", 4),
    ] {
        folder.write("rows.csv", text);
        folder.run("train rows.csv --out model");
        says(&String::from_utf8_lossy(&folder.read("model")), &[&format!(r#"\"version\":{version},"#)]);
    }
}

/// Both were trained on the same rows, with `no` before 2022 and `yes` after.
#[test]
fn stored_models_read_dates_and_spellings_as_they_were_trained_to() {
    let folder = Folder::new(2);
    folder.write("new.csv", "day;size;town\n13/01/2021;1,5;Malmö\n01/02/2023;2;Malmo\u{308}\n");
    folder.write("unclear.csv", "Visits\nday;size;town\n01/02/2023;2,000;MALMÖ\n");
    let scores = |model: &str, file: &str| -> Vec<f64> {
        folder.write("model", fs::read(fixture(&format!("formats/{model}.safetensors"))).unwrap());
        let predicted = folder.run(&format!("predict model {file}"));
        predicted.lines().skip(1).map(|line| line.split_once(',').unwrap().1.parse().unwrap()).collect()
    };
    // As the first release printed them: the second day and town are unseen categories.
    near(&scores("dated-1", "new.csv"), &[-0.975108803432727, 0.022365222700080345], 1e-8);
    let dated = scores("dated-4", "new.csv");
    near(&dated, &[-1.660627307841563, 1.1134645321141723], 1e-8);
    near(&scores("dated-4", "unclear.csv"), &dated[1..], 1e-12);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn public_tables_are_quiet_and_two_header_rows_are_read() {
    let folder = Folder::new(2);
    let found = |name: &str, flags: &str| {
        folder.write("table", fs::read(public(name)).unwrap());
        folder.json(&format!("inspect table {flags}"))
    };
    for (name, flags) in [
        ("adult.data", "--group 10,15"),
        ("bank.csv", "--group marital,y"),
        ("penguins.csv", "--label species --group sex"),
        ("wine_white.csv", ""),
        ("wine_white.csv", "--loss squared"),
    ] {
        assert_eq!(found(name, flags)["warnings"], json!([]), "{name}");
    }
    let credit = found("credit_default.csv", "");
    assert_eq!(credit["rows"], 30_000);
    assert_eq!(credit["columns"][1]["name"], "LIMIT_BAL");
    assert_eq!(folder.json("train table")["status"], "converged");
}
