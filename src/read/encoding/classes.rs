//! From labels to classes.

use crate::error::Result;
use crate::read::cells::spelling::{Spelling, trim};
use crate::read::cells::values::{Match, Matcher, Values, levels, near_duplicates};
use crate::read::limits;
use crate::read::options::Roles;
use crate::read::report::{Report, count, list, quote};

pub(crate) fn too_many() -> String {
    format!("there are more different labels than the limit of {}; {NOT_CLASSES}", limits::CLASSES)
}

const NOT_CLASSES: &str = "labels must be classes, not measurements or ids; to predict a number use --loss squared, \
    or in a table choose another column with --label";
/// With more classes than this, all of them numbers, the label is likely a measurement; with fractions, sooner.
const MOST_NUMBERED_CLASSES: usize = 30;
const MOST_FRACTIONAL_CLASSES: usize = 10;
/// The most rows of a stray class.
const STRAY_ROWS: usize = 20;
/// Its largest share of all rows.
const STRAY_SHARE: f64 = 0.01;
/// The next larger class has at least this multiple of its rows.
const STRAY_RATIO: usize = 20;
/// A class of one row is stray if the average class has at least this number of rows.
const LONE_RATIO: usize = 10;

/// Where a table has its labels.
pub(crate) struct LabelColumn {
    pub name: String,
    /// Whether it is known to hold categories.
    pub is_categorical: bool,
    /// The line of the first row, if there is no header.
    pub headless_line: Option<usize>,
}

#[derive(Clone)]
struct Class<'a> {
    name: &'a str,
    rows: usize,
    first_line: usize,
}

/// The names of the classes; of two, the positive one is the second. A regression has none.
pub(crate) fn fit(
    labels: &Values,
    column: Option<&LabelColumn>,
    roles: &Roles,
    spelling: Spelling,
    report: &mut Report,
) -> Result<Vec<String>> {
    if roles.regression {
        return Ok(Vec::new());
    }
    if let Some(&line) = labels.lines.get(limits::CLASSES) {
        return Err(report.fault_at(line, too_many()));
    }
    let rows = labels.ids.len();
    let counted = labels.counted(0..rows);
    let mut names = levels(counted.iter().copied(), spelling);
    if names.len() < 2 {
        return Err(report.fault(format!(
            "there is only one class, {}, and training needs two or more; add rows of another, or check --label",
            list(&names)
        )));
    }
    if names.len() > 20 && names.len() * 2 > rows {
        return Err(report.fault(format!("there are {} different labels in {rows} rows; {NOT_CLASSES}", names.len())));
    }
    if let Some(positive) = &roles.positive {
        let found = Matcher::new(&names, Spelling { decimal: None, ..spelling }).find(trim(positive));
        let problem = match (found.map(Match::level), names.len()) {
            (Some(class), 2) => Ok(class),
            (None, _) => Err(format!("--positive {} is not a label; choose from", quote(positive))),
            _ => Err("--positive needs two classes; leave it out, since the labels are".into()),
        };
        let class = problem.map_err(|problem| report.fault(format!("{problem} {}", list(&names))))?;
        names.swap(class, 1);
    }

    let mut classes: Vec<Class> = names.iter().map(|name| Class { name, rows: 0, first_line: usize::MAX }).collect();
    let matcher = Matcher::new(&names, spelling);
    for (&(text, rows), &line) in counted.iter().zip(&labels.lines) {
        if let Some(found) = matcher.find(text) {
            let class = &mut classes[found.level()];
            class.rows += rows;
            class.first_line = class.first_line.min(line);
        }
    }
    let place = column.map(|column| format!(" in {}", column.name)).unwrap_or_default();
    if !column.is_some_and(|column| column.is_categorical) {
        check_measurement(&classes, column, report)?;
        if let Some(alike) = near_duplicates(&names) {
            let otherwise = if column.is_some() { ", and else name the column in --categorical" } else { "" };
            let alike = list(&alike);
            report.warn(format!(
                "the labels {alike}{place} are different classes; spell them alike if they are one{otherwise}"
            ));
        }
        warn_of_strays(&strays(classes, rows), column, spelling, report);
    }
    report.decide(match &names[..] {
        [negative, positive] => {
            format!("labels: {} is positive (+1), {} is negative (-1)", quote(positive), quote(negative))
        }
        _ => format!("labels: {} classes, {}", names.len(), list(&names)),
    });
    Ok(names)
}

/// Warns of a label that is really a number. In a table, which has a flag to insist with, many fractions are refused.
fn check_measurement(classes: &[Class], column: Option<&LabelColumn>, report: &mut Report) -> Result<()> {
    let Ok(numbers) = classes.iter().map(|class| class.name.parse()).collect::<Result<Vec<f64>, _>>() else {
        return Ok(());
    };
    let has_fractions = numbers.iter().any(|number| number.fract() != 0.0);
    let many = numbers.len();
    if many <= if has_fractions { MOST_FRACTIONAL_CLASSES } else { MOST_NUMBERED_CLASSES } {
        return Ok(());
    }
    let remedy = "each taken as a class; to predict the number, use --loss squared";
    let Some(LabelColumn { name, .. }) = column else {
        report.warn(format!("the labels are {many} numbers, {remedy}"));
        return Ok(());
    };
    let problem =
        format!("the labels in {name} are {many} numbers, {remedy}, and else name the column in --categorical");
    if many > MOST_NUMBERED_CLASSES && has_fractions {
        return Err(report.fault(problem));
    }
    report.warn(problem);
    Ok(())
}

/// The classes that are so much rarer than the others that they look like slips.
fn strays(mut classes: Vec<Class>, rows: usize) -> Vec<Class> {
    classes.sort_by_key(|class| class.rows);
    let is_cliff = |&at: &usize| {
        let size = classes[at - 1].rows;
        size <= STRAY_ROWS && size as f64 <= STRAY_SHARE * rows as f64 && classes[at].rows >= STRAY_RATIO * size
    };
    // Two classes must be left.
    let below_cliff = (1..classes.len() - 1).rfind(is_cliff).unwrap_or(0);
    let lone = classes.iter().take_while(|class| class.rows == 1 && rows >= LONE_RATIO * classes.len()).count();
    classes.truncate(below_cliff.max(lone));
    classes
}

fn warn_of_strays(strays: &[Class], column: Option<&LabelColumn>, spelling: Spelling, report: &mut Report) {
    let Some(first_line) = strays.iter().map(|class| class.first_line).min() else { return };
    let names: Vec<&str> = strays.iter().map(|class| class.name).collect();
    let remedy = match column {
        Some(column) if column.headless_line == Some(first_line) => "if that line is a header, use --header yes".into(),
        Some(_) => format!("correct any slip, or leave such rows out with {}", spelling.missing_flag(&names)),
        None => "check that it is not a slip or a header, which --skip-lines passes over".into(),
    };
    let place = column.map(|column| format!(" in {}", column.name)).unwrap_or_default();
    let subject = if let [only] = names[..] {
        format!("the label {}{place} is a class, but is", quote(only))
    } else {
        format!("the labels {}{place} are classes, but are", list(&names))
    };
    let lines = match strays.iter().map(|class| class.rows).sum() {
        1 => report.at(first_line),
        rows => format!("in {}, the first {}", count(rows, "row"), report.at(first_line)),
    };
    report.warn(format!("{subject} only {lines}; {remedy}"));
}

/// Each row's position in `names`.
pub(crate) fn assign(labels: &Values, names: &[String], spelling: Spelling, report: &mut Report) -> Result<Vec<usize>> {
    let matcher = Matcher::new(names, spelling);
    let mut classes = Vec::new();
    let mut respelled = Vec::new();
    for (label, &line) in labels.texts.iter().zip(&labels.lines) {
        let Some(found) = matcher.find(label) else {
            let label = quote(label);
            let known = list(names);
            return Err(
                report.fault_at(line, format!("the label {label} was not seen in training; use one of {known}"))
            );
        };
        if matches!(found, Match::Alike(_)) && respelled.len() < 5 {
            respelled.push(format!("{} as {}", quote(label), quote(&names[found.level()])));
        }
        classes.push(found.level());
    }
    if !respelled.is_empty() {
        report.decide(format!("labels: matched {}", respelled.join(", ")));
    }
    Ok(labels.per_row(&classes))
}
