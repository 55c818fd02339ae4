//! Games in which each player has a loss of its own.

use cantle::prelude::*;

use crate::support::*;

/// `w` lowers `(w − y)²/2 + w u − 3 u`, and `u` lowers `(u − 2 w)²/2`. With `y = 3` they rest at `(1, 2)`.
fn problem(data: &Matrix) -> Problem<'_, Vector, Vector> {
    game_with_losses(vector(&[2.0]), vector(&[0.5]), data, |w, u, y| {
        let own = (w.val() - y.clone()).square() * 0.5 + (w.val() - 3.0) * u.val();
        (own, (u.val() - w.val() * 2.0).square() * 0.5 + y.clone())
    })
}

fn target() -> Matrix {
    Matrix::from_rows([[3.0]]).unwrap()
}

#[test]
fn each_player_steps_down_its_own_loss() {
    let data = target();
    for (device, engine) in setups() {
        let problem = || problem(&data).device(device.clone()).engine(engine);
        let slopes = inspect(problem(), |saddle, _| {
            Ok([saddle.gradient_w(&[2.0], &[0.5], &[0])?, saddle.gradient_u(&[2.0], &[0.5], &[0])?].concat())
        });
        assert_eq!(slopes, [-0.5, 3.5]);
        let stepped = problem().method(Sgda::new(0.1, 0.2)).epochs(1).solve().unwrap();
        let found = [numbers(&stepped.model)[0], numbers(&stepped.adversary)[0], stepped.objective];
        near(&found, &[2.05, 1.2, 0.5 * 0.95 * 0.95 - 0.95 * 1.2], 1e-14);
    }
}

#[test]
fn the_equilibrium_is_found_and_draws_no_false_finding() {
    let data = target();
    assert_eq!(problem(&data).check().unwrap().findings, []);
    for problem in [problem(&data).method(Sgda::new(0.2, 0.2)), problem(&data).method(Alternating::new(0.2, 0.2))] {
        let solution = problem.epochs(500).tolerance(1e-9).solve().unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert_eq!(solution.warnings, Vec::<String>::new());
        near(&[numbers(&solution.model)[0], numbers(&solution.adversary)[0]], &[1.0, 2.0], 1e-7);
    }
}

#[test]
fn a_promise_or_a_wide_loss_is_refused() {
    let data = target();
    refused(problem(&data).strongly_concave().solve(), &["loss for each player", "concavity"]);
    refused(problem(&data).locally_concave().check(), &["loss for each player"]);
    let wide = game_with_losses(vector(&[1.0]), vector(&[1.0; 2]), &data, |w, u, y| {
        (w.val() * y.clone(), u.val() * y.clone())
    });
    refused(wide.solve(), &["adversary's loss", "one number for each row"]);
}

#[test]
fn the_objective_is_the_models_loss_whatever_holds_the_adversary() {
    let data = target();
    for problem in [problem(&data), problem(&data).method(Sgda::new(0.1, 0.1))] {
        let solution = problem.against(Ridge(1.0)).epochs(3).solve().unwrap();
        let [w, u] = [&solution.model, &solution.adversary].map(|player| numbers(player)[0]);
        near(&[solution.objective], &[0.5 * (w - 3.0).powi(2) + (w - 3.0) * u], 1e-14);
    }
}
