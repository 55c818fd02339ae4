//! One table, saved in many ways.

use cantle::data::{Decimal, Separator, TextEncoding};

use super::*;

const CLEAN: &str = "size,town,y\n1234.5,Zürich,no\n-2,Oslo,yes\n0.25,Oslo,no\n7,Zürich,yes\n";

#[track_caller]
fn same(reader: Reader, content: impl AsRef<[u8]>) {
    assert_eq!(read_with(reader, content).unwrap().data, read(CLEAN).unwrap().data);
}

fn body() -> &'static str {
    CLEAN.split_once('\n').unwrap().1
}

#[test]
fn separators_quotes_and_line_ends() {
    for separator in [",", ";", "\t", "|", " ", " \t  ", " , ", "; "] {
        for end in ["\n", "\r\n", "\r", "\n\n"] {
            for text in [CLEAN, body()] {
                same(Reader::new(), text.replace(',', separator).replace('\n', end));
                let quoted =
                    text.lines().map(|line| format!("\"{}\"{end}", line.replace(',', &format!("\"{separator}\""))));
                same(Reader::new(), quoted.collect::<String>());
            }
        }
    }
    let loaded = read("c,y\n\"a, \"\"b\"\"\r\nc\",0\n5\" nail,1\n").unwrap();
    assert_eq!(loaded.encoding.feature_names(), ["c=5\" nail", "c=a, \"b\"\nc"]);
}

#[test]
fn titles_margins_and_footers() {
    for title in ["Survey\n", "Survey,,\n,,\n", "# a\n# b, c\n", "sep=,\n", "y\n"] {
        same(Reader::new().label("y"), format!("{title}{CLEAN}"));
        same(Reader::new(), format!("{title}{}", body()));
    }
    same(Reader::new(), format!("Survey, second wave\n\n{CLEAN}"));
    refused(read(format!("Survey, second wave\n{}", body())), &["line 2", "--skip-lines"]);
    for footer in [",,\n", "Source: a survey\n", "(4 rows)\n\n", "-----\n", "Total,,\n", "\u{1a}", "size,town,y\n"] {
        same(Reader::new(), format!("{CLEAN}{footer}"));
    }
    same(Reader::new(), CLEAN.replace('\n', ",\n"));
    same(Reader::new(), body().replace('\n', ",,\n"));
    same(Reader::new(), format!("size,town,y\n{}", body().replace('\n', ",\n")));
    same(Reader::new(), CLEAN.lines().map(|line| format!(",{line}\n")).collect::<String>());
    same(Reader::new().label("y"), format!("# {CLEAN}"));
}

#[test]
fn text_encodings() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{CLEAN}");
    let latin: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    let mixed = [&CLEAN.as_bytes()[..30], &latin[29..]].concat();
    let wide = [CLEAN, &marked].map(|text| [utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)]).concat();
    for content in wide.into_iter().chain([marked.clone().into_bytes(), latin.clone(), mixed]) {
        assert_eq!(read(content).unwrap().encoding, read(CLEAN).unwrap().encoding);
    }
    says(&warnings(&read(&latin).unwrap().notes), &["line 2", "Windows-1252"]);
    same(Reader::new().text_encoding(TextEncoding::Windows1252), &latin);
    refused(read_with(Reader::new().text_encoding(TextEncoding::Utf8), &latin), &["line 2", "--encoding"]);
}

#[test]
fn compression_is_found_by_content() {
    for compress in [gzip, bzip2, xz] {
        let (first, second) = CLEAN.as_bytes().split_at(20);
        same(Reader::new(), [compress(first), compress(second)].concat());
        assert_eq!(rows(&read(compress(b"1 1:2\n0 1:3")).unwrap()), [[2.0], [3.0]]);
        let whole = compress(CLEAN.as_bytes());
        refused(read(&whole[..whole.len() - 5]), &["cut off"]);
    }
    refused(read(b"PK\x03\x04\x14\0"), &["workbook", "CSV"]);
    refused(read(b"\0\0\x08\x03\0\0\x27\x10"), &["binary"]);
}

#[test]
fn number_spellings() {
    for spelled in ["\"1,234.50\"", "1.2345E+03", "+1234.5", "$1 234.5", "1'234.5", "123450%", "１２３４．５"] {
        same(Reader::new(), CLEAN.replace("1234.5", spelled));
    }
    for spelled in ["\u{2212}2", "(2)", "2-", "-$2.00", "-2."] {
        same(Reader::new(), CLEAN.replace("-2", spelled));
    }
    for text in [CLEAN, body()] {
        let european = text.replace(',', ";").replace('.', ",");
        for spelled in ["1234,5", "1.234,5", "1\u{a0}234,50 €"] {
            same(Reader::new(), european.replace("1234,5", spelled));
        }
    }
}

#[test]
fn an_unclear_decimal_mark_is_asked_for() {
    for (cell, thousands, decimals) in
        [("1,500", Decimal::Point, Decimal::Comma), ("1.500", Decimal::Comma, Decimal::Point)]
    {
        let text = format!("x;y\n{cell};a\n2;b\n");
        refused(read(&text), &["line 2", cell, "--decimal"]);
        assert_eq!(rows(&read_with(Reader::new().decimal(thousands), &text).unwrap()), [[1.0], [-1.0]]);
        assert_eq!(rows(&read_with(Reader::new().decimal(decimals), &text).unwrap()), [[-1.0], [1.0]]);
    }
    refused(read("x;y\n1,5;a\n2,5;b\n3.5;a\n"), &["line 4", "--decimal"]);
    let late = read(format!("x;y\n{}1,5;a\n", "1;a\n2;b\n".repeat(400))).unwrap();
    assert_eq!(rows(&late)[800], [0.0]);
}

#[test]
fn headers_are_told_from_data() {
    let data: String =
        (0..12).map(|row| format!("{},{},{},{}\n", row % 2, row % 3, row % 5, ["a", "b"][row % 2])).collect();
    for header in ["", "p,q,r,y\n", "2021,2022,2023,y\n", "0,1,2,3\n", "Na,K,Cl,y\n"] {
        assert_eq!(read(format!("{header}{data}")).unwrap().data.rows(), 12, "{header}");
    }
    assert_eq!(read("colour,y\nred,a\nblue,b\n").unwrap().data.rows(), 2);
    assert_eq!(read("red,a\nblue,b\nred,b\n").unwrap().data.rows(), 3);
}

#[test]
fn each_guess_can_be_overridden() {
    assert_eq!(read_with(Reader::new().header(false), "red,a\nblue,b\n").unwrap().data.rows(), 2);
    same(Reader::new().header(true), format!("1,2,no\n{}", body()));
    same(Reader::new().skip_lines(2), format!("1,2,3\n\"\n{CLEAN}"));
    refused(read_with(Reader::new().skip_lines(1), format!("a\n{CLEAN}1,2\n")), &["line 7"]);
    refused(read_with(Reader::new().skip_lines(usize::MAX), CLEAN), &["--skip-lines"]);
    let loaded = read_with(Reader::new().separator(Separator::Comma), "a;b,y\nu;v,0\nu;w,1\n").unwrap();
    assert_eq!(loaded.encoding.feature_names(), ["a;b=u;v", "a;b=u;w"]);
}
