//! Workbooks: one sheet of an xlsx, xls or ods file, as CSV.

mod claims;
mod sheet;

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsOptions, Xlsx};

use sheet::Sheet;

use super::limits;
use super::options::Decimal;
use super::report::{Report, list, quote};
use super::spelling::fold_name;
use super::zipped::{Zip, is_zip, unreadable};
use crate::error::Result;

/// With fewer rows than this, a sheet may be a cover or a note, and a larger one is looked for.
const TABLE_ROWS: usize = 10;
/// Sheets that are searched for a table.
const SEARCHED_SHEETS: usize = 32;

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Xlsx,
    Xls,
    Ods,
}

/// What decides which sheet is read, in falling order, and how its numbers are written.
#[derive(Clone, Copy, Default)]
pub(super) struct Wanted<'a> {
    pub named: Option<&'a str>,
    pub remembered: Option<&'a str>,
    /// The columns of training.
    pub columns: &'a [String],
    /// The mark of the numbers that are stored as text, which the others must then have too.
    pub decimal: Option<Decimal>,
}

/// Whether a file that starts like this is a compound document, as xls files and locked workbooks are.
pub(super) fn is_compound(head: &[u8]) -> bool {
    head.starts_with(&[0xd0, 0xcf, 0x11, 0xe0])
}

impl Kind {
    /// None if the file is no workbook.
    pub fn of(bytes: &[u8], report: &Report) -> Result<Option<Self>> {
        if !is_zip(bytes) {
            return Ok(is_compound(bytes).then_some(Self::Xls));
        }
        let zip = Zip::open(bytes, report)?;
        if zip.has("xl/workbook.bin") {
            return Err(report.fault("this is a binary workbook (xlsb); save it as xlsx or CSV"));
        }
        let is_ods = zip.has("mimetype") && zip.has("content.xml");
        Ok(if is_ods { Some(Self::Ods) } else { zip.has("[Content_Types].xml").then_some(Self::Xlsx) })
    }
}

/// The wanted sheet as CSV. `packed` is the size of the file that held the workbook.
pub(super) fn read(bytes: &[u8], kind: Kind, packed: u64, wanted: Wanted, report: &mut Report) -> Result<String> {
    let most_bytes = limits::workbook_bytes(packed);
    let convert = || {
        let mut book = open(bytes, kind, most_bytes, report)?;
        let (name, sheet) = choose(&mut book, wanted, most_bytes, report)?;
        report.fact(format!("sheet {}", quote(&name)));
        let others: Vec<String> = book.sheet_names().into_iter().filter(|other| *other != name).collect();
        if wanted.named.is_none() && !others.is_empty() {
            report.decide(format!("the workbook also has {}; --sheet chooses", list(&others)));
        }
        sheet.into_csv(report)
    };
    // A damaged file must not end the program, whatever the parser makes of it.
    catch_unwind(AssertUnwindSafe(convert)).unwrap_or_else(|_| Err(unreadable("its parts do not agree", report)))
}

fn open<'a>(bytes: &'a [u8], kind: Kind, most_bytes: u64, report: &Report) -> Result<Book<'a>> {
    let file = Cursor::new(bytes);
    match kind {
        Kind::Xlsx => {
            Zip::open(bytes, report)?.check_size(most_bytes, report)?;
            Xlsx::new(file).map(Sheets::Xlsx).map_err(|error| unreadable(error, report))
        }
        Kind::Ods => {
            let mut zip = Zip::open(bytes, report)?;
            zip.check_size(most_bytes, report)?;
            claims::check_ods(&zip.member("content.xml", most_bytes, report)?, most_bytes, report)?;
            Ods::new(file).map(Sheets::Ods).map_err(|error| unreadable(error, report))
        }
        Kind::Xls => {
            claims::check_xls(bytes, most_bytes, report)?;
            let mut options = XlsOptions::default();
            options.max_cells = limits::SHEET_CELLS.max(bytes.len());
            Xls::new_with_options(file, options).map(Sheets::Xls).map_err(|error| match error {
                calamine::XlsError::CellLimitExceeded { .. } => sheet::too_wide(report),
                other => unreadable(other, report),
            })
        }
    }
}

fn choose(book: &mut Book, wanted: Wanted, most_bytes: u64, report: &Report) -> Result<(String, Sheet)> {
    let all = book.sheet_names();
    let find = |name: &str| {
        let alike = || all.iter().find(|other| fold_name(other) == fold_name(name));
        all.iter().find(|other| *other == name).or_else(alike)
    };
    let numbered = |name: &str| all.get(name.trim().parse::<usize>().ok()?.checked_sub(1)?);
    let names: Vec<String> = if let Some(name) = wanted.named {
        let unknown =
            || report.fault(format!("--sheet: there is no sheet {}; choose from {}", quote(name), list(&all)));
        vec![find(name).or_else(|| numbered(name)).ok_or_else(unknown)?.clone()]
    } else if let Some(name) = wanted.remembered.and_then(find) {
        vec![name.clone()]
    } else {
        let sheets = book.sheets_metadata().iter();
        let shown = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
        shown.take(SEARCHED_SHEETS).map(|sheet| sheet.name.clone()).collect()
    };
    let is_named = wanted.columns.iter().any(|column| !column.is_empty());
    let mut best: Option<(usize, String, Sheet)> = None;
    for name in names {
        let sheet = load(book, &name, Sheet::new(most_bytes, wanted.decimal), report)?;
        let rows = sheet.table_rows().min(TABLE_ROWS);
        if if is_named { sheet.names_most_of(wanted.columns) } else { rows == TABLE_ROWS } {
            return Ok((name, sheet));
        }
        if !sheet.is_empty() && best.as_ref().is_none_or(|(most, ..)| rows > *most) {
            best = Some((rows, name, sheet));
        }
    }
    let empty = || report.fault(format!("the sheet is empty; check --sheet, which may be {}", list(&all)));
    best.map(|(_, name, sheet)| (name, sheet)).ok_or_else(empty)
}

fn load(book: &mut Book, name: &str, mut sheet: Sheet, report: &Report) -> Result<Sheet> {
    // Cell by cell, since a range would take memory for all the area between them.
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(name).map_err(|error| unreadable(error, report))?;
        while let Some(cell) = cells.next_cell().map_err(|error| unreadable(error, report))? {
            let (row, column) = cell.get_position();
            sheet.push(row as usize, column as usize, &cell.get_value().clone().into(), report)?;
        }
        return Ok(sheet);
    }
    let range = book.worksheet_range(name).map_err(|error| unreadable(error, report))?;
    let top = range.start().map_or(0, |(row, _)| row as usize);
    range.used_cells().try_for_each(|(row, column, value)| sheet.push(top + row, column, value, report))?;
    Ok(sheet)
}
