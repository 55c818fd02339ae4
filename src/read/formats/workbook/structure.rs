//! What a workbook declares beside its cells, where the parser does not tell it: totals rows, and an ods file's merged
//! cells. A part that cannot be read declares nothing.

use std::ops::RangeInclusive;

use quick_xml::events::{BytesStart, Event};

use crate::read::formats::zipped::Zip;
use crate::read::report::Report;

/// The totals row of each table on a sheet of an xlsx file, from 0.
pub(super) fn xlsx_totals(zip: &mut Zip, sheet: &str, most_bytes: u64, report: &Report) -> Option<Vec<usize>> {
    let mut part = |path: &str| zip.member(path, most_bytes, report).ok();
    let is_sheet = |tag: &BytesStart| attribute(tag, "name").is_some_and(|name| name == sheet);
    let id =
        find_all(&part("xl/workbook.xml")?, "sheet", |tag| attribute(tag, "id").filter(|_| is_sheet(tag))).pop()?;
    let target_if = |tag: &BytesStart, is_wanted: bool| attribute(tag, "Target").filter(|_| is_wanted);
    let links = part("xl/_rels/workbook.xml.rels")?;
    let path = find_all(&links, "Relationship", |tag| target_if(tag, attribute(tag, "Id")? == id)).pop()?;
    let links = part(&format!("xl/worksheets/_rels/{}.rels", file_name(&path)))?;
    let tables = find_all(&links, "Relationship", |tag| target_if(tag, attribute(tag, "Type")?.ends_with("/table")));
    let last_row = |tag: &BytesStart| {
        attribute(tag, "totalsRowCount").filter(|count| count != "0")?;
        attribute(tag, "ref")?.rsplit(char::is_alphabetic).next()?.parse::<usize>().ok()?.checked_sub(1)
    };
    let names: std::collections::BTreeSet<&str> = tables.iter().map(|path| file_name(path)).collect();
    let tables = names.into_iter().filter_map(|name| part(&format!("xl/tables/{name}")));
    Some(tables.flat_map(|table| find_all(&table, "table", last_row)).collect())
}

/// The column and the rows of each cell on a sheet of an ods file that is merged downwards.
pub(super) fn ods_merges(content: &[u8], sheet: &str) -> Vec<(usize, RangeInclusive<usize>)> {
    let mut merges = Vec::new();
    let mut is_sheet = false;
    let (mut row, mut next_row, mut column) = (0, 0_usize, 0_usize);
    each_tag(content, |tag| {
        let count = |name| attribute(tag, name).and_then(|text| text.parse::<usize>().ok()).unwrap_or(1);
        match tag.local_name().as_ref() {
            "table" => (is_sheet, next_row) = (attribute(tag, "name").is_some_and(|name| name == sheet), 0),
            "table-row" => {
                (row, next_row, column) = (next_row, next_row.saturating_add(count("number-rows-repeated")), 0)
            }
            "table-cell" | "covered-table-cell" if is_sheet => {
                if let rows @ 2.. = count("number-rows-spanned") {
                    merges.push((column, row..=row.saturating_add(rows - 1)));
                }
                column = column.saturating_add(count("number-columns-repeated"));
            }
            _ => {}
        }
    });
    merges
}

fn each_tag(xml: &[u8], mut visit: impl FnMut(&BytesStart)) {
    let mut events = quick_xml::Reader::from_reader(xml);
    loop {
        match events.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => visit(&tag),
            Ok(Event::Eof) | Err(_) => return,
            Ok(_) => {}
        }
    }
}

/// What `take` makes of each tag with this name.
fn find_all<T>(xml: &[u8], name: &str, take: impl Fn(&BytesStart) -> Option<T>) -> Vec<T> {
    let mut found = Vec::new();
    each_tag(xml, |tag| found.extend((tag.local_name().as_ref() == name).then(|| take(tag)).flatten()));
    found
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found = tag.attributes().map_while(Result::ok).find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
