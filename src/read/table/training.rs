//! Training tables: their labels, groups and parts, and the encoding that is fitted on them.

use super::body::Rows;
use super::calendar::Calendar;
use super::columns::{ReadAs, Table};
use super::features::Origin;
use super::fitting::Fitter;
use super::header::Hints;
use super::leaks::Leaks;
use super::numbers::{Extent, present};
use super::select::Selection;
use super::text::Text;
use super::{features, grouping};
use crate::data::Dataset;
use crate::error::Result;
use crate::read::classes::{self, LabelColumn};
use crate::read::encoding::{Encoding, Feature, Grouping, Input, Kind, Schema};
use crate::read::folding;
use crate::read::habits::Habits;
use crate::read::holdout::{Parts, pick};
use crate::read::labels::{LabelScale, Labels};
use crate::read::options::{Decimal, Options, Separator};
use crate::read::ramps::Ramps;
use crate::read::report::Report;
use crate::read::source::{Form, Source};
use crate::read::spelling::Spelling;

pub(super) const NO_FEATURES: &str =
    "no column is left as a feature; check --keep and --drop, and name a column of ids in --categorical to use it";

/// Reads a training table into its parts and their encoding, and gives each training row's number in the file.
pub(in crate::read) fn fit(
    options: &Options,
    source: Source,
    report: &mut Report,
) -> Result<(Parts<Dataset>, Encoding, Vec<usize>)> {
    let text = Text::read(source, options, report)?;
    let (mut table, selection) = read_columns(&text, ReadAs::Skipped, report)?;
    let label = selection.label;
    let labels = read_labels(&table, &selection, options, report)?;
    let strata = labels.strata();
    let (groups, ids) = read_groups(&table, &selection, &labels, report)?.unzip();
    let ids = ids.as_ref().unwrap_or(&strata);
    let parts = Parts::cut(options, (0..strata.len()).collect(), |rest: &mut Vec<usize>, aside| {
        let split = aside.split(&pick(&strata, rest), &pick(ids, rest), report)?;
        let held = pick(rest, &split.held);
        *rest = pick(rest, &split.train);
        Ok(held)
    })?;
    let label_scale = fit_scale(&labels, &parts.train, report)?;

    let mut fitter = fitter(&table, &text, &selection, Some(&labels), &parts.train);
    let mut features = Vec::new();
    for &column in &selection.features {
        features.extend(fitter.fit(&mut table, column, report)?.map(|kind| Feature { column, kind }));
    }
    if features.is_empty() {
        return Err(report.fault(NO_FEATURES));
    }
    let others = || selection.groups.iter().copied().chain([label]);
    let in_use = features.iter().map(|feature| feature.column).chain(others());
    let width = in_use.fold(table.layout.used, |width, column| width.max(column + 1));
    let categories = features.iter().filter(|feature| matches!(feature.kind, Kind::Category { .. }));
    let mut worded = categories
        .map(|feature| feature.column)
        .chain(others())
        .filter(|&column| column != label || label_scale.is_none());
    let schema = Schema {
        columns: table.layout.names[..width].to_vec(),
        label,
        groups,
        missing_markers: options.missing.clone(),
        folds_spellings: worded.any(|column| folding::matters(table.text(column).texts.iter().map(AsRef::as_ref))),
        habits: Habits { date_order: fitter.calendar.used, ..habits(&table, text.form, options) },
        features,
    };

    let row_numbers = table.row_numbers(parts.train.clone());
    let places: Vec<usize> = (0..width).collect();
    let parts = parts.try_map(|rows| {
        let features = features::encode(&table, &schema, &places, &rows, Origin::TrainingFile, report)?;
        let data = labels.dataset(features, &rows, label_scale)?;
        match &schema.groups {
            Some(groups) => data.with_groups(grouping::groups(groups, &pick(ids, &rows))?),
            None => Ok(data),
        }
    })?;
    let classes = labels.names().to_vec();
    Ok((parts, Encoding { classes, label_scale, input: Input::Table(schema), ramps: Ramps::default() }, row_numbers))
}

/// Reads the columns that have a use, and the others as `unused` says.
pub(super) fn read_columns<'a>(text: &'a Text, unused: ReadAs, report: &mut Report) -> Result<(Table<'a>, Selection)> {
    let options = &text.options;
    let spelling = Spelling { decimal: None, markers: options.missing.as_deref(), folds: true };
    let layout = text.layout(&Hints::of_roles(&options.roles), spelling, report)?;
    let mut selection = Selection::new(&options.roles, &layout, report)?;
    text.coded.iter().for_each(|&column| selection.categorical[column] = true);
    let label = selection.label;
    report.fact(format!("label in {}", layout.describe(label)));
    let mut read_as = vec![unused; layout.names.len()];
    for &column in &selection.features {
        read_as[column] = if selection.categorical[column] { ReadAs::Text } else { ReadAs::Numbers };
    }
    selection.groups.iter().chain([&label]).for_each(|&column| read_as[column] = ReadAs::Text);
    Ok((Table::read(layout, &read_as, Rows::Labelled(label), report)?, selection))
}

pub(super) fn read_labels(
    table: &Table,
    selection: &Selection,
    options: &Options,
    report: &mut Report,
) -> Result<Labels> {
    let cells = table.text(selection.label);
    let column = LabelColumn {
        name: table.layout.describe(selection.label),
        is_categorical: selection.categorical[selection.label],
        headless_line: table.layout.header.is_none().then(|| table.lines[0]),
    };
    let names = classes::fit(cells, Some(&column), &options.roles, table.layout.spelling, report)?;
    Labels::read(cells, names, table.layout.spelling, report)
}

/// The groups, if any were named, and each row's.
pub(super) fn read_groups(
    table: &Table,
    selection: &Selection,
    labels: &Labels,
    report: &mut Report,
) -> Result<Option<(Grouping, Vec<usize>)>> {
    if selection.groups.is_empty() {
        return Ok(None);
    }
    let places: Vec<usize> = (0..table.columns.len()).collect();
    let mut groups = Grouping { columns: selection.groups.clone(), values: Vec::new() };
    let ids = grouping::assign(table, &mut groups, &places, selection.label, labels, report)?;
    Ok(Some((groups, ids)))
}

pub(super) fn fitter<'f>(
    table: &Table,
    text: &Text,
    selection: &'f Selection,
    labels: Option<&Labels>,
    rows: &'f [usize],
) -> Fitter<'f> {
    let calendar = Calendar::new(table, &selection.features, text.options.date_order, None);
    Fitter { selection, rows, calendar, leaks: labels.map(|labels| Leaks::new(labels, rows)) }
}

/// The mean and the deviation of the training rows' labels, if they are numbers.
pub(super) fn fit_scale(labels: &Labels, rows: &[usize], report: &mut Report) -> Result<Option<LabelScale>> {
    let Labels::Numbers(numbers) = labels else { return Ok(None) };
    let extent = Extent::of(present(numbers, rows));
    let (mean, deviation) = extent.moments(present(numbers, rows));
    if deviation == 0.0 || extent.low == extent.high {
        return Err(report.fault("every training row has the same label, so there is nothing to learn; check --label"));
    }
    report.decide("labels: numbers, standardised for training; errors and predictions are in their own unit".into());
    Ok(Some(LabelScale { mean, deviation }))
}

fn habits(table: &Table, form: Form, options: &Options) -> Habits {
    let layout = &table.layout;
    Habits {
        separator: options.separator.or(Some(layout.body.separator).filter(|&found| found != Separator::Comma)),
        // A sheet's commas are only in the numbers that it stores as text.
        decimal: layout.spelling.decimal.filter(|&mark| form == Form::Text || mark == Decimal::Point),
        date_order: None,
        title_lines: Some(layout.top_line - 1).filter(|&lines| lines > 0 && form != Form::Arff),
        sheet: options.sheet.clone(),
    }
}
