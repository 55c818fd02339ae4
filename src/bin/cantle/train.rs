//! `cantle train`.

use std::process::ExitCode;
use std::time::Instant;

use cantle::Result;
use cantle::data::Loaded;
use cantle::learn::{Fit, Recipe, Training, Tuned, Tuning};
use cantle::prelude::*;

use crate::arguments::{Outputs, Train};
use crate::console::{print, print_notes, say, warnings};
use crate::report::{OtherRows, Reading, Report, Stages};
use crate::{fair, progress, tune};

pub fn run(arguments: &Train) -> Result<ExitCode> {
    let method = arguments.solver.method()?;
    let recipe = arguments.model.recipe()?;
    arguments.check_outputs()?;
    if let Some(threads) = arguments.run.threads.filter(|threads| (1..=1024).contains(threads)) {
        // This is the readers' pool. If it cannot be set they use all threads, with the same result.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
    }

    let (loaded, reading) = load(arguments, &recipe)?;
    let Loaded { data, holdout: test, validation, encoding, .. } = &loaded;
    if arguments.model.tune && encoding.is_regression() {
        return run_tuned(arguments, &recipe, &loaded, &reading, Tuning::fit_regression, Report::of_regression);
    }
    if arguments.model.tune {
        return run_tuned(arguments, &recipe, &loaded, &reading, Tuning::fit, Report::new);
    }

    let fairness = fair::bounds(&arguments.model);
    if let Some(fairness) = &fairness {
        fairness.check(&recipe, data)?;
    }
    let mut training = Training::new(&recipe, data, encoding, arguments.settings())?;
    if let Some(rows) = validation {
        training = training.validate(rows);
    }
    let solving = Instant::now();
    let training = with_checkpoint(training.method(method).device(arguments.device()?), &arguments.outputs);
    let mut fit = training.observe(progress::observer()).fit()?;
    if let Some(fairness) = &fairness {
        fit = fairness.enforce(&fit, &recipe, data, arguments.settings())?;
    }
    let stages = Stages { reading: &reading, solve_seconds: solving.elapsed().as_secs_f64() };

    let validation = validation.as_ref();
    let test = test.as_ref();
    let bounds = fairness.as_ref();
    let report = if encoding.is_regression() {
        Report::of_regression(&fit, &recipe, data, OtherRows { validation, test, tuned: None, bounds }, stages)?
    } else {
        Report::new(&fit, &recipe, data, OtherRows { validation, test, tuned: None, bounds }, stages)?
    };
    write_outputs(&fit, &report, &arguments.outputs)
}

/// `--tune`, for a classifier or a regression, which differ in their figures `M`.
fn run_tuned<'a, M>(
    arguments: &'a Train,
    recipe: &Recipe,
    loaded: &'a Loaded,
    reading: &Reading,
    fit: impl FnOnce(Tuning<'a>) -> Result<Tuned<M>>,
    report: impl FnOnce(&Fit, &Recipe, &Dataset, OtherRows<M>, Stages) -> Result<Report>,
) -> Result<ExitCode> {
    let solving = Instant::now();
    let tuned = fit(tune::prepare(arguments, recipe, &loaded.data, &loaded.encoding)?)?;
    let stages = Stages { reading, solve_seconds: solving.elapsed().as_secs_f64() };
    let test = loaded.holdout.as_ref().map(|rows| tuned.encode(rows)).transpose()?;
    let others = OtherRows { validation: None, test: test.as_ref(), tuned: Some(&tuned), bounds: None };
    let report = report(&tuned.fit, &tuned.recipe, &tuned.encode(&loaded.data)?, others, stages)?;
    write_outputs(&tuned.fit, &report, &arguments.outputs)
}

/// Reads the training file, and shows what is doubtful. The rows of `--test` take the place of a holdout.
fn load(arguments: &Train, recipe: &Recipe) -> Result<(Loaded, Reading)> {
    let loading = Instant::now();
    let reader = arguments.reader();
    let mut loaded = reader.read(&arguments.file)?;
    print_notes(&arguments.file, &loaded.notes);
    let mut shown = warnings(&arguments.file, &loaded.notes);
    let files = &arguments.other_rows;
    for (path, part) in [(files.test.as_ref(), &mut loaded.holdout), (files.validation_file(), &mut loaded.validation)]
    {
        let Some(path) = path else { continue };
        let later = reader.read_like(path, &loaded.encoding)?;
        print_notes(path, &later.notes);
        shown.extend(warnings(path, &later.notes));
        *part = Some(later.data);
    }
    let seconds = loading.elapsed().as_secs_f64();
    for warning in recipe.warnings(&loaded.data) {
        say(format_args!("warning: {warning}"));
        shown.push(warning);
    }
    let row_numbers = std::mem::take(&mut loaded.row_numbers);
    Ok((loaded, Reading { row_numbers, warnings: shown, seconds }))
}

fn with_checkpoint<'a>(training: Training<'a>, outputs: &Outputs) -> Training<'a> {
    match &outputs.checkpoint {
        Some(path) if outputs.resume => {
            if !path.exists() {
                say(format_args!("there is no checkpoint at {} yet, so the run starts afresh", path.display()));
            }
            training.resume(path)
        }
        Some(path) => training.checkpoint(path),
        None => training,
    }
}

/// Tries every output, so that one that fails does not lose the others.
fn write_outputs(fit: &Fit, report: &Report, outputs: &Outputs) -> Result<ExitCode> {
    let trace = &fit.solution().trace;
    let diverged = fit.solution().status == Status::Diverged;
    // Text after a model or a page would spoil it.
    let output_is_taken = outputs.out.iter().chain(&outputs.report).any(cantle::is_standard_output);
    let saved = [
        outputs.out.as_ref().filter(|_| !diverged).map(|path| fit.save(path)),
        outputs.trace.as_ref().map(|path| trace.save(path)),
        outputs.report.as_ref().map(|path| report.plot(trace).save(path)),
    ];
    if diverged && outputs.out.is_some() {
        say(format_args!("the run diverged, so no model was saved"));
    }
    let result = report.render(outputs.json);
    let printed = if output_is_taken {
        say(format_args!("{}", result.trim_end()));
        ExitCode::SUCCESS
    } else {
        print(result)?
    };
    let checkpoint_failure = fit.solution().checkpoint_failure.as_ref();
    if let Some(failure) = checkpoint_failure {
        say(format_args!("error: {failure}"));
    }
    saved.into_iter().flatten().collect::<Result<()>>()?;
    Ok(if diverged || checkpoint_failure.is_some() { ExitCode::FAILURE } else { printed })
}
