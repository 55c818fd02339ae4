//! `cantle train`.

use std::process::ExitCode;

use cantle::Result;
use cantle::data::Note;
use cantle::learn::{Source, Trained};
use cantle::solve::Status;

use super::arguments::{Outputs, Train};
use super::console::{print_result, say};
use super::progress;

pub fn run(arguments: &Train, command_line: String) -> Result<ExitCode> {
    // The method's flags are checked before any file is read.
    arguments.solver.method()?;
    let pipeline = arguments.pipeline()?.command(command_line);
    arguments.check_outputs()?;
    if let Some(threads) = arguments.run.threads.filter(|threads| (1..=1024).contains(threads)) {
        // This is the readers' pool. If it cannot be set they use all threads, with the same result.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
    }
    if let Some(path) = arguments.outputs.checkpoint.as_ref().filter(|path| arguments.outputs.resume && !path.exists())
    {
        say(format_args!("there is no checkpoint at {} yet, so the run starts afresh", path.display()));
    }

    let context = arguments.context()?.interrupt_when(progress::is_interrupted).observe(progress::observer());
    write_outputs(&pipeline.run(Source::File(&arguments.file), context)?, &arguments.outputs)
}

/// Tries every output, so that one that fails does not lose the others.
fn write_outputs(Trained { fit, report, .. }: &Trained, outputs: &Outputs) -> Result<ExitCode> {
    let diverged = fit.solution().status == Status::Diverged;
    let saved = [
        outputs.out.as_ref().filter(|_| !diverged).map(|path| fit.save(path)),
        outputs.trace.as_ref().map(|path| fit.solution().trace.save(path)),
        outputs.report.as_ref().map(|path| report.save(path)),
    ];
    if diverged && outputs.out.is_some() {
        say(format_args!("the run diverged, so no model was saved"));
    }
    if outputs.json {
        let shown = report.notes().iter().filter(|(_, note)| matches!(note, Note::Warning(_))).count();
        report.warnings().iter().skip(shown).for_each(|warning| say(format_args!("warning: {warning}")));
    }
    let printed =
        print_result(report, outputs.json, outputs.out.iter().chain(&outputs.report).any(cantle::is_standard_output))?;
    let checkpoint_failure = fit.solution().checkpoint_failure.as_ref();
    if let Some(failure) = checkpoint_failure {
        say(format_args!("error: {failure}"));
    }
    saved.into_iter().flatten().collect::<Result<()>>()?;
    Ok(if diverged || checkpoint_failure.is_some() { ExitCode::FAILURE } else { printed })
}
