//! A report for the terminal: the result first, then the figures, and last the solver's.

use std::fmt::{self, Formatter};

use super::contents::{Bounds, FoldFigures, Part, Report, Role, Run};
use super::finding::plain;
use crate::learn::audit::{Audit, Classification, Figures};
use crate::learn::metrics::{GroupMetrics, Metrics};
use crate::read::show_number;

/// The widest column of names; longer ones stick out.
const MOST_NAME_WIDTH: usize = 200;
const SHOWN_ROWS: usize = 5;
const SHOWN_COLUMNS: usize = 5;
/// The most classes for which the confusion matrix is shown.
const SHOWN_CLASSES: usize = 12;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.finding().iter().try_for_each(|sentence| writeln!(f, "{sentence}"))?;
        let Some(run) = &self.run else { return self.write_evaluation(f) };
        let weights: Vec<f64> = run.group_weights.iter().map(|(_, weight)| *weight).collect();
        for part in &self.parts {
            match part.role {
                Role::Train | Role::Evaluated => write!(f, "\ntrain\n{}\n", table(&part.audit, &weights))?,
                Role::Validation(_) => write!(f, "\nvalidation\n{}\n", table(&part.audit, &[]))?,
                Role::Test(_) => write!(f, "\ntest\n{}\n", table(&part.audit, &[]))?,
                Role::OutOfFold => self.write_out_of_fold(f, part)?,
            }
        }
        if let Some(tuning) = &self.tuning {
            write!(f, "\nchosen, as flags that repeat it\n{}\n", tuning.flags(&run.recipe))?;
        }
        self.bounds.iter().try_for_each(|bounds| self.write_bounds(f, bounds))?;
        if !run.importances.is_empty() {
            writeln!(f, "\ncolumns that matter most (mean change in the score when one is shuffled)")?;
            let mut shown = run.importances.iter().take(SHOWN_COLUMNS);
            shown.try_for_each(|one| writeln!(f, "{:8.3}  {}", one.score_change, plain(&one.column)))?;
        }
        write!(f, "\n{}\n", self.solver_text(run))?;
        let mut advice = self.late_warnings.iter().filter(|warning| !run.summary.warnings.contains(warning));
        advice.try_for_each(|warning| write!(f, "\nwarning: {warning}\n"))
    }
}

impl Report {
    pub(super) fn solver_text(&self, run: &Run) -> String {
        let (rows, features) = (self.subject.rows, self.subject.features);
        let mut text = format!(
            "data         {rows} rows, {features} features\nmethod       {}\n{}",
            run.trace.method, run.summary
        );
        if !run.loss_weights.is_empty() {
            let listed: Vec<String> = run
                .loss_weights
                .iter()
                .enumerate()
                .map(|(at, weight)| format!("u[{at}]: {:.4}", weight + 0.0))
                .collect();
            text += &format!("\nadversary    {}", listed.join("; "));
        }
        if !run.heaviest_rows.is_empty() {
            let row = |(number, weight): &(usize, f64)| format!("{number} ({:.1})", weight * rows as f64);
            let listed: Vec<String> = run.heaviest_rows.iter().take(SHOWN_ROWS).map(row).collect();
            text += &format!(
                "\nadversary    heaviest rows of the file, from 1 (times the mean weight): {}",
                listed.join(", ")
            );
        }
        text + &format!("\ntime         {:.2} s to load, {:.2} s to solve", run.load_seconds, run.solve_seconds)
    }

    fn write_evaluation(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let audit = &self.main_part().audit;
        write!(f, "\n{}\n", table(audit, &[]))?;
        audit.classification().iter().try_for_each(|figures| write_audit(f, figures))?;
        audit.protected.iter().try_for_each(|reliance| write!(f, "\n{}\n", reliance.sentence()))?;
        self.attack.iter().try_for_each(|(threat, metrics)| write!(f, "\nunder attack ({threat})\n{metrics}\n"))
    }

    fn write_out_of_fold(&self, f: &mut Formatter<'_>, part: &Part) -> fmt::Result {
        let ordinary = self.tuning.as_ref().and_then(|tuning| tuning.ordinary.as_ref());
        match (&part.audit.figures, ordinary) {
            (Figures::Classes(figures), Some(ordinary)) => {
                writeln!(f, "\nout of fold: accuracy on unseen rows, with 95% intervals")?;
                ordinary
                    .audit
                    .metrics()
                    .iter()
                    .try_for_each(|metrics| write_comparison(f, &figures.metrics, metrics))?;
            }
            (Figures::Classes(_), None) => write!(f, "\nout of fold\n{}\n", table(&part.audit, &[]))?,
            (Figures::Numbers(errors), _) => {
                write!(f, "\nout of fold: errors on unseen rows\n{errors}\n")?;
                let mut ordinary = ordinary.and_then(|ordinary| ordinary.audit.errors()).into_iter();
                ordinary.try_for_each(|errors| write!(f, "\nout of fold, for an ordinary regression\n{errors}\n"))?;
            }
        }
        writeln!(f, "the folds are {}", self.subject.design.in_words())?;
        for FoldFigures { site, rows, accuracy, auc, rmse, .. } in &part.folds {
            let Some(site) = site else { continue };
            let figures = [("accuracy", accuracy), ("AUC", auc), ("RMSE", rmse)];
            let figures: Vec<String> = figures
                .iter()
                .filter_map(|(name, value)| Some(format!("{name} {}", show_number((**value)?))))
                .collect();
            writeln!(f, "left out `{}`, {rows} rows: {}", plain(site), figures.join(", "))?;
        }
        Ok(())
    }

    fn write_bounds(&self, f: &mut Formatter<'_>, bounds: &Bounds) -> fmt::Result {
        for part in &self.parts {
            let rows = match part.role {
                Role::Train | Role::Evaluated => "training rows",
                Role::Validation(_) => "validation rows",
                Role::OutOfFold => "rows out of fold",
                Role::Test(_) => "test rows",
            };
            part.rates.iter().try_for_each(|rates| write!(f, "\nrates on {rows}, with 95% intervals\n{rates}"))?;
        }
        let Some(rates) = self.main_part().rates.as_ref().filter(|_| bounds.trade_off.len() > 1) else { return Ok(()) };
        writeln!(f, "\nwhat the bound costs, on {}", self.rows_in_words(self.main_part()))?;
        writeln!(
            f,
            "{:12}accuracy  {}",
            "",
            Vec::from_iter(rates.constraints.iter().map(|one| one.name.as_str())).join("  ")
        )?;
        for point in &bounds.trade_off {
            write!(f, "{:12}{:8.4}", point.name(), point.accuracy)?;
            point
                .values
                .iter()
                .zip(&rates.constraints)
                .try_for_each(|(value, one)| write!(f, "  {value:>0$.4}", one.name.len()))?;
            writeln!(f)?;
        }
        Ok(())
    }
}

/// Each group's figures, with the adversary's weights if there are any.
fn table(audit: &Audit, weights: &[f64]) -> String {
    match &audit.figures {
        Figures::Classes(figures) => figures.metrics.clone().with_weights(weights).to_string(),
        Figures::Numbers(errors) => errors.clone().with_weights(weights).to_string(),
    }
}

fn write_audit(f: &mut Formatter<'_>, figures: &Classification) -> fmt::Result {
    if let Some(gaps) = &figures.gaps {
        writeln!(f, "\nlargest gaps between two groups, with 95% intervals")?;
        let mut listed = gaps.listed().into_iter();
        listed.try_for_each(|(name, rate, gap, [low, high])| {
            writeln!(f, "{name:12}{gap:8.4}  {low:.3} to {high:.3}  in the {rate}")
        })?;
    }
    if (1..=SHOWN_CLASSES).contains(&figures.confusion.len()) {
        let names: Vec<String> = figures.by_class.iter().map(|class| plain(&class.name)).collect();
        let width = names.iter().map(|name| name.chars().count()).fold(8, usize::max).min(MOST_NAME_WIDTH);
        let share = |share: Option<f64>| share.map_or("-".into(), |share| format!("{share:.4}"));
        writeln!(f, "\neach class's rows, by what they were called")?;
        writeln!(
            f,
            "{:width$}{}  precision    recall",
            "class",
            names.iter().map(|name| format!("  {name:>width$}")).collect::<String>()
        )?;
        for ((name, class), called) in names.iter().zip(&figures.by_class).zip(&figures.confusion) {
            let called: String = called.iter().map(|&count| format!("  {:>width$}", show_number(count))).collect();
            writeln!(f, "{name:width$}{called}  {:>9}  {:>8}", share(class.precision), share(class.recall))?;
        }
    }
    let Some(probability) = &figures.probability else { return Ok(()) };
    let auc = probability.auc.map(|auc| format!("AUC {auc:.4}, ")).unwrap_or_default();
    writeln!(
        f,
        "\nprobability: {auc}log loss {:.4}, calibration error {:.4}",
        probability.log_loss, probability.calibration_error
    )
}

/// A tuned classifier beside an ordinary one, so that the price of robustness shows.
fn write_comparison(f: &mut Formatter<'_>, tuned: &Metrics, ordinary: &Metrics) -> fmt::Result {
    const WORST: &str = "worst group";
    let estimate = |GroupMetrics { accuracy, accuracy_interval: [low, high], .. }: &GroupMetrics| {
        format!("{accuracy:.3} ({low:.3} to {high:.3})")
    };
    let width =
        tuned.groups.iter().map(|group| group.name.chars().count()).fold(WORST.len(), usize::max).min(MOST_NAME_WIDTH);
    writeln!(f, "{:width$}      rows  {:22}  {:22}  change", "group", "tuned", "ordinary")?;
    for (ours, theirs) in tuned.groups.iter().zip(&ordinary.groups) {
        let change = ours.accuracy - theirs.accuracy;
        writeln!(
            f,
            "{:width$}{:10}  {}  {}  {change:+.3}",
            plain(&ours.name),
            ours.rows,
            estimate(ours),
            estimate(theirs)
        )?;
    }
    let totals = [
        (WORST, tuned.worst_group_accuracy, ordinary.worst_group_accuracy),
        ("all", tuned.accuracy, ordinary.accuracy),
    ];
    totals.iter().try_for_each(|(name, ours, theirs)| {
        writeln!(f, "{name:width$}{:10}  {ours:<22.3}  {theirs:<22.3}  {:+.3}", "", ours - theirs)
    })
}
