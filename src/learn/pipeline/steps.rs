//! Loading, fitting and judging, in that order.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::cautions;
use super::judging::{Judge, OtherRows};
use crate::data::{Loaded, Note, Reader};
use crate::error::Result;
use crate::learn::context::{Event, RunContext};
use crate::learn::estimator::{Calibrated, CrossValidated, Estimate, Estimator, Task};
use crate::learn::fair::{Bounded, Fairness};
use crate::learn::fit::Fit;
use crate::learn::objective::Objective;
use crate::learn::recipe::{Numbers, Recipe};
use crate::learn::report::{Design, Report, Role, Run, Subject};
use crate::learn::source::Source;
use crate::learn::training::Checkpointing;
use crate::learn::tune::{Choice, Selection};
use crate::solve::Status;

/// The number of the adversary's heaviest rows that the report lists.
const HEAVIEST_ROWS: usize = 10;

/// All of `cantle train`: it reads the rows, fits a recipe with any tuning and bounds, calibrates the model, and judges it.
///
/// ```
/// use cantle::data::Reader;
/// use cantle::learn::{Criterion, Fairness, Objective, Pipeline, Recipe, RunContext, Source};
///
/// let rows = cantle::data::generated(1000, 0)?;
/// let trained = Pipeline::new(Reader::new().holdout(0.2, 0), Recipe::new(Objective::Average))
///     .bounds(Fairness::new().gap(Criterion::Opportunity, 0.1))
///     .run(Source::Rows(&rows), RunContext::default())?;
/// println!("{}", trained.report);
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "call `.run()` to run it"]
pub struct Pipeline {
    reader: Reader,
    recipe: Recipe,
    selection: Option<Selection>,
    fairness: Option<Fairness>,
    test_file: Option<PathBuf>,
    validation_file: Option<PathBuf>,
    checkpoint: Option<Checkpointing>,
    has_baseline: bool,
    command: Option<String>,
}

/// What a [`Pipeline`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The model, to save or to predict with.
    pub fit: Fit,
    /// How it does.
    pub report: Report,
}

/// What the readers have said so far, each with its file.
type Notes = Vec<(Option<String>, Note)>;

impl Pipeline {
    /// The reader says what the columns are for, and which rows are set aside. The recipe's loss says if the label is a
    /// number.
    pub fn new(reader: Reader, recipe: Recipe) -> Self {
        Self {
            reader: if recipe.loss.is_regression() { reader.regression() } else { reader },
            recipe,
            selection: None,
            fairness: None,
            test_file: None,
            validation_file: None,
            checkpoint: None,
            has_baseline: false,
            command: None,
        }
    }

    /// Lets cross-validation choose, as a [`Tuning`](crate::learn::Tuning) does, all but the kept parts of the recipe and
    /// any encoding of numbers that is given.
    pub fn tune(self, kept: impl IntoIterator<Item = Choice>, numbers: Option<Numbers>) -> Self {
        Self {
            selection: Some(Selection { recipe: self.recipe.clone(), kept: kept.into_iter().collect(), numbers }),
            ..self
        }
    }

    /// Bounds the model's rates: on out-of-fold predictions under tuning or with a confidence, and else on the training rows.
    pub fn bounds(self, fairness: Fairness) -> Self {
        Self { fairness: Some(fairness), ..self }
    }

    /// Reports on this file's rows, in place of a holdout.
    pub fn test_file(self, path: impl Into<PathBuf>) -> Self {
        Self { test_file: Some(path.into()), ..self }
    }

    /// Validates on this file's rows, in place of a share of the training file's.
    pub fn validation_file(self, path: impl Into<PathBuf>) -> Self {
        Self { validation_file: Some(path.into()), ..self }
    }

    /// As [`Problem::checkpoint`](crate::Problem::checkpoint), for the fit before any bounds.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(Checkpointing::Afresh(path.into())), ..self }
    }

    /// As [`Problem::resume`](crate::Problem::resume). The rounds of a bound are then run again, with the same result.
    pub fn resume(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(Checkpointing::Resume(path.into())), ..self }
    }

    /// If there are test or validation rows, also trains an ordinary model, to set beside this one on them.
    pub fn with_baseline(self) -> Self {
        Self { has_baseline: true, ..self }
    }

    /// What the page gives as the command that made it.
    pub fn command(self, command: impl Into<String>) -> Self {
        Self { command: Some(command.into()), ..self }
    }

    /// Runs it. A run that stops short or diverges is a result too, so look at the fit's status.
    pub fn run(&self, source: Source, context: RunContext) -> Result<Trained> {
        context.settings.check()?;
        let loading = Instant::now();
        let (loaded, notes) = self.load(source, &context)?;
        let load_seconds = loading.elapsed().as_secs_f64();
        self.fairness.iter().try_for_each(|fairness| fairness.check(&self.recipe, &loaded.data))?;

        let Loaded { data, encoding, .. } = &loaded;
        let task =
            Task { data, encoding, validation: loaded.validation.as_ref(), checkpoint: self.checkpoint.as_ref() };
        let estimate = self.estimator().fit(task, &context)?;
        let run = run_of(&estimate, &loaded.row_numbers, load_seconds, context.seconds())?;

        let name = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        let mut other_rows = Vec::new();
        for (role, rows) in [
            (Role::Validation(name(&self.validation_file)), &loaded.validation),
            (Role::Test(name(&self.test_file)), &loaded.holdout),
        ] {
            let rows = rows.as_ref().map(|rows| estimate.encode(rows, encoding)).transpose()?;
            other_rows.extend(rows.map(|rows| OtherRows { role, rows }));
        }
        let roles = &self.reader.options.roles;
        let subject = Subject {
            file: source.path().map(|path| path.display().to_string()),
            rows: data.rows(),
            features: estimate.data.features().columns(),
            groups: encoding.label_and_groups().1,
            is_weighted: data.weights().is_some(),
            design: Design::of(data, roles.split_by.clone(), roles.time.clone()),
            command: self.command.clone(),
        };
        let wants_baseline = self.has_baseline && !other_rows.is_empty();
        let ordinary = if wants_baseline { ordinary(&estimate, task, &context)? } else { None };
        let judge = Judge { estimate: &estimate, other_rows: &other_rows, fairness: self.fairness.as_ref() };
        let kept_hidden = !self.recipe.hidden.is_empty();
        let mut report = judge.report(subject, run, ordinary.as_ref(), kept_hidden)?;
        report.notes = notes;
        if self.splitting_reader().options.splits_at_random() && report.subject.design == Design::Random {
            report.late_warnings.extend(cautions::of_dates(&report));
        }
        Ok(Trained { fit: estimate.fit, report })
    }

    fn estimator(&self) -> Calibrated {
        let mut estimator: Box<dyn Estimator> = match &self.selection {
            Some(selection) => Box::new(selection.clone()),
            None if self.needs_folds() => Box::new(CrossValidated(Box::new(self.recipe.clone()))),
            None => Box::new(self.recipe.clone()),
        };
        if let Some(fairness) = self.fairness {
            estimator = Box::new(Bounded(estimator, fairness));
        }
        Calibrated(estimator)
    }

    fn needs_folds(&self) -> bool {
        self.selection.is_some() || self.fairness.as_ref().is_some_and(Fairness::has_confidence)
    }

    fn splitting_reader(&self) -> Reader {
        let mut reader = self.reader.clone();
        reader.options.expects_folds = self.needs_folds();
        reader
    }

    /// Reads all rows, and tells at once of what is doubtful.
    fn load(&self, source: Source, context: &RunContext) -> Result<(Loaded, Notes)> {
        let mut notes = Notes::new();
        let mut tell = |path: Option<&Path>, said: Vec<Note>| {
            said.iter().for_each(|note| context.tell(Event::Note(path, note)));
            notes.extend(said.into_iter().map(|note| (path.map(|path| path.display().to_string()), note)));
        };
        let reader = self.splitting_reader();
        let mut loaded = source.read(&reader)?;
        tell(source.path(), std::mem::take(&mut loaded.notes));
        let mut warnings = self.recipe.warnings(&loaded.data);
        warnings.extend(cautions::of_splits(&loaded));
        let has_design = loaded.data.subjects().is_some() || loaded.data.times().is_some();
        if has_design && !self.needs_folds() && loaded.holdout.is_none() && loaded.validation.is_none() {
            let note = "no rows are set aside and there are no folds, so there is nothing to split by subject or time";
            tell(source.path(), vec![Note::Decision(note.into())]);
        }
        for (path, part) in [(&self.test_file, &mut loaded.holdout), (&self.validation_file, &mut loaded.validation)] {
            let Some(path) = path else { continue };
            if source.path() == Some(path) {
                warnings.push(format!(
                    "{} is also the training file, so its figures say nothing of new rows; use --holdout",
                    path.display()
                ));
            }
            let later = reader.read_like(path, &loaded.encoding)?;
            tell(Some(path), later.notes);
            *part = Some(later.data);
        }
        tell(None, warnings.into_iter().map(Note::Warning).collect());
        Ok((loaded, notes))
    }
}

/// The same scorer, trained for the mean loss; none if the model is that itself, or if the job was stopped.
fn ordinary(estimate: &Estimate, task: Task, context: &RunContext) -> Result<Option<Fit>> {
    if estimate.recipe.objective == Objective::Average {
        return Ok(estimate.unbounded.as_ref().map(|free| free.fit.clone()));
    }
    let validation = task.validation.map(|rows| estimate.encode(rows, task.encoding)).transpose()?;
    let task = Task {
        data: &estimate.data,
        encoding: &estimate.fit.details().encoding,
        validation: validation.as_ref(),
        checkpoint: None,
    };
    // A step that suits the user's objective need not suit this one, so it is left to `auto`.
    let mut context = context.quiet().with(|settings| {
        settings.epochs = estimate.choices.as_ref().and_then(|choices| choices.epochs);
        (settings.tolerance, settings.blocks) = (None, None);
    });
    context.method = None;
    let fit = estimate.recipe.ordinary().fit(task, &context)?.fit;
    Ok((context.stop().is_none() && fit.solution().status != Status::Diverged).then_some(fit))
}

fn run_of(estimate: &Estimate, row_numbers: &[usize], load_seconds: f64, solve_seconds: f64) -> Result<Run> {
    let Estimate { fit, data, recipe, .. } = estimate;
    let solution = fit.solution();
    let heaviest = fit.row_weights().map(|weights| weights.heaviest(HEAVIEST_ROWS)).unwrap_or_default();
    Ok(Run {
        recipe: recipe.clone(),
        summary: solution.summary.clone(),
        trace: solution.trace.clone(),
        group_weights: data
            .groups()
            .names()
            .iter()
            .cloned()
            .zip(fit.group_weights().unwrap_or_default().iter().copied())
            .collect(),
        heaviest_rows: heaviest.into_iter().map(|(row, weight)| (row_numbers[row], weight)).collect(),
        loss_weights: if recipe.objective == Objective::WorstLoss {
            solution.adversary.values().to_vec()
        } else {
            Vec::new()
        },
        importances: if solution.status == Status::Diverged { Vec::new() } else { fit.importances(data.features())? },
        load_seconds,
        solve_seconds,
    })
}
