//! The commands on a saved model: `predict`, `evaluate` and `explain`.

use std::path::Path;
use std::process::ExitCode;

use cantle::Result;
use cantle::learn::{Evaluation, Predictor, Source};
use cantle::solve::Status;

use super::arguments::{Evaluate, ExtraColumns, LayoutFlags};
use super::console::{print, print_note, print_result, say};
use super::flags::check_report;
use super::predictions;

fn open(path: &Path) -> Result<Predictor> {
    let predictor = Predictor::open(path)?;
    if !matches!(predictor.status(), Status::Converged | Status::Plateau) {
        say(format_args!("note: the run that made this model had {}", predictor.status()));
    }
    Ok(predictor)
}

pub fn evaluate(arguments: &Evaluate, command_line: String) -> Result<ExitCode> {
    let Evaluate { model, file, group, report: page, json, attack, layout } = arguments;
    check_report(page.as_deref())?;
    cantle::check_outputs([model.as_path(), file], &Vec::from_iter(page.as_deref().map(|path| ("--report", path))))?;
    let predictor = open(model)?;
    let mut evaluation = Evaluation::new(&predictor).reader(layout.reader()).group(group).command(command_line);
    if let Some(threat) = attack.threat(predictor.threat())? {
        evaluation = evaluation.attack(threat);
    }
    let report = evaluation.run(Source::File(file))?;
    report.notes().iter().for_each(|(file, note)| print_note(file.as_ref(), note));
    let saved = page.as_ref().map(|path| report.save(path));
    let printed = print_result(&report, *json, page.iter().any(cantle::is_standard_output))?;
    saved.transpose().map(|_| printed)
}

pub fn explain(model: &Path, json: bool) -> Result<ExitCode> {
    print_result(&open(model)?.explain(), json, false)
}

pub fn predict(model: &Path, file: &Path, extras: &ExtraColumns, layout: &LayoutFlags) -> Result<ExitCode> {
    let predictor = open(model)?;
    let rows = layout.reader().carry(&extras.carry).read_features(file, predictor.encoding())?;
    rows.notes.iter().for_each(|note| print_note(Some(file.display()), note));
    let predictions = predictor.predict(&rows.features)?;
    let calibrated = extras.probability.then(|| predictions.calibrated()).transpose()?;
    if calibrated.is_some() && predictor.has_bounds() {
        say(format_args!(
            "note: this model's bound on rates holds for the label alone, and not for a cut of the probability"
        ));
    }
    let reasons = extras.reasons.map(|count| predictor.reasons(&rows.features, count as usize)).transpose()?;
    print(predictions::csv(
        &rows.carried,
        &predictions,
        predictor.encoding().class_names(),
        calibrated,
        reasons.as_deref(),
    )?)
}
