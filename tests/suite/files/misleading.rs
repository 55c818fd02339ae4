//! Rows and values that are unlike the rest are left out or named, and sound ones draw no warning.

use rand::RngExt;

use super::*;
use crate::support::rng;

fn table(header: &str, rows: usize, line: impl FnMut(usize) -> String) -> String {
    format!("{header}\n{}\n", (0..rows).map(line).collect::<Vec<_>>().join("\n"))
}

/// A column beside a label that it says nothing of.
fn column(rows: usize, mut cell: impl FnMut(usize) -> String) -> String {
    table("x,other,y", rows, |row| format!("{},{},{}", cell(row), row % 7, ["no", "yes"][row / 2 % 2]))
}

fn warnings_of(content: &str) -> String {
    warnings(&read(content).unwrap().notes)
}

#[test]
fn rows_of_sums_and_means_are_left_out() {
    let staff = |row: usize| 3 + row * 5 % 8;
    let sales = |row: usize| 100 + row * 37 % 50;
    let clean =
        table("region,staff,sales", 20, |row| format!("{},{},{}", ["east", "west"][row % 2], staff(row), sales(row)));
    let [staff, sales] = [staff, sales].map(|column| (0..20).map(column).sum::<usize>() as f64);
    let reader = || Reader::new().regression();
    let expected = read_with(reader(), &clean).unwrap();
    for content in [
        format!("{clean}Total,{staff},{sales}\n"),
        format!("{clean},{staff},{sales}\n"),
        format!("{clean}Grand total,,{sales}\n"),
        format!("{clean}Sum,{staff},{sales}\nMean,{},{}\n", staff / 20.0, sales / 20.0),
        clean.replacen("\n", &format!("\nAll,{staff},{sales}\n"), 1),
    ] {
        let loaded = read_with(reader(), &content).unwrap();
        assert_eq!((&loaded.data, warnings(&loaded.notes)), (&expected.data, String::new()));
        says(&decisions(&loaded.notes), &["totals"]);
        assert_eq!(like(&loaded, &content).unwrap().data, expected.data);
        assert_eq!(&features(&loaded, &content).unwrap().features, expected.data.features(), "{content}");
    }
    assert_eq!(read_with(reader(), format!("{clean}Total,4,120\n")).unwrap().data.rows(), 21);
}

#[test]
fn headers_are_told_from_rows() {
    let answers =
        |row: usize| format!("{},{},{}", 4000 + row * 37 % 91, ["Yes", "No"][row % 2], ["yes", "no"][row / 3 % 2]);
    let survey = read(table("Respondent,Cycles,Car\n,Response,Response", 30, answers)).unwrap();
    assert_eq!((survey.data.rows(), survey.data.class_names().len()), (30, 2));
    assert_eq!(read("age,y\n20,n\n21,y\n22,n\n23,y\n").unwrap().encoding.feature_names(), ["age"]);
}

#[test]
fn wild_values_are_named_and_heavy_tails_are_not() {
    for (value, every) in [("99999999", 100), ("-999", 10), ("4000", 1000)] {
        let content =
            column(
                300,
                |row| if row % every == 7 { value.into() } else { format!("{}", 4.0 + (row % 23) as f64 / 10.0) },
            );
        says(&warnings_of(&content), &["`x`", value, "line 9", "--missing"]);
    }
    let tails: [fn(f64) -> f64; 4] =
        [|u| -u.ln(), |u| u.powf(-0.7), |u| (u / (1.0 - u)).powf(1.1), |u| (std::f64::consts::PI * (u - 0.5)).tan()];
    for seed in 0..40 {
        let mut random = rng(seed);
        assert_eq!(warnings_of(&column(1000, |_| tails[seed as usize % 4](random.random()).to_string())), "", "{seed}");
    }
}

#[test]
fn markers_match_by_value_and_an_idle_one_is_named() {
    let with =
        |marker: &'static str| column(12, move |row| if row == 3 { marker.into() } else { format!("{}.5", row % 5) });
    let loaded = read_with(Reader::new().missing(["-999"]), with("-999.0")).unwrap();
    assert_eq!((&loaded.data, warnings(&loaded.notes)), (&read(with("")).unwrap().data, String::new()));
    assert_eq!(like(&loaded, with("-9.99e2")).unwrap().data, loaded.data);
    says(&warnings(&read_with(Reader::new().missing(["-99"]), with("")).unwrap().notes), &["`-99`", "--missing"]);
}

#[test]
fn codes_with_leading_zeros_draw_a_warning() {
    let content = column(30, |row| ["60614", "06511", "94110"][row % 3].into());
    says(&warnings_of(&content), &["`x`", "`06511`", "--categorical"]);
    assert_eq!(warnings(&read_with(Reader::new().categorical(["x"]), &content).unwrap().notes), "");
    assert_eq!(warnings_of(&column(30, |row| format!("{:02}", 1 + row % 11))), "");
}

#[test]
fn a_near_copy_of_the_label_is_named() {
    let with_flips = |every: usize| column(1000, |row| ((row / 2 + usize::from(row % every == 0)) % 2).to_string());
    says(&warnings_of(&with_flips(31)), &["`x`", "gives away the label"]);
    assert_eq!(warnings_of(&with_flips(7)), "");
}

#[test]
fn doubtful_dates_and_many_numbered_labels_train_with_a_warning() {
    let stray = column(40, |row| if row == 9 { "soon".into() } else { format!("2020-01-{}", 10 + row % 3) });
    let unclear = column(40, |row| format!("0{}/02/2020", 3 + row % 3));
    for (content, remedy, width) in [(stray, "--missing soon", 5), (unclear, "--date-order dmy", 4)] {
        let loaded = read(content).unwrap();
        says(&warnings(&loaded.notes), &["`x`", remedy]);
        assert_eq!(loaded.encoding.features(), width);
    }
    says(
        &warnings_of(&table("x,y", 400, |row| format!("{},{}", row % 7, 20 + row % 40))),
        &["40 numbers", "--loss squared"],
    );
}

#[test]
fn groups_that_differ_print_differently() {
    let content = "g,h,y\nwhite,\"other, north\",a\n\"white, other\",north,b\nwhite,north,a\n";
    let loaded = read_with(Reader::new().group(["g", "h"]), content).unwrap();
    assert_eq!(
        loaded.data.groups().names(),
        ["white, north", r#""white", "other, north""#, r#""white, other", "north""#]
    );
}
