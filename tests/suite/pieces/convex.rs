//! Constraints beside each kind of objective, against the optima that `tests/references/constrained.py` prints.

use cantle::prelude::*;
use cantle::solve::Summary;

use super::assert_success;
use crate::support::*;

fn rows(count: usize, shift: f64) -> Matrix {
    let entry = |row: f64, column: f64| (row * row * column * 0.37 + shift * column).sin() + shift / column;
    Matrix::from_rows((1..=count).map(|row| [1.0, 2.0, 3.0, 4.0].map(|column| entry(row as f64, column)))).unwrap()
}

fn loss(w: &Vector, x: &Tensor<2>) -> Tensor<2> {
    -log_sigmoid(-x.clone().matmul(w.val()))
}

fn miss(w: &Vector, x: &Tensor<2>) -> Tensor<2> {
    loss(w, &-x.clone())
}

fn few_misses<'a, U>(problem: Problem<'a, Vector, U>, positives: &'a Matrix) -> Problem<'a, Vector, U> {
    problem.subject_to_mean("misses", Bound::AtMost(0.36), positives, miss)
}

#[track_caller]
fn assert_optimal(summary: &Summary, optimum: f64, multipliers: &[f64]) {
    assert_success(summary);
    near(&[summary.objective / optimum], &[1.0], 1e-4);
    near(&summary.constraints.iter().map(|each| each.multiplier).collect::<Vec<_>>(), multipliers, 2e-2);
}

#[test]
fn neyman_pearson_bounds_the_loss_on_other_rows() {
    let (negatives, positives) = (rows(300, -0.3), rows(70, 0.5));
    for (device, engine) in setups() {
        let problem = few_misses(minimize_with(zeros([4, 1]), &negatives, loss), &positives);
        assert_optimal(&problem.device(device).engine(engine).solve().unwrap(), 0.60856427, &[0.62488]);
    }
}

#[test]
fn risks_by_row_take_a_bound_on_a_mean_or_a_norm() {
    let (negatives, positives) = (rows(300, -0.3), rows(70, 0.5));
    let by_row = || minimize_with(zeros([4, 1]), &negatives, loss).by_row();
    let small = |h: fn(Problem<Vector>) -> Problem<Vector>| {
        let problem = h(by_row()).plus_mean(&positives, |w, _, x| miss(w, x));
        problem.subject_to("norm", Bound::AtMost(0.01), |w, _| w.val().square().sum()).solve().unwrap()
    };
    let cvar = few_misses(by_row().against(Spectrum::Cvar(0.2)), &positives).solve().unwrap();
    assert_optimal(&cvar, 1.31668370, &[7.06452]);
    assert_eq!((cvar.components.len(), cvar.adversary.values().len()), (300, 300));
    assert_optimal(&small(|problem| problem.against(CappedSimplex(1.0 / 60.0))), 1.37785510, &[0.33968]);
    assert_optimal(&few_misses(by_row().against(Chi2Ball(0.5)), &positives).solve().unwrap(), 1.08179305, &[4.17918]);
    assert_optimal(&small(|problem| problem.against(Chi2Ball(0.5))), 1.36725421, &[0.86692]);
}

#[test]
fn a_function_of_means_takes_a_bound() {
    let (negatives, positives) = (rows(300, -0.3), rows(70, 0.5));
    let halves = Groups::from_ids(&(0..300).map(|at| at % 2).collect::<Vec<_>>(), ["even", "odd"]).unwrap();
    let problem = || {
        let by_group = minimize_with(zeros([4, 1]), &negatives, loss).by_group(&halves);
        few_misses(by_group.of_means(|means| means.square().sum()), &positives)
    };
    let solution = problem().solve().unwrap();
    assert_optimal(&solution, 0.75127577, &[1.66263]);
    near(solution.adversary.values(), &[2.0 * solution.components[0], 2.0 * solution.components[1]], 1e-12);
    let shuffled = problem().method(Shuffling::new(0.3)).epochs(600).solve().unwrap();
    near(&[shuffled.objective, shuffled.constraints[0].value], &[solution.objective, 0.36], 1e-3);
}

#[test]
fn a_game_takes_bounds_on_a_mean_and_on_each_entry() {
    let folder = tempfile::tempdir().unwrap();
    let (negatives, positives) = (rows(300, -0.3), rows(70, 0.5));
    let unpromised = || {
        let payoff = |w: &Vector, u: &Vector, x: &Tensor<2>| {
            loss(w, x) + ((w.val() - 1.0) * u.val() - u.val().square() * 0.5).sum_dim(0)
        };
        let problem = few_misses(game(zeros([4, 1]), zeros([4, 1]), &negatives, payoff), &positives);
        problem.subject_to("weight", Bound::AtMost(1.3), |w, _| w.val())
    };
    let problem = || unpromised().strongly_concave();
    let solution = problem().solve().unwrap();
    assert_optimal(&solution, 0.71979454, &[8.42052, 0.25711, 0.0, 0.0, 0.0]);
    assert_eq!(solution.constraints[2].name, "weight[1]");
    assert_optimal(&unpromised().solve().unwrap(), 0.71979454, &[8.42052, 0.25711, 0.0, 0.0, 0.0]);

    for method in [0, 1] {
        let named = |epochs| match method {
            0 => problem().method(Alternating::new(0.1, 0.5)).epochs(epochs),
            _ => problem().epochs(epochs),
        };
        let whole = named(1500).solve().unwrap();
        near(&[whole.objective, whole.constraints[0].value], &[solution.objective, 0.36], 2e-3);
        let path = folder.path().join(method.to_string());
        named(9).checkpoint(&path).solve().unwrap();
        assert_eq!(named(1500).resume(&path).solve().unwrap().trace.compare(&whole.trace, 0.0), Ok(()));
    }
    let impossible = problem().subject_to("negative", Bound::AtMost(-1.0), |w, _| w.val().sum()).solve().unwrap();
    says(&impossible.warnings.join("\n"), &["a constraint is violated", "may be impossible"]);
}

#[test]
fn each_entry_of_a_matrix_has_both_ends_of_its_bound() {
    let target = [3.0, -2.0, 0.5, 1.5, 0.0, -4.0];
    for (device, engine) in setups() {
        let distance = |x: &Vector, block: &Block| (x.val() - block.constant(&target).reshape([2, 3])).square().sum();
        let problem =
            minimize_function(zeros([2, 3]), distance).subject_to("x", Bound::Between(-1.0, 1.0), |x, _| x.val());
        let solution = problem.device(device).engine(engine).solve().unwrap();
        assert_optimal(&solution, 14.25, &[4.0, -2.0, 0.0, 1.0, 0.0, -6.0]);
        let last = &solution.constraints[5];
        assert!(last.name == "x[1, 2]" && (last.value + 1.0).abs() < 1e-5, "{solution}");
    }
}

#[test]
fn a_coupling_keeps_its_meaning_beside_a_constraint() {
    // K u = (u, −u) with |u| ≤ 1 makes the objective |x₁ − x₂|, and the bound makes that at least 1 on the box.
    let one_row = Matrix::from_rows([[1.0]]).unwrap();
    let solution = minimize_with(vector(&[0.5, 0.5]), &one_row, |x, one| one.clone() * x.val())
        .coupling(Matrix::from_rows([[1.0], [-1.0]]).unwrap())
        .against(MaxBall(1.0))
        .plus(Bounds(0.0, 1.0))
        .subject_to("first", Bound::AtLeast(2.0), |x, block| (x.val() * block.constant(&[2.0, -1.0])).sum())
        .solve()
        .unwrap();
    assert_success(&solution);
    near(&[&solution.components[..], solution.adversary.values()].concat(), &[1.0, 0.0, 1.0], 1e-4);
}

#[test]
fn a_network_and_its_critic_meet_a_bound() {
    // The generator would like the data's mean of 2, and may have at most 1. The critic reads centred points.
    let data =
        (Matrix::dense(1, uniform(&mut rng(0), 512, 0.5).iter().map(|x| x + 2.0).collect()).unwrap(), Noise::normal(2));
    let (generator, critic) = (Mlp::new(&[2, 8, 1], 0).unwrap(), Mlp::new(&[1, 8, 1], 1).unwrap());
    let solution = game(generator, critic, &data, |generator, critic, (real, noise)| {
        let [on_real, on_fake] = [real.clone(), generator.forward(noise.clone())].map(|x| critic.forward(x - 2.0));
        log_sigmoid(on_real) + log_sigmoid(-on_fake)
    })
    .against(Ridge(1e-2))
    .subject_to_mean("mean", Bound::AtMost(1.0), &data, |generator, (_, noise)| generator.forward(noise.clone()))
    .solve()
    .unwrap();
    assert_success(&solution);
    let mean = &solution.constraints[0];
    // The mean of 512 draws is noisy, so the steps keep a little distance from the bound.
    assert!((0.85..=1.0001).contains(&mean.value), "{solution}");
}
