//! The end of a run: which iterate it returns, and what is said of it.

use super::iterate::{Iterate, Run};
use super::record::Record;
use super::referee::{Referee, Ruling};
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::judge::{Accuracy, Caveats, Certificate, Challenge, Criterion, Ending, Evaluation, Route, Status};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Calls, Constraint, Form, Saddle, Step};

/// The result, on flat vectors.
pub(crate) struct Outcome {
    pub status: Status,
    pub epochs: usize,
    pub returned: Record,
    pub accuracy: Accuracy,
    pub point: Sides<Vec<f64>>,
    pub components: Vec<f64>,
    pub constraints: Vec<Constraint>,
    pub certificate: Certificate,
    pub calls: Calls,
    pub route: Option<Route>,
    pub warnings: Vec<String>,
    pub records: Vec<Record>,
    pub steps: Vec<Step>,
}

/// The returned iterate and the verdict on it, while the last checks may still change them.
struct Verdict {
    iterate: Iterate,
    status: Status,
    accuracy: Accuracy,
    caveats: Caveats,
}

impl Outcome {
    pub(super) fn new(
        mut saddle: Saddle,
        referee: &Referee,
        mut run: Run,
        status: Status,
        ruling: Ruling,
    ) -> Result<Self> {
        let calls = saddle.payoff.calls;
        let mut iterate =
            run.chosen.take().filter(|_| status != Status::Converged).unwrap_or_else(|| run.latest.clone());
        saddle.payoff.set_statistics(&iterate.statistics);
        let route = referee.method.route(&run.state);
        if route.is_some_and(|route| route != Route::Certified) && iterate.measure.slack == f64::INFINITY {
            measure_exactly(&mut saddle, &mut iterate)?;
        }
        let mut verdict = Verdict { iterate, status, accuracy: Accuracy::Unknown, caveats: Caveats::default() };
        if let Some(challenge) = verdict.assess(&mut saddle, referee, &run, ruling)? {
            verdict.heed(&mut saddle, challenge)?;
        }
        let Verdict { iterate: Iterate { w, measure, record, .. }, status, accuracy, caveats } = verdict;

        let mut components = match saddle.payoff.form().clone() {
            Form::Linear(coupling) => saddle.payoff.components(&coupling, &w)?.means.clone(),
            Form::Payoff(_) => Vec::new(),
        };
        let mut u = measure.response.clone();
        let constraints = match saddle.payoff.form() {
            Form::Linear(coupling) if !coupling.constraints.is_empty() => {
                components = coupling.scores(&components).into_owned();
                coupling.constraints.split_off(&mut components, &mut u)
            }
            _ => Vec::new(),
        };
        let certificate = match referee.method.measure(&saddle, &run.state) {
            Some(_) => measure.own_certificate(&w),
            None => referee.method.criterion(&saddle, record.epoch)?.certify(&mut saddle, &w, &measure)?,
        };
        let first_objective = run.records.first().map_or(f64::NAN, |first| first.objective);
        let ending = Ending {
            status,
            epoch: run.state.epoch,
            measure: &measure,
            first_objective,
            unit: run.unit,
            caveats,
            constraints: &constraints,
        };
        let mut warnings = std::mem::take(&mut saddle.journal.warnings);
        warnings.extend(ending.warnings(saddle.payoff.form()));
        Ok(Self {
            status,
            epochs: run.state.epoch,
            returned: record,
            accuracy,
            point: Sides { w, u },
            components,
            constraints,
            certificate,
            calls,
            route,
            warnings,
            records: run.records,
            steps: saddle.journal.steps,
        })
    }
}

/// The adaptive route steers by estimates. What is returned gets a gradient over all rows, and the best response.
fn measure_exactly(saddle: &mut Saddle, Iterate { w, measure, record, .. }: &mut Iterate) -> Result<()> {
    let exact =
        Criterion::unsmoothed(saddle, 1.0).measure(saddle, Sides { w, u: &measure.response }, &measure.response)?;
    if exact.is_finite() {
        record.objective = exact.objective;
        record.gradient_mapping = exact.gradient_mapping;
        *measure = exact;
    }
    Ok(())
}

impl Verdict {
    /// Sets the accuracy, and gives the challenge to the adversary if the result claims a maximum or convergence.
    fn assess(
        &mut self,
        saddle: &mut Saddle,
        referee: &Referee,
        run: &Run,
        ruling: Ruling,
    ) -> Result<Option<Challenge>> {
        if let Ruling::Converged(accuracy, challenge) = ruling {
            self.accuracy = accuracy.unwrap_or(Accuracy::Stationary);
            self.caveats.is_ill_conditioned = accuracy.is_none();
            return Ok(challenge);
        }
        let candidate = referee.candidate(run, &self.iterate);
        self.accuracy = candidate.bound(saddle)?.unwrap_or(Accuracy::Unknown);
        if saddle.payoff.is_linear() {
            self.caveats.violation = candidate.violation(saddle)?;
            return Ok(None);
        }
        let claims_maximum = saddle.has_unique_response() && !saddle.limits.is_out_of_time();
        claims_maximum.then(|| candidate.challenge_adversary(saddle)).transpose()
    }

    fn heed(&mut self, saddle: &mut Saddle, challenge: Challenge) -> Result<()> {
        let Iterate { w, measure, record, .. } = &mut self.iterate;
        if let Some(better) = challenge.better {
            self.caveats.better_adversary = Some((measure.objective, saddle.terms.w.value(w) + better.payoff));
            // With a promise of concavity the objective is a maximum, so the better one takes its place.
            if saddle.has_unique_response() && better.solved {
                *measure = Evaluation::new(saddle, w, better)?.measure(saddle, w, &Smoothing::NONE);
                record.objective = measure.objective;
                record.gradient_mapping = measure.gradient_mapping;
            }
            if saddle.has_unique_response() && self.status == Status::Converged {
                self.status = Status::Stalled;
            }
            measure.certified = false;
        }
        measure.certified &= challenge.is_attracting;
        if !measure.certified {
            self.accuracy = if self.status == Status::Converged { Accuracy::Stationary } else { Accuracy::Unknown };
        }
        Ok(())
    }
}
