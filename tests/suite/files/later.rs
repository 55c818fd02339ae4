//! Later tables, read with the encoding of training.

use cantle::data::Encoding;
use serde_json::json;

use super::*;

const TRAIN: &str = "age,pay,sex\n20,<=50K,F\n40,>50K,M\n20,>50K,F\n40,<=50K,F\n";

fn train() -> Loaded {
    read_with(Reader::new().label("pay").group(["sex", "pay"]), TRAIN).unwrap()
}

#[test]
fn columns_are_matched_by_name() {
    let train = train();
    let shuffled = " SEX ;note;Pay;Age\nF;a;<=50K;20\nM;b;>50K;40\nF;c;>50K;20,0\nF;d;<=50K;40\n";
    assert_eq!(like(&train, shuffled).unwrap().data, train.data);
    assert_eq!(like(&train, TRAIN.split_once('\n').unwrap().1).unwrap().data, train.data);
    refused(like(&train, "pay,sex\n>50K,F\n"), &["lacks `age`"]);
    refused(like(&train, "age,sex\n20,F\n"), &["lacks `pay`"]);
    refused(like(&train, "age,age,pay,sex\n1,2,>50K,F\n"), &["several columns", "`age`"]);
    refused(like(&train, "20,F\n"), &["2 columns", "had 3"]);
    refused(like(&train, "age,pay,sex\nold,>50K,F\n"), &["line 2", "`age`", "`old`"]);
}

#[test]
fn labels_match_but_for_a_final_dot() {
    let test = like(&train(), "age,pay,sex\n20,>50K.,F\n").unwrap();
    assert_eq!(test.data.labels(), [1.0]);
    says(&test.notes[1].to_string(), &["`>50K.` as `>50K`"]);
    refused(like(&train(), "age,pay,sex\n20,>50K,F\n20,rich,F\n"), &["line 3", "`rich`", "`<=50K`, `>50K`"]);
}

#[test]
fn new_categories_are_zeros_and_new_groups_come_last() {
    let test = like(&train(), "age,pay,sex\n30,>50K,A\n?,>50K,m\n40,<=50K,F\n").unwrap();
    assert_eq!(rows(&test), [[0.0, 0.0, 0.0], [0.0, 0.0, 1.0], [1.0, 1.0, 0.0]]);
    assert_eq!(test.data.groups().names(), ["F, <=50K", "M, >50K", "A, >50K"]);
    says(&warnings(&test.notes), &["`A`", "the mean", "1 group"]);
}

#[test]
fn prediction_takes_labels_absent_present_or_empty() {
    let headerless = read_with(Reader::new().label("2"), TRAIN.split_once('\n').unwrap().1).unwrap();
    for train in [train(), headerless] {
        for text in [
            "age,sex\n20,F\n40,M",
            "age,pay,sex\n20,,F\n40,who,M",
            "20,F\n40,M",
            "20,,F\n40,?,M",
            "20,>50K,F\n40,>50K,M",
        ] {
            assert_eq!(dense(&features(&train, text).unwrap().features), [[-1.0, 1.0, 0.0], [1.0, 0.0, 1.0]], "{text}");
        }
        assert_eq!(dense(&features(&train, "40,M").unwrap().features), [[1.0, 0.0, 1.0]]);
    }
    let last = read("1,5,a\n3,7,b\n").unwrap();
    for text in ["1,7\n3,5", "1,7,\n3,5,", "1,7,a\n3,5"] {
        assert_eq!(dense(&features(&last, text).unwrap().features), [[-1.0, 1.0], [1.0, -1.0]], "{text}");
    }
}

#[test]
fn prediction_keeps_rows_in_which_all_is_missing() {
    let found = features(&train(), "age,sex\n,\n40,M\n\nNA,NA\n,\n").unwrap();
    assert_eq!(dense(&found.features), [[0.0; 3], [1.0, 0.0, 1.0], [0.0; 3]]);
    let single = read("the size,y\n1,a\n3,b\n").unwrap();
    assert_eq!(dense(&features(&single, "the size\n2,5\n1,5\n").unwrap().features), [[0.5], [-0.5]]);
}

/// Model files hold this shape, so it must never change.
fn stored() -> serde_json::Value {
    json!({"classes": ["<=50K", ">50K"], "input": {
        "format": "table", "columns": ["age", "pay", "sex"], "label": 1,
        "features": [
            {"column": 0, "kind": "number", "mean": 30.0, "deviation": 10.0, "missing_feature": false},
            {"column": 2, "kind": "category", "values": ["F", "M"]}],
        "groups": {"columns": [2, 1], "values": [["F", "<=50K"], ["F", ">50K"], ["M", ">50K"]]},
        "missing_markers": null}})
}

#[test]
fn the_stored_encoding_keeps_its_shape() {
    assert_eq!(serde_json::to_value(serde_json::from_value::<Encoding>(stored()).unwrap()).unwrap(), stored());
    // Training now adds each column's distribution, which older releases pass over.
    let mut profiled = stored();
    profiled["input"]["features"][0]["profile"] = json!({"rows": 4, "quantiles": [20.0, 40.0], "shares": [0.5, 1.0]});
    profiled["input"]["features"][1]["profile"] = json!({"rows": 4, "shares": [0.75, 0.25]});
    assert_eq!(serde_json::to_value(train().encoding).unwrap(), profiled);
    assert_eq!(serde_json::from_value::<Encoding>(profiled).unwrap(), train().encoding);
    let sparse = json!({"classes": ["-1", "1"], "input": {"format": "libsvm", "first_index": 1, "features": 4}});
    assert_eq!(serde_json::to_value(read("1 4:1\n-1").unwrap().encoding).unwrap(), sparse);
}

#[test]
fn an_inconsistent_encoding_is_refused() {
    for (place, value) in [
        ("/classes", json!(["a", "a"])),
        ("/input", json!({"format": "libsvm", "first_index": 2, "features": 4})),
        ("/input", json!({"format": "libsvm", "first_index": 1, "features": 0})),
        ("/input/columns", json!([])),
        ("/input/label", json!(0)),
        ("/input/features", json!([])),
        ("/input/features/0/column", json!(3)),
        ("/input/features/0/deviation", json!(-1.0)),
        ("/input/features/1/values", json!([])),
        ("/input/groups/columns/0", json!(9)),
        ("/input/groups/values/1", json!(["F"])),
    ] {
        let mut altered = stored();
        *altered.pointer_mut(place).unwrap() = value;
        says(&serde_json::from_value::<Encoding>(altered).unwrap_err().to_string(), &["inconsistent"]);
    }
}
