//! One attribute: its declared type, and the cells that the rows give it.

use super::date_pattern::DatePattern;
use super::syntax::{after_keyword, value, values};
use crate::error::Result;
use crate::read::cells::spelling::Spelling;
use crate::read::cells::values::Interner;
use crate::read::options::DateOrder;
use crate::read::report::{Report, quote};
use crate::read::table::{Column, SparseColumn, Typing};

pub(super) struct Attribute {
    pub name: String,
    kind: Kind,
    /// Each row that gives it, with a number, a serial number or a word's position; NaN if that is missing.
    entries: Vec<(u32, f64)>,
    /// The first cell that is not of its type, and its line. That is an error only if the column is used.
    misfit: Option<(String, usize)>,
}

enum Kind {
    Numeric,
    Date(DatePattern),
    /// A list of values, or a string. The first word is what a sparse row means by leaving it out.
    Words(Interner<'static>, Typing),
}

impl Attribute {
    /// From what follows `@attribute`.
    pub fn declared(declaration: &str, date_order: Option<DateOrder>) -> Result<Self, String> {
        let (name, kind) = value(declaration, &[' ', '\t', '{'])?;
        let name = name.unwrap_or_default().into_owned();
        let words = |listed: Vec<String>, typing| {
            let mut interner = Interner::default();
            listed.into_iter().for_each(|word| _ = interner.id(word.into(), 0));
            Kind::Words(interner, typing)
        };
        let kind = if let Some(listed) = kind.strip_prefix('{') {
            words(
                values(listed)?.0.into_iter().map(|word| word.unwrap_or_default().into()).collect(),
                Typing::Categories,
            )
        } else if let Some(pattern) = after_keyword(kind, "date") {
            Kind::Date(DatePattern::new(&value(pattern, &[])?.0.unwrap_or_default(), date_order))
        } else if after_keyword(kind, "string").is_some() {
            words(vec!["0".into()], Typing::Text)
        } else if ["numeric", "real", "integer"].iter().any(|known| after_keyword(kind, known).is_some()) {
            Kind::Numeric
        } else {
            let name = quote(&name);
            return Err(format!("{name} has the type {}; use numeric, string, date or a list of values", quote(kind)));
        };
        Ok(Self { name, kind, entries: Vec::new(), misfit: None })
    }

    pub fn date_order(&self) -> Option<DateOrder> {
        if let Kind::Date(pattern) = &self.kind { pattern.order_to_remember() } else { None }
    }

    pub fn is_given_in_at_most(&self, rows: usize) -> bool {
        self.entries.len() <= rows && !matches!(self.kind, Kind::Date(_))
    }

    pub fn push(
        &mut self,
        row: u32,
        line: usize,
        cell: Option<&str>,
        spelling: Spelling,
        report: &Report,
    ) -> Result<()> {
        let cell = cell.unwrap_or_default();
        let value = match &mut self.kind {
            _ if cell.is_empty() => Some(f64::NAN),
            Kind::Words(interner, _) => Some(f64::from(interner.id(cell.to_string().into(), line))),
            _ if spelling.is_missing_number(cell) => Some(f64::NAN),
            Kind::Numeric => spelling.number(cell),
            Kind::Date(pattern) => pattern.serial(cell),
        };
        if value.is_none() && self.misfit.is_none() {
            self.misfit = Some((cell.into(), line));
        }
        // Of two cells in one sparse row, the later counts.
        self.entries.pop_if(|last| last.0 == row);
        report.reserve(&mut self.entries, 1)?;
        self.entries.push((row, value.unwrap_or(f64::NAN)));
        Ok(())
    }

    pub fn column(&self, position: usize, is_sparse: bool, lines: &[usize], report: &Report) -> Result<Column> {
        if let Some((cell, line)) = &self.misfit {
            let declared = if matches!(self.kind, Kind::Numeric) { "numbers" } else { "dates" };
            let (name, cell) = (quote(&self.name), quote(cell));
            let problem = format!(
                "column {} ({name}) is declared to hold {declared}, but {cell} is not one; correct it or the \
                 declaration, write `?` if it means none, or name the column in --drop",
                position + 1
            );
            return Err(report.fault_at(*line, problem));
        }
        let mut sparse = SparseColumn { entries: self.entries.clone(), categories: Vec::new() };
        if let Kind::Words(interner, _) = &self.kind {
            sparse.categories = interner.texts.iter().map(|word| word.to_string()).collect();
        }
        if is_sparse {
            sparse.entries.retain(|&(_, value)| value != 0.0);
            return Ok(Column::Sparse(sparse));
        }
        Ok(match (&self.kind, sparse.to_dense(lines)) {
            (Kind::Date(_), Column::Numbers(serials)) => Column::Dates(serials),
            (Kind::Words(_, typing), Column::Text(words, _)) => Column::Text(words, *typing),
            (_, column) => column,
        })
    }
}
