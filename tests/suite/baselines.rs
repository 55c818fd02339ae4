//! The methods for games beyond descent-ascent and extragradient, and the small games that tell them apart.

use cantle::models::{self, QuadraticGame, SmallGame};
use cantle::prelude::*;
use cantle::solve::{ExtragradientPlus, GoldenRatio, Lookahead, Method, Optimistic, SmoothedGda, TiAda};

use crate::support::*;

fn optimistic(step: f64, update: Update) -> Sgda {
    Sgda::new(step, step).rules(Optimistic(update), Optimistic(update))
}

/// optax gives the first three, and a NumPy loop the others.
#[test]
fn ten_steps_are_those_of_the_references() {
    let check = |found: Vec<f64>, expected: [f64; 4]| near(&found, &expected, 1e-9);
    check(ten_steps(optimistic(0.1, Update::Plain)), [-1.2443356263, -0.4999925762, 0.2909399344, -0.3562661480]);
    check(
        ten_steps(optimistic(0.1, Update::Adam(0.9, 0.999))),
        [-0.0120788349, -0.0810211836, 1.3713068442, 2.7007208162],
    );
    check(
        ten_steps(Lookahead::new(Sgda::new(0.1, 0.1), 5)),
        [-0.9584027849, -0.8187622604, 0.6482330038, 1.1308083449],
    );
    check(ten_steps(SmoothedGda::new(0.1, 0.1, 2.0, 0.3)), [-1.2175888081, -0.6213877069, 0.5158199355, -0.0673951515]);
    check(ten_steps(TiAda::new(0.1, 0.1)), [0.6705754685, -0.9900960448, 1.0509799197, 2.2448840737]);
    check(ten_steps(ExtragradientPlus::new(0.1, 0.1)), [-0.9436157772, -0.8219427235, 0.6693783327, 1.1764254997]);
    check(ten_steps(GoldenRatio::new(0.1).ratio(1.5)), [-1.3084654451, -0.6879642197, 0.5376373829, 0.4950953813]);
}

#[test]
fn negative_momentum_takes_the_steps_worked_out_by_hand() {
    // The gradients are (1, 1) and then (1.1, 0.9), so the second velocities are (0.6, 0.4).
    let negative = Update::Momentum(-0.5);
    let solution = SmallGame::Bilinear
        .problem()
        .method(Sgda::new(0.1, 0.1).updates(negative, negative))
        .epochs(2)
        .solve()
        .unwrap();
    near(&[numbers(&solution.model)[0], numbers(&solution.adversary)[0]], &[0.84, 1.14], 1e-14);
}

fn with_step(step: f64) -> [Box<dyn Method>; 6] {
    [
        Box::new(optimistic(step, Update::Plain)),
        Box::new(Lookahead::new(Sgda::new(step, step), 3)),
        Box::new(SmoothedGda::new(step, step, 2.0, 0.3)),
        Box::new(TiAda::new(step, step)),
        Box::new(ExtragradientPlus::new(step, step)),
        Box::new(GoldenRatio::new(step)),
    ]
}

#[test]
fn blocks_of_equal_rows_are_steps_of_their_share() {
    let rows = Matrix::dense(1, vec![1.0; 4]).unwrap();
    let end = |method, blocks: usize| {
        let problem =
            game(vector(&[1.0]), vector(&[0.5]), &rows, |w, u, one| one.clone() * w.val() * (w.val() + u.val()));
        let problem = problem.plus(L1(0.1)).against(Bounds(0.0, 0.7)).tolerance(0.0);
        let solution = problem.method(method).blocks(blocks).epochs(8 / blocks).solve().unwrap();
        [numbers(&solution.model), numbers(&solution.adversary)].concat()
    };
    for (whole, quarter) in with_step(0.05).into_iter().zip(with_step(0.2)) {
        near(&end(quarter, 4), &end(whole, 1), 1e-12);
    }
}

#[test]
fn each_reaches_the_saddle_point_under_proximal_terms() {
    let game = QuadraticGame::new(8, 2, 0.7, 1).unwrap();
    let problem = || game.problem().plus(L1(0.3)).against(L2Ball(0.1)).blocks(1).tolerance(1e-8).epochs(3000);
    let exact = numbers(&problem().solve().unwrap().model);
    for method in with_step(0.3) {
        near(&numbers(&problem().method(method).solve().unwrap().model), &exact, 1e-6);
    }
}

#[test]
fn slices_that_rows_own_lead_to_the_same_optimum() {
    let data = sample(16, 3, 2, 1);
    let problem = || models::chi2(classifier(&data), &data, 1.0).unwrap().plus(Ridge(0.1)).blocks(1).epochs(4000);
    let optimum = problem().solve().unwrap().objective;
    for method in [
        Box::new(SmoothedGda::new(0.3, 0.01, 1.0, 0.3)) as Box<dyn Method>,
        Box::new(ExtragradientPlus::new(0.3, 0.01)),
    ] {
        near(&[problem().method(method).solve().unwrap().objective], &[optimum], 2e-4);
    }
}

#[test]
fn settings_out_of_range_are_refused() {
    let plain = || Sgda::new(0.1, 0.1);
    let cases: [(Box<dyn Method>, &str); 10] = [
        (Box::new(plain().updates(Update::Momentum(-1.0), Update::Plain)), "momentum decay"),
        (Box::new(optimistic(0.1, Update::Adam(0.9, 1.0))), "momentum decay"),
        (Box::new(Lookahead::new(plain(), 0)), "period"),
        (Box::new(Lookahead::new(plain(), 2).share(f64::NAN)), "share"),
        (Box::new(Lookahead::new(Auto::default(), 2)), "named method"),
        (Box::new(Lookahead::new(Lookahead::new(plain(), 2), 2)), "another Lookahead"),
        (Box::new(SmoothedGda::new(0.1, 0.1, -1.0, 0.5)), "pull"),
        (Box::new(TiAda::new(0.1, -0.1)), "ascent step"),
        (Box::new(ExtragradientPlus::new(0.1, 0.1).relaxation(0.0)), "relaxation"),
        (Box::new(GoldenRatio::new(0.1).ratio(2.0)), "ratio"),
    ];
    cases.into_iter().for_each(|(method, name)| refused(small_game().method(method).solve(), &[name]));
}

#[test]
fn each_small_game_is_stationary_where_it_says() {
    for game in SmallGame::ALL {
        let [x, y] = game.stationary_point();
        let (slope_x, slope_y) = inspect(game.problem(), |saddle, _| saddle.gradients(&[x], &[y], &[0]));
        near(&[slope_x[0], slope_y[0]], &[0.0; 2], 1e-7);
    }
    // At (1, 0.5), s = 0.25 · 11/16.
    let (slope_x, slope_y) =
        inspect(SmallGame::Polar.problem(), |saddle, state| saddle.gradients(&state.w, &state.u, &[0]));
    near(&[slope_x[0], -slope_y[0]], &[0.171875 - 0.5, 0.0859375 + 1.0], 1e-14);
}

#[test]
fn a_stationary_point_is_called_a_solution_only_if_it_is_one() {
    for &game in SmallGame::ALL {
        let named: Box<dyn Method> = match game {
            SmallGame::Ridge => Box::new(SmoothedGda::new(0.1, 0.1, 8.0, 0.01)),
            SmallGame::FalseRidge => Box::new(Sgda::new(0.1, 0.1)),
            _ => Box::new(GoldenRatio::new(0.1)),
        };
        let solution = game.problem().method(named).epochs(6000).tolerance(1e-6).solve().unwrap();
        assert!(*solution.trace.measure("distance").unwrap().last().unwrap() < 1e-3, "{game:?}: {solution}");
        assert_eq!(solution.warnings.is_empty(), game.is_solution(), "{game:?}: {solution}");
        assert!(!solution.certificate.inner_maximum_certified);

        let solution = game.problem().solve().unwrap();
        let is_success = matches!(solution.status, Status::Converged | Status::Plateau) && solution.warnings.is_empty();
        assert_eq!(is_success, game.is_solution(), "{game:?}: {solution}");
    }
}
