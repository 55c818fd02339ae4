//! Later tables, read as that of training was.

use super::body::Rows;
use super::calendar::Calendar;
use super::carry::{self, Carried};
use super::columns::{ReadAs, Table};
use super::features::Origin;
use super::header::Hints;
use super::layout::Layout;
use super::text::Text;
use super::{drift, features, grouping, select};
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::read::encoding::{Encoding, Kind, Schema};
use crate::read::labels::Labels;
use crate::read::options::Options;
use crate::read::report::Report;
use crate::read::source::Source;
use crate::read::spelling::Spelling;

/// Reads a later table with its labels and groups, and gives each row's number in the file.
pub(in crate::read) fn labelled(
    options: &Options,
    source: Source,
    schema: &Schema,
    encoding: &Encoding,
    report: &mut Report,
) -> Result<(Dataset, Vec<usize>)> {
    let text = Text::read(source, options, report)?;
    let layout = layout(&text, schema, encoding, report)?;
    let texts: Vec<usize> =
        schema.groups.iter().flat_map(|groups| groups.columns.clone()).chain([schema.label]).collect();
    let (places, read_as) = plan(schema, &texts, &layout, report)?;
    let label = places[schema.label];
    let mut table = Table::read(layout, &read_as, Rows::Labelled(label), report)?;
    let labels = Labels::read(table.text(label), encoding.classes.clone(), table.layout.spelling, report)?;
    let rows: Vec<usize> = (0..table.lines.len()).collect();
    let features = encode(&mut table, &text.options, schema, &places, report)?;
    let mut data = labels.dataset(features, &rows, encoding.label_scale)?;
    if let Some(mut groups) = schema.groups.clone() {
        let ids = grouping::assign(&table, &mut groups, &places, schema.label, &labels, report)?;
        data = data.with_groups(grouping::groups(&groups, &ids)?)?;
    }
    Ok((data, table.row_numbers(rows)))
}

/// Reads a later table's features, and the columns to carry.
pub(in crate::read) fn unlabelled(
    options: &Options,
    source: Source,
    schema: &Schema,
    encoding: &Encoding,
    report: &mut Report,
) -> Result<(Matrix, Vec<Carried>)> {
    let text = Text::read(source, options, report)?;
    let layout = layout(&text, schema, encoding, report)?;
    let (places, mut read_as) = plan(schema, &[], &layout, report)?;
    // A row may stop before a last column that is not needed, as when only some rows have a label.
    let cells =
        layout.used - usize::from(read_as[layout.used - 1] == ReadAs::Skipped && schema.label + 1 == layout.used);
    let has_label_place = !select::is_by_name(schema, &layout) && layout.used == schema.columns.len();
    if has_label_place {
        read_as[schema.label] = ReadAs::Text;
    }
    let carried = carry::read(&options.carry, &layout, Rows::All { cells }, report)?;
    let mut table = Table::read(layout, &read_as, Rows::All { cells }, report)?;
    if has_label_place {
        drift::check_label_place(&table, schema.label, encoding, report);
    }
    drift::check_blank_lines(&table, report);
    Ok((encode(&mut table, &text.options, schema, &places, report)?, carried))
}

fn layout<'a>(text: &'a Text, schema: &'a Schema, encoding: &Encoding, report: &mut Report) -> Result<Layout<'a>> {
    let markers = text.options.missing.as_deref().or(schema.missing_markers.as_deref());
    let spelling = Spelling { decimal: None, markers, folds: schema.folds_spellings };
    text.layout(&Hints::of_schema(schema, &encoding.classes), spelling, report)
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

/// The features of all rows.
fn encode(
    table: &mut Table,
    options: &Options,
    schema: &Schema,
    places: &[usize],
    report: &mut Report,
) -> Result<Matrix> {
    let dated = schema.features.iter().filter(|feature| matches!(feature.kind, Kind::Date(_)));
    let dated: Vec<usize> = dated.map(|feature| places[feature.column]).collect();
    let mut calendar = Calendar::new(table, &dated, options.date_order, schema.habits.date_order);
    dated.into_iter().try_for_each(|column| calendar.convert(table, column, report))?;
    let rows: Vec<usize> = (0..table.lines.len()).collect();
    let features = features::encode(table, schema, places, &rows, Origin::LaterFile, report)?;
    drift::check_ranges(table, schema, places, report)?;
    Ok(features)
}
