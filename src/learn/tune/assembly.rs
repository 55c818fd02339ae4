//! One model from a trial's folds.

use super::trial::{Bench, Trial};
use crate::error::Result;
use crate::learn::details::Details;
use crate::learn::fit::Fit;
use crate::learn::layers::Layers;
use crate::learn::objective::Weighting;
use crate::learn::recipe::Recipe;
use crate::learn::training::Training;
use crate::model::Weights;
use crate::problem::Solution;
use crate::solve::Status;

/// The trial's scorer with the offsets of the last step, as the fit of all rows.
pub(super) fn assemble(bench: &Bench, trial: &Trial) -> Result<Fit> {
    let mut solution = trained_on_all(bench, trial)?.unwrap_or_else(|| mean_of_folds(bench, trial));
    if let Some(thresholds) = bench.group_thresholds(&trial.recipe) {
        let offsets = thresholds.fit(&trial.scores, &Vec::from_iter(0..bench.scored.rows()));
        solution.model.add_linear(&thresholds.as_function(&offsets), bench.data.features());
    }
    let scorer = solution.model.scorer(trial.recipe.activation)?;
    let details = Details::new(&Recipe { hidden: solution.model.hidden(), ..trial.recipe.clone() }, &bench.encoding);
    let mut fit = Fit::new(solution.map_model(|_| scorer), details, bench.data.groups());
    if trial.epochs.is_some() && fit.solution().status == Status::EpochLimit {
        fit.end_with(Status::Plateau);
    }
    Ok(fit)
}

/// Forward in time no fold has trained on the latest rows, which matter most, so the recipe is trained again on all.
fn trained_on_all(bench: &Bench, trial: &Trial) -> Result<Option<Solution<Layers>>> {
    if bench.data.times().is_none() {
        return Ok(None);
    }
    let context = bench.context.with(|settings| settings.epochs = trial.epochs.or(settings.epochs));
    let fit = Training::within(&context, None, &trial.recipe, &bench.data, &bench.encoding)?.fit_uncalibrated()?;
    let has_ended = context.stop().is_none() && fit.solution().status != Status::Diverged;
    Ok(has_ended.then(|| fit.solution().clone().map_model(|scorer| Layers::of(&scorer))))
}

/// The mean of the folds' scores, with the record of the first run that stopped short, or else of the first.
fn mean_of_folds(bench: &Bench, trial: &Trial) -> Solution<Layers> {
    let mean = Layers::mean(&trial.runs.iter().map(|run| &run.model).collect::<Vec<_>>());
    let stopped_short = trial.runs.iter().find(|run| !matches!(run.status, Status::Converged | Status::Plateau));
    let mut solution = stopped_short.unwrap_or(&trial.runs[0]).clone().map_model(|_| mean);
    if let Some(weighting) = trial.recipe.objective.weighting() {
        solution.adversary = mean_weights(bench, trial, weighting);
    }
    solution
}

/// The mean of the folds' adversaries, each of which knows only the rows and groups that it was trained on.
fn mean_weights(bench: &Bench, trial: &Trial, weighting: Weighting) -> Weights {
    let groups = bench.data.groups();
    let mut means = vec![0.0; if weighting == Weighting::Rows { bench.data.rows() } else { groups.names().len() }];
    for (fold, run) in trial.runs.iter().enumerate() {
        let mut places = bench.folds.splits[fold].train.clone();
        if weighting == Weighting::Groups {
            places = places.iter().flat_map(|&row| groups.of(row)).copied().collect();
            places.sort_unstable();
            places.dedup();
        }
        places
            .iter()
            .zip(run.adversary.values())
            .for_each(|(&at, weight)| means[at] += weight / trial.runs.len() as f64);
    }
    Weights::new(means)
}
