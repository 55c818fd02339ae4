//! A report's result in a few sentences, and the words for its rows.

use std::cmp::Ordering;

use super::contents::{Design, Part, Report, Role};
use crate::learn::audit::Figures;
use crate::learn::metrics::Metrics;
use crate::read::show_number;
use crate::solve::Status;

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A user's text without the characters that would break a line or steer a terminal.
pub(super) fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl Design {
    /// What a figure from such a split says.
    pub(super) fn in_words(&self) -> String {
        let named = |column: &Option<String>, otherwise: &str| {
            column.as_ref().map_or(otherwise.into(), |name| format!("`{}`", plain(name)))
        };
        match self {
            Self::Random => "a random split".into(),
            Self::BySubject { column } => {
                format!("a split by {}, so that none of theirs was trained on", named(column, "subject"))
            }
            Self::ByTime { column } => {
                format!("a split in time by {}, so that all are later than those trained on", named(column, "row"))
            }
        }
    }
}

impl Report {
    /// Which rows a part's figures come from, such as `900 held-out rows (a random split)`.
    pub(super) fn rows_in_words(&self, part: &Part) -> String {
        let (rows, design) = (part.audit.rows, self.subject.design.in_words());
        match &part.role {
            Role::Train => format!("the {rows} training rows"),
            Role::Validation(None) => format!("{rows} validation rows ({design})"),
            Role::OutOfFold => format!("{rows} rows out of fold ({design})"),
            Role::Test(None) => format!("{rows} held-out rows ({design})"),
            Role::Validation(Some(file)) | Role::Test(Some(file)) => format!("the {rows} rows of {}", plain(file)),
            Role::Evaluated => format!("these {rows} rows"),
        }
    }

    /// The result, and what to set it beside.
    pub(super) fn finding(&self) -> Vec<String> {
        if self.run.as_ref().is_some_and(|run| run.summary.status == Status::Diverged) {
            return vec!["The run diverged, so there is no model.".into()];
        }
        let part = self.main_part();
        let result = match &part.audit.figures {
            Figures::Classes(figures) => {
                let Metrics { accuracy, groups, .. } = &figures.metrics;
                let worst = groups.iter().min_by(|a, b| a.accuracy.total_cmp(&b.accuracy)).filter(|_| groups.len() > 1);
                let worst = worst.map(|group| {
                    format!(", and {} in its worst group, `{}`", percent(group.accuracy), plain(&group.name))
                });
                format!("the model's accuracy is {}{}", percent(*accuracy), worst.unwrap_or_default())
            }
            Figures::Numbers(errors) => {
                let worst =
                    errors.groups.iter().max_by(|a, b| a.rmse.total_cmp(&b.rmse)).filter(|_| errors.groups.len() > 1);
                let worst = worst.map(|group| {
                    format!(", and {} in its worst group, `{}`", show_number(group.rmse), plain(&group.name))
                });
                format!(
                    "the model's root mean squared error is {}{}",
                    show_number(errors.rmse),
                    worst.unwrap_or_default()
                )
            }
        };
        let context = self.bound_in_words().or_else(|| self.baseline_in_words()).or_else(|| self.gap_in_words());
        let caution = (part.role == Role::Train).then(|| "No other rows check this, and new ones may do worse.".into());
        [Some(format!("On {}, {result}.", self.rows_in_words(part))), context, caution].into_iter().flatten().collect()
    }

    fn bound_in_words(&self) -> Option<String> {
        let constraints = &self.main_part().rates.as_ref()?.constraints;
        let (at, tightest) = constraints.iter().enumerate().filter(|(_, one)| one.is_measured()).max_by(|a, b| {
            (a.1.violation, a.1.value).partial_cmp(&(b.1.violation, b.1.value)).unwrap_or(Ordering::Equal)
        })?;
        let stated =
            format!("Its {} there is {:.3}, against a bound of {}", tightest.name, tightest.value, tightest.bound);
        Some(match &self.bounds.as_ref()?.trade_off[..] {
            [_, .., free] => format!(
                "{stated}; with no bound it is {:.3}, at an accuracy of {}.",
                free.values[at],
                percent(free.accuracy)
            ),
            _ => format!("{stated}, which the model needed no change for."),
        })
    }

    fn baseline_in_words(&self) -> Option<String> {
        let baseline = self.main_baseline()?;
        if let Some(errors) = baseline.audit.errors() {
            let worst = (errors.groups.len() > 1)
                .then(|| format!(", and {} in its worst group", show_number(errors.worst_group_rmse)));
            return Some(format!(
                "An ordinary regression has {}{}.",
                show_number(errors.rmse),
                worst.unwrap_or_default()
            ));
        }
        let pair = |metrics: &Metrics| [metrics.accuracy, metrics.worst_group_accuracy].map(percent);
        let ([all, worst], balanced) =
            (pair(baseline.audit.metrics()?), pair(baseline.balanced.as_ref()?).join(" and "));
        Some(format!(
            "An ordinary model has {all}, and {worst} in its worst group; with a balanced threshold, {balanced}."
        ))
    }

    fn gap_in_words(&self) -> Option<String> {
        let gaps = self.main_part().audit.classification()?.gaps.as_ref()?;
        let in_words = |gap: Option<f64>, interval: Option<[f64; 2]>, rates: &str| {
            let doubt = if interval?[0] <= 0.0 { " (within chance)" } else { "" };
            Some(format!("{:.3} in their {rates} rates{doubt}", gap?))
        };
        let parity = in_words(gaps.values.parity, gaps.intervals.parity, "positive")?;
        Some(match in_words(gaps.values.opportunity, gaps.intervals.opportunity, "true positive") {
            Some(opportunity) => format!("Two groups differ by up to {parity}, and by {opportunity}."),
            None => format!("Two groups differ by up to {parity}."),
        })
    }
}
