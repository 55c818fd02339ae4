//! Weka's ARFF, dense or sparse. Each column has the type that its attribute declares.

mod attribute;
mod date_pattern;
mod syntax;

use attribute::Attribute;
use syntax::{after_keyword, is_remark, value, values};

use crate::error::Result;
use crate::read::cells::spelling::{Spelling, trim};
use crate::read::limits;
use crate::read::options::DateOrder;
use crate::read::report::{Report, count, quote};
use crate::read::table::Column;

/// A column stays sparse if it is given in at most one in this number of rows.
const SPARSE_RATIO: usize = 4;

/// Cells, each with its column.
type Cells<'a> = Vec<(usize, syntax::Cell<'a>)>;

pub(super) struct Arff {
    attributes: Vec<Attribute>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// The order of the first pattern that does not start with a whole year.
    pub date_order: Option<DateOrder>,
}

/// Whether a file that starts like this is ARFF.
pub(crate) fn detect(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with(b"%"));
    first
        .is_some_and(|line| after_keyword(&String::from_utf8_lossy(&line[..line.len().min(16)]), "@relation").is_some())
}

/// An order of dates that is given overrides the patterns.
pub(super) fn parse(
    text: &str,
    first_line: usize,
    date_order: Option<DateOrder>,
    spelling: Spelling,
    report: &Report,
) -> Result<Arff> {
    let mut numbered = (first_line..).zip(text.split('\n').map(trim));
    let mut attributes = declarations(&mut numbered, date_order, report)?;
    let mut lines = Vec::new();
    for (line, row) in numbered.filter(|(_, row)| !is_remark(row)) {
        let cells = cells(row, attributes.len()).map_err(|problem| report.fault_at(line, problem))?;
        for (column, cell) in cells {
            attributes[column].push(lines.len() as u32, line, cell.as_deref(), spelling, report)?;
        }
        lines.push(line);
    }
    let date_order = attributes.iter().find_map(Attribute::date_order);
    let file = Arff { attributes, lines, date_order };
    let filled_in = file.attributes.iter().filter(|attribute| !file.stays_sparse(attribute)).count();
    let most_bytes = limits::expanded_bytes(text.len() as u64);
    if (filled_in * file.lines.len() * size_of::<f64>()) as u64 > most_bytes {
        let limit = most_bytes >> 20;
        return Err(report.fault(format!("the sparse rows expand past the limit of {limit} MiB; use LIBSVM text")));
    }
    Ok(file)
}

impl Arff {
    pub fn names(&self) -> Vec<String> {
        self.attributes.iter().map(|attribute| attribute.name.clone()).collect()
    }

    pub fn column(&self, position: usize, report: &Report) -> Result<Column> {
        let attribute = &self.attributes[position];
        attribute.column(position, self.stays_sparse(attribute), &self.lines, report)
    }

    fn stays_sparse(&self, attribute: &Attribute) -> bool {
        let rows = self.lines.len();
        rows * self.attributes.len() > limits::DENSE_CELLS && attribute.is_given_in_at_most(rows / SPARSE_RATIO)
    }
}

/// The attributes, up to the line of `@data`.
fn declarations<'a>(
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
    date_order: Option<DateOrder>,
    report: &Report,
) -> Result<Vec<Attribute>> {
    let mut attributes = Vec::new();
    for (line, text) in lines.filter(|(_, text)| !is_remark(text)) {
        if let Some(declaration) = after_keyword(text, "@attribute") {
            attributes
                .push(Attribute::declared(declaration, date_order).map_err(|problem| report.fault_at(line, problem))?);
        } else if after_keyword(text, "@data").is_some() && !attributes.is_empty() {
            return Ok(attributes);
        } else if after_keyword(text, "@relation").is_none() {
            let problem =
                format!("{} stands where ARFF has `@attribute` lines and then `@data`; correct it", quote(text));
            return Err(report.fault_at(line, problem));
        }
    }
    Err(report.fault("the ARFF file has no `@data` line; check that it is whole"))
}

/// The cells that a row gives, each with its column.
fn cells(row: &str, width: usize) -> Result<Cells<'_>, String> {
    let (cells, rest, is_whole) = match row.strip_prefix('{') {
        Some(pairs) => sparse_cells(pairs, width).map(|(cells, rest)| (cells, rest, true))?,
        None => {
            let (cells, rest) = values(row)?;
            let is_whole = cells.len() == width;
            (cells.into_iter().enumerate().collect(), rest, is_whole)
        }
    };
    if is_whole && is_remark(rest) {
        Ok(cells)
    } else if rest.contains('{')
        || cells.last().is_some_and(|(_, last)| last.as_ref().is_some_and(|last| last.starts_with('{')))
    {
        Err("the row ends in a weight; move the weights to an attribute of their own, and name it in --weight".into())
    } else {
        let (given, declared) = (count(cells.len(), "value"), count(width, "attribute"));
        Err(format!("the row has {given} for {declared}; correct it, with `?` for a missing one"))
    }
}

/// The cells of `index value, ...}`, and what follows.
fn sparse_cells(mut rest: &str, width: usize) -> Result<(Cells<'_>, &str), String> {
    let mut cells = Vec::new();
    loop {
        rest = rest.trim_start_matches([',', ' ', '\t']);
        if let Some(after) = rest.strip_prefix('}') {
            return Ok((cells, after.trim_start()));
        }
        let (index, after) = value(rest, &[' ', '\t'])?;
        let index = index.unwrap_or_default();
        let Some(column) = index.parse().ok().filter(|&column: &usize| column < width) else {
            return Err(format!("{} is not the index of an attribute, nor a closing brace; correct it", quote(&index)));
        };
        let cell;
        (cell, rest) = value(after, &[',', '}'])?;
        cells.push((column, cell));
    }
}
