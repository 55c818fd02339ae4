//! The end of a run: which iterate it returns, and what is said of it.

use super::iterate::{Iterate, Run};
use super::multipliers::nearby_feasible;
use super::record::Record;
use super::referee::{Referee, Ruling};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::{
    Accuracy, AdversaryKind, Caveats, Certificate, Challenge, Claim, Criterion, Ending, Evaluation, Gains, Route,
    Status, diagnose, feasible_objective, has_died, restore_feasibility,
};
use crate::solve::parts::Smoothing;
use crate::solve::saddle::{Calls, Constraint, Constraints, Form, Saddle, Step};

/// The result, on flat vectors.
pub(crate) struct Outcome {
    pub status: Status,
    pub epochs: usize,
    pub returned: Record,
    pub accuracy: Accuracy,
    pub point: Sides<Vec<f64>>,
    pub components: Vec<f64>,
    pub constraints: Vec<Constraint>,
    pub gains: Option<Gains>,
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
    gains: Option<Gains>,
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
        let is_estimate =
            route.is_some_and(|route| route != Route::Certified) && iterate.measure.slack == f64::INFINITY;
        // Noisy steps leave a penalty's constraints violated by a little, which a short move puts right.
        if is_estimate
            && status == Status::Plateau
            && let Some(w) = nearby_feasible(&mut saddle, &iterate.w)?
        {
            iterate.w = w;
        }
        // An earlier epoch had other multipliers, or other values of its schedules.
        let is_of_another_problem = (saddle.payoff.is_augmented() && iterate.record.epoch < run.state.epoch)
            || (1..=saddle.payoff.scheduled_epochs()).contains(&iterate.record.epoch);
        if is_estimate || is_of_another_problem {
            measure_exactly(&mut saddle, &mut iterate)?;
        }
        if saddle.payoff.is_augmented() {
            iterate.record.objective = iterate.measure.objective;
        }
        let mut verdict =
            Verdict { iterate, status, accuracy: Accuracy::Unknown, gains: None, caveats: Caveats::default() };
        if let Some(challenge) = verdict.assess(&mut saddle, referee, &run, ruling)? {
            verdict.heed(&mut saddle, challenge, route)?;
        }
        let Verdict { iterate: Iterate { w, measure, mut record, .. }, status, accuracy, gains, caveats } = verdict;
        record.objective -= saddle.payoff.penalty_at(&w)?;

        let Declared { components, u, constraints, named } = Declared::of(&mut saddle, &w, &measure.response)?;
        let multipliers =
            if saddle.payoff.is_augmented() { saddle.payoff.penalised_ends() } else { measure.response.len() };
        let violated = caveats.violation.and_then(|violation| named.owner(violation.entry, multipliers));
        let certificate = match referee.method.measure(&saddle, &run.state) {
            Some(_) => measure.own_certificate(&w),
            None => referee.method.criterion(&saddle, record.epoch)?.certify(&mut saddle, &w, &measure)?,
        };
        // Under a constraint, the objective of an infeasible start may well be lower than the optimum.
        let first = run.records.first().filter(|_| !saddle.is_constrained());
        let first_objective = first.map_or(f64::NAN, |first| first.objective);
        let ending = Ending {
            status,
            epoch: run.state.epoch,
            route,
            measure: &measure,
            first_objective,
            unit: run.unit,
            caveats,
            violated: violated.map(|at| &constraints[at]),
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
            gains,
            certificate,
            calls,
            route,
            warnings,
            records: run.records,
            steps: saddle.journal.steps,
        })
    }
}

/// The solver's vectors, taken apart into what the user declared.
#[derive(Default)]
struct Declared {
    components: Vec<f64>,
    u: Vec<f64>,
    constraints: Vec<Constraint>,
    named: Constraints,
}

impl Declared {
    fn of(saddle: &mut Saddle, w: &[f64], response: &[f64]) -> Result<Self> {
        let mut declared = Self { u: response.to_vec(), ..Self::default() };
        if let Form::Linear(coupling) = saddle.payoff.form().clone() {
            let means = &saddle.payoff.components(&coupling, w)?.means;
            declared.components = coupling.declared_components(means, saddle.payoff.outputs_per_row());
            declared.constraints =
                coupling.constraints.split_off(&mut coupling.scores(means).into_owned(), &mut declared.u);
            declared.u.truncate(response.len() - coupling.tail_len());
            declared.named = coupling.constraints;
        }
        if let Some(penalty) = saddle.payoff.penalty() {
            let mut excesses = penalty.excesses(w)?;
            let mut multipliers = penalty.respond(&excesses);
            declared.constraints = penalty.named.split_off(&mut excesses, &mut multipliers);
            declared.named = penalty.named.clone();
        }
        Ok(declared)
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
    /// Sets the accuracy, and gives the challenge to the adversary if it is a game that has run its course.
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
        // A run with a tolerance of 0 is a study of its method, and one that was cut short should end at once.
        let has_run_its_course = matches!(self.status, Status::Plateau | Status::Stalled | Status::EpochLimit)
            && self.iterate.record.epoch > 0
            && referee.tolerance != Some(0.0);
        if has_run_its_course && self.status == Status::Plateau {
            self.caveats.ailment = diagnose(saddle, candidate.start, candidate.w, candidate.measure)?;
        }
        if saddle.payoff.is_linear() || saddle.payoff.is_augmented() {
            self.caveats.violation = candidate.violation(saddle, self.status)?;
        }
        if self.caveats.violation.is_some() && saddle.is_constrained() {
            let u = &candidate.measure.response[..];
            let mut feasible_near = |w| match saddle.payoff.is_augmented() {
                true => nearby_feasible(saddle, w),
                false => restore_feasibility(saddle, Sides { w, u }),
            };
            self.caveats.is_feasible_elsewhere =
                feasible_near(candidate.start.w)?.is_some() || feasible_near(candidate.w)?.is_some();
        }
        if saddle.payoff.is_linear() {
            if self.caveats.violation.is_none() && saddle.has_constraints() && self.status == Status::Plateau {
                self.iterate.record.objective = feasible_objective(saddle, &self.iterate.w)?;
            }
            return Ok(None);
        }
        let claim = match saddle.has_unique_response() {
            true => (!saddle.limits.is_out_of_time()).then_some(Claim::Stationary),
            false => has_run_its_course.then_some(Claim::Nothing),
        };
        claim.map(|claim| candidate.challenge(saddle, claim)).transpose()
    }

    fn heed(&mut self, saddle: &mut Saddle, challenge: Challenge, route: Option<Route>) -> Result<()> {
        let Iterate { w, measure, record, .. } = &mut self.iterate;
        let has_promise = saddle.has_unique_response();
        let is_critic = saddle.has_critic();
        // Any other status already says that the run has not succeeded.
        let claims_success = matches!(self.status, Status::Converged | Status::Plateau);
        let exploiter = challenge.exploiter.filter(|_| claims_success || has_promise);
        if exploiter.is_some() && is_critic {
            let is_dead = has_died(saddle, Side::U, Sides { w, u: &measure.response })?;
            self.caveats.adversary_kind = if is_dead { AdversaryKind::DeadCritic } else { AdversaryKind::Critic };
        }
        self.gains = challenge.gains;
        self.caveats.exploiter = exploiter.filter(|_| challenge.gains.is_some());
        if let Some(better) = challenge.better {
            let objective = saddle.terms.w.value(w) + better.payoff;
            self.caveats.better_adversary = exploiter.map(|_| (measure.objective, objective));
            // The better `u` takes the place of one that stands for a maximum, but not of a critic or a stationary point.
            let is_adaptive_maximum = route == Some(Route::Adaptive) && !is_critic;
            if (has_promise && better.solved) || (!has_promise && is_adaptive_maximum) {
                *measure = Evaluation::new(saddle, w, better)?.measure(saddle, w, &Smoothing::NONE);
                record.gradient_mapping = measure.gradient_mapping;
            }
            record.objective = objective;
            if has_promise && self.status == Status::Converged {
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
