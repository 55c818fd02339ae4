//! Tables that parse, but do not mean what they seem to.

use cantle::data::{Decimal, Separator};

use super::*;

/// A row of an ordinary table: two standard normal draws, a third to spare, and a label that follows them with noise.
struct Draw {
    at: usize,
    a: f64,
    b: f64,
    spare: f64,
    y: bool,
}

fn table(header: &str, rows: usize, seed: u64, line: impl Fn(&Draw) -> String) -> String {
    let noise = cantle::data::noise(rows, 4, seed).unwrap();
    let draw = |at| {
        let draws = row(&noise, at);
        Draw { at, a: draws[0], b: draws[1], spare: draws[2], y: draws[0] + draws[1] + draws[3] > 0.0 }
    };
    (0..rows).fold(header.to_string(), |text, at| text + &line(&draw(at)) + "\n")
}

/// An ordinary table with this as its column `c`.
fn with_column(rows: usize, seed: u64, cell: impl Fn(&Draw) -> String) -> String {
    table("a,c,y\n", rows, seed, |draw| format!("{:.3},{},{}", draw.a, cell(draw), draw.y))
}

fn with_labels(rows: usize, label: impl Fn(&Draw) -> String) -> String {
    table("a,b,y\n", rows, 1, |draw| format!("{:.3},{:.3},{}", draw.a, draw.b, label(draw)))
}

#[track_caller]
fn warned(text: &str) -> String {
    warnings(&read(text).unwrap().notes)
}

type Cell = fn(&Draw) -> String;

const ORDINARY: [Cell; 10] = [
    |draw| format!("{:.4}", draw.b),
    |draw| format!("{:.0}", 40.0 + 12.0 * draw.b),
    |draw| format!("{:.0}", 50_000.0 + 15_000.0 * draw.b),
    |draw| format!("{:.4}", (3.0 * draw.b).exp()),
    |draw| format!("{:.0}", if draw.spare > 1.4 { (8.0 + draw.b).exp() } else { 0.0 }),
    |draw| format!("{}", 1e-20 * draw.b),
    |draw| format!("{:.7}", 59.91 + 1e-5 * draw.b),
    |draw| u8::from(draw.y != (draw.spare > 1.3)).to_string(),
    |draw| ["north", "south", "east"][draw.at % 3].into(),
    |draw| format!("2022-{:02}-{:02}", 1 + draw.at % 12, 1 + draw.at % 28),
];

#[test]
fn ordinary_tables_are_quiet() {
    for (kind, cell) in ORDINARY.into_iter().enumerate() {
        for (seed, rows) in [(1, 300), (2, 300), (3, 1000), (4, 5000)] {
            let train = read(with_column(rows, seed, cell)).unwrap();
            let later = [5, 30, 2000].map(|rows| like(&train, with_column(rows, seed + 10, cell)).unwrap().notes);
            assert_eq!(warnings(&train.notes) + &warnings(&later.concat()), "", "kind {kind}, seed {seed}");
        }
    }
}

#[test]
fn a_constant_but_for_rounding_has_no_effect() {
    for values in
        [[0.3, 0.1 + 0.2], [-1e9 - 0.1, (-1e9_f64 - 0.1).next_up()], [0.3, f64::from(0.3_f32)], [0.0, 0.1 + 0.2 - 0.3]]
    {
        let train = read(with_column(100, 1, |draw| values[draw.at % 2].to_string())).unwrap();
        says(&warnings(&train.notes), &["`c`", "rounding", "--drop"]);
        assert_eq!(rows(&like(&train, "a,c,y\n0,0.31,true\n").unwrap())[0][1], 0.0);
    }
    let seconds = read(with_column(100, 1, |draw| (1_700_000_000 + draw.at % 3).to_string())).unwrap();
    assert!(rows(&seconds)[0][1] < -1.0);
}

#[test]
fn a_later_column_in_another_unit_is_named() {
    let changes: [(Cell, Cell); 5] = [
        (|draw| format!("{:.1}%", 10.0 * draw.b), |draw| format!("{:.1}", 10.0 * draw.b)),
        (|draw| format!("{:.1}", 10.0 * draw.b), |draw| format!("{:.1}%", 10.0 * draw.b)),
        (|draw| format!("{:.0}", 4200.0 + 500.0 * draw.b), |draw| format!("{:.3}", 4.2 + 0.5 * draw.b)),
        (|draw| format!("{:.1}", 15.0 + 6.0 * draw.b), |draw| format!("{:.1}", 59.0 + 10.8 * draw.b)),
        (|draw| format!("{:.2}", draw.b), |draw| format!("{:.2}", if draw.at == 7 { -999.0 } else { draw.b })),
    ];
    for (before, after) in changes {
        let train = read(with_column(400, 1, before)).unwrap();
        let later = with_column(100, 2, after);
        for notes in [like(&train, &later).unwrap().notes, features(&train, &later).unwrap().notes] {
            says(&warnings(&notes), &["`c`", "training range", "unit", "--drop"]);
            assert!(!warnings(&notes).contains("`a`"));
        }
    }
    let dated = read(with_column(400, 1, ORDINARY[9])).unwrap();
    assert_eq!(warnings(&features(&dated, "a,c\n0,2023-06-01\n").unwrap().notes), "");
    says(&warnings(&features(&dated, "a,c\n0,1922-06-01\n").unwrap().notes), &["2022-01-01", "1922-06-01 on line 2"]);
}

#[test]
fn mostly_unseen_categories_are_named() {
    let train = read(with_column(100, 1, ORDINARY[8])).unwrap();
    let later = features(&train, with_column(30, 2, |draw| ["N", "S", "east"][draw.at % 3].into())).unwrap();
    says(&warnings(&later.notes), &["`c`", "mostly", "`N`", "20 of 30", "--drop"]);
}

#[test]
fn a_category_that_only_held_out_rows_have_is_no_warning() {
    let text = with_column(100, 1, |draw| format!("kind{}", draw.at.min(15)));
    let notes = read_with(Reader::new().holdout(0.5, 0), text).unwrap().notes;
    says(&decisions(&notes), &["set aside", "`c`", "not seen in training"]);
    assert_eq!(warnings(&notes), "");
}

#[test]
fn ids_are_named_in_any_order() {
    let ids: [Cell; 4] = [
        |draw| draw.at.to_string(),
        |draw| (draw.at * 173 % 400).to_string(),
        |draw| (10_000 + draw.at * 173 % 400 * 7).to_string(),
        |draw| (draw.at.max(3) * 173 % 400).to_string(),
    ];
    for id in ids {
        let text = with_column(400, 1, id);
        says(&warned(&text), &["`c`", "if it is an id, use --drop"]);
        assert_eq!(warnings(&read_with(Reader::new().drop(["c"]), text).unwrap().notes), "");
    }
    let sparse = with_column(400, 1, |draw| format!("{:.0}", 1e9 + 1e8 * draw.spare));
    assert_eq!(warned(&sparse), "");
    for name in ["ID", "customer_id", "CustomerId"] {
        says(&warned(&sparse.replacen('c', name, 1)), &[name, "an id"]);
    }
}

#[test]
fn a_column_that_gives_away_the_label_is_named() {
    let leaks: [Cell; 7] = [
        |draw| u8::from(draw.y).to_string(),
        |draw| u8::from(draw.y != (draw.at % 100 == 0)).to_string(),
        |draw| ["open", "closed"][usize::from(draw.y)].into(),
        |draw| (2 * (draw.at % 10) + usize::from(draw.y)).to_string(),
        |draw| format!("{:.3}", f64::from(draw.y) + 0.05 * draw.spare),
        |draw| format!("{:.3}", f64::from(draw.y) * draw.spare.exp()),
        |draw| if draw.y { format!("{:.3}", draw.spare) } else { String::new() },
    ];
    for leak in leaks {
        says(&warned(&with_column(600, 1, leak)), &["`c`", "gives away the label", "--drop"]);
    }
    let rare = |leaks: bool| {
        table("a,c,y\n", 9000, 1, |draw| format!("{:.3},{},{}", draw.b, leaks && draw.a > 2.5, draw.a > 2.5))
    };
    says(&warned(&rare(true)), &["`c`", "gives away"]);
    assert_eq!(warned(&rare(false)), "");
    let copies: [fn(f64) -> f64; 3] = [|y| 100.0 * y, f64::exp, f64::round];
    for (again, is_leak) in copies.into_iter().zip([true, true, false]) {
        let text = table("a,c,y\n", 300, 1, |draw| format!("{},{},{}", draw.a, again(draw.b), draw.b));
        let notes = read_with(Reader::new().regression(), text).unwrap().notes;
        assert_eq!(warnings(&notes).contains("(`c`) alone gives away"), is_leak);
    }
}

#[test]
fn quotes_that_swallow_rows_are_named_with_both_lines() {
    let item = |draw: &Draw| [(10, "\"big one"), (30, "bolt 5\"")].into_iter().find(|&(at, _)| at == draw.at);
    let text = with_column(60, 1, |draw| item(draw).map_or("pipe", |(_, cell)| cell).into());
    says(&warned(&text), &["line 12", "line 32", "quote"]);
    refused(read("a,c,y\n1,\"big,x\n2,b,y\"\n3,b,x\n4,b,y\n5,b,x\n"), &["line 2", "up to 3", "quotes"]);
    assert_eq!(warned(&with_column(60, 1, |draw| ["\"Main St 1,\nOslo\"", "\"a\nb\nc\""][draw.at % 2].into())), "");
}

#[test]
fn prose_that_looks_like_rows_by_chance_is_quiet() {
    let reviews = ["\"Good, very\nreally\"", "\"Bad\nvery\"", "\"So\nso\""];
    assert_eq!(warned(&table("text,y\n", 60, 1, |draw| format!("{},{}", reviews[draw.at % 3], draw.y))), "");
}

#[test]
fn shifted_columns_are_noticed_by_the_labels_place() {
    let text = table("", 200, 1, |draw| format!("{},{:.3},{:.3}", u8::from(draw.y), draw.a, draw.b));
    let train = read_with(Reader::new().label("1"), &text).unwrap();
    let shifted = table("", 50, 2, |draw| format!("{:.3},{:.3},{:.3}", draw.a, draw.b, draw.spare));
    says(&warnings(&features(&train, shifted).unwrap().notes), &["column 1", "label's place", "shifted"]);
    for sound in [&text, "?,1,1\n,0,1\n", "-1,1,1\n-1,0,1\n", "1,1\n0.5,1\n"] {
        assert_eq!(warnings(&features(&train, sound).unwrap().notes), "");
    }
}

#[test]
fn stray_labels_are_named() {
    let label = |draw: &Draw| match draw.at {
        7 | 900 => "maybe".into(),
        40 => "ture".into(),
        _ => draw.y.to_string(),
    };
    let text = with_labels(2000, label);
    says(&warned(&text), &["`ture`, `maybe`", "`y`", "3 rows", "line 9", "--missing ture,maybe"]);
    assert_eq!(read_with(Reader::new().missing(["ture", "maybe"]), text).unwrap().data.class_names().len(), 2);
    let coded = with_labels(2000, |draw| if draw.at < 4 { "-9".into() } else { u8::from(draw.y).to_string() });
    says(&warned(&coded), &["`-9`", "--missing='-9'"]);
    // Grades thin out towards their ends.
    assert_eq!(warned(&with_labels(3000, |draw| format!("{:.0}", (6.0 + draw.spare).clamp(3.0, 9.0)))), "");
}

#[test]
fn numbers_that_are_mostly_a_word_suggest_it_as_a_marker() {
    let marked = |share: usize, cell: Cell| {
        with_column(400, 1, |draw| if draw.at % 10 < share { "unknown".into() } else { cell(draw) })
    };
    for cell in [ORDINARY[0], ORDINARY[9]] {
        says(&warned(&marked(6, cell)), &["`c`", "--missing unknown"]);
        // Among numbers a stray word is an error, and among dates a warning.
        let said = read(marked(3, cell)).map_or_else(|error| error.to_string(), |loaded| warnings(&loaded.notes));
        says(&said, &["`c`", "--missing unknown"]);
        let settled = read_with(Reader::new().missing(["unknown"]), marked(6, cell)).unwrap();
        assert_eq!(settled.encoding.feature_names(), ["a", "c", "c missing"]);
        assert_eq!(warnings(&settled.notes), "");
    }
    refused(read("x,y\n1,a\nNA,b\nlost,a\n2,b\n"), &["--missing lost,NA"]);
}

#[test]
fn a_value_that_is_taken_for_missing_is_named() {
    let region: Cell = |draw| ["EU", "NA", "AS"][draw.at % 3].into();
    let labelled = with_labels(90, region);
    says(&warned(&labelled), &["30 rows", "`y`", "`NA` is taken for missing", "--missing ''"]);
    assert_eq!(read_with(Reader::new().missing([""]), labelled).unwrap().data.class_names(), ["AS", "EU", "NA"]);
    let by_column = |text| read_with(Reader::new().group(["c"]), text).unwrap().notes;
    says(&warnings(&by_column(with_column(90, 1, region))), &["`c`", "`NA` is taken for missing", "--missing ''"]);
    let notes = by_column(with_column(90, 1, |draw| ["female", "NA", "male"][draw.at % 3].into()));
    says(&decisions(&notes), &["`NA` is taken for missing"]);
    assert_eq!(warnings(&notes), "");
}

#[test]
fn a_header_of_numbers_is_a_header_or_is_named() {
    let body = table("", 100, 1, |draw| format!("{:.3},{:.3},{}", draw.a, draw.b, u8::from(draw.y)));
    for header in ["0,1,2\n", "1,2,3\n"] {
        let loaded = read(format!("{header}{body}")).unwrap();
        assert_eq!(loaded.data, read(&body).unwrap().data);
        assert_eq!(features(&loaded, format!("{}\n0.5,0.5\n", &header[..3])).unwrap().features.rows(), 1);
    }
    says(&warned(&format!("2021,2022,2023\n{body}")), &["`2023`", "--header yes"]);
    assert_eq!(read(table("0,1\n", 50, 1, |draw| format!("{}.5,{}", draw.at, draw.at % 2))).unwrap().data.rows(), 51);
}

#[test]
fn of_two_header_rows_one_names_the_columns() {
    let body = table("", 50, 1, |draw| format!("{:.3},{:.3},{}", draw.a, draw.b, u8::from(draw.y)));
    for (top, which) in [
        (",X1,Y\nage,pay,default\n", "second"),
        ("X1,X2,Y\nage,pay,default\n", "second"),
        ("age,pay,default\nyears,EUR,\n", "first"),
    ] {
        let text = format!("{top}{body}");
        let loaded = read(&text).unwrap();
        assert_eq!(loaded.encoding.feature_names(), ["age", "pay"]);
        assert_eq!(loaded.data, read(&body).unwrap().data);
        says(&decisions(&loaded.notes), &["lines 1 and 2", &format!("the {which} names")]);
        assert_eq!(like(&loaded, &text).unwrap().data, loaded.data);
    }
    let by_first = read_with(Reader::new().label("Y"), format!("X1,X2,Y\nage,pay,default\n{body}")).unwrap();
    assert_eq!(by_first.encoding.feature_names(), ["X1", "X2"]);
}

#[test]
fn a_later_file_is_read_as_the_training_file_was_laid_out() {
    let commas = read("x;z;y\n1,5;0;a\n3,5;2;b\n").unwrap();
    for later in ["x;z\n2,500;1\n", "x,z\n2.500,1\n", "x;z\n2.5;1\n"] {
        assert_eq!(dense(&features(&commas, later).unwrap().features), [[0.0, 0.0]], "{later}");
    }
    let thousands = read_with(Reader::new().decimal(Decimal::Point), "x;y\n1,500;a\n3,500;b\n").unwrap();
    assert_eq!(rows(&like(&thousands, "x;y\n2,500;a\n").unwrap()), [[0.0]]);
    refused(like(&read("x,y\n1.5,a\n3.5,b\n").unwrap(), "x;y\n2,500;a\n"), &["--decimal"]);

    let title = "Site,north,\"\n7,8,9\nRun,first,x\n";
    for header in ["x,z,y\n", ""] {
        let table = format!("{header}1,0,a\n3,2,b\n1,2,a\n3,0,b\n");
        let title = if header.is_empty() { title.replace("7,8,9", "7 8 9") } else { title.into() };
        let train = read_with(Reader::new().skip_lines(3), format!("{title}{table}")).unwrap();
        for later in [format!("{title}{table}"), table] {
            assert_eq!(like(&train, later).unwrap().data, train.data);
        }
    }
    let piped = read_with(Reader::new().separator(Separator::Pipe), "a;b|y\nu;v|no\nu;w|yes\n").unwrap();
    assert_eq!(like(&piped, "a;b|y\nu;v|no\nu;w|yes\n").unwrap().data, piped.data);
}

#[test]
fn blank_lines_in_one_column_are_named() {
    let train = read("x,y\n1,a\n3,b\n").unwrap();
    let later = features(&train, "x\n1\n\n2\n\n\n3\n\n").unwrap();
    assert_eq!(later.features.rows(), 3);
    says(&warnings(&later.notes), &["`x`", "3 blank lines", "line 3"]);
    assert_eq!(warnings(&features(&train, "x\n1\n2\n\n").unwrap().notes), "");
}

#[test]
fn rows_keep_the_numbers_of_the_file() {
    let line = |row: usize| match row {
        5 => ",\n".into(),
        9 | 10 => format!("{row},NA\n# a remark\n"),
        _ => format!("{row},{}\n", row % 2),
    };
    let table = format!("Title\nx,y\n{}", (1..=40).map(line).collect::<String>());
    let sparse: String = (1..=40).map(|row| format!("{} {row}:1\n", row % 2)).collect();
    let reader = Reader::new().holdout(0.3, 0).validation(0.2, 0);
    let loaded = read_with(reader.clone().categorical(["x"]), table).unwrap();
    for loaded in [loaded, read_with(reader, sparse).unwrap()] {
        let names = loaded.encoding.feature_names();
        let own_number = |row: &Vec<f64>| names[row.iter().position(|&x| x == 1.0).unwrap()].replace("x=", "").parse();
        assert_eq!(Ok(loaded.row_numbers.clone()), rows(&loaded).iter().map(own_number).collect());
    }
}

#[test]
fn weighted_labels_are_named() {
    refused(read("1:5 1:0.3\n0:1 1:0.4\n"), &["line 1", "`label:weight`"]);
}

#[test]
fn one_value_in_several_spellings_is_one_category() {
    let names = |cells: &[&str]| {
        let loaded = read(with_column(600, 1, |draw| cells[draw.at % cells.len()].into())).unwrap();
        (loaded.encoding.feature_names()[1..].to_vec(), loaded)
    };
    let rare = |usual, other| [vec![usual; 9], vec![other]].concat();
    for cells in [
        vec!["Malmö", "MALMÖ", "Malmo\u{308}"],
        vec!["Malmö", "Malmo\u{308}"],
        rare("Malmö", "MALMÖ"),
        rare("Straße", "STRASSE"),
        rare("Oslo", "Ｏｓｌｏ"),
    ] {
        let (names, loaded) = names(&cells);
        assert_eq!(names.len(), 1, "{cells:?}");
        says(&decisions(&loaded.notes), &["`c`", "case or Unicode form"]);
        let later = features(&loaded, format!("a,c\n0,{}\n0,{}\n", cells[0], cells[cells.len() - 1])).unwrap();
        assert_eq!(dense(&later.features).iter().map(|row| row[1]).collect::<Vec<_>>(), [1.0, 1.0]);
        assert_eq!(warnings(&loaded.notes) + &warnings(&later.notes), "");
    }
    assert_eq!(names(&["mS", "MS", "MS"]).0, ["c=MS", "c=mS"]);
    assert_eq!(names(&rare("a", "A")).0, ["c=A", "c=a"]);
    assert_eq!(names(&["Polish", "polish"]).0, ["c=Polish", "c=polish"]);

    let text = with_labels(100, |draw| if draw.at == 3 { "TRUE".into() } else { draw.y.to_string() });
    assert_eq!(read(text).unwrap().data.class_names(), ["false", "true"]);
    let text = with_column(100, 1, |draw| rare("Malmö", "MALMO\u{308}")[draw.at % 10].into());
    let grouped = read_with(Reader::new().group(["c"]).drop(["c"]), &text).unwrap();
    assert_eq!(grouped.data.groups().names(), ["Malmö"]);
    assert_eq!(like(&grouped, text).unwrap().data, grouped.data);
}

#[test]
fn codes_that_are_mostly_digits_are_not_numbers() {
    let ticket = |number: usize| match number % 8 {
        0 => format!("A/5 {}", 2000 + number),
        4 => format!("PC {}", 17_000 + number),
        _ => (340_000 + number).to_string(),
    };
    let tickets = read(with_column(400, 1, |draw| ticket(draw.at % 300))).unwrap();
    assert_eq!(tickets.encoding.feature_names(), ["a"]);
    says(&warnings(&tickets.notes), &["left out", "`c`", "like an id", "--drop"]);
    let diagnoses = read(with_column(400, 1, |draw| ticket(draw.at % 24))).unwrap();
    assert_eq!(diagnoses.encoding.features(), 25);
    says(&warnings(&diagnoses.notes), &["`c`", "codes", "--categorical"]);
    refused(read(with_column(400, 1, |draw| format!("{}{}", draw.at, [" kg", "", "", ""][draw.at % 4]))), &["`0 kg`"]);
}

#[test]
fn a_column_of_mostly_rare_values_is_named() {
    let surnames =
        with_column(10_000, 1, |draw| format!("name{}", if draw.at % 2 == 0 { draw.at % 40 } else { draw.at % 5000 }));
    says(&warned(&surnames), &["`c`", "2520 values", "rare", "--drop"]);
    assert_eq!(warnings(&read_with(Reader::new().categorical(["c"]), surnames).unwrap().notes), "");
    assert_eq!(warned(&with_column(10_000, 1, |draw| format!("town{}", draw.at % 200))), "");
}

#[test]
fn a_label_that_is_a_measurement_is_named() {
    let age = |draw: &Draw| if draw.at < 98 { 1.0 + draw.at as f64 } else { 50.0 + 10.0 * draw.spare };
    let text = with_labels(3000, |draw| format!("{:.0}", age(draw)));
    says(&warned(&text), &["`y`", "98 numbers", "--loss squared", "--categorical"]);
    refused(read(with_labels(3000, |draw| format!("{:.0}.5", age(draw)))), &["`y`", "98 numbers", "--loss squared"]);
    assert_eq!(read_with(Reader::new().categorical(["y"]), text).unwrap().data.class_names().len(), 98);
    says(&warned(&with_labels(3000, |draw| (draw.at % 100).to_string())), &["100 numbers", "--loss squared"]);
}

#[test]
fn no_warning_is_held_back() {
    let text = table("", 30, 1, |draw| format!("{}{}", format!("{},", draw.at).repeat(25), u8::from(draw.y)));
    assert_eq!(warned(&text).matches("counts the rows").count(), 25);
}
