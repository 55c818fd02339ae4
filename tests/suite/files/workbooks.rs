//! Workbooks, ARFF and zip archives give what the same table gives as CSV.

use cantle::data::{Decimal, Format, Separator};

use super::books::Cell::{Date, Empty, Number, Text};
use super::books::{Sheet, compound, ods, xls, xlsx, zip};
use super::*;

type Writer = fn(&[Sheet]) -> Vec<u8>;

const CSV: &str = "day,size,town,y\n2022-10-13,1.5,Zürich,no\n2021-09-07 18:00,,\"Rome, \"\"RM\"\"\",yes\n\
                   2020-02-29,-2,Zürich,no\n2023-01-02,1234.5,Zürich,yes\n";
const WRITERS: [Writer; 3] = [xlsx, xls, ods];

pub(super) const ARFF: &str = "% visits\n@RELATION 'all visits'\n\n@attribute day date \"dd/MM/yyyy\"\n\
    @ATTRIBUTE 'size'\tREAL\n@attribute town{Zürich, 'Rome, \\\"RM\\\"'}\n@attribute y {no,yes}\n@data\n\
    13/10/2022, 1.5, Zürich, no % first\n% a remark\n'07/09/2021 18:00',?,'Rome, \\\"RM\\\"',yes\n\n\
    {0 29/02/2020, 1 -2}\n02/01/2023\t1234.5 \"Zürich\" yes\n";

/// The same table under a title and an empty row, beside an empty column.
pub(super) fn visits() -> Sheet<'static> {
    let rows = vec![
        vec![Empty, Text("Visits")],
        vec![],
        vec![Empty, Text("day"), Text("size"), Text("town"), Text("y")],
        vec![Empty, Date(44847.0, "2022-10-13"), Number(1.5), Text("Zürich"), Text("no")],
        vec![Empty, Date(44446.75, "2021-09-07T18:00:00"), Empty, Text("Rome, \"RM\""), Text("yes")],
        vec![Empty, Date(43890.0, "2020-02-29"), Number(-2.0), Text("Zürich"), Text("no")],
        vec![Empty, Text("2 Jan 2023"), Text("1234.5"), Text("Zürich"), Text("yes")],
    ];
    ("visits", rows)
}

fn cover() -> Sheet<'static> {
    ("cover", vec![vec![Text("Made by"), Text("us")], vec![Text("Year"), Number(2024.0)]])
}

#[test]
fn every_form_gives_the_rows_of_the_csv() {
    let expected = read(CSV).unwrap();
    let books = WRITERS.map(|write| write(&[("empty", vec![]), cover(), visits()]));
    let archives = [
        zip(&[("data/", ""), ("data/visits.csv", CSV), ("__MACOSX/data/._visits.csv", "x"), ("README.txt", "x")]),
        zip(&[("visits.txt", CSV), ("visits.names", "x")]),
        zip(&[("visits.csv.gz", gzip(CSV.as_bytes()))]),
        zip(&[("visits.xlsx", &books[0])]),
        gzip(&books[2]),
        gzip(ARFF.as_bytes()),
        ARFF.replace('\n', "\r\n").into_bytes(),
    ];
    for content in books.iter().chain(&archives) {
        let loaded = read(content).unwrap();
        assert_eq!(loaded.data, expected.data);
        assert_eq!(loaded.encoding.feature_names(), expected.encoding.feature_names());
        assert_eq!(warnings(&loaded.notes), "");
        assert_eq!(like(&expected, content).unwrap().data, expected.data);
        assert_eq!(&features(&loaded, CSV).unwrap().features, expected.data.features());
    }
    assert_eq!(rows(&read(zip(&[("rows", "1 1:2\n0 1:3")])).unwrap()), [[2.0], [3.0]]);
}

#[test]
fn sheets_are_chosen_and_remembered() {
    for write in WRITERS {
        let (_, mut fewer) = visits();
        fewer.pop();
        let book = write(&[cover(), visits(), ("Old visits", fewer)]);
        says(
            &decisions(&read(&book).unwrap().notes),
            &["sheet `visits`", "header on line 3", "`Old visits`", "--sheet"],
        );
        for name in ["old VISITS", "3"] {
            let old = read_with(Reader::new().sheet(name), &book).unwrap();
            assert_eq!(old.data.rows(), 3);
        }
        let old = read_with(Reader::new().sheet("Old visits"), &book).unwrap();
        assert_eq!(like(&old, &book).unwrap().data, old.data);
        assert_eq!(Reader::new().sheet("visits").read_like(file(CSV), &old.encoding).unwrap().data.rows(), 4);
        refused(read_with(Reader::new().sheet("new"), &book), &["--sheet", "`new`", "`cover`, `visits`"]);
        refused(read(write(&[("empty", vec![])])), &["empty"]);
        refused(read_with(Reader::new().separator(Separator::Tab), &book), &["--separator", "workbook"]);
        refused(read_with(Reader::new().format(Format::Libsvm), &book), &["--format", "workbook"]);
    }
    refused(read_with(Reader::new().sheet("1"), CSV), &["--sheet", "not a workbook"]);
}

#[test]
fn a_line_is_a_row_of_the_sheet() {
    for write in WRITERS {
        let (name, mut cells) = visits();
        cells[0][1] = Text("Visits\nof the year");
        cells[5][2] = Text("-2,0");
        cells[6][2] = Number(1234.5);
        let book = write(&[(name, cells)]);
        refused(read(&book), &["line 6", "`-2,0`", "--decimal"]);
        assert_eq!(read_with(Reader::new().decimal(Decimal::Comma), &book).unwrap().data, read(CSV).unwrap().data);
    }
}

#[test]
fn arff_says_what_its_columns_are() {
    let head = "@relation r\n@attribute code {1,2,3}\n@attribute on date MM/dd/yyyy\n@attribute y {a,b}\n@data\n";
    let loaded = read(format!("{head}1,01/02/2020,a\n3,02/01/2020,b\n")).unwrap();
    assert_eq!(rows(&loaded), [[1.0, 0.0, -1.0], [0.0, 1.0, 1.0]]);
    for (row, cause) in [("1,?", "2 values for 3"), ("1,?,a,{2}", "weight"), ("{7 a}", "`7`"), ("1,?,'a", "quote")] {
        refused(read(format!("{head}1,?,b\n{row}\n")), &["line 7", cause]);
    }
    refused(read("@relation r\n@attribute bag relational\n"), &["line 2", "`bag`", "`relational`"]);
    refused(read("@relation r\n@attribute x real\n"), &["`@data`"]);
}

#[test]
fn other_containers_are_refused_with_their_cause() {
    refused(read(zip(&[("a.csv", CSV), ("b.csv", CSV)])), &["several", "`a.csv`, `b.csv`"]);
    refused(read(zip(&[("folder/", "")])), &["no table"]);
    refused(read(zip(&[("inner", zip(&[("a.csv", CSV)]))])), &["inside an archive"]);
    refused(read(zip(&[("xl/workbook.bin", "")])), &["xlsb"]);
    refused(read(compound("EncryptedPackage", b"secret")), &["password"]);
    refused(read(b"PAR1\x15\x04"), &["Parquet"]);
    for write in WRITERS {
        let book = write(&[visits()]);
        refused(read(&book[..book.len() / 2]), &["cut off"]);
    }
}
