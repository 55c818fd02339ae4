//! The examples of models from the literature, each against its reference.

#[path = "../../examples/literature/models/mod.rs"]
mod models;

use cantle::prelude::*;
use models::Outcome;
use rayon::prelude::*;

use crate::support::*;

/// The runs of a model from this number of seeds, by rising measure.
fn runs(name: &str, seeds: u64) -> Vec<Outcome> {
    let (_, solve) = models::ALL.into_iter().find(|model| model.0 == name).unwrap();
    let mut all: Vec<Outcome> = (0..seeds).into_par_iter().map(|seed| solve(seed).unwrap()).collect();
    all.sort_by(|a, b| a.found.total_cmp(&b.found));
    for Outcome { summary, measure, found, reference } in &all {
        println!("{name}: {measure}: {found:.6}, {reference:.6}\n{summary}");
        assert_eq!(summary.engine.kind, Engine::Compiled);
    }
    all
}

/// The same, where all runs must end by themselves, and most without a warning.
fn outcomes(name: &str, seeds: u64) -> Vec<Outcome> {
    let all = runs(name, seeds);
    assert!(all.iter().all(|run| matches!(run.summary.status, Status::Converged | Status::Plateau)));
    assert!(2 * all.iter().filter(|run| run.summary.warnings.is_empty()).count() > all.len());
    all
}

#[test]
fn domain_adaptation_lifts_the_accuracy_on_the_target() {
    // One seed in four ends at an equilibrium that swaps some of the classes, and another CPU's rounding draws others.
    let runs = outcomes("domain_adaptation", 5);
    assert!(runs[3].found >= 0.9 && runs.iter().all(|run| run.reference < 0.85));
}

#[test]
fn instrumental_variables_remove_the_confounding() {
    let run = &outcomes("instrumental_variables", 1)[0];
    assert!(run.found < 0.06 && run.reference > 0.25);
}

#[test]
fn policy_evaluation_agrees_with_value_iteration() {
    outcomes("policy_evaluation", 2).iter().for_each(|run| near(&[run.found], &[run.reference], 1e-4));
}

#[test]
fn optimal_transport_finds_the_monotone_map() {
    let run = &outcomes("optimal_transport", 1)[0];
    assert!(run.found < 0.02 * run.reference);
}

#[test]
fn fair_pca_reaches_its_relaxation() {
    outcomes("fair_pca", 5).iter().for_each(|run| near(&[run.found], &[run.reference], 1e-4));
}

#[test]
fn hyper_cleaning_recovers_from_flipped_labels() {
    let median = &outcomes("hyper_cleaning", 3)[1];
    assert!(median.found >= 0.94 && median.reference < 0.85);
}

/// The best that any classifier can do is to read the first feature alone: Φ(0.7 / 0.6) = 0.878.
#[test]
fn trades_resists_the_attack() {
    let run = &outcomes("trades", 1)[0];
    assert!(run.found >= 0.85 && run.reference < 0.5);
}

/// Its loss falls towards 0 for as long as it runs, so it may end at its limit.
#[test]
fn the_pinn_solves_its_equation() {
    // With the first seed a spike of the loss saturates the network, and the run has to go back.
    assert!(runs("pinn", 2).iter().all(|run| run.found < 1e-3));
}

#[test]
fn contrastive_learning_finds_the_shared_information() {
    let run = &outcomes("contrastive", 1)[0];
    assert!((0.88..1.03).contains(&(run.found / run.reference)));
}
