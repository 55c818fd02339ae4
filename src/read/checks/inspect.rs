//! A dry run of a training table, which goes on past a column that cannot be read.

use super::inspection::{ColumnRole, ColumnSummary, ColumnType, Inspection};
use super::leaks::Leaks;
use crate::error::{Error, Result};
use crate::read::cells::dates;
use crate::read::cells::values::levels;
use crate::read::encoding::attributes::Attributes;
use crate::read::encoding::calendar::Calendar;
use crate::read::encoding::content::{self, Content};
use crate::read::encoding::fitting::Fitter;
use crate::read::encoding::numbers::{self, Extent};
use crate::read::encoding::schema::Kind;
use crate::read::encoding::training::{self, NO_FEATURES};
use crate::read::formats::request::ReadAs;
use crate::read::formats::tabular::Tabular;
use crate::read::options::Options;
use crate::read::report::{Report, count, quote};
use crate::read::table::{Column, Table};

/// Values of a column that its summary shows.
const SHOWN_VALUES: usize = 3;

/// All but the notes, which stay in the report.
pub(crate) fn inspect(options: &Options, source: Tabular, report: &mut Report) -> Result<Inspection> {
    let (mut table, selection, _) = training::read_columns(source, options, ReadAs::Declared, report)?;
    let mut errors = Vec::new();
    let mut calendar = Calendar::new(&table, &selection.features, options.date_order, None);
    attempt(&mut errors, report, |report| {
        Attributes::weighted(&mut table, selection.weight, report)?.for_splits(
            &mut table,
            &selection,
            &mut calendar,
            report,
        )
    });
    let rows: Vec<usize> = (0..table.lines.len()).collect();
    let (labels, mut label_doubts) = attempt(&mut errors, report, |report| {
        let labels = training::read_labels(&table, &selection, options, report)?;
        training::fit_scale(&labels, &rows, None, report)?;
        Ok(labels)
    });
    if let Some(labels) = &labels {
        attempt(&mut errors, report, |report| training::read_groups(&table, &selection, labels, report));
    }

    let leaks = labels.as_ref().map(|labels| Leaks::new(labels, &rows));
    let mut fitter = Fitter { selection: &selection, rows: &rows, weights: None, calendar, leaks };
    let mut columns = Vec::new();
    for column in 0..table.columns.len() {
        let mut kind = None;
        let mut doubts = Vec::new();
        let role = if column == selection.label {
            doubts.append(&mut label_doubts);
            ColumnRole::Label
        } else if selection.features.binary_search(&column).is_ok() {
            let (fitted, mut found) = attempt(&mut errors, report, |report| fitter.fit(&mut table, column, report));
            doubts.append(&mut found);
            let role =
                fitted.as_ref().map(|kind| if kind.is_some() { ColumnRole::Feature } else { ColumnRole::LeftOut });
            kind = fitted.flatten();
            role.unwrap_or(ColumnRole::Refused)
        } else {
            ColumnRole::Dropped
        };
        let content = match (role, &kind) {
            (ColumnRole::Label, _) if options.roles.regression => ColumnType::Number,
            (ColumnRole::Label, _) | (_, Some(Kind::Category { .. })) => ColumnType::Category,
            _ => type_of(&table, column),
        };
        if column < table.heading.used || kind.is_some() {
            columns.push(ColumnSummary {
                number: column + 1,
                name: table.heading.names[column].clone(),
                role,
                is_group: selection.groups.contains(&column),
                content,
                missing: missing_rows(&table, column, content) as f64 / rows.len() as f64,
                values: describe_values(&table, column, content, report),
                features: kind.as_ref().map_or(0, Kind::width),
                doubts,
            });
        }
    }
    training::warn_of_unused_markers(&table, report);
    let features = columns.iter().map(|column| column.features).sum();
    if features == 0 && errors.is_empty() {
        errors.push(report.fault(NO_FEATURES).to_string());
    }
    let classes = labels.map(|labels| labels.names().to_vec()).unwrap_or_default();
    Ok(Inspection { rows: rows.len(), features, classes, columns, notes: Vec::new(), errors })
}

/// A step's result, and its warnings with any error, which is also added to `errors`.
fn attempt<T>(
    errors: &mut Vec<String>,
    report: &mut Report,
    step: impl FnOnce(&mut Report) -> Result<T>,
) -> (Option<T>, Vec<String>) {
    let (outcome, mut doubts) = report.with_warnings(step);
    if let Err(error) = &outcome {
        errors.push(error.to_string());
        doubts.push(match error {
            Error::Input { line: Some(line), problem, .. } => format!("line {line}: {problem}"),
            Error::Input { problem, .. } => problem.clone(),
            other => other.to_string(),
        });
    }
    (outcome.ok(), doubts)
}

fn type_of(table: &Table, column: usize) -> ColumnType {
    match content::of(table, column) {
        Content::Numbers => ColumnType::Number,
        Content::Dates => ColumnType::Date,
        Content::Codes(_) | Content::Marked(_) | Content::Spelt(_) | Content::Words => ColumnType::Category,
    }
}

fn missing_rows(table: &Table, column: usize, content: ColumnType) -> usize {
    let spelling = table.spelling_of(column);
    let is_missing = |text| {
        if content == ColumnType::Category { spelling.is_missing(text) } else { spelling.is_missing_number(text) }
    };
    match &table.columns[column] {
        Column::Numbers(numbers) | Column::Dates(numbers) => numbers.iter().filter(|number| number.is_nan()).count(),
        Column::Sparse(sparse) => sparse.entries.iter().filter(|(_, value)| value.is_nan()).count(),
        Column::Text(cells, _) => cells
            .counted(0..cells.ids.len())
            .into_iter()
            .filter(|&(text, _)| is_missing(text))
            .map(|(_, rows)| rows)
            .sum(),
    }
}

fn describe_values(table: &Table, column: usize, content: ColumnType, report: &Report) -> String {
    if let Column::Sparse(sparse) = &table.columns[column] {
        return format!("sparse, given in {}", count(sparse.entries.len(), "row"));
    }
    if let Some(numbers) = (content != ColumnType::Category).then(|| table.numbers(column, "", report).ok()).flatten() {
        let show = if table.holds_dates(column) { dates::show } else { numbers::show };
        return match Extent::of(numbers.iter().copied().filter(|number| !number.is_nan())) {
            Extent { count: 0, .. } => "none".into(),
            Extent { low, high, .. } if low == high => format!("always {}", show(low)),
            Extent { low, high, .. } => format!("{} to {}", show(low), show(high)),
        };
    }
    let spelling = table.spelling_of(column);
    let cells = table.text(column).counted(0..table.lines.len());
    let values = levels(cells.into_iter().filter(|(text, _)| !spelling.is_missing(text)), spelling);
    let shown: Vec<String> = values.iter().take(SHOWN_VALUES).map(|value| quote(value)).collect();
    let more = if values.len() > SHOWN_VALUES { ", ..." } else { "" };
    format!("{}: {}{more}", count(values.len(), "value"), shown.join(", "))
}
