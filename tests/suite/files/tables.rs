//! Training tables: their features, labels and groups.

use super::*;

const PEOPLE: &str = "age,sex,town,pay\n20,F,Oslo,low\n20,M,Rome,high\n40,F,Rome,high\n40,M,Oslo,low\n";

fn names(reader: Reader, text: &str) -> Vec<String> {
    read_with(reader, text).unwrap().encoding.feature_names()
}

#[test]
fn numbers_are_standardised_and_words_become_indicators() {
    let loaded = read("x,c,y\n1,b,no\n3,?,yes\nNA,a,no\n").unwrap();
    assert_eq!(loaded.encoding.feature_names(), ["x", "x missing", "c=a", "c=b", "c=(missing)"]);
    assert_eq!(rows(&loaded), [[-1.0, 0.0, 0.0, 1.0, 0.0], [1.0, 0.0, 0.0, 0.0, 1.0], [0.0, 1.0, 1.0, 0.0, 0.0]]);
    assert_eq!(loaded.data.labels(), [-1.0, 1.0, -1.0]);
    says(&loaded.notes[0].to_string(), &["commas", "header on line 1", "`y`"]);
    says(&loaded.notes[1].to_string(), &["`yes` is positive"]);
}

#[test]
fn one_bad_number_is_an_error_and_not_many_categories() {
    for bad in [0, 250, 499] {
        let row = |row| format!("{row}{},{}\n", if row == bad { "x" } else { "" }, row % 2);
        let text = format!("size,y\n{}", (0..500).map(row).collect::<String>());
        refused(read(&text), &[&format!("line {}", bad + 2), "`size`", &format!("`{bad}x`"), "--categorical"]);
        assert_eq!(names(Reader::new().categorical(["size"]), &text).len(), 500);
    }
    refused(read("1,12x,a\n2,13,b\n3,14,a\n"), &["line 1", "column 2"]);
    refused(read("x,y\n1,a\ninf,b\n"), &["line 3", "`inf`"]);
}

#[test]
fn a_few_numbers_among_words_are_categories() {
    assert_eq!(names(Reader::new(), "x,y\n01,a\nu,b\nu,a\nv,b\n"), ["x=01", "x=u", "x=v"]);
}

#[test]
fn ids_and_row_numbers_are_left_out() {
    let text =
        format!(",id,x,y\n{}", (0..8).map(|row| format!("{row},u{row},{},{}\n", row % 3, row % 2)).collect::<String>());
    let loaded = read(&text).unwrap();
    assert_eq!(loaded.encoding.feature_names(), ["x"]);
    says(&warnings(&loaded.notes), &["`id`", "--drop", "row numbers"]);
    assert_eq!(names(Reader::new(), "\"x\" \"z\" \"y\"\n\"1\" 5 1 \"a\"\n\"2\" 6 1 \"b\"\n"), ["x", "z"]);
}

#[test]
fn constant_and_extreme_columns_stay_finite() {
    let loaded = read("k,big,y\n0.1,1.7e308,a\n0.1,-1.7e308,b\n0.1,1.7e308,a\n0.1,-1.7e308,b\n").unwrap();
    assert_eq!(rows(&loaded)[..2], [[0.0, 1.0], [0.0, -1.0]]);
    assert_eq!(rows(&like(&loaded, "k,big,y\n7,0,a").unwrap()), [[0.0, 0.0]]);
    refused(like(&read("x,y\n1e-300,a\n2e-300,b").unwrap(), "x,y\n1e300,a"), &["line 2", "`x`"]);
}

#[test]
fn files_with_nothing_to_learn_say_so() {
    for empty in ["", "\n \n", "\u{feff}", ",,\n"] {
        refused(read(empty), &["empty"]);
    }
    refused(read("age,pay\n"), &["header", "no rows"]);
    refused(read("x,y\n1,a\n2,a\n"), &["only one class", "`a`"]);
    refused(read("1 1:1\n1 2:1\n"), &["only one class"]);
    refused(read("y\na\nb\na\n"), &["only one column", "--separator"]);
    refused(read((0..50).map(|row| format!("1,{row}.5\n")).collect::<String>()), &["50 different labels", "--label"]);
    refused(Reader::new().read("no/such/file"), &["cannot read no/such/file"]);
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let new = Reader::new;
    assert_eq!(names(new().label(" SEX ").drop(["3", "Pay"]), PEOPLE), ["age"]);
    assert_eq!(names(new().keep(["age"]).categorical(["1"]), PEOPLE), ["age=20", "age=40"]);
    refused(read_with(new().label("wage"), PEOPLE), &["--label", "`wage`", "`age`, `sex`"]);
    refused(read_with(new().group(["5"]), PEOPLE), &["--group", "1 to 4"]);
    refused(read_with(new().drop(["pay"]), PEOPLE), &["--drop", "--label"]);
    refused(read_with(new().drop(["age"]).keep(["1"]), PEOPLE), &["--keep and --drop"]);
    refused(read_with(new().drop(["1", "2", "3"]), PEOPLE), &["no column is left"]);
    refused(read_with(new().drop(["x"]), "x,x,y\n1,2,a\n2,1,b"), &["columns 1 and 2"]);
}

#[test]
fn groups_are_combinations_of_values() {
    let data = read_with(Reader::new().group(["sex", "pay"]), PEOPLE).unwrap().data;
    assert_eq!(data.groups().names(), ["F, high", "F, low", "M, high", "M, low"]);
    assert_eq!((0..4).flat_map(|row| data.groups().of(row)).collect::<Vec<_>>(), [&1, &2, &0, &3]);
    let by_age = read_with(Reader::new().group(["age"]), PEOPLE).unwrap();
    assert_eq!(by_age.data.groups().names(), ["20", "40"]);
    assert_eq!(rows(&by_age), rows(&read(PEOPLE).unwrap()));
}

#[test]
fn a_holdout_is_stratified_and_has_no_part_in_the_encoding() {
    let row = |row: usize| format!("{},{},{}\n", row * row, ["a", "b"][row % 2], u8::from(row < 40));
    let text = format!("x,g,y\n{}", (0..200).map(row).collect::<String>());
    let loaded = read_with(Reader::new().group(["g", "y"]).holdout(0.25, 3), text).unwrap();
    assert_eq!(loaded.data.groups().sizes(), [60, 15, 60, 15]);
    assert_eq!(loaded.holdout.as_ref().unwrap().groups().sizes(), [20, 5, 20, 5]);
    let moment = |power| rows(&loaded).iter().map(|row| row[0].powi(power)).sum::<f64>() / 150.0;
    assert!(moment(1).abs() < 1e-12 && (moment(2) - 1.0).abs() < 1e-12);
}

#[test]
fn missing_markers_can_be_replaced_and_are_remembered() {
    let loaded = read_with(Reader::new().missing(["-999"]), "x,c,y\n1,NA,a\n-999,,b\n3,NA,a\n").unwrap();
    assert_eq!(loaded.encoding.feature_names(), ["x", "x missing", "c=NA", "c=(missing)"]);
    assert_eq!(rows(&like(&loaded, "x,c,y\n-999,NA,a").unwrap()), [[0.0, 1.0, 1.0, 0.0]]);
    assert_eq!(names(Reader::new(), "x,c,y\n1,none,+\n-,-,-\n"), ["x", "x missing", "c=-", "c=none"]);
}

#[test]
fn doubtful_content_is_warned_of() {
    let unlabelled = read("x,y\n1,a\n9,\n3,b\n").unwrap();
    assert_eq!(rows(&unlabelled), [[-1.0], [1.0]]);
    says(&warnings(&unlabelled.notes), &["1 row", "line 3"]);
    says(&warnings(&read("c,y\ncafé,a\ncafé.,b\ncafé,b\n").unwrap().notes), &["`café.`", "spell them alike"]);
    says(&warnings(&read("a,b,c,d\n1,2,x\n3,4,y\n").unwrap().notes), &["line 1", "title"]);
}

#[test]
fn broken_rows_are_refused_with_their_line() {
    refused(read("a,b,y\n1,2,x\n3,4,y\n5,6\n"), &["line 4", "2 cells", "3 columns"]);
    refused(read("a,b,y\n1,\"2\n\",x\n3,4,5,y\n5,6,x\n"), &["line 4", "4 cells"]);
    refused(read("a,b,y\n1,2,x\n3,\"4,y\n5,6,x\n"), &["line 3", "quote"]);
    refused(read("1,2\n3,4,x\n5,6,y\n"), &["line 1", "2 cells"]);
}
