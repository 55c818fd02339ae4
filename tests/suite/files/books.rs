//! Writers of small workbooks and zip archives.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

/// A cell of a sheet.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Empty,
    Number(f64),
    Text(&'a str),
    /// As a serial number, and as ISO text.
    Date(f64, &'a str),
}

pub type Sheet<'a> = (&'a str, Vec<Vec<Cell<'a>>>);
pub type Parts = Vec<(String, Vec<u8>)>;

pub fn zip(members: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(name.as_ref(), SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The parts of an xlsx file whose sheets have this XML in their `sheetData`.
pub fn xlsx_of(sheets: &[(&str, String)], shared: &str) -> Parts {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{KINDS}/{kind}" Target="{target}"/>"#)
    };
    let mut listed = String::new();
    let mut links = String::new();
    let mut parts = Vec::new();
    for (id, (name, data)) in (1..).zip(sheets) {
        listed += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", &format!("worksheets/sheet{id}.xml"));
        let sheet = format!(r#"<worksheet><dimension ref="A1:XFD1048576"/><sheetData>{data}</sheetData></worksheet>"#);
        parts.push((format!("xl/worksheets/sheet{id}.xml"), sheet));
    }
    let styles = r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#;
    let others = [
        ("[Content_Types].xml", "<Types/>".into()),
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link(1, "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{listed}</sheets></workbook>"#)),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml", styles.into()),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{shared}</t></si></sst>")),
    ];
    parts.extend(others.map(|(name, content)| (name.to_string(), content)));
    parts.into_iter().map(|(name, content)| (name, content.into_bytes())).collect()
}

pub fn xlsx_parts(sheets: &[Sheet]) -> Parts {
    let row = |(number, cells): (usize, &Vec<Cell>)| {
        let cell = |(letter, cell): (char, &Cell)| match cell {
            Cell::Empty => String::new(),
            Cell::Number(value) => format!(r#"<c r="{letter}{number}"><v>{value}</v></c>"#),
            Cell::Text(text) => format!(r#"<c r="{letter}{number}" t="inlineStr"><is><t>{text}</t></is></c>"#),
            Cell::Date(serial, _) => format!(r#"<c r="{letter}{number}" s="1"><v>{serial}</v></c>"#),
        };
        format!(r#"<row r="{number}">{}</row>"#, ('A'..).zip(cells).map(cell).collect::<String>())
    };
    let sheets: Vec<_> = sheets.iter().map(|(name, rows)| (*name, (1..).zip(rows).map(row).collect())).collect();
    xlsx_of(&sheets, "")
}

pub fn xlsx(sheets: &[Sheet]) -> Vec<u8> {
    zip(&xlsx_parts(sheets))
}

/// The parts of an ods file with this XML as its tables.
pub fn ods_of(tables: &str) -> Parts {
    let content = format!(
        "<office:document-content><office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>\
         </office:document-content>"
    );
    vec![
        ("mimetype".into(), b"application/vnd.oasis.opendocument.spreadsheet".into()),
        ("META-INF/manifest.xml".into(), b"<manifest:manifest/>".into()),
        ("content.xml".into(), content.into_bytes()),
    ]
}

/// Rows and sheets end in runs of empty cells, as LibreOffice writes them.
pub fn ods_parts(sheets: &[Sheet]) -> Parts {
    const REST: &str = r#"<table:table-cell table:number-columns-repeated="16000"/></table:table-row>"#;
    let cell = |cell: &Cell| match cell {
        Cell::Empty => "<table:table-cell/>".into(),
        Cell::Number(value) => format!(r#"<table:table-cell office:value-type="float" office:value="{value}"/>"#),
        Cell::Text(text) => {
            format!(r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#)
        }
        Cell::Date(_, iso) => format!(r#"<table:table-cell office:value-type="date" office:date-value="{iso}"/>"#),
    };
    let row = |cells: &Vec<Cell>| format!("<table:table-row>{}{REST}", cells.iter().map(cell).collect::<String>());
    let table = |(name, rows): &Sheet| {
        let rows: String = rows.iter().map(row).collect();
        let below = format!(r#"<table:table-row table:number-rows-repeated="1040000">{REST}"#);
        format!(r#"<table:table table:name="{name}">{rows}{below}</table:table>"#)
    };
    ods_of(&sheets.iter().map(table).collect::<String>())
}

pub fn ods(sheets: &[Sheet]) -> Vec<u8> {
    zip(&ods_parts(sheets))
}

/// A record of an xls file.
pub fn record(kind: u16, fields: &[&[u8]]) -> Vec<u8> {
    let body = fields.concat();
    [&kind.to_le_bytes()[..], &(body.len() as u16).to_le_bytes(), &body].concat()
}

/// The record of a cell, in the plain style (0) or that of dates (1).
pub fn cell_record(kind: u16, [row, column, style]: [u16; 3], value: &[u8]) -> Vec<u8> {
    record(kind, &[&row.to_le_bytes(), &column.to_le_bytes(), &style.to_le_bytes(), value])
}

/// The stream of an xls file whose sheets have these records, with these among its global ones.
pub fn xls_stream_of(sheets: &[(&str, Vec<u8>)], globals: &[u8]) -> Vec<u8> {
    let begin = |kind: u8| record(0x809, &[&[0, 6, kind, 0], &[0; 12]]);
    let end = record(0xa, &[]);
    let style = |format: u8| record(0xe0, &[&[0, 0, format, 0], &[0; 16]]);
    let entry = |at: usize, name: &str| {
        record(0x85, &[&(at as u32).to_le_bytes(), &[0, 0, name.len() as u8, 0], name.as_bytes()])
    };
    let mut head = [begin(5), record(0x42, &[&1200_u16.to_le_bytes()]), style(0), style(22), globals.into()].concat();
    let start = head.len() + sheets.iter().map(|(name, _)| entry(0, name).len()).sum::<usize>() + end.len();
    let mut bodies = Vec::new();
    for (name, cells) in sheets {
        head.extend(entry(start + bodies.len(), name));
        bodies.extend([&begin(0x10)[..], cells, &end].concat());
    }
    [head, end, bodies].concat()
}

pub fn xls_stream(sheets: &[Sheet]) -> Vec<u8> {
    let cell = |row: u16, column: u16, cell: &Cell| match cell {
        Cell::Empty => Vec::new(),
        Cell::Number(value) => cell_record(0x203, [row, column, 0], &value.to_le_bytes()),
        Cell::Date(serial, _) => cell_record(0x203, [row, column, 1], &serial.to_le_bytes()),
        Cell::Text(text) => {
            let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            cell_record(0x204, [row, column, 0], &[&[(wide.len() / 2) as u8, 0, 1], &wide[..]].concat())
        }
    };
    let row =
        |(row, cells): (u16, &Vec<Cell>)| (0..).zip(cells).flat_map(|(at, one)| cell(row, at, one)).collect::<Vec<_>>();
    let sheets: Vec<_> = sheets.iter().map(|(name, rows)| (*name, (0..).zip(rows).flat_map(row).collect())).collect();
    xls_stream_of(&sheets, &[])
}

/// A compound document with one stream.
pub fn compound(name: &str, stream: &[u8]) -> Vec<u8> {
    let mut file = cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new())).unwrap();
    file.create_stream(name).unwrap().write_all(stream).unwrap();
    file.flush().unwrap();
    file.into_inner().into_inner()
}

pub fn xls(sheets: &[Sheet]) -> Vec<u8> {
    compound("Workbook", &xls_stream(sheets))
}
