//! What is said of runs that end without a certificate.

use cantle::prelude::*;
use cantle::solve::{Route, Summary};

use super::assert_success;
use super::problems::*;
use super::twin::*;
use crate::support::*;

#[track_caller]
fn warns(summary: &Summary, parts: &[&str]) {
    says(&summary.warnings.join("\n"), parts);
}

fn filled(network: Mlp, bias: f64) -> Mlp {
    let mut network = network;
    let first = &mut network.layers[0];
    first.bias = first.bias.take().map(|old| old.map(|values| values + bias));
    network
}

/// A generator that only shifts its noise, against a critic. The real points are the noise shifted by 2.
fn shifted_noise(points: &(Matrix, Matrix), critic: Mlp, start: f64) -> Problem<'_, Vector, Mlp> {
    game(vector(&[start]), critic, points, |shift, critic, (real, noise)| {
        log_sigmoid(critic.forward(real.clone() + 2.0)) + log_sigmoid(-critic.forward(noise.clone() + shift.val()))
    })
}

fn points() -> (Matrix, Matrix) {
    (cantle::data::noise(512, 1, 0).unwrap(), cantle::data::noise(512, 1, 0).unwrap())
}

#[test]
fn a_dead_critic_is_exposed_by_a_fresh_one() {
    let points = points();
    // The rate kills the units within a few steps.
    let method = Auto::default().rate(1e-5).adversary_rate(30.0);
    let solution =
        shifted_noise(&points, Activation::Relu.network(&[1, 4, 4, 1], 0), 0.0).method(method).solve().unwrap();
    warns(&solution, &["not the adversary's maximum"]);
    // Two unit normal distributions that lie 2 apart give the best critic a payoff of about −0.71.
    assert!((-0.85..-0.6).contains(&solution.objective), "{solution}");
}

#[test]
fn a_critic_that_runs_away_is_no_success() {
    // Neural optimal transport, whose critic has no bound.
    let points = points();
    let networks = [0, 1].map(|seed| Activation::Relu.network(&[1, 16, 1], seed));
    let problem = game(networks[0].clone(), networks[1].clone(), &points, |map, critic, (source, target)| {
        let moved = map.forward(source.clone());
        (moved.clone() - source.clone()).square() * 0.5 - critic.forward(moved)
            + critic.forward(target.clone() * 0.5 + 3.0)
    });
    let solution = problem.method(Auto::default().rate(1e-5).adversary_rate(0.1)).solve().unwrap();
    assert!(!solution.warnings.is_empty(), "{solution}");
}

#[test]
fn a_constant_critic_at_the_equilibrium_is_a_success() {
    let points = points();
    let solution = shifted_noise(&points, Activation::Relu.network(&[1, 8, 1], 0), 0.0).solve().unwrap();
    assert_success(&solution);
    near(&numbers(&solution.model), &[2.0], 0.05);
    near(&[solution.objective], &[-2.0 * 2_f64.ln()], 0.01);
}

/// The warnings of a small GAN on normal points in another unit. Its model may standardise them itself.
fn warnings_of_gan(mean: f64, deviation: f64, standardises: bool) -> Vec<String> {
    let draws = cantle::data::noise(512, 1, 0).unwrap();
    let real = Matrix::from_rows((0..512).map(|at| [mean + deviation * row(&draws, at)[0]])).unwrap();
    let data = (real, Noise::normal(1));
    let [generator, critic] = [0, 1].map(|seed| Activation::Elu.network(&[1, 8, 1], seed));
    let problem = game_with_losses(generator, critic, &data, |generator, critic, (real, noise)| {
        let real = if standardises { (real.clone() - mean) * deviation.recip() } else { real.clone() };
        let fake = critic.forward(generator.forward(noise.clone()));
        (-log_sigmoid(fake.clone()), -log_sigmoid(critic.forward(real)) - log_sigmoid(-fake))
    });
    problem.solve().unwrap().summary.warnings
}

#[test]
fn data_that_blind_a_critic_are_named_unless_the_model_standardises_them() {
    says(&warnings_of_gan(10.0, 1.0, false).concat(), &["deviations from 0", "standardise"]);
    says(&warnings_of_gan(0.0, 0.01, false).concat(), &["vary by only", "standardise"]);
    assert_eq!(warnings_of_gan(1e4, 1e3, true), Vec::<String>::new());
}

#[test]
fn a_target_that_the_model_cannot_reach_is_named() {
    // The critic of a moment condition reads only the instrument, and the outcome is ten thousand away.
    let points = points();
    let [response, critic] = [0, 1].map(|seed| Activation::Elu.network(&[1, 8, 1], seed));
    let problem = game(response, critic, &points, |response, critic, (instrument, treatment)| {
        let residual = treatment.clone() + 1e4 - response.forward(treatment.clone());
        let test = critic.forward(instrument.clone());
        test.clone() * residual.clone() - (test * stop_gradient(residual)).square() * 0.25
    });
    warns(&problem.solve().unwrap(), &["a size of about 1.0e4", "standardise"]);
}

#[test]
fn a_player_that_never_moves_is_named() {
    let data = sample(300, 4, 2, 1);
    let asleep = filled(Activation::Relu.network(&[4, 800, 1], 0), -100.0);
    warns(&cantle::models::average(Classifier::new(asleep), &data).solve().unwrap(), &["the model never moved"]);

    let points = points();
    let asleep = filled(Activation::Relu.network(&[1, 4, 1], 0), -100.0);
    warns(&shifted_noise(&points, asleep, 0.0).solve().unwrap(), &["never moved"]);
}

#[test]
fn a_model_whose_units_die_is_named() {
    let data = sample(300, 4, 2, 1);
    let problem = cantle::models::average(Classifier::new(Activation::Relu.network(&[4, 3, 3, 3, 1], 1)), &data);
    let solution = problem.method(Auto::default().rate(100.0)).solve().unwrap();
    warns(&solution, &["units have died", "`Auto::rate`"]);
    assert!(!solution.to_string().contains("method `auto`"), "{solution}");
}

#[test]
fn each_players_gain_is_reported() {
    // After one step from (1, 1) the firms are at (1.06, 1.05), and their best responses are 3.975 and 3.47.
    let row = one_row();
    let profit = |firm: usize, own: Tensor<2>, other| (10.0 - [1.0, 2.0][firm] - own.clone() - other) * own;
    let solution = market(&row, [1.0; 2], profit).method(Sgda::new(0.01, 0.01)).epochs(1).solve().unwrap();
    let gains = solution.gains.unwrap();
    near(&[gains.model, gains.adversary], &[2.915_f64.powi(2), 2.42_f64.powi(2)], 1e-6);
    says(&solution.to_string(), &["the model could lower its loss by 8.5e0"]);
}

#[test]
fn a_game_without_an_equilibrium_is_no_success() {
    // One player wants to match the other, who wants to get away.
    let row = one_row();
    let profit = |firm: usize, own: Tensor<2>, other: Tensor<2>| (own - other).square() * [-1.0, 1.0][firm];
    let solution = market(&row, [0.3, 0.1], profit).plus(MaxBall(1.0)).against(MaxBall(1.0)).solve().unwrap();
    warns(&solution, &["no equilibrium"]);
}

#[test]
fn a_bound_is_called_impossible_only_if_no_point_meets_it() {
    let nearest = |bound| {
        minimize_function(vector(&[0.0, 0.1]), |w, _| (w.val() - 5.0).square().sum())
            .subject_to("length", Bound::AtMost(bound), |w, _| w.val().square().sum())
            .method(Sgda::new(0.1, 1e-6))
            .epochs(20)
    };
    let possible = nearest(1.0).solve().unwrap();
    warns(&possible, &["violated", "can be met"]);
    assert!(!possible.to_string().contains("impossible"));
    warns(&nearest(-1.0).solve().unwrap(), &["may be impossible"]);
}

#[test]
fn a_small_smooth_network_stops_on_a_plateau_on_noisy_rows() {
    let data = in_units(5000, &[1.0; 13], 2, 0);
    let problem = cantle::models::group(Classifier::new(Mlp::new(&[13, 64, 1], 0).unwrap()), &data);
    let solution = problem.plus_on(Params::Weights, Ridge(1e-4)).solve().unwrap();
    assert_eq!((solution.status, solution.route), (Status::Plateau, Some(Route::Adaptive)), "{solution}");
    assert!(solution.epochs < 100 && solution.warnings.is_empty(), "{solution}");
}

#[test]
fn a_faint_detached_teacher_never_moves() {
    let data = in_units(200, &[1.0; 4], 2, 0);
    for (precision, weight, has_slope) in
        [(Precision::F32, 3e-3, false), (Precision::F64, 3e-3, true), (Precision::F32, 1e-12, false)]
    {
        let networks = vec![Activation::Relu.network(&[4, 8, 1], 0), Activation::Relu.network(&[4, 8, 1], 1)];
        let problem = minimize_with(networks.clone(), &data, move |networks, rows| {
            let [student, teacher] = [0, 1].map(|at| networks[at].forward(rows.features()));
            let loss = cross_entropy(student.clone(), rows) + (student - teacher.detach()).square() * weight;
            if !has_slope {
                return loss;
            }
            loss + input_gradient(rows.features(), |x| networks[0].forward(x)).square().sum_dim(1) * 0.01
        });
        let solution = problem.precision(precision).epochs(3).solve().unwrap();
        says(&solution.engine.reason, &["detach"]);
        near(&flat(&solution.model[1]), &flat(&networks[1]), 1e-7);
    }
}

#[test]
fn new_states_resume_to_the_bit() {
    fn resumes<'a, W: Module, U: Module>(problem: impl Fn() -> Problem<'a, W, U>, stop: usize, end: usize) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run");
        assert_eq!(problem().epochs(stop).checkpoint(&path).solve().unwrap().epochs, stop);
        let [resumed, unbroken] = [problem().resume(&path), problem()].map(|run| run.epochs(end).solve().unwrap());
        assert_eq!(resumed.summary, unbroken.summary);
    }
    let data = cantle::data::generated(400, 0).unwrap();
    let shifted = || {
        game(Activation::Relu.network(&[2, 8, 1], 0), zeros([1, 2]), &data, |network, shift, rows| {
            cross_entropy(network.forward(rows.features() + shift.val()), rows)
        })
    };
    resumes(|| shifted().against(MaxBall(0.3)), 15, 40);
    let row = one_row();
    resumes(|| market(&row, [1.0, 2.0], |_, own, other| own.clone() / (own.clone() + other) - own * 0.1), 1, 50);
    let bounded = || {
        minimize(classifier(&data), &data)
            .subject_to("norm", Bound::AtMost(0.01), |model, _| model.scorer.weight.val().square().sum())
    };
    resumes(bounded, 2, 5);
}
