//! Tables: from text to columns, and from columns to a data set.

mod body;
mod carry;
mod columns;
mod features;
mod grouping;
mod header;
mod layout;
mod records;
mod sample;
mod select;

pub use carry::Carried;

use body::Rows;
use columns::{ReadAs, Table};
use header::Hints;
use layout::Layout;
use select::Selection;

use super::classes;
use super::encoding::{Encoding, Grouping, Input, Kind, Schema};
use super::holdout::{Parts, pick};
use super::labels::{LabelScale, Labels};
use super::options::Options;
use super::ramps::Ramps;
use super::report::Report;
use super::source::Source;
use crate::data::{Dataset, Matrix};
use crate::error::Result;

/// Reads a training table into its parts and their encoding.
pub(super) fn fit(options: &Options, source: Source, report: &mut Report) -> Result<(Parts<Dataset>, Encoding)> {
    let first_line = source.first_line;
    let text = source.into_text(report)?;
    let hints = Hints::of_roles(&options.roles);
    let layout = Layout::detect(&text, first_line, options, &hints, options.missing.as_deref(), report)?;
    let selection = Selection::new(&options.roles, &layout, report)?;
    let label = selection.label;
    report.fact(format!("label in {}", layout.describe(label)));
    let mut read_as = vec![ReadAs::Skipped; layout.names.len()];
    for &column in &selection.features {
        read_as[column] = if selection.categorical[column] { ReadAs::Text } else { ReadAs::Numbers };
    }
    selection.groups.iter().chain([&label]).for_each(|&column| read_as[column] = ReadAs::Text);
    let table = Table::read(layout, &read_as, Rows::Labelled(label), report)?;

    let spelling = table.layout.spelling;
    let names = classes::fit(table.text(label), &options.roles, spelling, report)?;
    let labels = Labels::read(table.text(label), names, spelling, report)?;
    let strata = labels.strata();
    let places: Vec<usize> = (0..read_as.len()).collect();
    let mut groups =
        (!selection.groups.is_empty()).then(|| Grouping { columns: selection.groups.clone(), values: vec![] });
    let ids =
        groups.as_mut().map(|groups| grouping::assign(&table, groups, &places, label, &labels, report)).transpose()?;
    let ids = ids.as_ref().unwrap_or(&strata);
    let parts = Parts::cut(options, (0..strata.len()).collect(), |rest: &mut Vec<usize>, aside| {
        let split = aside.split(&pick(&strata, rest), &pick(ids, rest), report)?;
        let held = pick(rest, &split.held);
        *rest = pick(rest, &split.train);
        Ok(held)
    })?;

    let label_scale = fit_scale(&labels, &parts.train, report)?;
    let features = features::fit(&table, &selection, &parts.train, report)?;
    let used = features.iter().fold(table.layout.used, |used, feature| used.max(feature.column + 1));
    let used = selection.groups.iter().chain([&label]).fold(used, |used, column| used.max(column + 1));
    let columns = table.layout.names[..used].to_vec();
    let schema = Schema { columns, label, features, groups, missing_markers: options.missing.clone() };
    let mut part = |rows: &[usize]| {
        let features = features::encode(&table, &schema, &places, rows, report)?;
        let data = labels.dataset(features, rows, label_scale)?;
        match &schema.groups {
            Some(groups) => data.with_groups(grouping::groups(groups, &pick(ids, rows))?),
            None => Ok(data),
        }
    };
    let parts = parts.try_map(|rows| part(&rows))?;
    Ok((
        parts,
        Encoding {
            classes: labels.names().to_vec(),
            label_scale,
            input: Input::Table(schema),
            ramps: Ramps::default(),
        },
    ))
}

/// The mean and the deviation of the training rows' labels, if they are numbers.
fn fit_scale(labels: &Labels, rows: &[usize], report: &mut Report) -> Result<Option<LabelScale>> {
    let Labels::Numbers(numbers) = labels else { return Ok(None) };
    let training = rows.iter().map(|&row| numbers[row]);
    let (mean, deviation) = features::moments(training.clone());
    if deviation == 0.0 || training.clone().zip(training.skip(1)).all(|(a, b)| a == b) {
        return Err(report.fault("every training row has the same label, so there is nothing to learn; check --label"));
    }
    report.decide("labels: numbers, standardised for training; errors and predictions are in their own unit".into());
    Ok(Some(LabelScale { mean, deviation }))
}

/// Reads a later table with its labels and groups.
pub(super) fn labelled(
    options: &Options,
    source: Source,
    schema: &Schema,
    encoding: &Encoding,
    report: &mut Report,
) -> Result<Dataset> {
    let first_line = source.first_line;
    let text = source.into_text(report)?;
    let layout = later_layout(&text, first_line, options, schema, &encoding.classes, report)?;
    let texts: Vec<usize> =
        schema.groups.iter().flat_map(|groups| groups.columns.clone()).chain([schema.label]).collect();
    let (places, read_as) = plan(schema, &texts, &layout, report)?;
    let label = places[schema.label];
    let table = Table::read(layout, &read_as, Rows::Labelled(label), report)?;
    let labels = Labels::read(table.text(label), encoding.classes.clone(), table.layout.spelling, report)?;
    let rows: Vec<usize> = (0..table.lines.len()).collect();
    let data =
        labels.dataset(features::encode(&table, schema, &places, &rows, report)?, &rows, encoding.label_scale)?;
    let Some(mut groups) = schema.groups.clone() else { return Ok(data) };
    let ids = grouping::assign(&table, &mut groups, &places, schema.label, &labels, report)?;
    data.with_groups(grouping::groups(&groups, &ids)?)
}

/// Reads a later table's features, and the columns to carry.
pub(super) fn unlabelled(
    options: &Options,
    source: Source,
    schema: &Schema,
    names: &[String],
    report: &mut Report,
) -> Result<(Matrix, Vec<Carried>)> {
    let first_line = source.first_line;
    let text = source.into_text(report)?;
    let layout = later_layout(&text, first_line, options, schema, names, report)?;
    let (places, read_as) = plan(schema, &[], &layout, report)?;
    // A row may stop before a last column that is not needed, as when only some rows have a label.
    let cells =
        layout.used - usize::from(read_as[layout.used - 1] == ReadAs::Skipped && schema.label + 1 == layout.used);
    let carried = carry::read(&options.carry, &layout, Rows::All { cells }, report)?;
    let table = Table::read(layout, &read_as, Rows::All { cells }, report)?;
    let rows: Vec<usize> = (0..table.lines.len()).collect();
    Ok((features::encode(&table, schema, &places, &rows, report)?, carried))
}

fn later_layout<'a>(
    text: &'a str,
    first_line: usize,
    options: &'a Options,
    schema: &'a Schema,
    classes: &[String],
    report: &mut Report,
) -> Result<Layout<'a>> {
    let markers = options.missing.as_deref().or(schema.missing_markers.as_deref());
    Layout::detect(text, first_line, options, &Hints::of_schema(schema, classes), markers, report)
}

/// Where a later table has the schema's columns, and how to read its own to get the features and `texts`.
fn plan(schema: &Schema, texts: &[usize], layout: &Layout, report: &mut Report) -> Result<(Vec<usize>, Vec<ReadAs>)> {
    let mut needed: Vec<usize> = schema.features.iter().map(|feature| feature.column).chain(texts.to_vec()).collect();
    needed.sort_unstable();
    needed.dedup();
    let places = select::locate(schema, &needed, layout, report)?;
    let mut read_as = vec![ReadAs::Skipped; layout.names.len()];
    needed.iter().for_each(|&column| read_as[places[column]] = ReadAs::Numbers);
    let categories = schema.features.iter().filter(|feature| matches!(feature.kind, Kind::Category { .. }));
    for column in categories.map(|feature| feature.column).chain(texts.to_vec()) {
        read_as[places[column]] = ReadAs::Text;
    }
    Ok((places, read_as))
}
