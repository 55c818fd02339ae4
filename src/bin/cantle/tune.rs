//! `cantle train --tune`: from flags to a tuning, and from its choices back to flags.

use std::time::Duration;

use cantle::Result;
use cantle::data::{Dataset, Encoding};
use cantle::learn::{Choice, Numbers, Recipe, Tuned, Tuning};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use serde_json::{Value, json};

use crate::arguments::Train;
use crate::choices::{MethodName, NumbersName};

/// The tuning of whatever the flags leave open.
pub fn prepare<'a>(
    arguments: &'a Train,
    recipe: &Recipe,
    data: &'a Dataset,
    encoding: &'a Encoding,
) -> Result<Tuning<'a>> {
    let model = &arguments.model;
    let mut tuning = Tuning::new(recipe, data, encoding, arguments.settings())?.device(arguments.device()?);
    let given = [
        (Choice::Objective, model.objective.is_some()),
        (Choice::Ridge, model.l2.is_some()),
        (Choice::Model, model.model.is_some() || !model.hidden.is_empty()),
    ];
    for (choice, _) in given.into_iter().filter(|&(_, is_given)| is_given) {
        tuning = tuning.keep(choice);
    }
    if let Some(name) = model.numbers {
        tuning = tuning.numbers(if name == NumbersName::Ramps { Numbers::Ramps } else { Numbers::Standard });
    }
    if arguments.solver.method != MethodName::Auto {
        tuning = tuning.method(|| arguments.solver.method());
    }
    Ok(tuning.observe(progress()))
}

/// Shows the current trial, if standard error is a terminal.
fn progress() -> impl Fn(&Recipe, Numbers) + Sync {
    let style = ProgressStyle::with_template("{spinner} trial {pos}  {wide_msg} {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    move |recipe, numbers| {
        bar.inc(1);
        bar.set_message(recipe_flags(recipe, numbers));
    }
}

/// The flags that fix every choice. Added to the others of the run, they give the same model.
pub fn flags<M>(tuned: &Tuned<M>) -> String {
    let epochs = tuned.epochs.map(|epochs| format!(" --epochs {epochs}")).unwrap_or_default();
    format!("--tune {}{epochs}", recipe_flags(&tuned.recipe, tuned.numbers))
}

/// What was chosen and the out-of-fold figures, as the JSON field `tuned`.
pub fn fields<M: Serialize>(tuned: &Tuned<M>) -> Value {
    json!({
        "flags": flags(tuned),
        "objective": tuned.recipe.objective,
        "model": if tuned.recipe.hidden.is_empty() { "linear" } else { "mlp" },
        "hidden": tuned.recipe.hidden,
        "l2": tuned.recipe.l2,
        "numbers": numbers_name(tuned.numbers),
        "epochs": tuned.epochs,
        "out_of_fold": tuned.out_of_fold.metrics,
        "ordinary": tuned.ordinary.metrics,
    })
}

fn recipe_flags(recipe: &Recipe, numbers: Numbers) -> String {
    let objective = json!(recipe.objective);
    let widths: Vec<String> = recipe.hidden.iter().map(usize::to_string).collect();
    let model = if widths.is_empty() { "linear".into() } else { format!("mlp --hidden {}", widths.join(",")) };
    format!(
        "--objective {} --numbers {} --l2 {:e} --model {model}",
        objective.as_str().unwrap_or_default(),
        numbers_name(numbers),
        recipe.l2
    )
}

fn numbers_name(numbers: Numbers) -> &'static str {
    if numbers == Numbers::Ramps { "ramps" } else { "standard" }
}
