//! The choices, one at a time. Each has a default that usually wins, and leaves it only on clear evidence.

use super::trial::{Bench, Trial};
use crate::error::Result;
use crate::learn::errors::Errors;
use crate::learn::metrics::Metrics;
use crate::learn::objective::Objective;
use crate::learn::recipe::Recipe;

/// The ridges that are tried.
const RIDGES: [f64; 15] = [1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0];
/// The search starts at about this over the number of rows.
const FIRST_RIDGE_TIMES_ROWS: f64 = 10.0;
/// It goes on while the loss falls by this share.
const LEAST_GAIN: f64 = 2e-3;
/// A network is also tried for longer than its least loss took. Each trial multiplies the epochs by this factor.
const LONGER: usize = 3;
/// The most such trials.
const MOST_LENGTHENINGS: usize = 3;

/// The linear trial with the best ridge, found by walking downhill from a guess. Each trial starts from the last.
pub(super) fn best_ridge(bench: &Bench, recipe: &Recipe, guess: Option<f64>) -> Result<Trial> {
    let at = |rung: usize| Recipe { l2: RIDGES[rung], ..recipe.clone() };
    // The intercept that `auc` gains at its end is no part of its start.
    let starts_warm = recipe.objective != Objective::Auc;
    let wanted = guess.unwrap_or(FIRST_RIDGE_TIMES_ROWS / bench.data.rows() as f64);
    let first = RIDGES.partition_point(|&ridge| ridge < wanted).min(RIDGES.len() - 1);
    let mut best = bench.run_roughly(&at(first), None)?;
    for rungs in [(0..first).rev().collect::<Vec<_>>(), (first + 1..RIDGES.len()).collect()] {
        for rung in rungs {
            let trial = bench.run_roughly(&at(rung), starts_warm.then_some(&best))?;
            if trial.was_stopped || trial.loss() >= best.loss() - LEAST_GAIN * best.loss().abs() {
                break;
            }
            best = trial;
        }
        if best.recipe.l2 != RIDGES[first] {
            break;
        }
    }
    Ok(best)
}

/// A network's ridge: one rung below the linear score's, as it applies to every layer and stopping early does the rest.
///
/// It is also well below where the search starts. A heavy ridge may only mean that no linear score fits, and would keep
/// the network from finding what does.
pub(super) fn network_ridge(linear: f64, rows: usize) -> f64 {
    let limit = linear.min(0.5 * FIRST_RIDGE_TIMES_ROWS / rows as f64);
    RIDGES.into_iter().rfind(|&ridge| ridge < limit).unwrap_or(RIDGES[0])
}

/// A network that was stopped early, or the same trained for longer if that ranks the held rows no worse.
///
/// The held rows' loss rises as soon as a network grows too sure of itself, which costs no accuracy, and which the mean
/// of the folds tempers.
pub(super) fn best_length(bench: &Bench, stopped: Trial) -> Result<Trial> {
    let mut best = stopped;
    for _ in 0..MOST_LENGTHENINGS {
        let Some(epochs) = best.epochs.filter(|_| best.has_ranking() && best.was_cut_short()) else { break };
        let longer = bench.run_for(&best.recipe, Some(LONGER * epochs))?;
        if longer.was_stopped {
            break;
        }
        let is_still_learning = longer.clearly_outranks(&best);
        if longer.ranks_as_well_as(&best) {
            best = longer;
        }
        if !is_still_learning {
            break;
        }
    }
    Ok(best)
}

/// The trial of `balanced`, or one of `group` if its worst group is better by more than a standard error.
///
/// `group` gives a group all the weight that its training loss asks for, which a small or noisy one does not deserve.
pub(super) fn best_weighting(bench: &Bench, balanced: Trial) -> Result<Trial> {
    let group = bench.run(&Recipe { objective: Objective::Group, ..balanced.recipe.clone() }, Some(&balanced))?;
    let is_better = if bench.encoding.is_regression() { errs_less } else { is_more_accurate };
    Ok(if !group.was_stopped && is_better(bench, &group, &balanced)? { group } else { balanced })
}

fn errs_less(bench: &Bench, group: &Trial, balanced: &Trial) -> Result<bool> {
    let errors = |trial: &Trial| Errors::of_scores(&trial.scores, &bench.scored, &bench.encoding);
    let of_balanced = errors(balanced)?;
    let worst = of_balanced.groups.iter().max_by(|a, b| a.rmse.total_cmp(&b.rmse));
    // That of a root mean square of normal errors.
    let standard_error = worst.map_or(0.0, |worst| worst.rmse / (2.0 * worst.rows as f64).sqrt());
    Ok(of_balanced.worst_group_rmse - errors(group)?.worst_group_rmse > standard_error)
}

fn is_more_accurate(bench: &Bench, group: &Trial, balanced: &Trial) -> Result<bool> {
    let metrics = |trial: &Trial| Metrics::of_scores(&bench.final_scores(trial)?, &bench.scored);
    let of_balanced = metrics(balanced)?;
    let worst = of_balanced.groups.iter().min_by(|a, b| a.accuracy.total_cmp(&b.accuracy));
    // That of a share of one half, which bounds all others and does not vanish for a group that is all wrong.
    let standard_error = worst.map_or(0.0, |worst| 0.5 / (worst.rows as f64).sqrt());
    let gain = metrics(group)?.worst_group_accuracy - of_balanced.worst_group_accuracy;
    Ok(gain > standard_error)
}
