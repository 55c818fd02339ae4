//! Later tables, read as that of training was.

use std::sync::Arc;

use super::attributes::Attributes;
use super::calendar::Calendar;
use super::features::{self, Origin};
use super::labels::Labels;
use super::schema::{Encoding, Grouping, Kind, Schema};
use super::{grouping, select, sparse};
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::read::cells::spelling::{Conventions, Markers};
use crate::read::checks::{drift, shift, totals};
use crate::read::formats::grid::header::Hints;
use crate::read::formats::request::{ReadAs, Request, Rows};
use crate::read::formats::tabular::{Expectations, Tabular};
use crate::read::options::Options;
use crate::read::report::Report;
use crate::read::table::{Column, Heading, Table};

/// A column that [`Reader::carry`](crate::data::Reader::carry) asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Carried {
    /// Its name in the file, or `column 3` if it has none.
    pub name: String,
    /// Its text in each row, without the padding and the quotes around it.
    pub cells: Vec<String>,
}

/// Reads a later table with its labels and groups, and gives each row's number in the file.
pub(crate) fn labelled(
    options: &Options,
    source: Tabular,
    schema: &Schema,
    encoding: &Encoding,
    report: &mut Report,
) -> Result<(Dataset, Vec<usize>)> {
    let trained_groups = schema.groups.clone().filter(|_| options.regroup.is_empty());
    let texts: Vec<usize> =
        trained_groups.iter().flat_map(|groups| groups.columns.clone()).chain([schema.label]).collect();
    let expected = expectations(options, schema, encoding);
    let (mut table, _, (places, weight, regrouped)) = source.read(expected, report, |heading, report| {
        let (places, mut read_as) = plan(schema, &texts, heading, report)?;
        let weight = match schema.weight {
            Some(column) => select::locate_optional(schema, column, heading),
            None => select::find_all("--weight", options.roles.weight.as_slice(), heading, report)?.pop(),
        };
        let mut regrouped = select::find_all("--group", &options.regroup, heading, report)?;
        regrouped.dedup();
        weight.iter().for_each(|&column| read_as[column] = ReadAs::Declared);
        regrouped.iter().for_each(|&column| read_as[column] = ReadAs::Text);
        let request = Request { read_as, carried: Vec::new(), rows: Rows::Labelled(places[schema.label]) };
        Ok((request, (places, weight, regrouped)))
    })?;
    totals::leave_out(&mut table, report);
    if schema.weight.is_some() && weight.is_none() {
        report.decide("the column of weights is not here, so all rows count alike".into());
    }
    let attributes = Attributes::weighted(&mut table, weight, report)?;
    let label = places[schema.label];
    let labels = Labels::read(table.text(label), encoding.classes.clone(), table.spelling(), report)?;
    let rows: Vec<usize> = (0..table.rows()).collect();
    let features = encode(&mut table, options, schema, &places, report)?;
    if options.checks_shift {
        shift::check(&table, schema, &places, report);
    }
    let mut data = attributes.attach(labels.dataset(features, &rows, encoding.label_scale)?, &rows)?;
    if let Some(mut groups) = trained_groups {
        let ids = grouping::assign(&table, &mut groups, &places, schema.label, &labels, report)?;
        data = grouping::attach(data, &groups, schema.label, &ids)?;
    } else if !regrouped.is_empty() {
        // New groups are found as training would find them, however the model matches its own values.
        table.conventions.folds = true;
        let mut groups = Grouping { columns: regrouped, values: Vec::new() };
        let ids =
            grouping::assign(&table, &mut groups, &Vec::from_iter(0..table.columns.len()), label, &labels, report)?;
        data = grouping::attach(data, &groups, label, &ids)?;
    }
    Ok((data, table.row_numbers(rows)))
}

/// Reads a later table's features, and the columns to carry.
pub(crate) fn unlabelled(
    options: &Options,
    source: Tabular,
    schema: &Schema,
    encoding: &Encoding,
    report: &mut Report,
) -> Result<(Matrix, Vec<Carried>)> {
    let has_label_place =
        |heading: &Heading| !select::is_by_name(schema, heading) && heading.used == schema.columns.len();
    let (mut table, _, (places, carried)) =
        source.read(expectations(options, schema, encoding), report, |heading, report| {
            let (places, mut read_as) = plan(schema, &[], heading, report)?;
            // A row may stop before a last column that is not needed, as when only some rows have a label.
            let used = heading.used;
            let cells = used - usize::from(read_as[used - 1] == ReadAs::Skipped && schema.label + 1 == used);
            if has_label_place(heading) {
                read_as[schema.label] = ReadAs::Text;
            } else if select::is_by_name(schema, heading) && report.has_lines() {
                // The label may be what shows a row of totals.
                let label = select::locate_optional(schema, schema.label, heading);
                label
                    .filter(|&at| read_as[at] == ReadAs::Skipped)
                    .into_iter()
                    .for_each(|at| read_as[at] = ReadAs::IfReadable);
            }
            let carried = select::find_all("--carry", &options.carry, heading, report)?;
            Ok((Request { read_as, carried: carried.clone(), rows: Rows::All { cells } }, (places, carried)))
        })?;
    // The rows of a typed table are the caller's own, and each must get its prediction.
    if report.has_lines() {
        totals::leave_out(&mut table, report);
    }
    if has_label_place(&table.heading) {
        drift::check_label_place(&table, schema.label, encoding, report);
    }
    let carried =
        carried.iter().zip(&table.carried).map(|(&column, cells)| carry(&table.heading, column, cells)).collect();
    Ok((encode(&mut table, options, schema, &places, report)?, carried))
}

fn carry(heading: &Heading, column: usize, cells: &Column) -> Carried {
    let name = Some(heading.names[column].clone()).filter(|name| !name.is_empty());
    let cells = match cells {
        Column::Text(values, _) => values.ids.iter().map(|&id| values.texts[id as usize].to_string()).collect(),
        _ => Vec::new(),
    };
    Carried { name: name.unwrap_or_else(|| heading.describe(column)), cells }
}

fn expectations<'a>(options: &'a Options, schema: &'a Schema, encoding: &'a Encoding) -> Expectations<'a> {
    let remembered = || Some(Markers::new(schema.missing_markers.as_ref()?, schema.matches_markers_by_value));
    let markers = options.missing.as_ref().map(|texts| Markers::new(texts, true)).or_else(remembered);
    let conventions = Conventions { decimal: None, markers: markers.map(Arc::new), folds: schema.folds_spellings };
    Expectations { options, hints: Hints::of_schema(schema, &encoding.classes), conventions }
}

/// Where a later table has the schema's columns, and how to read its own to get the features and `texts`.
fn plan(schema: &Schema, texts: &[usize], heading: &Heading, report: &mut Report) -> Result<(Vec<usize>, Vec<ReadAs>)> {
    let mut needed: Vec<usize> = schema.features.iter().map(|feature| feature.column).chain(texts.to_vec()).collect();
    needed.sort_unstable();
    needed.dedup();
    let places = select::locate(schema, &needed, heading, report)?;
    let mut read_as = vec![ReadAs::Skipped; heading.names.len()];
    for feature in &schema.features {
        read_as[places[feature.column]] = match feature.kind {
            Kind::Category { baseline: None, .. } => ReadAs::Text,
            Kind::Category { .. } | Kind::Number(_) | Kind::Date(_) => ReadAs::Declared,
        };
    }
    texts.iter().for_each(|&column| read_as[places[column]] = ReadAs::Text);
    Ok((places, read_as))
}

/// The features of all rows.
fn encode(
    table: &mut Table,
    options: &Options,
    schema: &Schema,
    places: &[usize],
    report: &mut Report,
) -> Result<Matrix> {
    for feature in &schema.features {
        let column = &mut table.columns[places[feature.column]];
        match column {
            Column::Sparse(cells) if sparse::suits(cells, &feature.kind) => continue,
            Column::Sparse(cells) => {
                report.check_rows(table.lines.len())?;
                *column = cells.to_dense(&table.lines);
            }
            _ => {}
        }
        if matches!(feature.kind, Kind::Category { .. }) {
            *column = std::mem::replace(column, Column::UNREAD).into_text(&table.lines, table.conventions.decimal);
        }
    }
    let dated = schema.features.iter().filter(|feature| matches!(feature.kind, Kind::Date(_)));
    let dated: Vec<usize> = dated.map(|feature| places[feature.column]).collect();
    let mut calendar = Calendar::new(table, &dated, options.date_order, schema.dialect.date_order);
    dated.into_iter().try_for_each(|column| calendar.convert(table, column, report))?;
    let rows: Vec<usize> = (0..table.rows()).collect();
    let features = features::encode(table, schema, places, &rows, Origin::LaterFile, report)?;
    drift::check_ranges(table, schema, places, report)?;
    Ok(features)
}
