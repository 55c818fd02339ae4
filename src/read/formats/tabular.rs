//! The one way from any source with columns to a [`Table`].

use super::grid::header::Hints;
use super::grid::layout::GridLayout;
use super::grid::sheet::Sheet;
#[cfg(feature = "parquet")]
use super::parquet::Parquet;
use super::request::Request;
use super::source::Source;
use super::{arff, delimited, typed, workbook};
use crate::error::Result;
use crate::read::cells::spelling::Conventions;
use crate::read::dialect::Dialect;
use crate::read::limits;
use crate::read::options::Options;
use crate::read::report::{Report, count};
use crate::read::table::{Heading, Table};

/// A source of columns, before any is read.
pub(crate) enum Tabular<'t> {
    Delimited(Source),
    Arff(Source),
    Sheet(Sheet),
    #[cfg_attr(not(feature = "parquet"), expect(dead_code, reason = "it is only refused"))]
    Parquet(Vec<u8>),
    Memory(&'t Table),
}

/// What is known of a source before it is read.
pub(crate) struct Expectations<'a> {
    pub options: &'a Options,
    pub hints: Hints<'a>,
    /// Without the decimal mark, which is found in the source.
    pub conventions: Conventions,
}

impl Tabular<'_> {
    /// Finds the columns' names, reads the columns that `plan` then asks for, and says how the source was laid out.
    pub fn read<Plan>(
        self,
        expected: Expectations,
        report: &mut Report,
        plan: impl FnOnce(&Heading, &mut Report) -> Result<(Request, Plan)>,
    ) -> Result<(Table, Dialect, Plan)> {
        let Expectations { options, hints, conventions } = &expected;
        let mut table = Table { conventions: conventions.clone(), ..Table::new() };
        let mut dialect = Dialect::default();
        let planned = match self {
            Self::Delimited(source) => {
                let first_line = source.first_line;
                let text = source.into_text(report)?;
                let layout = GridLayout::of_text(&text, first_line, options, hints, conventions.spelling(), report)?;
                dialect = adopt(&layout, options, &mut table);
                let (request, planned) = plan(&table.heading, report)?;
                delimited::read(&layout, &request, &mut table, report)?;
                planned
            }
            Self::Sheet(sheet) => {
                let layout = GridLayout::of_sheet(&sheet, options, hints, conventions.spelling(), report)?;
                dialect = adopt(&layout, options, &mut table);
                let (request, planned) = plan(&table.heading, report)?;
                workbook::columns::read(&sheet, &layout, &request, &mut table, report)?;
                planned
            }
            Self::Arff(source) => {
                let first_line = source.first_line;
                table.conventions.decimal = options.decimal;
                let text = source.into_text(report)?;
                let file = arff::parse(&text, first_line, options.date_order, table.spelling(), report)?;
                drop(text);
                report.fact("ARFF");
                dialect.date_order = file.date_order;
                declare(&mut table, Heading::declared(file.names()), file.lines.clone(), report)?;
                let (request, planned) = plan(&table.heading, report)?;
                typed::read(|at, _, report| file.column(at, report), &request, &mut table, report)?;
                planned
            }
            #[cfg(feature = "parquet")]
            Self::Parquet(bytes) => {
                report.fact("Parquet");
                report.number_rows();
                table.conventions.decimal = options.decimal;
                let file = Parquet::open(bytes, report)?;
                report.check_rows(file.rows)?;
                declare(&mut table, file.heading(), (1..=file.rows).collect(), report)?;
                let (request, planned) = plan(&table.heading, report)?;
                typed::read(|at, _, report| file.column(at, report), &request, &mut table, report)?;
                planned
            }
            #[cfg(not(feature = "parquet"))]
            Self::Parquet(_) => {
                return Err(report.fault("this is Parquet; build with the feature `parquet`, or export it as CSV"));
            }
            Self::Memory(given) => {
                report.number_rows();
                table.conventions.decimal = options.decimal;
                declare(&mut table, given.heading.clone(), given.lines.clone(), report)?;
                let (request, planned) = plan(&table.heading, report)?;
                typed::read(|at, _, _| Ok(given.columns[at].clone()), &request, &mut table, report)?;
                planned
            }
        };
        report.check_rows(table.rows())?;
        if table.lines.is_empty() { Err(report.no_rows()) } else { Ok((table, dialect, planned)) }
    }
}

/// Gives the table what was found in a grid of cells.
fn adopt(layout: &GridLayout, options: &Options, table: &mut Table) -> Dialect {
    table.heading = layout.heading.clone();
    table.conventions.decimal = layout.spelling.decimal;
    layout.dialect(options)
}

/// Gives the table the names and the rows that a format declares.
fn declare(table: &mut Table, heading: Heading, lines: Vec<usize>, report: &mut Report) -> Result<()> {
    if heading.used > limits::COLUMNS {
        return Err(report.fault(format!("there are more columns than the limit of {}; use fewer", limits::COLUMNS)));
    }
    if lines.is_empty() || heading.used == 0 {
        return Err(report.no_rows());
    }
    report.fact(count(heading.used, "column"));
    (table.heading, table.lines) = (heading, lines);
    Ok(())
}
