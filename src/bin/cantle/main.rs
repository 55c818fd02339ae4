//! The command line. It uses only the library's public API.

mod arguments;
mod choices;
mod comparison;
mod console;
mod demo;
mod fair;
mod flags;
mod inspect;
mod predictions;
mod progress;
mod report;
mod saved;
mod train;
mod tune;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use cantle::trace::{Axis, Plot, Trace};
use cantle::{Error, Result};
use clap::{CommandFactory, Parser};

use arguments::{Cli, Command};
use choices::AxisName;
use console::{print, say};

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo => demo::run(),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Train(arguments) => train::run(&arguments),
        Command::Predict { model, file, extras, layout } => saved::predict(&model, &file, &extras, &layout),
        Command::Evaluate { model, file, json, attack, layout } => {
            saved::evaluate(&model, &file, json, &attack, &layout)
        }
        Command::Plot { traces, out, axis } => plot(&traces, &out, axis),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cantle", &mut script);
            print(script)
        }
    };
    outcome.unwrap_or_else(|failure| {
        say(format_args!("error: {failure}"));
        let failed_write = match &failure {
            Error::Write { source, .. } => !is_bad_path(source),
            _ => false,
        };
        ExitCode::from(if failed_write { 1 } else { 2 })
    })
}

/// A path that cannot be written is a bad call; a full disk is a failure.
fn is_bad_path(error: &std::io::Error) -> bool {
    use std::io::ErrorKind::*;
    matches!(
        error.kind(),
        NotFound | PermissionDenied | IsADirectory | NotADirectory | InvalidFilename | ReadOnlyFilesystem
    )
}

fn plot(traces: &[PathBuf], out: &Path, axis: AxisName) -> Result<ExitCode> {
    cantle::check_outputs(traces.iter().map(PathBuf::as_path), &[("--out", out)])?;
    let mut plot = Plot::new().axis(if axis == AxisName::Seconds { Axis::Seconds } else { Axis::Epochs });
    for path in traces {
        let trace = Trace::open(path)?;
        let shared = traces.iter().filter(|other| other.file_stem() == path.file_stem()).count() > 1;
        let name = if shared { path.as_os_str() } else { path.file_stem().unwrap_or_default() }.to_string_lossy();
        plot = plot.text(format!("{name}\n{}\n{}", trace.method, trace.settings)).run(name, &trace);
    }
    plot.save(out).map(|()| ExitCode::SUCCESS)
}
