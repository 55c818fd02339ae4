//! Training tables: their labels, groups and parts, and the encoding that is fitted on them.

use std::sync::Arc;

use super::attributes::Attributes;
use super::calendar::Calendar;
use super::classes::{self, LabelColumn};
use super::features::{self, Origin};
use super::fitting::{Fitter, warn_of_outliers};
use super::grouping;
use super::holdout::{Parts, pick};
use super::labels::{LabelScale, Labels};
use super::numbers::{Extent, present, weighted};
use super::piecewise::PiecewiseLinear;
use super::profile::Profile;
use super::schema::{Encoding, Feature, Grouping, Input, Kind, Schema};
use super::select::Selection;
use crate::data::Dataset;
use crate::error::Result;
use crate::read::cells::folding;
use crate::read::cells::spelling::{Conventions, Markers, any_number};
use crate::read::checks::leaks::Leaks;
use crate::read::checks::{outliers, roles, totals};
use crate::read::dialect::Dialect;
use crate::read::formats::grid::header::Hints;
use crate::read::formats::request::{ReadAs, Request, Rows};
use crate::read::formats::tabular::{Expectations, Tabular};
use crate::read::options::Options;
use crate::read::report::{Report, list};
use crate::read::table::{Table, Typing};

pub(crate) const NO_FEATURES: &str =
    "no column is left as a feature; check --keep and --drop, and name a column of ids in --categorical to use it";

/// Reads a training table into its parts and their encoding, and gives each training row's number in the file.
pub(crate) fn fit(
    options: &Options,
    source: Tabular,
    report: &mut Report,
) -> Result<(Parts<Dataset>, Encoding, Vec<usize>)> {
    let unused = if options.splits_at_random() { ReadAs::IfReadable } else { ReadAs::Skipped };
    let (mut table, selection, dialect) = read_columns(source, options, unused, report)?;
    let attributes = Attributes::weighted(&mut table, selection.weight, report)?;
    let mut calendar = Calendar::new(&table, &selection.features, options.date_order, None);
    let attributes = attributes.for_splits(&mut table, &selection, &mut calendar, report)?;
    let weights = attributes.weights.as_deref();
    let label = selection.label;
    let labels = read_labels(&table, &selection, options, report)?;
    let strata = labels.strata();
    let (groups, ids) = read_groups(&table, &selection, &labels, report)?.unzip();
    let ids = ids.as_ref().unwrap_or(&strata);
    let parts = attributes.cut(options, &strata, ids, report)?;
    let label_scale = fit_scale(&labels, &parts.train, weights, report)?;

    let leaks = Some(Leaks::new(&labels, &parts.train));
    let mut fitter = Fitter { selection: &selection, rows: &parts.train, weights, calendar, leaks };
    let mut features = Vec::new();
    for &column in &selection.features {
        let Some(kind) = fitter.fit(&mut table, column, report)? else { continue };
        features.push(Feature {
            column,
            profile: Profile::of(&table, column, kind.categories(), &parts.train, report),
            kind,
        });
    }
    if options.splits_at_random() {
        roles::warn_of_subjects(
            &table,
            &labels,
            |column| column != label && !selection.groups.contains(&column),
            report,
        );
    }
    warn_of_unused_markers(&table, report);
    if features.is_empty() {
        return Err(report.fault(NO_FEATURES));
    }
    let others = || selection.groups.iter().copied().chain([label]);
    let in_use = features.iter().map(|feature| feature.column).chain(others()).chain(selection.weight);
    let width = in_use.fold(table.heading.used, |width, column| width.max(column + 1));
    let categories = features.iter().filter(|feature| matches!(feature.kind, Kind::Category { .. }));
    let mut worded = categories
        .map(|feature| feature.column)
        .chain(others())
        .filter(|&column| column != label || label_scale.is_none());
    let schema = Schema {
        columns: table.heading.names[..width].to_vec(),
        label,
        groups,
        weight: selection.weight,
        missing_markers: options.missing.clone(),
        folds_spellings: worded.any(|column| folding::matters(table.text(column).texts.iter().map(AsRef::as_ref))),
        dialect: Dialect { date_order: fitter.calendar.used.or(dialect.date_order), ..dialect },
        matches_markers_by_value: table.spelling().markers.is_some_and(Markers::has_numbers),
        features,
    };

    let row_numbers = table.row_numbers(parts.train.clone());
    let places: Vec<usize> = (0..width).collect();
    let parts = parts.try_map(|rows| {
        let features = features::encode(&table, &schema, &places, &rows, Origin::TrainingFile, report)?;
        let data = attributes.attach(labels.dataset(features, &rows, label_scale)?, &rows)?;
        match &schema.groups {
            Some(groups) => grouping::attach(data, groups, label, &pick(ids, &rows)),
            None => Ok(data),
        }
    })?;
    let classes = labels.names().to_vec();
    Ok((
        parts,
        Encoding { classes, label_scale, input: Input::Table(schema), ramps: PiecewiseLinear::default() },
        row_numbers,
    ))
}

/// Reads the columns that have a use, and the others as `unused` says.
pub(crate) fn read_columns(
    source: Tabular,
    options: &Options,
    unused: ReadAs,
    report: &mut Report,
) -> Result<(Table, Selection, Dialect)> {
    let markers = options.missing.as_ref().map(|texts| Arc::new(Markers::new(texts, true)));
    let conventions = Conventions { decimal: None, markers, folds: true };
    let expected = Expectations { options, hints: Hints::of_roles(&options.roles), conventions };
    let (mut table, dialect, mut selection) = source.read(expected, report, |heading, report| {
        let selection = Selection::new(&options.roles, heading, report)?;
        report.fact(format!("label in {}", heading.describe(selection.label)));
        let mut read_as = vec![unused; heading.names.len()];
        for &column in &selection.features {
            read_as[column] = if selection.categorical[column] { ReadAs::Text } else { ReadAs::Declared };
        }
        for column in selection.weight.into_iter().chain(selection.time) {
            read_as[column] = if selection.categorical[column] { ReadAs::Text } else { ReadAs::Declared };
        }
        let texts = selection.groups.iter().chain([&selection.label]).chain(&selection.split_by);
        texts.for_each(|&column| read_as[column] = ReadAs::Text);
        Ok((Request { read_as, carried: Vec::new(), rows: Rows::Labelled(selection.label) }, selection))
    })?;
    totals::leave_out(&mut table, report);
    // To declare numbers as categories is to insist on them, as `--categorical` does.
    for (column, is_categorical) in selection.categorical.iter_mut().enumerate() {
        let are_numbers = || table.text(column).texts.iter().all(|text| text.is_empty() || any_number(text).is_some());
        *is_categorical |= table.typing(column) == Typing::Categories && are_numbers();
    }
    Ok((table, selection, dialect))
}

/// Call it once every cell has been looked at.
pub(crate) fn warn_of_unused_markers(table: &Table, report: &mut Report) {
    let unmatched = table.spelling().markers.map(Markers::unmatched).unwrap_or_default();
    if !unmatched.is_empty() {
        let markers = list(&unmatched);
        report
            .warn(format!("no cell that is used matches {markers} of --missing; check the spelling, or leave it out"));
    }
}

pub(crate) fn read_labels(
    table: &Table,
    selection: &Selection,
    options: &Options,
    report: &mut Report,
) -> Result<Labels> {
    let cells = table.text(selection.label);
    let column = LabelColumn {
        name: table.heading.describe(selection.label),
        is_categorical: selection.categorical[selection.label],
        headless_line: (!table.heading.has_header).then(|| table.lines[0]),
    };
    let spelling = table.spelling_of(selection.label);
    let names = classes::fit(cells, Some(&column), &options.roles, spelling, report)?;
    let labels = Labels::read(cells, names, spelling, report)?;
    if let Labels::Numbers(numbers) = &labels {
        let rows: Vec<usize> = (0..numbers.len()).collect();
        warn_of_outliers(table, selection.label, numbers, &rows, Extent::of(numbers.iter().copied()), report);
    }
    Ok(labels)
}

/// The groups, if any were named, and each row's.
pub(crate) fn read_groups(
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

/// The mean and the deviation of the training rows' labels, if they are numbers.
pub(crate) fn fit_scale(
    labels: &Labels,
    rows: &[usize],
    weights: Option<&[f64]>,
    report: &mut Report,
) -> Result<Option<LabelScale>> {
    let Labels::Numbers(numbers) = labels else { return Ok(None) };
    let extent = Extent::of(present(numbers, rows));
    // Wild labels would set the unit of Huber's threshold, which is there to discount them.
    let usual = outliers::find(numbers, rows, extent).map_or(extent, |wild| wild.others);
    let (mean, deviation) =
        usual.moments(weighted(numbers, rows, weights).filter(|(label, _)| (usual.low..=usual.high).contains(label)));
    if deviation == 0.0 || extent.low == extent.high {
        return Err(report.fault("every training row has the same label, so there is nothing to learn; check --label"));
    }
    report.decide("labels: numbers, standardised for training; errors and predictions are in their own unit".into());
    Ok(Some(LabelScale { mean, deviation }))
}
