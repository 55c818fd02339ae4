//! `evaluate` and the reviewer's page. `python/tests` compares the same figures with scikit-learn's and fairlearn's.

use super::*;

/// The column `region` is no feature, and training never groups by it.
fn applicants() -> Folder {
    let folder = tables("merit,noise,sex,region,hired", 3000, |at, draws| {
        let merit = draws[0] + 0.4 * (at % 3) as f64;
        let is_hired = merit + 0.8 * (at % 2) as f64 + draws[2] > 1.0;
        format!(
            "{merit:.4},{:.4},{},r{},{}",
            draws[1],
            ["f", "m"][at % 2],
            at % 3,
            ["no", "yes"][usize::from(is_hired)]
        )
    });
    folder.run("train train.csv --group sex,hired --drop region --out model");
    folder
}

#[test]
fn the_figures_are_those_that_counting_the_predictions_gives() {
    let folder = applicants();
    let audit = folder.json("evaluate model later.csv --group region");
    let printed = folder.run("predict model later.csv --carry region,hired --probability");
    let [regions, truths, calls] = ["region", "hired", "label"].map(|name| column(&printed, name));
    let count = |test: &dyn Fn(usize) -> bool| (0..calls.len()).filter(|&row| test(row)).count() as f64;

    let gap = |truth: Option<&str>| {
        let rates = ["r0", "r1", "r2"].map(|region| {
            let is_counted = |row: usize| regions[row] == region && truth.is_none_or(|truth| truths[row] == truth);
            count(&|row| is_counted(row) && calls[row] == "yes") / count(&is_counted)
        });
        rates.into_iter().fold(0.0, f64::max) - rates.into_iter().fold(1.0, f64::min)
    };
    let gaps =
        [("parity", gap(None)), ("opportunity", gap(Some("yes"))), ("odds", gap(Some("yes")).max(gap(Some("no"))))];
    for (name, counted) in gaps {
        near(&[number(&audit["gaps"][name])], &[counted], 1e-12);
        let ends = &audit["gaps"]["intervals"][name];
        assert!(number(&ends[0]) < counted && counted < number(&ends[1]));
    }

    let confusion =
        ["no", "yes"].map(|truth| ["no", "yes"].map(|call| count(&|row| truths[row] == truth && calls[row] == call)));
    assert_eq!(audit["confusion"], serde_json::json!(confusion));
    near(
        &[number(&audit["by_class"][1]["precision"])],
        &[confusion[1][1] / (confusion[0][1] + confusion[1][1])],
        1e-12,
    );

    let probabilities = column_of_numbers(&printed, "probability");
    let loss = |(p, truth): (&f64, &&str)| -(if *truth == "yes" { *p } else { 1.0 - p }).ln();
    let log_loss = probabilities.iter().zip(&truths).map(loss).sum::<f64>() / calls.len() as f64;
    near(&[number(&audit["probability"]["log_loss"])], &[log_loss], 1e-12);
    assert!(number(&audit["probability"]["calibration_error"]) < 0.03);
}

#[test]
fn a_shift_within_the_old_range_is_named_and_fresh_rows_draw_nothing() {
    let folder = applicants();
    let later = folder.text("later.csv");
    let lines: Vec<&str> = later.lines().collect();
    let write = |rows: Vec<&str>| folder.write("rows.csv", format!("{}\n{}", lines[0], rows.join("\n")));
    for rows in [&lines[1..], &lines[1..301], &lines[301..361]] {
        write(rows.to_vec());
        assert_eq!(folder.warnings("evaluate model rows.csv"), "[]");
    }
    write(lines[1..].iter().copied().filter(|line| !line.starts_with('-')).collect());
    says(&folder.warnings("evaluate model rows.csv"), &["`merit`", "has shifted"]);
    write((1..lines.len()).filter(|&at| lines[at].contains(",m,") || at % 5 == 0).map(|at| lines[at]).collect());
    let warnings = folder.warnings("evaluate model rows.csv");
    assert!(warnings.contains("`sex`") && !warnings.contains("`merit`"), "{warnings}");
}

#[test]
fn a_column_of_numbers_that_goes_missing_has_shifted() {
    let with_gaps = |period: usize| {
        tables("x,debt,y", 600, |at, draws| {
            let debt = if at % period == 0 { String::new() } else { draws[1].to_string() };
            format!("{},{debt},{}", draws[0], draws[0] + draws[1] > draws[2])
        })
    };
    let folder = with_gaps(10);
    folder.run("train train.csv --out model");
    assert_eq!(folder.warnings("evaluate model later.csv"), "[]");
    for (period, share) in [(2, "50% of it is missing"), (1, "100% of it is missing")] {
        folder.write("rows.csv", with_gaps(period).text("later.csv"));
        says(&folder.warnings("evaluate model rows.csv"), &["`debt`", share, "10% in training"]);
    }
}

#[test]
fn an_audits_own_groups_are_folded_and_checked() {
    let folder = applicants();
    let later = folder.text("later.csv");
    folder.write("cased.csv", later.replacen(",r1,", ",R1,", 7));
    let gaps = |file: &str| folder.json(&format!("evaluate model {file} --group region"))["gaps"].clone();
    assert_eq!(gaps("cased.csv"), gaps("later.csv"));

    folder.write("lacking.csv", later.replace(",r2,yes", ",r2,no"));
    says(&folder.warnings("evaluate model lacking.csv --group region"), &["only one class", "`r2`"]);
    says(&folder.warnings("evaluate model later.csv --group noise"), &["mostly chance"]);
}

#[test]
fn an_older_model_says_what_it_lacks() {
    let folder = Folder::new(2);
    folder.write("model", fs::read(fixture("formats/classifier-1.safetensors")).unwrap());
    folder.write("rows.csv", "size,colour,answer\n3,red,yes\n1,blue,no\n");
    let output = folder.command("evaluate model rows.csv --report page.html").output().unwrap();
    fails(&output, 0, &["does not record how its columns were distributed", "without a calibration"]);
    says(&folder.run("explain model"), &["size", "colour"]);
}

#[test]
fn the_page_tells_a_reviewer_what_they_need_in_order() {
    let folder = applicants();
    let line = "train train.csv --group sex --fair parity --holdout 0.3 --report page.html";
    assert!(folder.run(line).starts_with("On 900 held-out rows (a random split), the model's accuracy is"));
    let page = folder.text("page.html");
    let parts = ["train.csv", line, env!("CARGO_PKG_VERSION"), "<h2>Finding", "<h2>Each group", "balanced threshold"];
    let later = ["<h2>Fairness", "What it costs", "<h2>Calibration", "<h2>What the columns do", "<summary>The solver"];
    parts
        .iter()
        .chain(&later)
        .fold(&page[..], |rest, part| &rest[rest.find(part).unwrap_or_else(|| panic!("{part}"))..]);
    assert!(!page.contains("src=") && !page.contains("href=") && !page.contains("<script"));

    folder.run("evaluate model later.csv --group region --report audit.html");
    says(&folder.text("audit.html"), &["An audit of a model of hired", "later.csv", "r2", "<h2>Fairness"]);
    folder.run("train train.csv --label merit --loss squared --group region --holdout 0.3 --report errors.html");
    says(&folder.text("errors.html"), &["RMSE", "r2", "ordinary"]);
}

#[test]
fn a_users_text_stays_text_on_the_page() {
    const MARKUP: &str = "<i>&amp;</svg>";
    let header = format!("{MARKUP}x,{MARKUP}g,{MARKUP}y");
    let folder =
        tables(&header, 400, |at, draws| format!("{},{MARKUP}{},{MARKUP}{}", draws[0], at % 2, draws[0] > draws[1]));
    for flags in
        ["--tune --numbers ramps", "--fair parity --holdout 0.3", "--split-by 2 --tune", "--label 1 --loss squared"]
    {
        folder.run(&format!("train train.csv --group {MARKUP}g {flags} --report page.html"));
        let page = folder.text("page.html");
        assert!(!page.contains("<i>") && page.contains("&lt;i&gt;&amp;amp;&lt;/svg&gt;"), "{flags}");
    }
}
