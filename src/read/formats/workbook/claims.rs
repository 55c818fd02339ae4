//! What an ods or xls file would unfold to. The parser builds all sheets at once, with a copy of every repeated cell,
//! so a small file could take all memory before any limit saw it.

use std::io::{Cursor, Read};

use quick_xml::events::{BytesStart, Event};

use crate::error::Result;
use crate::read::formats::grid::sheet::too_wide;
use crate::read::formats::zipped::{expands, unreadable};
use crate::read::limits;
use crate::read::report::Report;

/// The kinds of record in an xls file that define and use its shared strings.
const SHARED_STRINGS: u16 = 0x00fc;
const CONTINUE: u16 = 0x003c;
const SHARED_CELL: u16 = 0x00fd;
/// Those that point at a sheet, and that begin and end one.
const SHEET_ENTRY: u16 = 0x0085;
const BEGIN: u16 = 0x0809;
const END: u16 = 0x000a;

/// The cells and the bytes of text of an ods file so far. They are floats, so that no claim can overflow them.
#[derive(Default)]
struct Unfolded {
    cells: f64,
    bytes: f64,
    /// In this sheet: the rows so far, and the last row and column that are filled.
    rows: f64,
    height: f64,
    width: f64,
    /// In this row: its repeats, the columns so far, and the repeats of the last cell.
    row_repeats: f64,
    columns: f64,
    cell_repeats: f64,
}

impl Unfolded {
    fn start(&mut self, tag: &BytesStart) {
        let number = |name| {
            let attribute = tag.try_get_attribute(name).ok().flatten();
            attribute.map_or(1.0, |attribute| attribute.value.parse::<u64>().unwrap_or(u64::MAX) as f64)
        };
        match tag.name().0 {
            "table:table" => *self = Self { cells: self.all_cells(), bytes: self.bytes, ..Self::default() },
            "table:table-row" => {
                // Empty cells are built too, but for the last run of them.
                self.cells += (self.columns - self.cell_repeats - self.width).max(0.0);
                self.row_repeats = number("table:number-rows-repeated").max(1.0);
                self.rows += self.row_repeats;
                self.columns = 0.0;
            }
            "table:table-cell" | "table:covered-table-cell" => {
                self.cell_repeats = number("table:number-columns-repeated");
                self.columns += self.cell_repeats;
                for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
                    if attribute.key.0.contains("value") || attribute.key.0 == "table:formula" {
                        self.height = self.rows;
                        self.width = self.width.max(self.columns);
                        self.add_text(attribute.value.len() as f64);
                    }
                }
            }
            "text:s" => self.add_text(number("text:c")),
            _ => {}
        }
    }

    fn add_text(&mut self, bytes: f64) {
        // Blanks between the tags of empty rows are no cell's text.
        if self.height == self.rows && self.columns <= self.width {
            self.bytes += bytes * self.cell_repeats * self.row_repeats;
        }
    }

    fn all_cells(&self) -> f64 {
        self.cells + self.height * self.width
    }
}

pub(crate) fn check_ods(content: &[u8], most_bytes: u64, report: &Report) -> Result<()> {
    let mut events = quick_xml::Reader::from_reader(content);
    let mut unfolded = Unfolded::default();
    loop {
        match events.read_event().map_err(|error| unreadable(error, report))? {
            Event::Start(tag) | Event::Empty(tag) => unfolded.start(&tag),
            Event::Text(text) => unfolded.add_text(text.len() as f64),
            Event::GeneralRef(_) => unfolded.add_text(1.0),
            Event::Eof => return Ok(()),
            _ => {}
        }
        if unfolded.all_cells() > limits::SHEET_CELLS.max(content.len() / 8) as f64 {
            return Err(too_wide(report));
        }
        if unfolded.bytes > most_bytes as f64 {
            return Err(expands(most_bytes, report));
        }
    }
}

pub(crate) fn check_xls(bytes: &[u8], most_bytes: u64, report: &Report) -> Result<()> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(|error| unreadable(error, report))?;
    if file.is_stream("EncryptedPackage") {
        return Err(report.fault("the workbook is locked with a password; save it without one, or as CSV"));
    }
    let mut book = Vec::new();
    let stream = file.open_stream("Workbook").or_else(|_| file.open_stream("Book"));
    let read = stream.and_then(|stream| stream.take(bytes.len() as u64).read_to_end(&mut book));
    read.map_err(|error| unreadable(error, report))?;

    let mut table = records(&book).skip_while(|&(kind, _)| kind != SHARED_STRINGS);
    let first = table.next().and_then(|(_, body)| body.get(8..)).unwrap_or_default();
    let mut strings =
        Continued { part: first, rest: table.map_while(|(kind, body)| (kind == CONTINUE).then_some(body)) };
    let lengths: Vec<usize> = std::iter::from_fn(|| strings.skip_string()).collect();
    // Several entries may point at one sheet, which is then read for each.
    let mut unread = book.len();
    let mut copied = 0;
    for (_, entry) in records(&book).filter(|&(kind, _)| kind == SHEET_ENTRY) {
        let sheet = number_at(entry, 0).and_then(|start| book.get(start..)).unwrap_or_default();
        for (kind, body) in sheet_records(sheet) {
            unread = unread.checked_sub(4 + body.len()).ok_or_else(|| expands(most_bytes, report))?;
            let string = number_at(body, 6).filter(|_| kind == SHARED_CELL).and_then(|number| lengths.get(number));
            copied += string.map_or(0, |&length| length as u64);
        }
    }
    if copied > most_bytes { Err(expands(most_bytes, report)) } else { Ok(()) }
}

/// The four-byte number at this place in a record.
fn number_at(body: &[u8], place: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*body.get(place..)?.first_chunk()?) as usize)
}

/// The records up to the end of the sheet that starts here. A chart within it has a beginning and an end of its own.
fn sheet_records(sheet: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let mut depth = 0;
    records(sheet).take_while(move |&(kind, _)| {
        depth += i32::from(kind == BEGIN) - i32::from(kind == END);
        kind != END || depth > 0
    })
}

/// Each record's kind and body.
fn records(mut book: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (&[kind @ .., low, high], rest) = book.split_first_chunk::<4>()?;
        let (body, rest) = rest.split_at_checked(usize::from(u16::from_le_bytes([low, high])))?;
        book = rest;
        Some((u16::from_le_bytes(kind), body))
    })
}

/// A record's body and those that continue it.
struct Continued<'a, Rest> {
    part: &'a [u8],
    rest: Rest,
}

impl<'a, Rest: Iterator<Item = &'a [u8]>> Continued<'a, Rest> {
    /// Passes over a string, and gives its number of characters.
    fn skip_string(&mut self) -> Option<usize> {
        const WIDE: usize = 1;
        const HAS_EXTRA: usize = 4;
        const HAS_RUNS: usize = 8;
        let length = self.number(2)?;
        let mut flags = self.number(1)?;
        let runs = if flags & HAS_RUNS == 0 { 0 } else { self.number(2)? };
        let extra = if flags & HAS_EXTRA == 0 { 0 } else { self.number(4)? };
        let mut left = length;
        loop {
            let width = 1 + (flags & WIDE);
            let here = left.min(self.part.len() / width);
            self.part = &self.part[here * width..];
            left -= here;
            if left == 0 {
                break;
            }
            // Each part says anew how wide its characters are.
            self.part = self.rest.next()?;
            flags = self.number(1)?;
        }
        (0..4 * runs + extra).try_for_each(|_| self.number(1).map(drop))?;
        Some(length)
    }

    /// Reads a little-endian number that is `bytes` long.
    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, place| {
            while self.part.is_empty() {
                self.part = self.rest.next()?;
            }
            Some(number | usize::from(*self.part.split_off_first()?) << (8 * place))
        })
    }
}
