//! Judging iterates on other rows: the measure, the best epoch, and when to stop waiting for a better one.

use super::record::Record;
use crate::error::{Error, Result};
use crate::oracle::{Point, Sides};
use crate::solve::judge::held_out_objective;
use crate::solve::parts::Plateau;
use crate::solve::saddle::Saddle;

/// A run waits for a better epoch over this many of its method's reviews, which outlasts a cut of the rate or two.
const PATIENT_REVIEWS: usize = 12;
/// It also waits for at least this many measurements, and for `PATIENT_SHARE` of the epochs that it took to reach the best one.
const PATIENT_MEASUREMENTS: usize = 3;
const PATIENT_SHARE: f64 = 0.5;

/// A measure of an iterate, in which lower is better. It has no memory, so a resumed run repeats it.
pub(crate) trait Validator {
    fn measure(&mut self, at: Point, statistics: &[f64]) -> Result<f64>;

    /// Whether it is the problem's own objective, on other rows.
    fn is_the_objective(&self) -> bool {
        false
    }

    /// Checks its engine on all rows, after that of the run has failed.
    fn confirm(&mut self, _w: &[f64]) -> Result<()> {
        Ok(())
    }
}

/// A measure of the user's own.
impl<F: FnMut(&[f64], &[f64]) -> Result<f64>> Validator for F {
    fn measure(&mut self, at: Point, statistics: &[f64]) -> Result<f64> {
        self(at.w, statistics)
    }
}

/// `Φ(w)` of a problem on other rows.
pub(crate) struct HeldOut<'a> {
    saddle: Saddle<'a>,
    /// Where each search for the maximum starts.
    start: Vec<f64>,
}

impl<'a> HeldOut<'a> {
    pub fn new(mut saddle: Saddle<'a>, Sides { w, u: mut start }: Sides<Vec<f64>>) -> Result<Self> {
        let h = &saddle.terms.u;
        start.resize(h.len(), 0.0);
        let is_unbounded = |sign: f64| {
            let scores: Vec<f64> = saddle.multipliers().into_iter().map(|is| if is { 0.0 } else { sign }).collect();
            h.maximize(&scores, &mut start.clone()) == f64::INFINITY
        };
        if saddle.payoff.is_linear()
            && !saddle.payoff.is_function_of_means()
            && [1.0, -1.0].map(is_unbounded) != [false; 2]
        {
            let problem = "the maximum over u is infinite for some models; bound u, or give a measure of your own with \
                           `validate_by`";
            return Err(Error::setting("validate", problem));
        }
        saddle.note_start(Sides { w: &w, u: &start });
        saddle.terms.u.project(&mut start);
        Ok(Self { saddle, start })
    }
}

impl Validator for HeldOut<'_> {
    fn measure(&mut self, at: Point, statistics: &[f64]) -> Result<f64> {
        self.saddle.payoff.set_statistics(statistics);
        held_out_objective(&mut self.saddle, at, &self.start)
    }

    fn is_the_objective(&self) -> bool {
        true
    }

    fn confirm(&mut self, w: &[f64]) -> Result<()> {
        self.saddle.payoff.confirm(Sides { w, u: &self.start }).map(drop)
    }
}

/// The plateau test over the records' measures, and the first epoch with the least of them.
fn best_so_far(records: &[Record]) -> (Plateau, usize) {
    let mut plateau = Plateau::NEW;
    let mut best_epoch = 0;
    for record in records {
        if plateau.note(record.validation.unwrap_or(f64::INFINITY), 0.0) {
            best_epoch = record.epoch;
        }
    }
    (plateau, best_epoch)
}

/// Whether no record is better than the last. Of equals, the later has gone further on the training rows.
pub(super) fn last_is_best(records: &[Record]) -> bool {
    records.last().and_then(|last| last.validation) == Some(best_so_far(records).0.best)
}

/// Whether a better epoch is overdue. A run that has yet to beat its start goes on, as first steps often do harm.
pub(super) fn is_out_of_patience(records: &[Record], epochs_per_review: usize) -> bool {
    let (plateau, best) = best_so_far(records);
    let patience = (PATIENT_REVIEWS * epochs_per_review).max((PATIENT_SHARE * best as f64) as usize);
    best > 0 && plateau.idle >= PATIENT_MEASUREMENTS && records.last().is_some_and(|last| last.epoch - best >= patience)
}

/// Whether enough epochs since the best one have met the constraints. The others say nothing of a trend.
pub(super) fn has_enough_feasible_rivals(records: &[Record]) -> bool {
    let best = best_so_far(records).1;
    records.iter().filter(|record| record.epoch > best && record.validation.is_some()).count() >= PATIENT_REVIEWS
}

/// What the user should know of a validated run that returns this record.
pub(super) fn warning(returned: &Record, epochs: usize) -> Option<&'static str> {
    if returned.validation.is_none() {
        return Some(
            "the validation measure was never finite, or no epoch met the constraints, so the last epoch is returned; \
             check the measure and its rows",
        );
    }
    (returned.epoch == 0 && epochs > 0).then_some(
        "no epoch beat the start on the validation rows, so the start is returned; check that they are like the \
         training rows and that lower is better, or add a penalty or more epochs",
    )
}
