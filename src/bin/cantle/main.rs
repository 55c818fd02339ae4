//! The command line. It uses only the library's public API. The Python package includes these files, for the command
//! itself and for the meaning of its flags.

pub(crate) mod arguments;
mod choices;
mod console;
mod demo;
mod flags;
mod inspect;
mod predictions;
pub(crate) mod progress;
mod saved;
mod train;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use cantle::trace::{Axis, Plot, Trace};
use cantle::{Error, Result};
use clap::{CommandFactory, Parser};

use arguments::{Cli, Command};
use choices::AxisName;
use console::{print, say};

fn main() -> ExitCode {
    run(std::env::args_os().collect())
}

/// Runs the command with these arguments, of which the first is the program's name. The Python package calls it too.
pub fn run(words: Vec<OsString>) -> ExitCode {
    let command_line = console::command_line(&words);
    let outcome = match Cli::parse_from(words).command {
        Command::Demo => demo::run(),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Train(arguments) => train::run(&arguments, command_line),
        Command::Predict { model, file, extras, layout } => saved::predict(&model, &file, &extras, &layout),
        Command::Evaluate(arguments) => saved::evaluate(&arguments, command_line),
        Command::Explain { model, json } => saved::explain(&model, json),
        Command::Plot { traces, out, axis } => plot(&traces, &out, axis),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cantle", &mut script);
            print(script)
        }
    };
    outcome.unwrap_or_else(|failure| {
        say(format_args!("error: {}", with_flag(&failure)));
        let failed_write = match &failure {
            Error::Write { source, .. } => !is_bad_path(source),
            _ => false,
        };
        ExitCode::from(if failed_write { 1 } else { 2 })
    })
}

/// The library names a setting as `time limit`, which is `--time-limit` here.
pub(crate) fn with_flag(failure: &Error) -> String {
    let Error::Setting { name, problem, .. } = failure else { return failure.to_string() };
    let flag = name.replace(' ', "-");
    let has_flag = |command: &clap::Command| command.get_arguments().any(|argument| argument.get_long() == Some(&flag));
    if Cli::command().get_subcommands().any(has_flag) { format!("--{flag}: {problem}") } else { failure.to_string() }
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
