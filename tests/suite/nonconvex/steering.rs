//! The rates and steps that a user can set on `auto`.

use cantle::prelude::*;
use cantle::solve::{Method, Route};

use super::problems::one_row;
use crate::support::*;

/// Both gradients are constant, so each Adam step is its rate.
fn slopes(row: &Matrix) -> Problem<'_, Vector, Vector> {
    game_with_losses(vector(&[0.0]), vector(&[0.0]), row, |w, u, one| {
        (w.val() * one.clone(), u.val() * one.clone() * -3.0)
    })
}

#[test]
fn each_player_moves_by_its_rate_and_steps() {
    let row = one_row();
    let first_move = |method: Auto| {
        let solution = slopes(&row).method(method).epochs(1).tolerance(0.0).solve().unwrap();
        [numbers(&solution.model)[0], numbers(&solution.adversary)[0]]
    };
    // The warm-up starts at a thirtieth of the rate.
    let method = Auto::default().rate(0.3).adversary_rate(0.6);
    near(&first_move(method), &[-0.01, 0.02], 1e-7);
    near(&first_move(method.adversary_steps(5)), &[-0.01, 0.1], 1e-7);
}

#[test]
fn a_smooth_problem_with_a_rate_still_gets_its_certificate() {
    let data = sample(100, 4, 2, 1);
    let problem = || cantle::models::group(classifier(&data), &data).plus(Ridge(0.01));
    let steered = problem().method(Auto::default().rate(0.05).adversary_rate(0.5)).solve().unwrap();
    assert_eq!((steered.route, steered.status), (Some(Route::AdaptiveThenCertified), Status::Converged));
    near(&[steered.objective], &[problem().solve().unwrap().objective], 1e-4);
    refused(problem().method(Auto::default().adversary_steps(2)).solve(), &["adversary_steps", "for games"]);
}

#[test]
fn settings_are_checked_named_and_stored() {
    let row = one_row();
    refused(slopes(&row).method(Auto::default().rate(-1.0)).solve(), &["rate", "above 0"]);
    refused(slopes(&row).method(Auto::default().adversary_rate(f64::NAN)).solve(), &["adversary_rate"]);
    refused(slopes(&row).method(Auto::default().adversary_steps(0)).solve(), &["adversary_steps"]);

    assert_eq!(serde_json::to_string(&Auto::default()).unwrap(), "{}");
    let stored = serde_json::to_string(&Auto::default().rate(0.5).adversary_steps(2)).unwrap();
    assert_eq!(serde_json::from_str::<Auto>(&stored).unwrap().describe(), "auto: rate 0.5, adversary steps 2");
}
