//! What a workbook, an archive or ARFF declares is followed.

use cantle::data::Decimal;

use super::books::Cell::{Date, Empty, Number, Text};
use super::books::{Cell, Parts, ods_of, xlsx, xlsx_parts, zip};
use super::*;

fn sheet(rows: usize, first: impl Fn(usize) -> Cell<'static>) -> Vec<Vec<Cell<'static>>> {
    let row = |row: usize| vec![first(row), Number((row * 7 % 5) as f64 + 0.25), Text(["no", "yes"][row % 2])];
    [vec![Text("first"), Text("x"), Text("y")]].into_iter().chain((0..rows).map(row)).collect()
}

fn edited(mut parts: Parts, edits: &[(&str, &str)]) -> Parts {
    for (_, content) in &mut parts {
        let text = String::from_utf8(content.clone()).unwrap();
        *content = edits.iter().fold(text, |text, (old, new)| text.replace(old, new)).into();
    }
    parts
}

fn book(rows: Vec<Vec<Cell>>, edits: &[(&str, &str)]) -> Vec<u8> {
    zip(&edited(xlsx_parts(&[("rows", rows)]), edits))
}

#[test]
fn a_declared_totals_row_is_left_out_whatever_it_holds() {
    let mut parts = xlsx_parts(&[("rows", sheet(9, |row| Number(row as f64 % 3.0)))]);
    let link = r#"<Relationships><Relationship Id="a" Type="x/table" Target="../tables/table1.xml"/></Relationships>"#;
    parts.push(("xl/worksheets/_rels/sheet1.xml.rels".into(), link.into()));
    parts.push(("xl/tables/table1.xml".into(), br#"<table ref="A1:C10" totalsRowCount="1"/>"#.into()));
    let loaded = read(zip(&parts)).unwrap();
    assert_eq!(loaded.data, read(book(sheet(8, |row| Number(row as f64 % 3.0)), &[])).unwrap().data);
    says(&decisions(&loaded.notes), &["line 10", "totals"]);
    assert_eq!(features(&loaded, zip(&parts)).unwrap().features.rows(), 8);
}

#[test]
fn a_cell_that_is_merged_downwards_fills_its_rows() {
    let site = |row: usize| Text(["north", "south"][row / 3]);
    let expected = read(book(sheet(6, site), &[])).unwrap();
    let merges = r#"</sheetData><mergeCells><mergeCell ref="A2:A4"/><mergeCell ref="A5:A7"/></mergeCells>"#;
    let merged = book(sheet(6, |row| if row % 3 == 0 { site(row) } else { Empty }), &[("</sheetData>", merges)]);
    assert_eq!(read(merged).unwrap().data, expected.data);

    let text = |text: &str, span: usize| {
        format!(
            r#"<table:table-cell office:value-type="string" table:number-rows-spanned="{span}"><text:p>{text}</text:p></table:table-cell>"#
        )
    };
    let covered = || "<table:covered-table-cell/>".to_string();
    let rows = [
        [text("x", 1), text("y", 1)],
        [text("1", 1), text("no", 2)],
        [text("2", 1), covered()],
        [text("4", 1), text("yes", 1)],
    ];
    let rows: String = rows.iter().map(|row| format!("<table:table-row>{}</table:table-row>", row.concat())).collect();
    let loaded = read(zip(&ods_of(&format!(r#"<table:table table:name="s">{rows}</table:table>"#)))).unwrap();
    assert_eq!(loaded.data, read("x,y\n1,no\n2,no\n4,yes\n").unwrap().data);
}

#[test]
fn formulas_that_were_never_calculated_draw_a_warning() {
    let with_result =
        |result: &str| book(sheet(6, |_| Number(77.0)), &[("<v>77</v>", &format!("<f>B2*2</f>{result}"))]);
    for result in ["<v>0</v>", "<v/>", ""] {
        says(&warnings(&read(with_result(result)).unwrap().notes), &["`first`", "formula", "recalculate", "save"]);
    }
    assert_eq!(warnings(&read(with_result("<v>3</v>")).unwrap().notes), "");
    assert_eq!(warnings(&read_with(Reader::new().drop(["first"]), with_result("")).unwrap().notes), "");
}

#[test]
fn old_dates_and_long_durations_are_numbers() {
    let days = |row: usize| [-25_957.0, -4007.5, 300.0, 20_000.0, -0.5, 61.0][row];
    let expected = read(book(sheet(6, |row| Number(days(row))), &[])).unwrap().data;
    for format in ["22", "46"] {
        let loaded = read(book(
            sheet(6, |row| Date(days(row), "")),
            &[(r#"numFmtId="22""#, &format!(r#"numFmtId="{format}""#))],
        ));
        assert_eq!(loaded.unwrap().data, expected);
    }
}

#[test]
fn typed_numbers_say_nothing_of_the_mark_in_text() {
    let content = book(sheet(4, |row| Text(["8,648", "1,733", "6,888", "3,013"][row])), &[]);
    refused(read(&content), &["`8,648`", "--decimal"]);
    let expected = read(book(sheet(4, |row| Number([8.648, 1.733, 6.888, 3.013][row])), &[])).unwrap();
    assert_eq!(read_with(Reader::new().decimal(Decimal::Comma), &content).unwrap().data, expected.data);
}

#[test]
fn training_and_prediction_find_the_same_rows_under_two_header_rows() {
    for third in [vec![], vec![Text("index")]] {
        let mut rows = vec![vec![Empty, Text("before"), Text("result")], vec![Empty, Text("x"), Text("y")], third];
        rows.extend(sheet(12, |row| Number(row as f64)).split_off(1));
        let content = xlsx(&[("rows", rows)]);
        let loaded = read(&content).unwrap();
        assert_eq!((loaded.data.rows(), features(&loaded, &content).unwrap().features.rows()), (12, 12));
    }
}

#[test]
fn archives_give_their_data() {
    const ROWS: &str = "x,y\n1,a\n2,b\n";
    let expected = read(ROWS).unwrap().data;
    let mut other_time = zip(&[("d.csv", ROWS)]);
    other_time[10] ^= 1;
    // A stream of Deflate without long matches is also one of Deflate64, whose number is 9.
    let mut deflate64 = zip(&[("d.csv", ROWS)]);
    let entry = deflate64.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    (deflate64[8], deflate64[entry + 10]) = (9, 9);
    let with_codebook = zip(&[("survey.txt", ROWS), ("codebook.csv", "name,meaning\nx,size\n")]);
    let with_checkpoint = zip(&[("d.csv", ROWS), (".ipynb_checkpoints/d-checkpoint.csv", "x")]);
    for content in [other_time, deflate64, with_codebook, with_checkpoint, zip(&[("./codebook.csv", ROWS)])] {
        assert_eq!(read(content).unwrap().data, expected);
    }
}

fn arff(declaration: &str, cells: &[&str]) -> String {
    let rows: String =
        cells.iter().zip(["no", "yes"].iter().cycle()).map(|(cell, y)| format!("{cell},{y}\n")).collect();
    format!("@relation r\n@attribute a {declaration}\n@attribute y {{no,yes}}\n@data\n{rows}")
}

#[test]
fn a_list_is_a_category_and_a_string_is_text() {
    for (declaration, cells, names) in [
        ("{1,2,4plus}", ["1", "2", "4plus", "1"], &["a=1", "a=2", "a=4plus"][..]),
        ("{1,2,4plus}", ["1", "2", "2", "1"], &["a=1", "a=2"]),
        ("{1,2,'?'}", ["1", "'?'", "?", "1"], &["a=1", "a=?", "a=(missing)"]),
        ("{NA,EU}", ["NA", "EU", "?", "NA"], &["a=EU", "a=NA", "a=(missing)"]),
        ("string", ["10", "20", "10", "20"], &["a=10", "a=20"]),
    ] {
        let content = arff(declaration, &cells);
        let loaded = read(&content).unwrap();
        assert_eq!(loaded.encoding.feature_names(), names);
        assert_eq!(like(&loaded, &content).unwrap().data, loaded.data);
    }
    refused(read(arff("numeric", &["1", "two"])), &["line 6", "`two`", "declared"]);
}

#[test]
fn each_column_of_dates_follows_its_own_pattern() {
    let expected = read("a,y\n2020-03-01,no\n2020-01-02,yes\n2021-02-04,no\n").unwrap().data;
    for (pattern, cells) in [
        ("dd/MM/yyyy", ["01/03/2020", "02/01/2020", "04/02/2021"]),
        ("MM/dd/yyyy", ["03/01/2020", "01/02/2020", "02/04/2021"]),
        ("yyyy-dd-MM", ["2020-01-03", "2020-02-01", "2021-04-02"]),
        ("\"ddMMyy'x'\"", ["010320x", "020120x", "040221x"]),
    ] {
        let content = arff(&format!("date {pattern}"), &cells)
            .replace("@attribute a", "@attribute b date dd/MM/yyyy\n@attribute a");
        let (head, rows) = content.split_once("@data\n").unwrap();
        let rows: String = rows.lines().map(|row| format!("05/06/2020,{row}\n")).collect();
        assert_eq!(
            read_with(Reader::new().drop(["b"]), format!("{head}@data\n{rows}")).unwrap().data,
            expected,
            "{pattern}"
        );
    }
}

#[test]
fn a_large_sparse_file_stays_sparse() {
    const SIZE: usize = 3000;
    let attribute = |at: usize| format!("@attribute w{at} {}\n", ["numeric", "{no,yes}"][at % 2]);
    let head = format!("@relation r\n{}@attribute y {{a,b}}\n@data\n", (0..SIZE).map(attribute).collect::<String>());
    let row = |row: usize| format!("{{{} 3, {} yes, {SIZE} {}}}\n", row / 2 * 2, row / 2 * 2 + 1, ["a", "b"][row % 2]);
    let content = head.clone() + &(0..SIZE).map(row).collect::<String>();
    let loaded = read(&content).unwrap();
    let share = 2.0 / SIZE as f64;
    let entries: Vec<(usize, f64)> = loaded.data.features().entries(5).collect();
    assert_eq!((entries.len(), entries[1], loaded.encoding.features()), (2, (5, 1.0), SIZE));
    assert!((entries[0].1 * (share * (1.0 - share)).sqrt() - 1.0).abs() < 1e-12);
    assert_eq!(like(&loaded, &content).unwrap().data, loaded.data);
    let few = features(&loaded, head + &row(5)).unwrap();
    assert_eq!((few.features.entries(0).collect::<Vec<_>>(), warnings(&few.notes)), (entries, String::new()));
}
