//! Ordinary problems on which a solver is easily wrong in silence, each with its right value.

mod problems;
mod sweep;

use cantle::prelude::*;
use cantle::solve::Accuracy;

use crate::support::*;
use problems::*;

#[track_caller]
fn assert_clean<W, U>(solution: &Solution<W, U>, optimum: f64) {
    assert!(solution.status == Status::Converged && solution.warnings.is_empty(), "{solution}");
    assert!((solution.objective / optimum - 1.0).abs() <= 1e-4, "{solution}\nis not {optimum}");
}

fn powers(degree: i32) -> Dataset {
    let times = || (0..200).map(|at| f64::from(at) / 199.0);
    let features = Matrix::from_rows(times().map(|t| (1..=degree).map(|power| t.powi(power)).collect::<Vec<_>>()));
    let targets = times().zip(0..).map(|(t, at)| (20.0 * t).sin() + 0.1 * (12.9898 * f64::from(at)).sin());
    Dataset::new(features.unwrap(), targets.collect()).unwrap()
}

#[test]
fn a_polynomial_fit_goes_on_while_there_is_decrease() {
    for (degree, optimum) in [(12, 0.0057112), (10, 0.0308793)] {
        let solution = minimize(LeastSquares { line: linear(degree as usize, 1) }, &powers(degree)).solve().unwrap();
        assert_clean(&solution, optimum);
        says(&solution.to_string(), &["accuracy     estimated"]);
    }
}

#[test]
fn a_named_method_does_not_stop_on_a_flat_slope() {
    // The second feature nearly repeats the first, and their difference holds half of the targets' variance.
    let data =
        Dataset::new(Matrix::from_rows([[1.0, 1.0 + 1e-7], [1.0, 1.0 - 1e-7]]).unwrap(), vec![2.0, 0.0]).unwrap();
    let solution =
        minimize(LeastSquares { line: score(&[0.0; 2]) }, &data).method(Shuffling::new(0.2)).blocks(1).solve().unwrap();
    assert!(solution.gradient_mapping < 1e-6 && solution.status == Status::EpochLimit, "{solution}");
}

#[test]
fn the_result_says_whether_it_is_bounded_estimated_or_stationary() {
    let data = sample(80, 4, 2, 1);
    let problem = || cantle::models::group(classifier(&data), &data);
    let optimum = problem().plus(Ridge(0.01)).tolerance(1e-10).solve().unwrap().objective;
    for epochs in [1, 3, 1000] {
        let solution = problem().plus(Ridge(0.01)).epochs(epochs).solve().unwrap();
        let Accuracy::Bounded(bound) = solution.accuracy else { panic!("{solution}") };
        assert!(solution.objective - optimum <= bound && (epochs < 1000 || bound < 1e-4 * optimum), "{solution}");
    }
    assert!(matches!(problem().solve().unwrap().accuracy, Accuracy::Estimated(error) if error < 1e-4));
    says(&problem().tolerance(1e-4).solve().unwrap().to_string(), &["only stationary"]);
    assert_eq!(problem().epochs(1).solve().unwrap().accuracy, Accuracy::Unknown);
}

#[test]
fn a_constraint_holds_in_every_unit() {
    let units = [1e-8, 1e-6, 1e-4, 1e-2, 1.0, 1e4, 1e8];
    for (a, c, start) in units
        .into_iter()
        .flat_map(|a| units.into_iter().flat_map(move |c| [[2.0, 3.0], [0.0; 2]].map(|start| (a, c, start))))
    {
        let objective = move |x: Tensor<2>| x.square().sum_dim(1) * a;
        let constraint = move |x: Tensor<2>| (x.sum_dim(1) - 1.0) * -c;
        let row = one_row();
        let linear = formula(&start, &row, move |x| Tensor::cat(vec![objective(x.clone()), constraint(x)], 1));
        let solution = linear.against(Multipliers).solve().unwrap();
        assert_clean(&solution, 0.5 * a);
        near(&numbers(&solution.model.x), &[0.5; 2], 1e-4);

        let lagrangian = game(vector(&start), vector(&[0.0]), &row, |x, u, one| {
            one.clone() * (objective(x.val()) + u.val() * constraint(x.val()))
        });
        let solution = lagrangian.against(NonNegative).solve().unwrap();
        assert_clean(&solution, 0.5 * a);
        near(&numbers(&solution.model), &[0.5; 2], 1e-4);
    }
}

#[test]
fn an_infeasible_point_is_never_converged() {
    let row = one_row();
    let problem = || {
        formula(&[0.0; 2], &row, |x| Tensor::cat(vec![x.clone().square().sum_dim(1), (x.sum_dim(1) - 1.0) * -1e-8], 1))
            .against(Multipliers)
    };
    near(&numbers(&problem().tolerance(1e-3).solve().unwrap().model.x), &[0.5; 2], 2e-3);
    for solution in [
        problem().method(Shuffling::new(0.1)).tolerance(1e-6).solve().unwrap(),
        problem().method(Sgda::new(0.1, 0.1)).solve().unwrap(),
        problem().plus(Bounds(-1.0, 0.25)).solve().unwrap(),
    ] {
        says(&solution.to_string(), &["not converged", "constraint is violated", "u[1]"]);
    }
}

#[test]
fn a_portfolio_is_the_same_in_decimals_as_in_percent() {
    // Independent assets: the optimum holds each in proportion to (mean − level)₊ / variance.
    let means = [0.04, 0.06, 0.09, 0.12, 0.01];
    let deviations = [0.05, 0.1, 0.2, 0.35, 0.15];
    let shares: Vec<f64> = (0..5).map(|at| f64::max(means[at] - 0.02, 0.0) / f64::powi(deviations[at], 2)).collect();
    let best: Vec<f64> = shares.iter().map(|share| share / shares.iter().sum::<f64>()).collect();
    let cap: f64 = (0..5).map(|at| f64::powi(best[at] * deviations[at], 2)).sum();
    for unit in [1e-2, 1.0, 100.0] {
        let shock = |row: usize, at: usize| if row / 2 == at { [5_f64.sqrt(), -(5_f64.sqrt())][row % 2] } else { 0.0 };
        let returns = (0..10)
            .map(|row| (0..5).map(|at| unit * (means[at] + deviations[at] * shock(row, at))).collect::<Vec<_>>());
        let centres = Matrix::from_rows([means.map(|mean| unit * mean); 10]).unwrap();
        let data = (Matrix::from_rows(returns).unwrap(), centres);
        let model = Portfolio { weights: vector(&[0.2; 5]), cap: cap * unit * unit };
        let solution = minimize(model, &data).plus(Simplex).against(Multipliers).solve().unwrap();
        assert_clean(&solution, -unit * dot(&best, &means));
        near(&numbers(&solution.model.weights), &best, 1e-3);
    }
}

#[test]
fn a_matrix_game_reaches_its_value() {
    let entry = |row: usize, column: usize| (12.9898 * ((50 * row + column) as f64).powi(2)).sin();
    let payoffs =
        Matrix::from_rows((0..50).map(|row| (0..50).map(|column| entry(row, column)).collect::<Vec<_>>())).unwrap();
    assert_clean(&matrix_game(&payoffs).solve().unwrap(), 0.0151798);
}

#[test]
fn the_two_small_games_are_found_and_a_minimum_of_the_adversary_is_named() {
    let row = one_row();
    let dirac = game(vector(&[1.0]), vector(&[1.0]), &row, |x, y, one| log_sigmoid(-x.val() * y.val() * one.clone()));
    let solution = dirac.solve().unwrap();
    assert_clean(&solution, -(2_f64.ln()));
    near(&[numbers(&solution.model)[0], numbers(&solution.adversary)[0]], &[0.0; 2], 1e-4);

    let bump = |z: Tensor<2>| z.clone().square() * 0.25 - z.clone().powi_scalar(4) * 0.5 + z.powi_scalar(6) / 6.0;
    let forsaken = game(vector(&[0.5]), vector(&[0.5]), &row, |x, y, one| {
        one.clone() * (x.val() * (y.val() - 0.45) + bump(x.val()) - bump(y.val()))
    });
    let solution = forsaken.plus(MaxBall(1.5)).against(MaxBall(1.5)).solve().unwrap();
    near(&[numbers(&solution.model)[0], numbers(&solution.adversary)[0]], &[0.078027, 0.411934], 1e-4);
    says(&solution.to_string(), &["status       converged", "not the adversary's maximum"]);
}

#[test]
fn a_locally_concave_game_goes_on_from_a_minimum_of_the_adversary() {
    // At u = 0 the adversary is at a minimum. Its maxima are at ±1, where the payoff is 1 higher.
    let row = one_row();
    let problem = || {
        game(vector(&[0.0]), vector(&[0.0]), &row, |w, u, one| {
            (w.val() - one.clone()).square() + u.val().square() * 2.0 - u.val().powi_scalar(4)
        })
        .locally_concave()
    };
    assert_clean(&problem().solve().unwrap(), 1.0);
    let unfinished = problem().method(Alternating::new(0.1, 0.1)).epochs(1).solve().unwrap();
    near(&[unfinished.objective, numbers(&unfinished.adversary)[0].abs()], &[1.64, 1.0], 1e-6);
    says(&unfinished.to_string(), &["not the adversary's maximum"]);
}

fn heart() -> Dataset {
    Reader::new().read(public("heart_scale")).unwrap().data
}

/// A result must be right, or say that it may not be.
#[track_caller]
fn assert_honest<W, U>(solution: &Solution<W, U>, optimum: f64) {
    let is_right = (solution.objective / optimum - 1.0).abs() <= 1e-3;
    assert!(is_right || !solution.warnings.is_empty(), "{solution}");
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn attacks_on_heart() {
    let data = heart();
    let weights = game(vector(&[0.0; 13]), vector(&[0.0; 13]), &data, |w, u, rows| {
        ((rows.features() * (w.val() + u.val())).sum_dim(1) - rows.labels()).square()
    });
    let solution = weights.against(L2Ball(0.3)).solve().unwrap();
    assert_honest(&solution, 0.713306);
    says(&solution.to_string(), &["not the adversary's maximum"]);

    let shared = || {
        game(linear(13, 1), zeros([1, 13]), &data, |w, u, rows| {
            cross_entropy(w.forward(rows.features() + u.val()), rows)
        })
        .plus_on(Params::Weights, Ridge(1e-3))
        .against(MaxBall(0.3))
    };
    assert_honest(&shared().solve().unwrap(), 0.473783);
    assert_honest(&shared().locally_concave().solve().unwrap(), 0.473783);

    let own = || {
        game(linear(13, 1), zeros([270, 13]), &data, |w, u, rows| {
            cross_entropy(w.forward(rows.features() + rows.block().own(u)), rows)
        })
        .plus_on(Params::Weights, Ridge(1e-3))
        .against(MaxBall(0.1))
    };
    assert_clean(&own().solve().unwrap(), 0.497200);
    assert_honest(&own().locally_concave().solve().unwrap(), 0.497200);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_hinge_loss_on_heart() {
    #[derive(Module, Debug)]
    struct Hinge {
        score: Linear,
    }
    impl Components for Hinge {
        fn components(&self, rows: &Rows) -> Tensor<2> {
            relu(-rows.through(&self.score) * rows.labels() + 1.0)
        }
    }
    let solution =
        minimize(Hinge { score: linear(13, 1) }, &heart()).plus_on(Params::Weights, Ridge(1e-2)).solve().unwrap();
    let error = solution.objective / 0.354520 - 1.0;
    assert!(error.abs() < 1e-3 && (error < 1e-4 || solution.status != Status::Converged), "{solution}");
}
