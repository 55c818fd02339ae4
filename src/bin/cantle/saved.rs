//! `cantle predict` and `cantle evaluate`.

use std::path::Path;
use std::process::ExitCode;

use cantle::learn::Predictor;
use cantle::prelude::*;
use cantle::{Attack, Error, Result};
use serde_json::{Value, json};

use crate::arguments::{AttackFlags, ExtraColumns, Layout};
use crate::console::{print, print_notes, say, warnings};
use crate::predictions;

fn open(path: &Path) -> Result<Predictor> {
    let predictor = Predictor::open(path)?;
    if !matches!(predictor.status(), Status::Converged | Status::Plateau) {
        say(format_args!("note: the run that made this model had {}", predictor.status()));
    }
    Ok(predictor)
}

pub fn evaluate(model: &Path, file: &Path, json: bool, attack: &AttackFlags, layout: &Layout) -> Result<ExitCode> {
    let predictor = open(model)?;
    let threat = attack.threat(predictor.threat())?;
    let loaded = layout.reader().read_like(file, predictor.encoding())?;
    print_notes(file, &loaded.notes);
    let warnings = warnings(file, &loaded.notes);
    let finish = |mut fields: Value, text: String| {
        // Without warnings, the object is the same as `train` of training.
        if !warnings.is_empty() {
            fields["warnings"] = json!(warnings);
        }
        print(if json { format!("{fields}\n") } else { text })
    };
    if predictor.encoding().is_regression() {
        if threat.is_some() {
            return Err(Error::setting(
                "--attack",
                "it is for classifiers, and this model is a regression; leave it out",
            ));
        }
        let errors = predictor.errors(&loaded.data)?;
        return finish(json!(errors), format!("{errors}\n"));
    }
    let metrics = Metrics::of(predictor.scorer(), &loaded.data)?;
    let mut fields = json!(metrics);
    let mut text = format!("{metrics}\n");
    if let Some(threat) = threat {
        let attacked = Attack::new(threat).metrics(predictor.scorer(), &loaded.data)?;
        text += &format!("\nunder attack ({threat})\n{attacked}\n");
        fields["attack"] = json!(attacked);
        fields["attack"]["norm"] = json!(threat.norm.to_string());
        fields["attack"]["radius"] = json!(threat.radius);
    }
    finish(fields, text)
}

pub fn predict(model: &Path, file: &Path, extras: &ExtraColumns, layout: &Layout) -> Result<ExitCode> {
    let predictor = open(model)?;
    let rows = layout.reader().carry(&extras.carry).read_features(file, predictor.encoding())?;
    print_notes(file, &rows.notes);
    let predictions = predictor.predict(&rows.features)?;
    let calibrated = extras.probability.then(|| predictions.calibrated()).transpose()?;
    print(predictions::csv(&rows.carried, &predictions, predictor.encoding().class_names(), calibrated)?)
}
