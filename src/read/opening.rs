//! Opens a source, settles its format, and refuses the settings that it would ignore.

use super::encoding::schema::{Encoding, Input};
use super::formats::libsvm;
use super::formats::source::{Opened, Source};
use super::formats::tabular::Tabular;
use super::formats::workbook::Wanted;
use super::options::{Format, Holdout, Options};
use super::report::Report;
use super::table::Table;
use crate::error::{Error, Result, require};

pub(super) enum Rows<'t> {
    Libsvm(Source),
    Table(Tabular<'t>),
}

impl Rows<'_> {
    pub fn format(&self) -> Format {
        match self {
            Self::Libsvm(_) => Format::Libsvm,
            Self::Table(_) => Format::Table,
        }
    }
}

/// The table if one is given, and else the report's file. A later source comes with the encoding of training.
pub(super) fn open<'t>(
    table: Option<&'t Table>,
    options: &Options,
    encoding: Option<&Encoding>,
    report: &mut Report,
) -> Result<Rows<'t>> {
    let trained = encoding.map(Encoding::format);
    if trained.is_none() {
        check_training(options)?;
    }
    let rows = match table {
        Some(table) => Rows::Table(Tabular::Memory(table)),
        None => open_file(options, encoding, report)?,
    };
    check_layout_settings(&rows, options, trained.is_none(), report)?;
    if matches!(rows, Rows::Libsvm(_)) && trained != Some(Format::Table) {
        check_table_settings(options, trained.is_none(), report)?;
    }
    Ok(rows)
}

/// The error for a later source in another format than that of training.
pub(super) fn other_format(found: Format, encoding: &Encoding, report: &Report) -> Error {
    let (found, trained) = (found.describe(), encoding.format().describe());
    report.fault(format!(
        "this reads as {found}, but the training file was {trained}; use that format, or check --format"
    ))
}

fn open_file(options: &Options, encoding: Option<&Encoding>, report: &mut Report) -> Result<Rows<'static>> {
    let mut sheet = Wanted { named: options.sheet.as_deref(), ..Wanted::default() };
    if let Some(Input::Table(schema)) = encoding.map(|encoding| &encoding.input) {
        sheet.remembered = schema.dialect.sheet.as_deref();
        sheet.columns = &schema.columns;
    }
    Ok(Rows::Table(match Opened::open(options.text_encoding, options.skip_lines.unwrap_or(0), sheet, report)? {
        Opened::Text(source) => {
            let format = options.format.or_else(|| libsvm::detect(source.head())).or(encoding.map(Encoding::format));
            if format == Some(Format::Libsvm) {
                return Ok(Rows::Libsvm(source));
            }
            Tabular::Delimited(source)
        }
        Opened::Arff(source) => Tabular::Arff(source),
        Opened::Sheet(sheet) => Tabular::Sheet(sheet),
        Opened::Parquet(bytes) => Tabular::Parquet(bytes),
    }))
}

pub(super) fn check_training(options: &Options) -> Result<()> {
    for (flag, wanted) in [("--holdout", options.holdout), ("--validate", options.validation)] {
        if let Some(Holdout { share, .. }) = wanted {
            require(share > 0.0 && share < 1.0, flag, share, "above 0 and below 1")?;
        }
    }
    if options.roles.split_by.is_some() && options.roles.time.is_some() {
        let problem =
            "a subject's rows may lie on both sides of any time, so it does not go with --split-by; choose one";
        return Err(Error::setting("--time", problem));
    }
    if options.roles.regression && options.roles.positive.is_some() {
        return Err(Error::setting("--positive", "a regression has no classes; leave it out"));
    }
    Ok(())
}

/// Refuses a setting that this kind of source would ignore. For a later one that is only noted, since the setting may
/// be meant for the training file.
fn check_layout_settings(rows: &Rows, options: &Options, is_training: bool, report: &mut Report) -> Result<()> {
    let (kind, applicable): (&str, &[&str]) = match rows {
        Rows::Libsvm(_) | Rows::Table(Tabular::Delimited(_)) => {
            ("not a workbook", &["--format", "--separator", "--encoding", "--header", "--skip-lines"])
        }
        Rows::Table(Tabular::Sheet(_)) => ("a workbook", &["--sheet", "--header", "--skip-lines"]),
        Rows::Table(Tabular::Arff(_)) => ("ARFF", &["--encoding", "--skip-lines"]),
        Rows::Table(Tabular::Parquet(_)) => ("Parquet", &[]),
        Rows::Table(Tabular::Memory(_)) => ("in memory", &[]),
    };
    let given = [
        ("--format", options.format == Some(Format::Libsvm)),
        ("--sheet", options.sheet.is_some()),
        ("--separator", options.separator.is_some()),
        ("--encoding", options.text_encoding.is_some()),
        ("--header", options.header == Some(false)),
        ("--skip-lines", options.skip_lines.is_some_and(|lines| lines > 0)),
    ];
    for (flag, _) in given.into_iter().filter(|(flag, is_given)| *is_given && !applicable.contains(flag)) {
        if is_training || flag == "--format" {
            let path = report.path.display();
            return Err(Error::setting(flag, format!("it does not apply to {path}, which is {kind}; leave it out")));
        }
        report.decide(format!("{flag} does not apply to this file, which is {kind}"));
    }
    Ok(())
}

/// Refuses the settings for tables, given LIBSVM text.
fn check_table_settings(options: &Options, training: bool, report: &Report) -> Result<()> {
    let table_only = [
        ("--label", training && options.roles.label.is_some()),
        ("--group", training && !options.roles.group.is_empty()),
        ("--drop", training && !options.roles.drop.is_empty()),
        ("--keep", training && !options.roles.keep.is_empty()),
        ("--categorical", training && !options.roles.categorical.is_empty()),
        ("--weight", training && options.roles.weight.is_some()),
        ("--split-by", training && options.roles.split_by.is_some()),
        ("--time", training && options.roles.time.is_some()),
        ("--group", !options.regroup.is_empty()),
        ("--carry", !options.carry.is_empty()),
        ("--separator", options.separator.is_some()),
        ("--header", options.header.is_some()),
        ("--decimal", options.decimal.is_some()),
        ("--date-order", options.date_order.is_some()),
        ("--missing", options.missing.is_some()),
    ];
    if let Some((flag, _)) = table_only.into_iter().find(|&(_, set)| set) {
        let path = report.path.display();
        let problem = format!("it is for tables, and {path} is LIBSVM text; leave it out, or use --format table");
        return Err(Error::setting(flag, problem));
    }
    Ok(())
}
