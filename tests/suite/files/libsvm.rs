//! LIBSVM text.

use cantle::data::{Decimal, Format, Separator};

use super::*;

#[test]
fn the_index_base_is_decided_on_the_training_file() {
    let mut train = read("1 0:1 2:1\n-1 1:1").unwrap();
    assert_eq!(rows(&train), [[1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]);
    train.encoding = serde_json::from_str(&serde_json::to_string(&train.encoding).unwrap()).unwrap();
    assert_eq!(rows(&like(&train, "1 1:1").unwrap()), [[0.0, 1.0, 0.0]]);
    assert_eq!(train.encoding.feature_names(), ["0", "1", "2"]);
}

#[test]
fn later_files_are_padded_and_unseen_features_ignored() {
    let train = read("1 1:1 5:1\n-1 2:1").unwrap();
    let narrow = like(&train, "1 2:1").unwrap();
    assert_eq!(rows(&narrow), [[0.0, 1.0, 0.0, 0.0, 0.0]]);
    assert_eq!(warnings(&narrow.notes), "");
    let wide = like(&train, "1 9:1\n-1 0:3 5:2 6:1").unwrap();
    assert_eq!(rows(&wide), [[0.0; 5], [0.0, 0.0, 0.0, 0.0, 2.0]]);
    says(&warnings(&wide.notes), &["3 values", "index 9", "1 to 5"]);
}

#[test]
fn indices_are_sorted_and_a_bare_label_is_a_row_of_zeros() {
    assert_eq!(rows(&read("1 3:1 1:2\n-1").unwrap()), [[2.0, 0.0, 1.0], [0.0; 3]]);
    assert_eq!(rows(&read("1 1:1\n-1").unwrap()), [[1.0], [0.0]]);
}

#[test]
fn bad_pairs_are_refused_with_line_and_index() {
    refused(read("1 2:1 2:1"), &["line 1", "index 2", "twice"]);
    refused(read("1 5000000000:1"), &["line 1", "5000000000", "limit of 100000000"]);
    for value in ["nan", "inf", "", "1e999", "1x"] {
        refused(read(format!("1 1:{value}")), &["line 1", "index 1"]);
        refused(read(format!("-1 1:1\n\n1 7:{value} 8:1\n")), &["line 3", "index 7"]);
    }
    refused(read("1 1:1\n-1 -2:1\n"), &["line 2", "`-2:1`"]);
    refused(read("1 1:0,5 2:1,5\n"), &["line 1", "decimal point"]);
    refused(read("1 1:1\n2:1\n"), &["line 2", "no label"]);
    refused(read("1,2 1:1 2:1\n"), &["line 1", "one label"]);
}

#[test]
fn every_spelling_of_two_labels_gives_the_same_rows() {
    for (low, high) in
        [("0", "1"), ("1", "2"), ("-1", "+1"), ("-1.0", "1.0"), ("no", "yes"), ("9", "10"), ("no", "Yes")]
    {
        let sparse = read(format!("{high} 1:1\n{low} 1:-1\n")).unwrap();
        let table = read(format!("x,y\n1,{high}\n-1,{low}\n")).unwrap();
        for loaded in [sparse, table] {
            assert_eq!(loaded.data.labels(), [1.0, -1.0]);
            assert_eq!(rows(&loaded), [[1.0], [-1.0]]);
        }
    }
    assert_eq!(read("+1 1:1\n1.0 1:1\n-1 1:1").unwrap().encoding.class_names(), ["-1", "1"]);
}

#[test]
fn the_positive_label_can_be_chosen() {
    let loaded = read_with(Reader::new().positive("0.0"), "0 1:1\n1 1:2").unwrap();
    assert_eq!(loaded.data.labels(), [1.0, -1.0]);
    assert_eq!(like(&loaded, "0 1:1").unwrap().data.labels(), [1.0]);
    refused(read_with(Reader::new().positive("2"), "0 1:1\n1 1:2"), &["--positive", "`0`, `1`"]);
    refused(read_with(Reader::new().positive("2"), "0 1:1\n1 1:2\n2"), &["--positive", "two classes"]);
}

#[test]
fn decorations_change_nothing() {
    let clean = read("1 1:0.5\n-1 2:1\n").unwrap().data;
    for text in [
        "1 qid:4 1:0.5 # note\n-1 2:1#x",
        "1\t1:0.5\t\n-1\t2:1",
        "1 1:0.5\r\n-1 2:1\r\n\r\n",
        "1 1:0.5\r-1 2:1\r",
        "\u{feff}1 1:0.5\n\u{feff}-1 2:1",
        "# made by, hand\n\n  +1   1:5E-1 \n-1 2:+1.\n",
    ] {
        assert_eq!(read(text).unwrap().data, clean, "{text:?}");
    }
    assert_eq!(read_with(Reader::new().skip_lines(1), "2 2\n1 1:0.5\n-1 2:1").unwrap().data, clean);
}

#[test]
fn settings_for_tables_are_refused() {
    let new = Reader::new;
    for (reader, flag) in [
        (new().label("1"), "--label"),
        (new().group(["1"]), "--group"),
        (new().drop(["1"]), "--drop"),
        (new().keep(["1"]), "--keep"),
        (new().categorical(["1"]), "--categorical"),
        (new().separator(Separator::Tab), "--separator"),
        (new().header(false), "--header"),
        (new().decimal(Decimal::Point), "--decimal"),
        (new().missing(["?"]), "--missing"),
    ] {
        refused(read_with(reader, "1 1:1\n-1 2:1"), &[flag, "LIBSVM"]);
    }
    let times = read_with(new().format(Format::Table).header(false).label("1"), "a 12:30\nb 13:30").unwrap();
    assert_eq!(times.encoding.feature_names(), ["column 2"]);
}

#[test]
fn prediction_needs_no_labels() {
    let train = read("1 1:1\n-1 2:1").unwrap();
    for text in ["1:2\n\n2:3\n", "? 1:2\n?\n\n? 2:3\n\n", "7 1:2\n0\n2:3"] {
        assert_eq!(dense(&features(&train, text).unwrap().features), [[2.0, 0.0], [0.0, 0.0], [0.0, 3.0]], "{text:?}");
    }
    refused(features(&train, "a,b\n1,2"), &["a table", "LIBSVM"]);
}

/// Several blocks of text, in which row `i` has the value `i`.
fn long_text() -> String {
    (0..30_000).map(|row| format!("{} {}:{row} # {:90}\n", row % 3, 1 + row % 7, "")).collect()
}

#[test]
fn long_files_keep_their_order_and_line_numbers_on_any_number_of_threads() {
    let text = long_text();
    for threads in [1, 3] {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let data = read(&text).unwrap().data;
            assert_eq!(data.rows(), 30_000);
            assert!((0..30_000).all(|row| data.features().entries(row).eq([(row % 7, row as f64)])));
            assert!(data.classes().eq((0..30_000).map(|row| row % 3)));
            refused(read(text.replace(":25000 ", ":x ").replace(":29000 ", ":y ")), &["line 25001"]);
        });
    }
}

#[test]
fn a_holdout_divides_the_rows_by_class() {
    let text: String = (0..100).map(|row| format!("{} 1:{row}\n", u8::from(row < 20))).collect();
    for (share, sizes) in [(0.25, [20, 5]), (0.75, [60, 15])] {
        let loaded = read_with(Reader::new().holdout(share, 1), &text).unwrap();
        let held = loaded.holdout.unwrap();
        assert_eq!(held.groups().sizes(), sizes);
        let mut all = Vec::new();
        for part in [&loaded.data, &held] {
            let values = dense(part.features()).concat();
            assert!(values.iter().zip(part.labels()).all(|(&value, &label)| (value < 20.0) == (label > 0.0)));
            all.extend(values);
        }
        all.sort_by(f64::total_cmp);
        assert!(all.into_iter().eq((0..100).map(f64::from)));
    }
    let held = |seed| read_with(Reader::new().holdout(0.5, seed), &text).unwrap().holdout;
    assert_eq!(held(1), held(1));
    assert_ne!(held(1), held(2));
    for share in [0.0, 1.0, f64::NAN, 0.001] {
        refused(read_with(Reader::new().holdout(share, 0), &text), &["--holdout"]);
    }
}
