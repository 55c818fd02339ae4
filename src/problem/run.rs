//! Solving.

use std::ops::ControlFlow;
use std::time::Instant;

use burn::module::Module;

use super::current::model_at;
use super::identity::{identity, probe};
use super::prepare;
use super::{ModelObserver, Problem, Solution, Validation};
use crate::error::{Error, Result};
use crate::memory::{self, Need};
use crate::model::{Place, QuietHook, Sides, Turn, Weights, guarded};
use crate::oracle::{Address, Engine, Oracle, Point, Tape};
use crate::random::{jitter, spread};
use crate::solve::{
    Checkpoint, Coupling, Driver, Form, HeldOut, Observer, Output, Progress, Status, Summary, Validator,
};
use crate::trace::Trace;
use crate::vector::agree;

/// What chooses the returned epoch, ready to run.
struct Validating<'v> {
    validator: &'v mut dyn Validator,
    /// What a checkpoint knows it by.
    name: String,
    probe: Vec<f64>,
}

impl<W: Module, U: Module> Problem<'_, W, U> {
    /// Checks what can be checked without running the model, and says where its tensors are to live.
    pub(super) fn place(&self) -> Result<Place> {
        self.fault.map_or(Ok(()), |fault| Err(Error::setting("problem", fault)))?;
        self.settings.check()?;
        let place = prepare::place(&self.w, self.device.clone(), self.settings.precision)?;
        // Counting makes layers draw their first weights.
        let _turn = Turn::take();
        memory::check(guarded(|| self.w.num_params() + self.u.num_params())?, Need::Run).map(|()| place)
    }

    /// Solves the problem, and returns the trained players with a status and a certificate.
    ///
    /// An error means that there is no result. A run that stops short or diverges is a result: read its status.
    pub fn solve(mut self) -> Result<Solution<W, U>> {
        let began = Instant::now();
        let _quiet = QuietHook::hold();
        let mut observers = std::mem::take(&mut self.observers);
        let model_observers = std::mem::take(&mut self.model_observers);
        let validation = self.validation.take();
        if validation.is_some() && self.settings.output != Output::Last {
            return Err(Error::setting("output", "validation chooses the returned epoch; leave one of the two out"));
        }
        if !model_observers.is_empty() {
            observers.push(showing_model(&self.w, model_observers));
        }
        match validation {
            None => self.run(observers, None, began),
            Some(Validation::Measure(mut measure)) => {
                let validator = &mut |w: &[f64], statistics: &[f64]| Ok(measure(&model_at(&self.w, w, statistics)?));
                let validating = Validating { validator, name: "the user's measure".into(), probe: Vec::new() };
                self.run(observers, Some(validating), began)
            }
            Some(Validation::Problem(other)) => self.run_validated_on(*other, observers, began),
            Some(Validation::Rows(rows)) => self.run_validated_on(self.declare_on(rows)?, observers, began),
        }
    }

    /// Sets up engines for the other problem's objective, with this one's model and settings, and runs.
    fn run_validated_on(&self, mut other: Self, observers: Vec<Observer>, began: Instant) -> Result<Solution<W, U>> {
        let settings = &self.settings;
        let place = self.place()?;
        other.fault.map_or(Ok(()), |fault| Err(Error::setting("problem", fault)))?;
        other.constraints.clear();
        other.terms.w.clear();
        let on_other_rows = |error: Error| Error::setting("validate", format!("on the validation rows, {error}"));
        let mut copies = other.copies(&self.w, &place)?;
        let start = copies.start.clone();
        let mut assembly = other.assemble(&mut copies, settings).map_err(on_other_rows)?;

        let mut name = String::new();
        let mut numbers = Vec::new();
        if self.checkpoint.is_some() {
            name =
                identity(&mut assembly, &*self.method, settings, &other.form, None).remove("data").unwrap_or_default();
            numbers = probe(&mut assembly, Sides { w: &start.w, u: &start.u })?;
        }
        let validator = &mut HeldOut::new(assembly.saddle(settings)?, start)?;
        self.run(observers, Some(Validating { validator, name, probe: numbers }), began)
    }

    fn run(
        &self,
        mut observers: Vec<Observer>,
        validating: Option<Validating>,
        began: Instant,
    ) -> Result<Solution<W, U>> {
        let settings = &self.settings;
        let linear = matches!(self.form, Form::Linear(_));
        let mut copies = self.copies(&self.w, &self.place()?)?;
        let mut start = copies.start.clone();
        let at = Sides { w: &start.w[..], u: &start.u[..] };
        let mut assembly = self.assemble(&mut copies, settings)?;
        let mut warnings = prepare::ties(assembly.objective.layouts());
        if assembly.report().kind == Engine::Tape {
            let found = assembly.tapes().map(|tape| irregularity(tape, at)).collect::<Result<Vec<_>>>()?;
            warnings.extend(found.into_iter().flatten().take(1).map(String::from));
        }
        let measure_names: Vec<String> = self.measures.iter().map(|measure| measure.name.clone()).collect();
        let checkpoint = self.checkpoint.clone().map(|path| {
            let validation = validating.as_ref().map(|validating| &validating.name[..]);
            let mut identity = identity(&mut assembly, &*self.method, settings, &self.form, validation);
            identity.insert("list of measures".into(), format!("{measure_names:?}"));
            let mut probe = probe(&mut assembly, at)?;
            probe.extend(validating.iter().flat_map(|validating| &validating.probe));
            Checkpoint::new(path, self.resume, identity, probe)
        });
        let mut checkpoint = checkpoint.transpose()?;

        start.u.resize(assembly.terms.u.len(), 0.0);
        let mut saddle = assembly.saddle(settings)?;
        warnings.into_iter().for_each(|warning| saddle.journal.warn(warning));
        let mut outcome = Driver {
            saddle,
            method: &*self.method,
            settings,
            observers: &mut observers,
            measures: &self.measures,
            validator: validating.map(|validating| validating.validator as _),
            checkpoint: checkpoint.as_mut(),
            began,
        }
        .run(start)?;
        let engine = assembly.report();
        // A run may also have left its plan on the way.
        if engine.kind == Engine::Tape && assembly.tapes().any(|tape| tape.derivative_order() > 1) {
            outcome.warnings.push(BY_DIFFERENCES.into());
        }
        let adversary_names = adversary_names(&self.form, &assembly.form, outcome.returned.adversary.len());
        drop(assembly);

        let (model, mut adversary) =
            guarded(|| copies.first.finish(&self.w, &self.u, Sides { w: &outcome.point.w, u: &outcome.point.u }))?;
        let weights = linear.then(|| Weights::new(outcome.point.u));
        if let Some(weights) = &weights {
            (self.adopt)(&mut adversary, weights.clone());
        }
        let summary = Summary {
            status: outcome.status,
            epochs: outcome.epochs,
            returned_epoch: outcome.returned.epoch,
            objective: outcome.returned.objective,
            validation: outcome.returned.validation,
            constraints: outcome.constraints,
            gains: outcome.gains,
            accuracy: outcome.accuracy,
            gradient_mapping: outcome.returned.gradient_mapping,
            certificate: outcome.certificate,
            calls: outcome.calls,
            route: outcome.route,
            engine,
            warnings: outcome.warnings,
        };
        let trace = Trace {
            method: self.method.describe(),
            settings: settings.describe(),
            adversary_names,
            measure_names,
            status: Some(outcome.status),
            records: outcome.records,
            steps: outcome.steps,
        };
        let checkpoint_failure = checkpoint.and_then(Checkpoint::into_failure).map(|failure| failure.to_string());
        let mut solution =
            Solution { model, adversary, components: outcome.components, summary, trace, checkpoint_failure, weights };
        if let Some(failure) = &solution.checkpoint_failure {
            solution.summary.warnings.push(format!("the checkpoint is not up to date: {failure}"));
        }
        for review in self.reviews.iter().filter(|_| outcome.status != Status::Diverged) {
            let warning = review(&solution);
            solution.summary.warnings.extend(warning);
        }
        Ok(solution)
    }
}

const BY_DIFFERENCES: &str = "on the tape an `input_gradient` inside another is taken by differences, which keep few \
    digits and none at a kink, so the result and its accuracy may be off; see the line `engine` for why the model was not compiled";

/// One observer for all that want the model, which is then copied once an epoch.
fn showing_model<'o, W: Module>(given: &'o W, mut observers: Vec<ModelObserver<'o, W>>) -> Observer<'o> {
    Box::new(move |progress: &Progress| {
        // The solution is copied in the same way, so a failure here is reported there.
        let Ok(model) = model_at(given, progress.w, progress.statistics) else { return ControlFlow::Break(()) };
        let stops = observers.iter_mut().map(|observe| observe(progress, &model)).filter(ControlFlow::is_break).count();
        if stops > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}

/// A warning, if the tape cannot give a row's output in evaluation mode as one fixed function of that row.
fn irregularity(tape: &mut Tape, start: Point) -> Result<Option<&'static str>> {
    if tape.is_coupled() || tape.derivative_order() > 1 {
        return Ok(None);
    }
    let moved = Sides::from_fn(|side| jitter(start[side], 0.01, 0));
    let rows = spread(tape.model_shape().rows, 8);
    let at = Sides { w: &moved.w[..], u: &moved.u[..] };
    let mut plain = vec![0.0; rows.len() * tape.model_shape().outputs];
    tape.values(at, &rows, &mut plain)?;
    let half = rows.len() / 2;
    let tolerance = 1e4 * tape.model_shape().epsilon;
    let mut apart = plain[half * tape.model_shape().outputs..].to_vec();
    tape.values(at, &rows[half..], &mut apart)?;
    let is_regular = agree(&plain[plain.len() - apart.len()..], &apart, tolerance);
    Ok((!is_regular).then_some(
        "a row's output changes with the rest of its batch or between calls, so the objective and the \
             certificate are not to be trusted; remove sums over rows or declare them with `coupled_rows`, and draw noise with `Noise`",
    ))
}

/// A name for each entry of the adversary, where those are groups or there are named constraints.
fn adversary_names(declared: &Form, solved: &Form, entries: usize) -> Vec<String> {
    let (Form::Linear(Coupling { address, matrix: None, .. }), Form::Linear(solved)) = (declared, solved) else {
        return Vec::new();
    };
    let mut named = Vec::from_iter(solved.has_added_mean.then(|| "added mean".into()));
    named.extend(solved.constraints.ends().map(|(at, _)| solved.constraints.0[at].0.clone()));
    let own = match (address, entries.saturating_sub(named.len())) {
        (Address::Groups(groups), own) if groups.names().len() == own => groups.names().to_vec(),
        (_, own) if own == 0 || named.is_empty() => return Vec::new(),
        (_, own) => (0..own).map(|at| format!("u[{at}]")).collect(),
    };
    [own, named].concat()
}
