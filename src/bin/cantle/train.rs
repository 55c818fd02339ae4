//! `cantle train`.

use std::process::ExitCode;
use std::time::Instant;

use cantle::Result;
use cantle::data::Loaded;
use cantle::learn::{Fairness, Fit, Training};
use cantle::prelude::*;

use crate::arguments::{Outputs, Train};
use crate::console::{print, print_notes, say};
use crate::report::{OtherRows, Report, Seconds};
use crate::{fair, progress, tune};

pub fn run(arguments: &Train) -> Result<ExitCode> {
    let method = arguments.solver.method()?;
    let recipe = arguments.model.recipe()?;
    arguments.check_outputs()?;
    if let Some(threads) = arguments.run.threads.filter(|threads| (1..=1024).contains(threads)) {
        // This is the readers' pool. If it cannot be set they use all threads, with the same result.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
    }

    let loading = Instant::now();
    let Loaded { data, holdout: test, validation, encoding, .. } = load(arguments)?;
    let load_seconds = loading.elapsed().as_secs_f64();
    recipe.warnings(&data).iter().for_each(|warning| say(format_args!("warning: {warning}")));

    if arguments.model.tune && encoding.is_regression() {
        let solving = Instant::now();
        let tuned = tune::prepare(arguments, &recipe, &data, &encoding)?.fit_regression()?;
        let seconds = Seconds { load: load_seconds, solve: solving.elapsed().as_secs_f64() };
        let test = test.map(|rows| tuned.encode(&rows)).transpose()?;
        let others = OtherRows { validation: None, test: test.as_ref(), tuned: Some(&tuned), bounds: None };
        let report = Report::of_regression(&tuned.fit, &recipe, &tuned.encode(&data)?, others, seconds)?;
        return write_outputs(&tuned.fit, &report, &arguments.outputs);
    }
    if arguments.model.tune {
        let solving = Instant::now();
        let tuned = tune::prepare(arguments, &recipe, &data, &encoding)?.fit()?;
        let seconds = Seconds { load: load_seconds, solve: solving.elapsed().as_secs_f64() };
        let test = test.map(|rows| tuned.encode(&rows)).transpose()?;
        let others = OtherRows { validation: None, test: test.as_ref(), tuned: Some(&tuned), bounds: None };
        let report = Report::new(&tuned.fit, tuned.recipe.objective, &tuned.encode(&data)?, others, seconds)?;
        return write_outputs(&tuned.fit, &report, &arguments.outputs);
    }

    let fairness = fair::bounds(&arguments.model);
    if let Some(fairness) = &fairness {
        fairness.check(&data)?;
        Fairness::check_objective(recipe.objective)?;
    }
    let mut training = Training::new(&recipe, &data, &encoding, arguments.settings())?;
    if let Some(rows) = &validation {
        training = training.validate(rows);
    }
    let solving = Instant::now();
    let training = with_checkpoint(training.method(method).device(arguments.device()?), &arguments.outputs);
    let mut fit = training.observe(progress::observer()).fit()?;
    if let Some(fairness) = &fairness {
        fit = fairness.enforce(&fit, &recipe, &data, arguments.settings())?;
    }
    let seconds = Seconds { load: load_seconds, solve: solving.elapsed().as_secs_f64() };

    let validation = validation.as_ref();
    let test = test.as_ref();
    let report = if encoding.is_regression() {
        Report::of_regression(&fit, &recipe, &data, OtherRows { validation, test, tuned: None, bounds: None }, seconds)?
    } else {
        Report::new(
            &fit,
            recipe.objective,
            &data,
            OtherRows { validation, test, tuned: None, bounds: fairness.as_ref() },
            seconds,
        )?
    };
    write_outputs(&fit, &report, &arguments.outputs)
}

/// Reads the training file. The rows of `--test` take the place of a holdout.
fn load(arguments: &Train) -> Result<Loaded> {
    let reader = arguments.reader();
    let mut loaded = reader.read(&arguments.file)?;
    print_notes(&arguments.file, &loaded.notes);
    if let Some(path) = &arguments.columns.test {
        let test = reader.read_like(path, &loaded.encoding)?;
        print_notes(path, &test.notes);
        loaded.holdout = Some(test.data);
    }
    if let Some(path) = arguments.columns.validation_file() {
        let validation = reader.read_like(path, &loaded.encoding)?;
        print_notes(path, &validation.notes);
        loaded.validation = Some(validation.data);
    }
    Ok(loaded)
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
