//! Walks through delimited text or a sheet, as rows of trimmed cells.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter};

use super::sheet::Sheet;
use crate::read::cells::spelling::trim;
use crate::read::formats::scan::find_any;
use crate::read::limits;
use crate::read::options::Separator;

pub(crate) type Cells<'a> = Vec<Cow<'a, str>>;

/// A position in a table's text or in a sheet. Unlike strict CSV, text may have padding around quotes and runs of spaces.
#[derive(Clone, Copy)]
pub(crate) struct Records<'a> {
    /// Empty for a sheet.
    text: &'a str,
    pub sheet: Option<&'a Sheet>,
    at: usize,
    pub separator: Separator,
    /// The line that the position is on.
    pub line: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: Separator, line: usize) -> Self {
        Self { text, sheet: None, at: 0, separator, line }
    }

    /// A sheet's rows are its lines.
    pub fn of_sheet(sheet: &'a Sheet) -> Self {
        Self { sheet: Some(sheet), ..Self::new("", Separator::Comma, 1) }
    }

    pub fn with_separator(self, separator: Separator) -> Self {
        Self { separator, ..self }
    }

    /// The position after the next `lines` lines, and the cells of each; none if there are no more.
    pub fn after_lines(self, lines: usize) -> Option<(Self, Vec<Cells<'a>>)> {
        let line = self.line.checked_add(lines)?;
        if let Some(sheet) = self.sheet {
            let passed = || (self.line..line).map(|line| sheet.texts(line - 1).collect()).collect();
            return (line <= sheet.height()).then(|| (Self { line, ..self }, passed()));
        }
        let (end, _) = self.rest().match_indices('\n').nth(lines.checked_sub(1)?)?;
        let passed = self.rest()[..end].lines().map(|text| Self::new(text, self.separator, 1).first_row());
        Some((Self { at: self.at + end + 1, line, ..self }, passed.collect()))
    }

    /// The cells of the next row, as far as they can be read.
    pub fn first_row(mut self) -> Cells<'a> {
        let mut cells = Vec::new();
        let _ = self.next(&mut cells);
        cells
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Replaces `cells` with the next row that is not a blank line, and gives the line it starts on.
    pub fn next(&mut self, cells: &mut Cells<'a>) -> Result<Option<usize>, String> {
        while let Some(sheet) = self.sheet.filter(|sheet| self.line <= sheet.height()) {
            cells.clear();
            cells.extend(sheet.texts(self.line - 1));
            self.line += 1;
            if cells.len() > 1 || filled(cells) > 0 {
                return Ok(Some(self.line - 1));
            }
        }
        while self.at < self.text.len() {
            let start = self.at;
            let line = self.line;
            cells.clear();
            self.row(cells)?;
            if cells.len() > 1 || !trim(&self.text[start..self.at]).is_empty() {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn row(&mut self, cells: &mut Cells<'a>) -> Result<(), String> {
        let bytes = self.text.as_bytes();
        let separator = self.separator.byte();
        let spaces = self.separator == Separator::Spaces;
        let other = if spaces { b'\t' } else { separator };

        loop {
            let start = self.after_padding(self.at);
            let end = if bytes.get(start) == Some(&b'"')
                && let Some((cell, end)) = self.quoted(start)?
            {
                cells.push(cell);
                end
            } else {
                let end = start + find_any(&bytes[start..], [separator, other, b'\n']);
                cells.push(trim(&self.text[start..end]).into());
                end
            };
            if cells.len() > limits::COLUMNS {
                return Err(format!("the row has more columns than the limit of {}; use LIBSVM text", limits::COLUMNS));
            }
            let end = if spaces { self.after_padding(end) } else { end };
            if bytes.get(end).is_none_or(|&byte| byte == b'\n') {
                self.at = bytes.len().min(end + 1);
                self.line += 1;
                return Ok(());
            }
            self.at = end + usize::from(!spaces);
        }
    }

    #[inline]
    fn after_padding(&self, mut at: usize) -> usize {
        while let Some(&byte @ (b' ' | b'\t' | b'\r')) = self.text.as_bytes().get(at) {
            if byte == b'\t' && self.separator == Separator::Tab {
                break;
            }
            at += 1;
        }
        at
    }

    /// The quoted cell at `open` and where it ends; none if the quotes are only part of the cell.
    fn quoted(&mut self, open: usize) -> Result<Option<(Cow<'a, str>, usize)>, String> {
        let bytes = self.text.as_bytes();
        let mut close = open;
        let mut doubled = false;
        loop {
            close += 1 + memchr(b'"', &bytes[close + 1..]).ok_or("a quote is never closed; close it or remove it")?;
            if bytes.get(close + 1) != Some(&b'"') {
                break;
            }
            close += 1;
            doubled = true;
        }
        let end = self.after_padding(close + 1);
        let spaced = self.separator == Separator::Spaces && end > close + 1;
        if !spaced && bytes.get(end).is_some_and(|&byte| byte != b'\n' && byte != self.separator.byte()) {
            return Ok(None);
        }
        let inside = &self.text[open + 1..close];
        let breaks = memchr_iter(b'\n', inside.as_bytes()).count();
        self.line += breaks;
        let cell = trim(inside);
        let cell =
            if doubled || breaks > 0 { cell.replace("\"\"", "\"").replace("\r\n", "\n").into() } else { cell.into() };
        Ok(Some((cell, end)))
    }
}

/// The number of cells up to the last that is not empty.
pub(crate) fn extent(cells: &[Cow<str>]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// The number of cells that are not empty.
pub(crate) fn filled(cells: &[Cow<str>]) -> usize {
    cells.iter().filter(|cell| !cell.is_empty()).count()
}
