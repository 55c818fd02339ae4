//! Warnings that a split is likely to mislead, or that a bound was missed or has cost too much.

use crate::data::{Dataset, Loaded};
use crate::learn::advice::{self, Advice};
use crate::learn::copies;
use crate::learn::fair::RateConstraint;
use crate::learn::report::{Part, Report, Role};
use crate::learn::scores::Outcomes;
use crate::learn::statistics::Share;

/// A date suggests a trend if it ranks this high among the columns that matter most.
const LEADING_COLUMNS: usize = 3;
/// It must also matter this share as much as the first.
const LEADING_SHARE: f64 = 0.25;
/// A bound has cost nearly all skill if only this share of it is left.
const LITTLE_LEFT: f64 = 0.25;

/// For rows of which none have come from other files yet.
pub(super) fn of_splits(loaded: &Loaded) -> Option<String> {
    let is_random = loaded.data.subjects().is_none() && loaded.data.times().is_none();
    if !is_random || (loaded.holdout.is_none() && loaded.validation.is_none()) {
        return None;
    }
    let originals = copies::originals(&loaded.data)?;
    let copies = originals.iter().enumerate().filter(|(row, original)| row != *original).count();
    Some(format!(
        "{copies} of the {} training rows are copies of others, so the rows that were set aside have been trained on too, \
         and flatter the model; remove the copies, and if they were made to stress some rows, give weights instead",
        originals.len()
    ))
}

/// For a report whose figures come from a random split.
pub(super) fn of_dates(report: &Report) -> Option<String> {
    let importances = &report.run.as_ref()?.importances;
    let columns = report.predictor.encoding().feature_columns();
    // Of few columns, only those that stand out are leading.
    let mut leading = importances
        .iter()
        .take(LEADING_COLUMNS)
        .filter(|one| one.score_change >= LEADING_SHARE * importances[0].score_change);
    let date = leading.find(|one| columns.iter().any(|column| column.is_date() && column.name == one.column))?;
    Some(format!(
        "the date `{}` is among the columns that matter most, so a random split is likely to flatter the model on later \
         rows; to judge it on those, name the column in --time",
        date.column.replace(char::is_control, " ")
    ))
}

/// For each bound that unseen rows miss by more than sampling error, or cannot check.
pub(super) fn of_misses(part: &Part, has_folds: bool) -> Vec<String> {
    let rows = match part.role {
        Role::Validation(_) => "validation",
        Role::OutOfFold => "out-of-fold",
        Role::Test(_) => "test",
        _ => return Vec::new(),
    };
    let remedy = match has_folds {
        true => "do not count on it for rows that are unlike those of training",
        false => "set the bound with --confidence or --tune, and check that those rows are like the training rows",
    };
    let warning = |one: &RateConstraint| {
        if !one.is_measured() {
            return Some(format!(
                "the {rows} rows have too few groups to check the {}; set aside rows of every group",
                one.name
            ));
        }
        one.is_clearly_missed().then(|| {
            format!(
                "on the {rows} rows the {} is {:.3} ({:.3} to {:.3}), which misses its bound of {} by more than chance; {remedy}",
                one.name, one.value, one.interval[0], one.interval[1], one.bound
            )
        })
    };
    part.rates.iter().flat_map(|rates| &rates.constraints).filter_map(warning).collect()
}

/// If a bounded model is of little use: from what it and the model without bounds make of the training rows.
pub(super) fn of_cost(bounded: &Outcomes, free: &Outcomes, data: &Dataset) -> Option<String> {
    let [now, before] = [bounded, free].map(|outcomes| advice::recalls(outcomes, data));
    // The mean recall's lead over that of a constant classifier.
    let skill = |recalls: &[Share]| {
        let present = || recalls.iter().filter(|recall| recall.rows > 0);
        (present().map(|recall| recall.value()).sum::<f64>() - 1.0) / present().count() as f64
    };
    if skill(&now) < LITTLE_LEFT * skill(&before) {
        return Some("the bound costs nearly all of the model's skill: it calls almost every row alike; loosen the bound, or merge groups that have few rows".into());
    }
    // A bound lowers some recall by design, so only a class that was hardly found without it either is named.
    match (advice::missed_class(bounded, data), advice::missed_class(free, data)) {
        (Some(Advice::MissedClass { class, recall }), Some(_)) => Some(format!(
            "only {recall:.2} of the class `{}` is found, which the accuracy hides; add the label's \
             column to --group and use --objective balanced",
            class.replace(char::is_control, " ")
        )),
        _ => None,
    }
}
