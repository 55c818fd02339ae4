//! Weka's ARFF, rewritten as CSV in which each row stays on its line.

use std::borrow::Cow;

use super::limits;
use super::options::DateOrder;
use super::report::{Report, count, quote};
use super::spelling::{any_number, trim};
use super::writing::push_cell;
use crate::error::Result;

/// An ARFF file as a table with a header.
pub(super) struct Arff {
    pub text: String,
    /// The line of `@data`, whose place the header takes.
    pub first_line: usize,
    /// The columns that are declared as categories, though their values are numbers.
    pub coded: Vec<usize>,
    pub date_order: Option<DateOrder>,
}

struct Attribute<'a> {
    name: Cow<'a, str>,
    /// What a sparse row means by leaving it out.
    usual: Cow<'a, str>,
    is_coded: bool,
    date_order: Option<DateOrder>,
}

/// Whether a file that starts like this is ARFF.
pub(super) fn detect(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with(b"%"));
    first
        .is_some_and(|line| after_keyword(&String::from_utf8_lossy(&line[..line.len().min(16)]), "@relation").is_some())
}

pub(super) fn convert(source: &str, first_line: usize, report: &Report) -> Result<Arff> {
    let mut lines = (first_line..).zip(source.split('\n').map(trim));
    let (attributes, data_line) = declarations(&mut lines, report)?;
    let mut text = String::new();
    push_row(&mut text, attributes.iter().map(|attribute| attribute.name.as_ref()));
    let most_bytes = limits::expanded_bytes(source.len() as u64);
    for (line, row) in lines {
        let cells = if is_remark(row) { Ok(Vec::new()) } else { cells(row, &attributes) };
        let cells = cells.map_err(|problem| report.fault_at(line, problem))?;
        push_row(&mut text, cells.iter().map(AsRef::as_ref));
        if text.len() as u64 > most_bytes {
            let limit = most_bytes >> 20;
            return Err(report.fault(format!("the sparse rows expand past the limit of {limit} MiB; use LIBSVM text")));
        }
    }
    let coded = (0..attributes.len()).filter(|&column| attributes[column].is_coded).collect();
    let date_order = attributes.iter().find_map(|attribute| attribute.date_order);
    Ok(Arff { text, first_line: data_line, coded, date_order })
}

/// The attributes, and the line of `@data`.
fn declarations<'a>(
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
    report: &Report,
) -> Result<(Vec<Attribute<'a>>, usize)> {
    let mut attributes = Vec::new();
    for (line, text) in lines.filter(|(_, text)| !is_remark(text)) {
        if let Some(declaration) = after_keyword(text, "@attribute") {
            attributes.push(attribute(declaration).map_err(|problem| report.fault_at(line, problem))?);
        } else if after_keyword(text, "@data").is_some() && !attributes.is_empty() {
            return Ok((attributes, line));
        } else if after_keyword(text, "@relation").is_none() {
            let problem =
                format!("{} stands where ARFF has `@attribute` lines and then `@data`; correct it", quote(text));
            return Err(report.fault_at(line, problem));
        }
    }
    Err(report.fault("the ARFF file has no `@data` line; check that it is whole"))
}

fn attribute(declaration: &str) -> Result<Attribute<'_>, String> {
    let (name, kind) = value(declaration, &[' ', '\t', '{'])?;
    let mut attribute = Attribute { name, usual: "0".into(), is_coded: false, date_order: None };
    if let Some(listed) = kind.strip_prefix('{') {
        let (values, _) = values(listed)?;
        attribute.is_coded = values.iter().all(|value| any_number(value).is_some());
        attribute.usual = values.into_iter().next().unwrap_or_default();
    } else if let Some(pattern) = after_keyword(kind, "date") {
        attribute.date_order = match pattern.trim_start_matches(['"', '\'']).as_bytes() {
            [b'd', ..] => Some(DateOrder::DayFirst),
            [b'M', ..] => Some(DateOrder::MonthFirst),
            [b'y', b'y', b'-' | b'/' | b'.', ..] => Some(DateOrder::YearFirst),
            _ => None,
        };
    } else if !["numeric", "real", "integer", "string"].iter().any(|known| after_keyword(kind, known).is_some()) {
        let name = quote(&attribute.name);
        return Err(format!("{name} has the type {}; use numeric, string, date or a list of values", quote(kind)));
    }
    Ok(attribute)
}

/// A cell for each attribute.
fn cells<'a>(row: &'a str, attributes: &'a [Attribute]) -> Result<Vec<Cow<'a, str>>, String> {
    let (cells, rest) = match row.strip_prefix('{') {
        Some(pairs) => sparse_cells(pairs, attributes)?,
        None => values(row)?,
    };
    if cells.len() == attributes.len() && is_remark(rest) {
        Ok(cells)
    } else if rest.contains('{') || cells.last().is_some_and(|last| last.starts_with('{')) {
        Err("the row ends in a weight, and rows cannot be weighted; remove the weights".into())
    } else {
        let declared = count(attributes.len(), "attribute");
        Err(format!(
            "the row has {} for {declared}; correct it, with `?` for a missing one",
            count(cells.len(), "value")
        ))
    }
}

/// The cells of `index value, ...}`, and what follows.
fn sparse_cells<'a>(mut rest: &'a str, attributes: &'a [Attribute]) -> Result<(Vec<Cow<'a, str>>, &'a str), String> {
    let mut cells: Vec<Cow<str>> = attributes.iter().map(|attribute| attribute.usual.as_ref().into()).collect();
    loop {
        rest = rest.trim_start_matches([',', ' ', '\t']);
        if let Some(after) = rest.strip_prefix('}') {
            return Ok((cells, after.trim_start()));
        }
        let (index, after) = value(rest, &[' ', '\t'])?;
        let Some(cell) = index.parse().ok().and_then(|index: usize| cells.get_mut(index)) else {
            return Err(format!("{} is not the index of an attribute, nor a closing brace; correct it", quote(&index)));
        };
        (*cell, rest) = value(after, &[',', '}'])?;
    }
}

/// The values up to a closing brace, a comment or the end, and what follows.
fn values(mut rest: &str) -> Result<(Vec<Cow<'_, str>>, &str), String> {
    // Weka also takes blanks as separators.
    let ends: &[char] = if rest.contains(',') { &[',', '}'] } else { &[' ', '\t', '}'] };
    let mut values = Vec::new();
    loop {
        let (next, after) = value(rest, ends)?;
        values.push(next);
        rest = after.strip_prefix(',').unwrap_or(after).trim_start();
        if is_remark(rest) || rest.starts_with('}') {
            return Ok((values, rest));
        }
    }
}

/// The first value, without its quotes and empty if it is missing, and what follows it and its blanks.
fn value<'a>(text: &'a str, ends: &[char]) -> Result<(Cow<'a, str>, &'a str), String> {
    let text = text.trim_start();
    let mut letters = text.chars();
    let Some(mark @ ('\'' | '"')) = letters.next() else {
        let bare = &text[..text.find(ends).unwrap_or(text.len())];
        let bare = bare.split_once(" %").map_or(bare, |(before_comment, _)| before_comment);
        let cell = if trim(bare) == "?" { "" } else { trim(bare) };
        return Ok((cell.into(), text[bare.len()..].trim_start()));
    };
    let mut cell = String::new();
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => cell.extend(letters.next().map(|escaped| if "ntr".contains(escaped) { ' ' } else { escaped })),
            _ if letter == mark => return Ok((cell.into(), letters.as_str().trim_start())),
            _ => cell.push(letter),
        }
    }
    Err("a quote is never closed; close it or remove it".into())
}

fn is_remark(text: &str) -> bool {
    text.is_empty() || text.starts_with('%')
}

/// What follows a keyword, which may be in any case.
fn after_keyword<'a>(text: &'a str, keyword: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(keyword.len())?;
    (start.eq_ignore_ascii_case(keyword)
        && !rest.starts_with([',', ';', '|'])
        && !rest.starts_with(char::is_alphanumeric))
    .then(|| rest.trim_start())
}

fn push_row<'a>(text: &mut String, cells: impl Iterator<Item = &'a str>) {
    for (column, cell) in cells.enumerate() {
        text.extend((column > 0).then_some(','));
        push_cell(text, cell);
    }
    text.push('\n');
}
