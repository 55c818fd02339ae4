//! From labels to classes.

use super::limits;
use super::options::Roles;
use super::report::{Report, list, quote};
use super::spelling::{Spelling, trim};
use super::values::{Match, Matcher, Values, levels, near_duplicates};
use crate::error::Result;

pub(super) fn too_many() -> String {
    format!("there are more different labels than the limit of {}; {NOT_CLASSES}", limits::CLASSES)
}

const NOT_CLASSES: &str = "labels must be classes, not measurements or ids; to predict a number use --loss squared, \
    or in a table choose another column with --label";
/// With more classes than this, all of them numbers, the label is likely a measurement.
const MOST_NUMBERED_CLASSES: usize = 30;

/// The names of the classes; of two, the positive one is the second. A regression has none.
pub(super) fn fit(labels: &Values, roles: &Roles, spelling: Spelling, report: &mut Report) -> Result<Vec<String>> {
    if roles.regression {
        return Ok(Vec::new());
    }
    if let Some(&line) = labels.lines.get(limits::CLASSES) {
        return Err(report.fault_at(line, too_many()));
    }
    let mut names = levels(labels.texts.iter().map(AsRef::as_ref), spelling);
    let rows = labels.ids.len();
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
    report.decide(match &names[..] {
        [negative, positive] => {
            format!("labels: {} is positive (+1), {} is negative (-1)", quote(positive), quote(negative))
        }
        _ => format!("labels: {} classes, {}", names.len(), list(&names)),
    });
    if names.len() > MOST_NUMBERED_CLASSES && names.iter().all(|name| name.parse::<f64>().is_ok()) {
        let classes = names.len();
        report.warn(format!(
            "the labels are {classes} numbers, each taken as a class; to predict the number, use --loss squared"
        ));
    }
    if let Some(near_duplicates) = near_duplicates(&names) {
        report.warn(format!(
            "the labels {} are different classes; spell them alike if they are one",
            list(&near_duplicates)
        ));
    }
    let counts = labels.counts(0..rows);
    if let Some(lone) = counts.iter().position(|&count| count == 1).filter(|_| rows >= 10 * names.len()) {
        let label = quote(&labels.texts[lone]);
        let line = labels.lines[lone];
        report.warn(format!("the label {label} is only on line {line}; check that it is not a slip or a header"));
    }
    Ok(names)
}

/// Each row's position in `names`.
pub(super) fn assign(labels: &Values, names: &[String], spelling: Spelling, report: &mut Report) -> Result<Vec<usize>> {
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
