//! The figures of a trained model on each set of rows.

use super::cautions;
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::learn::advice::Advice;
use crate::learn::audit::{Audit, audit};
use crate::learn::details::Details;
use crate::learn::estimator::{Estimate, Unseen};
use crate::learn::fair::Fairness;
use crate::learn::fit::Fit;
use crate::learn::metrics::Metrics;
use crate::learn::reliance;
use crate::learn::report::{Baseline, Bounds, FoldFigures, Part, Report, Role, Run, Subject, TradeOff, TuningSummary};
use crate::learn::scores::{Outcomes, predict};
use crate::solve::Status;

/// The shares of the model without bounds in the mixes that show what a bound costs.
const MIXES: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];

/// Rows that were not trained on, with the features that the model takes.
pub(super) struct OtherRows {
    pub role: Role,
    pub rows: Dataset,
}

pub(super) struct Judge<'a> {
    pub estimate: &'a Estimate,
    pub other_rows: &'a [OtherRows],
    pub fairness: Option<&'a Fairness>,
}

impl Judge<'_> {
    /// `ordinary` is a model to set beside this one on the last of the other rows.
    pub fn report(&self, subject: Subject, run: Run, ordinary: Option<&Fit>, kept_hidden: bool) -> Result<Report> {
        let Estimate { fit, data, unseen, choices, .. } = self.estimate;
        let mut parts = vec![self.part(Role::Train, data)?];
        parts.extend(unseen.as_ref().map(|unseen| self.out_of_fold(unseen)).transpose()?);
        for OtherRows { role, rows } in self.other_rows {
            parts.push(self.part(role.clone(), rows)?);
        }
        let bounds = self.bounds()?;
        // A bound that was set out of fold promises nothing of the training rows' own scores.
        if self.rows_of_bounds() == Role::OutOfFold {
            parts[0].rates = None;
        }

        let was_stopped = matches!(run.summary.status, Status::Interrupted | Status::TimeLimit);
        let mut tuning = None;
        if let (Some(choices), Some(unseen)) = (choices, unseen) {
            let ordinary = (!was_stopped).then(|| self.baseline(&choices.ordinary, &unseen.rows)).transpose()?;
            tuning = Some(TuningSummary { numbers: choices.numbers, epochs: choices.epochs, kept_hidden, ordinary });
        }
        let on_last = |(fit, other): (&Fit, &OtherRows)| {
            self.baseline(&predict(&fit.solution().model, other.rows.features())?, &other.rows)
        };
        let baseline = ordinary.zip(self.other_rows.last()).map(on_last).transpose()?;
        let late_warnings = [run.summary.warnings.clone(), self.advice(&parts)?].concat();
        let predictor = fit.predictor();
        Ok(Report {
            subject,
            predictor,
            parts,
            notes: Vec::new(),
            late_warnings,
            run: Some(run),
            tuning,
            bounds,
            baseline,
            attack: None,
        })
    }

    /// The rows on which any bounds were set last.
    fn rows_of_bounds(&self) -> Role {
        if self.estimate.unseen.as_ref().is_some_and(Unseen::stands_for_the_model) {
            Role::OutOfFold
        } else {
            Role::Train
        }
    }

    fn has_diverged(&self) -> bool {
        self.estimate.fit.solution().status == Status::Diverged
    }

    fn part(&self, role: Role, rows: &Dataset) -> Result<Part> {
        let (scorer, details) = (&self.estimate.fit.solution().model, self.estimate.fit.details());
        let (mut audit, outcomes) = audit(scorer, details, rows)?;
        audit.protected = match role {
            Role::Train => details.protected.clone(),
            _ if self.has_diverged() => Vec::new(),
            _ => reliance::of(scorer, details, rows, |column| column.is_group),
        };
        let rates =
            self.fairness.zip(outcomes).map(|(fairness, outcomes)| fairness.rates_of(&outcomes, rows)).transpose()?;
        Ok(Part { role, audit, rates, folds: Vec::new() })
    }

    fn out_of_fold(&self, Unseen { folds, rows, scores }: &Unseen) -> Result<Part> {
        let details = self.estimate.fit.details();
        let figures = |fold: usize| {
            let (split, held) = (&folds.splits[fold], folds.among_scored(fold).held);
            let audit = Audit::of_scores(&scores.select(&held)?, &rows.select(&held)?, details)?;
            let times = self.estimate.data.times();
            Ok(FoldFigures {
                site: folds.sites.get(fold).cloned(),
                rows: held.len(),
                training_rows: split.train.len(),
                trained_until: times.and_then(|times| split.train.iter().map(|&row| times[row]).reduce(f64::max)),
                tested_from: times.and_then(|times| split.held.iter().map(|&row| times[row]).reduce(f64::min)),
                accuracy: audit.metrics().map(|metrics| metrics.accuracy),
                auc: audit.metrics().and_then(|metrics| metrics.auc),
                rmse: audit.errors().map(|errors| errors.rmse),
            })
        };
        let rates =
            self.fairness.map(|fairness| fairness.rates_of(&Outcomes::of_scores(scores, rows)?, rows)).transpose()?;
        Ok(Part {
            role: Role::OutOfFold,
            audit: Audit::of_scores(scores, rows, details)?,
            rates,
            folds: folds.each(figures)?,
        })
    }

    /// The figures of an ordinary model's scores, also with each class's share of the training rows divided out.
    fn baseline(&self, scores: &Matrix, rows: &Dataset) -> Result<Baseline> {
        let (data, details) = (&self.estimate.data, self.estimate.fit.details());
        let audit = Audit::of_scores(scores, rows, &Details { calibration: None, ..details.clone() })?;
        if details.encoding.is_regression() {
            return Ok(Baseline { audit, balanced: None });
        }
        let mut weights = vec![0.0; data.class_count()];
        data.classes().enumerate().for_each(|(row, class)| weights[class] += data.weight(row));
        let least = weights.iter().copied().filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min);
        let priors: Vec<f64> = weights.iter().map(|weight| weight.max(least).ln()).collect();
        let priors = if scores.columns() == 1 { vec![priors[1] - priors[0]] } else { priors };
        let shifted = scores.values().iter().zip(priors.iter().cycle()).map(|(score, prior)| score - prior).collect();
        Ok(Baseline { audit, balanced: Some(Metrics::of_scores(&Matrix::dense(scores.columns(), shifted)?, rows)?) })
    }

    /// A model's scores on the rows that say most of new ones, and those rows.
    fn main_scores<'e>(&'e self, estimate: &'e Estimate) -> Result<(Matrix, &'e Dataset)> {
        let on = |rows: &'e Dataset| Ok((predict(&estimate.fit.solution().model, rows.features())?, rows));
        match (self.other_rows.last(), &estimate.unseen) {
            (Some(other), _) => on(&other.rows),
            (None, Some(unseen)) => Ok((unseen.scores.clone(), &unseen.rows)),
            (None, None) => on(&estimate.data),
        }
    }

    fn bounds(&self) -> Result<Option<Bounds>> {
        let (Some(fairness), Some(free)) = (self.fairness, &self.estimate.unbounded) else { return Ok(None) };
        let ((own, rows), (unbounded, _)) = (self.main_scores(self.estimate)?, self.main_scores(free)?);
        let mix = |&unbounded_share: &f64| {
            let mixed = own
                .values()
                .iter()
                .zip(unbounded.values())
                .map(|(own, free)| (1.0 - unbounded_share) * own + unbounded_share * free);
            let outcomes = Outcomes::of_scores(&Matrix::dense(own.columns(), mixed.collect())?, rows)?;
            let values =
                fairness.rates_of(&outcomes, rows)?.constraints.iter().map(|constraint| constraint.value).collect();
            Ok(TradeOff { unbounded_share, accuracy: Metrics::of_outcomes(&outcomes, rows).accuracy, values })
        };
        let mixes = if own == unbounded { &MIXES[..1] } else { &MIXES };
        let set_on = self.rows_of_bounds();
        Ok(Some(Bounds { set_on, trade_off: mixes.iter().map(mix).collect::<Result<_>>()? }))
    }

    fn advice(&self, parts: &[Part]) -> Result<Vec<String>> {
        let Estimate { fit, data, unbounded, .. } = self.estimate;
        if self.has_diverged() {
            return Ok(Vec::new());
        }
        let mut advice = fit.advice(data, parts[1..].last().and_then(|part| part.audit.metrics()))?;
        let mut warnings = Vec::new();
        if let Some(free) = unbounded {
            advice.retain(|advice| !matches!(advice, Advice::MissedClass { .. }));
            let [bounded, free] = [fit, &free.fit].map(|fit| Outcomes::of(&fit.solution().model, data));
            warnings.extend(cautions::of_cost(&bounded?, &free?, data));
            warnings.extend(parts.iter().flat_map(|part| cautions::of_misses(part, self.estimate.unseen.is_some())));
        }
        Ok(advice.iter().map(Advice::to_string).chain(warnings).collect())
    }
}
