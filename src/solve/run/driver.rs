//! The one loop: it advances a method, and owns measuring, stopping, observers and checkpoints.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use rand::RngExt;

use super::checkpoint::Checkpoint;
use super::iterate::{Iterate, Run, Setbacks};
use super::multipliers::Multipliers;
use super::outcome::Outcome;
use super::record::{Progress, Record};
use super::referee::{Referee, Ruling, is_within_schedule, rule_for};
use super::validation::{self, Validator};
use crate::error::{Error, Result};
use crate::oracle::{AuditResult, Sides};
use crate::random::{Purpose, generator};
use crate::solve::judge::{Measure, Status, is_nearly_feasible, stopping, typical_sizes};
use crate::solve::methods::{Method, State};
use crate::solve::saddle::Saddle;
use crate::solve::settings::{Output, Settings};
use crate::vector::all_finite;

pub(crate) type Observer<'a> = Box<dyn FnMut(&Progress) -> ControlFlow<()> + 'a>;

/// A column that the user adds to the trace.
pub(crate) struct OwnMeasure<'a> {
    pub name: String,
    pub of_players: Box<OfPlayers<'a>>,
}

type OfPlayers<'a> = dyn Fn(&[f64], &[f64]) -> f64 + 'a;

/// The most entries of the adversary that a record keeps.
const RECORDED_ENTRIES: usize = 64;
/// Growth by this factor is divergence, though the numbers are still finite.
const BLOW_UP: f64 = 1e30;
const LATE_FAULT: &str = "the compiled plan failed its last check, so the result was measured on the tape, but the \
                          steps that led to it may be wrong; solve it again with the engine `tape`";

pub(crate) struct Driver<'a, 'o> {
    pub saddle: Saddle<'a>,
    pub method: &'a dyn Method,
    pub settings: &'a Settings,
    pub observers: &'a mut [Observer<'o>],
    pub measures: &'a [OwnMeasure<'a>],
    pub validator: Option<&'a mut dyn Validator>,
    pub checkpoint: Option<&'a mut Checkpoint>,
    pub began: Instant,
}

impl Driver<'_, '_> {
    pub fn run(mut self, start: Sides<Vec<f64>>) -> Result<Outcome> {
        self.saddle.note_start(Sides { w: &start.w, u: &start.u });
        self.saddle.uncounted(|saddle| self.method.prepare(saddle, &start.w))?;
        let first_sizes = typical_sizes(&self.saddle, Sides { w: &start.w, u: &start.u });
        let referee =
            Referee { method: self.method, tolerance: self.settings.tolerance, first_sizes, start: start.clone() };
        let resumed = match &self.checkpoint {
            Some(checkpoint) => checkpoint.load(&mut self.saddle, self.method)?,
            None => None,
        };
        let mut run = match resumed {
            Some(mut run) => Multipliers::resume(&mut self.saddle, &mut run.state).map(|()| run)?,
            None => self.begin_in_time(start)?,
        };
        let earlier = if run.state.epoch == 0 { 0.0 } else { run.latest.record.seconds };
        let every = self.settings.measure_every;
        let mut ruling;
        let mut status = loop {
            ruling = referee.rule_on(&mut self.saddle, &run)?;
            let limit = self.limit_reached(&run);
            if self.verdict(&run, &ruling).or(limit).is_some()
                && self.saddle.payoff.confirm(run.state.point())? == AuditResult::EngineReplaced
            {
                if !self.measure_again(&mut run, earlier)? {
                    break Status::Diverged;
                }
                ruling = referee.rule_on(&mut self.saddle, &run)?;
                if limit.is_some() && !ruling.has_converged() {
                    self.saddle.journal.warn(LATE_FAULT);
                }
            }
            let status = self.verdict(&run, &ruling).or(limit);
            if let Some(checkpoint) = &mut self.checkpoint {
                checkpoint.save(&self.saddle, &run, status.is_some());
            }
            if let Some(status) = status {
                break status;
            }
            // This comes after the checkpoint, so that a resumed run makes the same ruling again.
            let problem_changes = matches!(ruling, Ruling::NextRound) || is_within_schedule(&self.saddle, &run.state);
            referee.act_on(std::mem::take(&mut ruling), &mut self.saddle, &mut run)?;
            let epoch = run.state.epoch + 1;
            if self.saddle.payoff.begin_epoch(epoch, run.state.point())? == AuditResult::EngineReplaced {
                self.forget_values(&mut run.state)?;
            }
            if problem_changes && referee.is_exact(&run.state) {
                self.method.start(&mut self.saddle, &mut run.state)?;
            }
            self.method.epoch(&mut self.saddle, &mut run.state)?;
            self.saddle.payoff.end_epoch();
            run.state.epoch = epoch;
            self.saddle.expect(run.state.point(), &[])?;
            if !(all_finite(&run.state.w)
                && all_finite(&run.state.u)
                && self.measure_iterate(&mut run, epoch % every == 0, earlier)?)
            {
                break Status::Diverged;
            }
        };
        // This comes after the checkpoint, because a run that is resumed and goes on would not have measured here.
        if status != Status::Diverged && run.records.last().is_none_or(|last| last.epoch != run.state.epoch) {
            if self.measure_iterate(&mut run, true, earlier)? {
                ruling = referee.rule_on(&mut self.saddle, &run)?;
                status = if ruling.has_converged() { Status::Converged } else { status };
            } else {
                status = Status::Diverged;
            }
        }
        if status == Status::EpochLimit && is_within_schedule(&self.saddle, &run.state) {
            let epochs = self.saddle.payoff.scheduled_epochs();
            self.saddle.journal.warn(format!(
                "the run ended within its schedule of {epochs} epochs, and is measured at the schedule's last value; \
                 allow more epochs, or shorten the schedule"
            ));
        }
        if self.validator.is_some() {
            let returned = &run.chosen.as_ref().unwrap_or(&run.latest).record;
            if let Some(warning) = validation::warning(returned, run.state.epoch) {
                self.saddle.journal.warn(warning);
            }
            // These two speak of the last iterate, and are not true of an earlier one.
            if returned.epoch != run.state.epoch && matches!(status, Status::Converged | Status::Stalled) {
                status = Status::Plateau;
                ruling = Ruling::NotYet;
            }
        }
        Outcome::new(self.saddle, &referee, run, status, ruling)
    }

    /// Sets the run up, with its searches cut short once the time is up.
    fn begin_in_time(&mut self, start: Sides<Vec<f64>>) -> Result<Run> {
        let allowed = self.settings.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        self.saddle.limits.deadline = allowed.and_then(|allowed| self.began.checked_add(allowed));
        let run = self.begin(start);
        if self.saddle.limits.is_out_of_time() {
            // A run that resumed from this start would not repeat the bits of one that was never cut short.
            self.checkpoint.take_if(|_| !self.saddle.payoff.is_linear());
        } else {
            self.saddle.limits.deadline = None;
        }
        run
    }

    fn begin(&mut self, start: Sides<Vec<f64>>) -> Result<Run> {
        let mut state = State::new(start);
        self.saddle.uncounted(|saddle| Multipliers::start(saddle, &mut state))?;
        self.method.start(&mut self.saddle, &mut state)?;
        self.saddle.expect(state.point(), &[])?;
        let measure = match self.method.measure(&self.saddle, &state) {
            Some(measure) => measure,
            None => self.measure(&state, &state.u)?,
        };
        if !measure.is_finite() {
            let problem = "its value or gradient is not finite at the start; look for a logarithm or root of 0, \
                           a division by 0, or a maximum over u that does not exist";
            return Err(Error::Model(problem.into()));
        }
        let unit = stopping::unit(&self.saddle, &measure, rule_for(self.method, &state));
        let mut latest = self.iterate(&state, measure, unit, 0.0)?;
        self.validate(&mut latest)?;
        let is_chosen = self.settings.output != Output::Last || latest.record.validation.is_some();
        let chosen = is_chosen.then(|| latest.clone());
        Ok(Run { state, records: vec![latest.record.clone()], latest, chosen, unit, setbacks: Setbacks::default() })
    }

    fn measure(&mut self, state: &State, guess: &[f64]) -> Result<Measure> {
        let criterion = self.method.criterion(&self.saddle, state.epoch)?;
        self.saddle.uncounted(|saddle| criterion.measure(saddle, state.point(), guess))
    }

    fn iterate(&mut self, state: &State, mut measure: Measure, unit: f64, earlier: f64) -> Result<Iterate> {
        let excess = rule_for(self.method, state).excess(&self.saddle, &measure.slope, unit * measure.stiffness);
        measure.slope = Vec::new();
        let record = Record {
            epoch: state.epoch,
            objective: measure.objective - self.saddle.payoff.penalty_at(&state.w)?,
            gradient_mapping: measure.gradient_mapping,
            validation: None,
            seconds: earlier + self.began.elapsed().as_secs_f64(),
            calls: self.saddle.payoff.calls,
            adversary: if measure.response.len() <= RECORDED_ENTRIES { measure.response.clone() } else { Vec::new() },
            measures: self.measures.iter().map(|measure| (measure.of_players)(&state.w, &state.u)).collect(),
        };
        Ok(Iterate { w: state.w.clone(), statistics: self.saddle.payoff.statistics(), measure, excess, record })
    }

    /// Notes the iterate's validation measure, unless it is outside the set of `f` or violates a constraint.
    fn validate(&mut self, Iterate { w, statistics, record, measure, .. }: &mut Iterate) -> Result<()> {
        let at = Sides { w: &w[..], u: &measure.response[..] };
        if self.validates_only_feasible() && !self.saddle.uncounted(|saddle| is_nearly_feasible(saddle, at))? {
            return Ok(());
        }
        if let Some(validator) = self.validator.as_mut().filter(|_| record.objective.is_finite()) {
            record.validation = Some(validator.measure(at, statistics)?).filter(|measure| measure.is_finite());
        }
        Ok(())
    }

    /// The objective is lower where a constraint is violated. A user's own measure may weigh that as it likes.
    fn validates_only_feasible(&self) -> bool {
        self.validator.as_ref().is_some_and(|validator| validator.is_the_objective()) && self.saddle.is_constrained()
    }

    /// Measures the iterate if that is due or free, and says whether it is sound.
    fn measure_iterate(&mut self, run: &mut Run, due: bool, earlier: f64) -> Result<bool> {
        let measure = match self.method.measure(&self.saddle, &run.state) {
            Some(measure) => measure,
            None if due => self.measure(&run.state, &run.latest.measure.response)?,
            None => return Ok(true),
        };
        let limit = BLOW_UP * run.unit.max(1.0);
        if !(measure.is_finite() && (measure.objective.abs() < limit || run.latest.measure.objective == f64::INFINITY))
        {
            return Ok(false);
        }
        run.latest = self.iterate(&run.state, measure, run.unit, earlier)?;
        if due {
            self.validate(&mut run.latest)?;
            run.records.push(run.latest.record.clone());
            if self.prefers_latest(run) {
                run.chosen = Some(run.latest.clone());
            }
        }
        Ok(true)
    }

    /// Whether the iterate that has just been recorded becomes the one to return.
    fn prefers_latest(&self, run: &Run) -> bool {
        match &run.chosen {
            _ if self.validator.is_some() => validation::last_is_best(&run.records),
            None => false,
            Some(_) if self.settings.output == Output::Random => {
                generator(self.settings.seed, Purpose::Output, run.state.epoch, 0).random_range(0..run.records.len())
                    == 0
            }
            Some(chosen) => run.latest.record.gradient_mapping < chosen.record.gradient_mapping,
        }
    }

    /// Restarts a method that keeps values of its own, which came from an engine that has been replaced.
    fn forget_values(&mut self, state: &mut State) -> Result<()> {
        if let Some(validator) = &mut self.validator {
            validator.confirm(&state.w)?;
        }
        // The adaptive route takes its values anew in each epoch, and would lose its schedule.
        if self.method.smoothed(state).is_some() {
            self.method.start(&mut self.saddle, state)?;
        }
        Ok(())
    }

    /// Measures the iterate on the engine that has taken over, and says whether it is sound.
    fn measure_again(&mut self, run: &mut Run, earlier: f64) -> Result<bool> {
        self.forget_values(&mut run.state)?;
        run.records.pop_if(|last| last.epoch == run.state.epoch);
        let is_sound = self.measure_iterate(run, true, earlier)?;
        match &mut run.chosen {
            Some(best) if self.validator.is_some() => self.measure_earlier(best)?,
            Some(chosen) => chosen.clone_from(&run.latest),
            None => {}
        }
        Ok(is_sound)
    }

    /// Replaces what an engine that has since failed said of an earlier iterate.
    fn measure_earlier(&mut self, iterate: &mut Iterate) -> Result<()> {
        let mut state = State::new(Sides { w: iterate.w.clone(), u: iterate.measure.response.clone() });
        state.epoch = iterate.record.epoch;
        iterate.measure = self.measure(&state, &state.u)?;
        iterate.record.objective = iterate.measure.objective;
        iterate.record.gradient_mapping = iterate.measure.gradient_mapping;
        self.validate(iterate)
    }

    /// Why the iterate itself ends the run, if it does.
    fn verdict(&self, run: &Run, ruling: &Ruling) -> Option<Status> {
        if ruling.has_converged() {
            return Some(Status::Converged);
        }
        if matches!(ruling, Ruling::NextRound) || is_within_schedule(&self.saddle, &run.state) {
            return None;
        }
        let is_stalled = run.latest.measure.stalled && !matches!(ruling, Ruling::GoOnFrom(..));
        let status = self.method.status_without_progress(&run.state);
        let is_past_best = self.validator.is_some()
            && validation::is_out_of_patience(&run.records, self.method.epochs_per_review(&run.state))
            && (!self.validates_only_feasible() || validation::has_enough_feasible_rivals(&run.records));
        let status = is_stalled.then_some(status).or(is_past_best.then_some(Status::Plateau));
        status.filter(|_| self.settings.tolerance != Some(0.0))
    }

    /// Shows the observers the run, and says whether they or a limit end it here.
    fn limit_reached(&mut self, run: &Run) -> Option<Status> {
        let settings = self.settings;
        let State { w, u, epoch, .. } = &run.state;
        // The rate is held throughout a schedule, and may take as long again to fall.
        let default = self.method.default_epochs(&run.state) + 2 * self.saddle.payoff.scheduled_epochs();
        let limit = settings.epochs.unwrap_or(default);
        let statistics = &self.saddle.payoff.statistics();
        let progress = Progress {
            epoch: *epoch,
            limit,
            w,
            u,
            record: &run.latest.record,
            response: &run.latest.measure.response,
            statistics,
        };
        let stops = self.observers.iter_mut().map(|observe| observe(&progress)).filter(ControlFlow::is_break).count();
        [
            (*epoch >= limit, Status::EpochLimit),
            (stops > 0, Status::Interrupted),
            (settings.time_limit.is_some_and(|limit| self.began.elapsed().as_secs_f64() >= limit), Status::TimeLimit),
        ]
        .into_iter()
        .find_map(|(holds, status)| holds.then_some(status))
    }
}
