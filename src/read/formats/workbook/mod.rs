//! Workbooks: one sheet of an xlsx, xls or ods file.

mod cell;
mod claims;
pub mod columns;
mod structure;

use std::collections::BTreeMap;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, Dimensions, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsOptions, Xlsx};

use super::grid::sheet::{Sheet, too_wide};
use super::zipped::{Zip, is_zip, unreadable};
use crate::error::Result;
use crate::read::cells::spelling::fold_name;
use crate::read::limits;
use crate::read::report::{Report, list, quote};

/// With fewer rows than this, a sheet may be a cover or a note, and a larger one is looked for.
const TABLE_ROWS: usize = 10;
/// Sheets that are searched for a table.
const SEARCHED_SHEETS: usize = 32;

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Xlsx,
    Xls,
    Ods,
}

/// What decides which sheet is read, in falling order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted<'a> {
    pub named: Option<&'a str>,
    pub remembered: Option<&'a str>,
    /// The columns of training.
    pub columns: &'a [String],
}

/// Whether a file that starts like this is a compound document, as xls files and locked workbooks are.
pub(crate) fn is_compound(head: &[u8]) -> bool {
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

/// The wanted sheet. `packed` is the size of the file that held the workbook.
pub(crate) fn read(bytes: &[u8], kind: Kind, packed: u64, wanted: Wanted, report: &mut Report) -> Result<Sheet> {
    let most_bytes = limits::workbook_bytes(packed);
    let convert = || {
        let mut book = open(bytes, kind, most_bytes, report)?;
        let (name, mut sheet) = choose(&mut book, wanted, most_bytes, report)?;
        add_structure(&mut sheet, &mut book, &name, bytes, most_bytes, report)?;
        report.fact(format!("sheet {}", quote(&name)));
        let others: Vec<String> = book.sheet_names().into_iter().filter(|other| *other != name).collect();
        if wanted.named.is_none() && !others.is_empty() {
            report.decide(format!("the workbook also has {}; --sheet chooses", list(&others)));
        }
        sheet.finish(report)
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
                calamine::XlsError::CellLimitExceeded { .. } => too_wide(report),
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
        let sheet = load(book, &name, Sheet::new(most_bytes), report)?;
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
    let mut formulas = Formulas::default();
    let mut push = |row: usize, column: usize, value: &Data| {
        let (stored, text) = cell::typed(value);
        sheet.push(row, column, stored, &text, report)
    };
    // Cell by cell, since a range would take memory for all the area between them.
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(name).map_err(|error| unreadable(error, report))?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(|error| unreadable(error, report))? {
            let (row, column, value) = (cell.pos.0 as usize, cell.pos.1 as usize, cell.value.into());
            if cell.formula.is_some() {
                formulas.add(row, column, &value);
            }
            push(row, column, &value)?;
        }
    } else {
        let range = book.worksheet_range(name).map_err(|error| unreadable(error, report))?;
        let (top, left) = range.start().unwrap_or_default();
        range
            .used_cells()
            .try_for_each(|(row, column, value)| push(top as usize + row, left as usize + column, value))?;
        let texts = book.worksheet_formula(name).unwrap_or_default();
        let (top, left) = texts.start().unwrap_or_default();
        for (row, column, _) in texts.used_cells() {
            let (row, column) = (top as usize + row, left as usize + column);
            formulas.add(row, column, range.get_value((row as u32, column as u32)).unwrap_or(&Data::Empty));
        }
    }
    sheet.uncalculated = formulas.uncalculated();
    Ok(sheet)
}

/// For each column with formulas, their last row, or none once one has a result. A program that writes formulas and
/// cannot calculate them stores 0 or nothing.
#[derive(Default)]
struct Formulas(BTreeMap<usize, Option<usize>>);

impl Formulas {
    fn add(&mut self, row: usize, column: usize, result: &Data) {
        let is_blank = matches!(result, Data::Empty | Data::Int(0) | Data::Float(0.0)) || *result == "";
        let last_row = self.0.entry(column).or_insert(Some(row));
        *last_row = last_row.and(is_blank.then_some(row));
    }

    fn uncalculated(self) -> Vec<(usize, usize)> {
        self.0.into_iter().filter_map(|(column, row)| Some((column, row?))).collect()
    }
}

/// Adds the merged cells and the totals rows.
fn add_structure(
    sheet: &mut Sheet,
    book: &mut Book,
    name: &str,
    bytes: &[u8],
    most_bytes: u64,
    report: &Report,
) -> Result<()> {
    let downwards = |merges: Vec<Dimensions>| {
        let tall = merges.into_iter().filter(|merge| merge.start.0 < merge.end.0);
        tall.map(|Dimensions { start, end }| (start.1 as usize, start.0 as usize..=end.0 as usize)).collect()
    };
    match book {
        Sheets::Xlsx(book) => {
            sheet.merged = downwards(book.merge_cells_by_sheet_name(name).unwrap_or_default());
            let totals = structure::xlsx_totals(&mut Zip::open(bytes, report)?, name, most_bytes, report);
            sheet.totals = totals.unwrap_or_default();
        }
        Sheets::Xls(book) => sheet.merged = downwards(book.merge_cells_by_sheet_name(name).unwrap_or_default()),
        _ => {
            sheet.merged =
                structure::ods_merges(&Zip::open(bytes, report)?.member("content.xml", most_bytes, report)?, name)
        }
    }
    sheet.merged.sort_by_key(|(column, rows)| (*column, *rows.start()));
    Ok(())
}
