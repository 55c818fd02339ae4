//! Games, and the methods that move `u`.

use cantle::models::{self, QuadraticGame};
use cantle::prelude::*;
use cantle::solve::Method;

use crate::support::*;

#[test]
fn every_method_finds_the_quadratic_saddle() {
    let game = QuadraticGame::new(64, 3, 0.8, 1).unwrap();
    let (w, u) = game.saddle();
    let decay = || Schedule::Geometric { first: 0.5, ratio: 0.98 };
    let sgda = |turns| Box::new(Sgda::new(decay(), decay()).turns(turns));
    let methods: [Box<dyn Method>; 8] = [
        Box::new(Auto::default()),
        Box::new(Alternating::new(decay(), 0.5).ascent(Ascent::Full)),
        Box::new(Alternating::new(decay(), decay()).rounds(2)),
        sgda(Turns::Simultaneous),
        sgda(Turns::Alternating),
        sgda(Turns::Extragradient),
        Box::new(Sgda::new(decay(), decay()).updates(Update::Momentum(0.3), Update::Momentum(0.3))),
        Box::new(Sgda::new(decay(), decay()).updates(Update::Adam(0.5, 0.999), Update::Adam(0.5, 0.999))),
    ];
    for method in methods {
        let solution = game.problem().method(method).blocks(8).tolerance(2e-5).epochs(500).solve().unwrap();
        near(&numbers(&solution.model), &w, 1e-4);
        near(&numbers(&solution.adversary), &u, 1e-4);
        let outside = solution.warnings.iter().any(|warning| warning.contains("outside the paper's guarantees"));
        assert_eq!(outside, solution.trace.method.contains(" with "), "{solution}");
    }
}

#[test]
fn on_a_bilinear_game_extragradient_converges_and_sgda_does_not() {
    let rows = Matrix::dense(1, vec![0.8, 1.0, 1.2, 1.0]).unwrap();
    let problem =
        || game(vector(&[1.0]), vector(&[-0.5]), &rows, |w, u, a| a.clone() * w.val() * u.val()).tolerance(1e-6);
    let extragradient = problem().method(Sgda::new(1.0, 1.0).turns(Turns::Extragradient)).solve().unwrap();
    for solution in [extragradient, problem().solve().unwrap()] {
        assert!(solution.status == Status::Converged && !solution.certificate.inner_maximum_certified);
        near(&[numbers(&solution.model)[0], numbers(&solution.adversary)[0]], &[0.0; 2], 2e-6);
        says(&solution.to_string(), &["not certified"]);
    }
    let simultaneous = problem().method(Sgda::new(1.0, 1.0)).solve().unwrap();
    assert!(simultaneous.status != Status::Converged && simultaneous.gradient_mapping > 1.0);
}

#[test]
fn sgda_steps_match_those_by_hand() {
    let rows = Matrix::dense(1, vec![2.0]).unwrap();
    let step = |method: Sgda| {
        let problem =
            game(vector(&[1.0]), vector(&[3.0]), &rows, |w, u, a| a.clone() * w.val() * u.val()).against(Ridge(2.0));
        let solution = problem.method(method).epochs(1).solve().unwrap();
        [numbers(&solution.model)[0], numbers(&solution.adversary)[0]]
    };
    let sgda = || Sgda::new(0.1, 0.5);
    near(&step(sgda()), &[0.4, 2.0], 1e-15);
    near(&step(sgda().turns(Turns::Alternating)), &[0.4, 1.7], 1e-15);
    near(&step(sgda().turns(Turns::Extragradient)), &[0.6, 1.7], 1e-15);
    // Adam's first step has the length of its rate, whatever the gradient.
    near(&step(sgda().updates(Update::Adam(0.9, 0.99), Update::Adam(0.9, 0.99))), &[0.9, 1.75], 1e-8);
}

#[test]
fn a_slice_that_a_row_owns_moves_without_the_one_over_n() {
    for (n, (device, engine)) in [3, 300].into_iter().flat_map(|n| setups().map(move |setup| (n, setup))) {
        let rows =
            Dataset::new(Matrix::dense(1, vec![1.0; n]).unwrap(), (0..n).map(|row| row as f64).collect()).unwrap();
        let problem = game(vector(&[1.0]), zeros([n, 1]), &rows, |w, u, rows| {
            let own = rows.block().own(u);
            own.clone() * rows.labels() * w.val() - own.square() * 0.5
        });
        let solution =
            problem.method(Alternating::new(1e-9, 0.25)).device(device).engine(engine).epochs(1).solve().unwrap();
        near(&numbers(&solution.adversary), &(0..n).map(|row| 0.25 * row as f64).collect::<Vec<_>>(), 1e-14);
    }
}

#[test]
fn a_linear_model_with_a_strongly_convex_h_takes_these_methods_as_it_is() {
    let data = sample(50, 4, 2, 1);
    let problem = || models::chi2(classifier(&data), &data, 1.0).unwrap().plus(Ridge(0.05));
    let (best, decay) = (problem().solve().unwrap().objective, || Schedule::Geometric { first: 2.0, ratio: 0.97 });
    near(&[problem().method(Alternating::new(decay(), 0.05)).solve().unwrap().objective], &[best], 1e-4);
    near(
        &[problem().method(Sgda::new(decay(), 0.05).turns(Turns::Extragradient)).solve().unwrap().objective],
        &[best],
        1e-4,
    );
}

#[test]
fn auc_is_the_mean_over_pairs() {
    let (data, weights) = (sample(30, 3, 2, 1), [0.3, -0.4, 0.2]);
    let problem = models::auc(score(&weights), &data)
        .unwrap()
        .plus_on(Params::Weights, PlusQuadratic::new(Zero, 1e12).centred(weights.to_vec()));
    let class = |label: f64| {
        (0..30)
            .filter(|&at| data.labels()[at] == label)
            .map(|at| dot(&weights, &row(data.features(), at)))
            .collect::<Vec<_>>()
    };
    let (up, down) = (class(1.0), class(-1.0));
    let pairs: f64 = up.iter().flat_map(|up| down.iter().map(move |down| (1.0 - up + down).powi(2))).sum();
    near(
        &[problem.method(Alternating::new(1.0, 1.0).ascent(Ascent::Full)).blocks(1).solve().unwrap().objective],
        &[pairs / 900.0],
        1e-9,
    );
}

#[test]
fn the_adversarial_objective_matches_a_search_along_the_weights() {
    let (data, weights, price) = (sample(20, 3, 2, 1), [0.9, -0.6, 0.3], 2.0);
    let length = dot(&weights, &weights).sqrt();
    let worst = |at: usize| {
        let margin = data.labels()[at] * dot(&weights, &row(data.features(), at));
        (0..200_000)
            .map(|tick| 5e-6 * tick as f64)
            .map(|t| (length * t - margin).exp().ln_1p() - 0.5 * price * t * t)
            .fold(0.0, f64::max)
    };
    let solution = models::adversarial(score(&weights), &data, price).unwrap().epochs(0).solve().unwrap();
    near(&[solution.objective], &[(0..20).map(worst).sum::<f64>() / 20.0], 1e-9);
}

#[test]
fn a_false_promise_of_concavity_is_reported() {
    let rows = Matrix::dense(1, vec![1.0; 4]).unwrap();
    let problem =
        game(vector(&[1.0]), vector(&[0.1]), &rows, |w, u, one| one.clone() * (w.val().square() + u.val().square()))
            .against(MaxBall(1.0));
    let solution = problem.strongly_concave().epochs(0).solve().unwrap();
    assert!(!solution.certificate.inner_maximum_certified);
    says(&solution.to_string(), &["declared strongly concave", "upward"]);
    // Here the search starts on a stationary point, and so would never move.
    let at_rest =
        game(vector(&[0.0]), vector(&[0.0]), &rows, |w, u, one| one.clone() * (w.val().square() + u.val().square()));
    assert!(!at_rest.strongly_concave().solve().unwrap().certificate.inner_maximum_certified);
}
