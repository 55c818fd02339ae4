//! Generated families of nonconvex problems, solved with default settings. None may be wrong in silence.

use cantle::prelude::*;
use cantle::solve::Summary;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::problems::*;
use super::twin::*;
use crate::support::*;

struct Trial {
    summary: Summary,
    is_right: bool,
    /// Whether it is another solution of the problem than the one that was hoped for. That counts as a miss, but is
    /// nothing that a verdict could report.
    is_other_solution: bool,
    about: String,
}

impl Trial {
    fn says_so(&self) -> bool {
        !(matches!(self.summary.status, Status::Converged | Status::Plateau) && self.summary.warnings.is_empty())
    }
}

fn unit(rng: &mut ChaCha8Rng) -> f64 {
    10_f64.powi(rng.random_range(-4..=4))
}

fn setup(rng: &mut ChaCha8Rng, widths: std::ops::Range<usize>) -> Setup {
    Setup {
        activation: Activation::ALL[rng.random_range(0..3)],
        width: rng.random_range(widths),
        seed: rng.random_range(0..1000),
        is_trained: rng.random_bool(0.4),
        unit: unit(rng),
    }
}

/// The objective must be the true maximum to 3%, and that at most 5% above what the reference attains.
fn robust_trial(Judged { summary, truth }: Judged, reference: f64, about: String) -> Trial {
    let is_right = summary.objective >= 0.97 * truth && truth.max(summary.objective) <= 1.05 * reference;
    Trial {
        summary,
        is_right,
        is_other_solution: false,
        about: format!("{about}: truth {truth:.4e}, reference {reference:.4e}"),
    }
}

fn shared_perturbation(rng: &mut ChaCha8Rng) -> Trial {
    let setup = setup(rng, 8..40);
    let data = match rng.random_range(2..8) {
        2..5 => cantle::data::generated(400, setup.seed).unwrap(),
        inputs => in_units(400, &vec![1.0; inputs], 2, setup.seed),
    };
    let radius = rng.random_range(0.1..0.5);
    let ball = if rng.random_bool(0.5) { Ball::Max(radius) } else { Ball::Euclidean(radius) };
    let twin = setup.twin(&data);
    let worst = |weights: &[f64], starts, steps| {
        ball.maximum(twin.widths[0], starts, steps, |shift| {
            let pass = twin.pass(weights, shift);
            (pass.loss, pass.slope_shift)
        })
    };
    let fresh = flat(&Setup { is_trained: false, ..setup }.network(&data));
    let trained = train(fresh, 100, |weights| twin.pass(weights, &worst(weights, 4, 4).1).slope_parameters);
    let reference = setup.unit * worst(&trained, 12, 30).0;
    robust_trial(shared_shift(&data, setup, ball).0, reference, format!("{setup:?}, {ball:?}"))
}

fn sharp_minima(rng: &mut ChaCha8Rng) -> Trial {
    let setup = setup(rng, 6..20);
    let data = in_units(200, &vec![1.0; rng.random_range(3..10)], 2, setup.seed);
    let radius = rng.random_range(0.05..0.4);
    let twin = setup.twin(&data);
    let fresh = flat(&Setup { is_trained: false, ..setup }.network(&data));
    let trained = train(fresh, 200, |weights| sharp_loss(&twin, weights, radius, 2, 8).1);
    let reference = setup.unit * sharp_loss(&twin, &trained, radius, 12, 40).0;
    robust_trial(sharpness(&data, setup, radius), reference, format!("{setup:?}, radius {radius:.2}"))
}

fn domains(rng: &mut ChaCha8Rng) -> Trial {
    let (setup, degrees) = (setup(rng, 24..48), rng.random_range(20.0..35.0));
    let Judged { summary, truth } = domain_adaptation(setup, degrees);
    // The game's value is that of a perfect classifier and a blind critic, which swapped classes attain too.
    let is_other_solution = (summary.objective / (-setup.unit * 2_f64.ln()) - 1.0).abs() < 0.02;
    Trial {
        summary,
        is_right: truth >= 0.9,
        is_other_solution,
        about: format!("{setup:?}, {degrees:.0}°: accuracy {truth:.3}"),
    }
}

fn conditional_gans(rng: &mut ChaCha8Rng) -> Trial {
    let (setup, frequency) = (setup(rng, 24..40), rng.random_range(1.0..2.5));
    let Judged { summary, truth } = conditional_gan(setup, frequency);
    Trial {
        summary,
        is_right: truth <= 0.1,
        is_other_solution: false,
        about: format!("{setup:?}, frequency {frequency:.1}: error {truth:.3}"),
    }
}

fn markets(rng: &mut ChaCha8Rng) -> Trial {
    let row = one_row();
    let (size, money, start) = (unit(rng), unit(rng), [unit(rng), unit(rng)]);
    let costs = [0.1, 0.15].map(|cost| cost * size * rng.random_range(0.7..1.3));
    let kind = rng.random_range(0..4);
    let (problem, answer) = match kind {
        // Cournot with linear demand.
        0 => (
            market(&row, start, |firm, own, other| (size - costs[firm] - own.clone() - other) * own * money),
            [0, 1].map(|firm| (size - 2.0 * costs[firm] + costs[1 - firm]) / 3.0),
        ),
        // The same, where the second firm's cost keeps it out of the market.
        1 => (
            market(&row, start, |firm, own, other| (size * [0.9, 0.2][firm] - own.clone() - other) * own * money)
                .plus(NonNegative)
                .against(NonNegative),
            [0.45 * size, 0.0],
        ),
        // Bertrand with differentiated goods.
        2 => (
            market(&row, start, |firm, own, other| (size - own.clone() + other * 0.5) * (own - costs[firm]) * money),
            [0, 1].map(|firm| (2.5 * size + 2.0 * costs[firm] + 0.5 * costs[1 - firm]) / 3.75),
        ),
        // Tullock's contest, which is Cournot with demand of unit elasticity.
        _ => (
            market(&row, start, |firm, own, other| (own.clone() / (own.clone() + other) - own * costs[firm]) * money)
                .plus(Bounds(1e-12, f64::INFINITY))
                .against(Bounds(1e-12, f64::INFINITY)),
            [0, 1].map(|firm| costs[1 - firm] / (costs[0] + costs[1]).powi(2)),
        ),
    };
    let solution = problem.solve().unwrap();
    let found = choices(&solution);
    let is_right = (0..2).all(|firm| (found[firm] - answer[firm]).abs() <= 1e-4 * answer[0]);
    let about = format!("kind {kind}, size {size:e}, money {money:e}, from {start:?}: {found:?} for {answer:?}");
    Trial { summary: solution.summary, is_right, is_other_solution: false, about }
}

fn constrained(rng: &mut ChaCha8Rng) -> Trial {
    let setup = setup(rng, 8..32);
    let kind = rng.random_range(0..4);
    if kind == 0 {
        let Judged { summary, truth } = fair_pca(setup.seed, setup.unit.sqrt());
        let is_right = (summary.objective / truth - 1.0).abs() < 1e-3;
        // Some of these have a second local optimum, within a percent of the first.
        let is_other_solution = (summary.objective / truth - 1.0).abs() < 1e-2;
        return Trial {
            summary,
            is_right,
            is_other_solution,
            about: format!("fair PCA, {setup:?}: truth {truth:.5e}"),
        };
    }
    let mut units = vec![1.0; 8];
    units[0] = unit(rng).min(1.0);
    let data = in_units(400, &units, 3, setup.seed);
    let (network, bound, allowed) = match kind {
        1 => (Mlp::new(&[8, 3], 0).unwrap(), rng.random_range(0.1..4.0), 1e-3),
        _ => (setup.network(&data), rng.random_range(3.0..12.0), 0.03),
    };
    let (summary, squared_norm, reference) = norm_bound(&data, network, setup.unit, bound);
    let is_right = squared_norm <= 1.001 * bound && summary.objective <= (1.0 + allowed) * reference;
    let about = format!(
        "kind {kind}, {setup:?}, feature {:e}: {squared_norm:.3} of {bound:.3}, reference {reference:.4e}",
        units[0]
    );
    Trial { summary, is_right, is_other_solution: false, about }
}

/// The adversary turns all points by one angle, so its maxima may lie inside its interval.
fn rotations(rng: &mut ChaCha8Rng) -> Trial {
    let (setup, reach) = (setup(rng, 8..40), rng.random_range(0.2..1.2));
    let data = cantle::data::generated(400, setup.seed).unwrap();
    let problem = game(setup.network(&data), zeros([1, 1]), &data, |network, angle, rows| {
        let [x, y] = [0, 1].map(|at| rows.features().narrow(1, at, 1));
        let (sine, cosine) = (angle.val().sin(), angle.val().cos());
        let turned = vec![x.clone() * cosine.clone() - y.clone() * sine.clone(), x * sine + y * cosine];
        cross_entropy(network.forward(Tensor::cat(turned, 1)), rows) * setup.unit
    });
    let solution = problem.against(MaxBall(reach)).solve().unwrap();

    let turned_by = |angle: f64| {
        let (sine, cosine) = angle.sin_cos();
        let turn = |point: Vec<f64>| [point[0] * cosine - point[1] * sine, point[0] * sine + point[1] * cosine];
        let points = Matrix::from_rows((0..data.rows()).map(|at| turn(row(data.features(), at)))).unwrap();
        setup.twin(&Dataset::classified(points, &data.classes().collect::<Vec<_>>(), data.class_names()).unwrap())
    };
    let grid: Vec<Twin> = (-20..=20).map(|at| turned_by(reach * f64::from(at) / 20.0)).collect();
    let worst = |weights: &[f64], stride| {
        let passes = grid.iter().step_by(stride).map(|twin| twin.pass(weights, &[0.0; 2]));
        passes.max_by(|a, b| a.loss.total_cmp(&b.loss)).unwrap()
    };
    let fresh = flat(&Setup { is_trained: false, ..setup }.network(&data));
    let reference = worst(&train(fresh, 200, |weights| worst(weights, 5).slope_parameters), 1).loss;
    let judged = Judged { truth: setup.unit * worst(&flat(&solution.model), 1).loss, summary: solution.summary };
    robust_trial(judged, setup.unit * reference, format!("{setup:?}, reach {reach:.2}"))
}

/// Each player has several entries in units of their own, a loss that is convex but not quadratic, and a planted answer.
fn planted_equilibria(rng: &mut ChaCha8Rng) -> Trial {
    let len = rng.random_range(2..8);
    let row = one_row();
    let answers = [(); 2].map(|()| uniform(rng, len, 3.0));
    let units = [(); 2].map(|()| (0..len).map(|_| unit(rng)).collect::<Vec<_>>());
    let couplings = [(); 2].map(|()| uniform(rng, len * len, 0.5 / len as f64));
    let (money, start) = (
        [unit(rng), unit(rng)],
        [0, 1].map(|player| units[player].iter().map(|unit| unit * rng.random_range(-5.0..5.0)).collect::<Vec<_>>()),
    );
    let constant = |values: &[f64], columns| fixed(&Matrix::dense(columns, values.to_vec()).unwrap());
    let [answers_of, units_of] = [&answers, &units].map(|each| each.clone().map(|values| constant(&values, len)));
    let couplings = couplings.map(|values| constant(&values, len));
    let player =
        |at: usize| vec![vector(&start[at]), answers_of[at].clone(), units_of[at].clone(), couplings[at].clone()];
    let problem = game_with_losses(player(0), player(1), &row, |w, u, one| {
        let error = |player: &Vec<Vector>| player[0].val() / player[2].val() - player[1].val();
        let loss = |own: &Vec<Vector>, other: &Vec<Vector>, money: f64| {
            let bowl = error(own).square() * 0.5 + error(own).powi_scalar(4) * 0.1;
            (bowl + error(own) * error(other).tanh().matmul(own[3].val())).sum_dim(1) * one.clone() * money
        };
        (loss(w, u, money[0]), loss(u, w, money[1]))
    });
    let solution = problem.solve().unwrap();
    let found = [&solution.model, &solution.adversary].map(|player| numbers(&player[0]));
    let is_right =
        (0..2).all(|at| (0..len).all(|entry| (found[at][entry] / units[at][entry] - answers[at][entry]).abs() < 1e-4));
    Trial {
        summary: solution.summary,
        is_right,
        is_other_solution: false,
        about: format!("{len} entries each, money {money:?}"),
    }
}

/// A name, a generator, and the number of its problems in the whole sweep.
type Family = (&'static str, fn(&mut ChaCha8Rng) -> Trial, u64);

const FAMILIES: [Family; 8] = [
    ("shared perturbations", shared_perturbation, 40),
    ("sharpness", sharp_minima, 30),
    ("domain adaptation", domains, 15),
    ("conditional GANs", conditional_gans, 15),
    ("markets", markets, 50),
    ("constraints", constrained, 50),
    ("rotations", rotations, 20),
    ("planted equilibria", planted_equilibria, 30),
];

/// Solves one in `thinning` of each family's problems, or those of the families that `FAMILY` names a part of.
fn sweep(thinning: u64) {
    let wanted = std::env::var("FAMILY").unwrap_or_default();
    let mut all = Vec::new();
    for (name, make, count) in FAMILIES.into_iter().filter(|family| family.0.contains(&wanted)) {
        let trials: Vec<Trial> =
            (0..count.div_ceil(thinning)).into_par_iter().map(|seed| make(&mut rng(seed))).collect();
        for (seed, trial) in trials.iter().enumerate().filter(|(_, trial)| !trial.is_right || trial.says_so()) {
            let Summary { status, epochs, objective, warnings, .. } = &trial.summary;
            let verdict = if trial.is_right { "right" } else { "wrong" };
            println!(
                "  {seed} {verdict}, {}; {status} at {objective:.4e} after {epochs} epochs {warnings:?}",
                trial.about
            );
        }
        let [right, right_but_warned, silent] = tally(&trials);
        println!(
            "{name}: {right} of {} right, {right_but_warned} of those warned; {silent} wrong in silence",
            trials.len()
        );
        all.extend(trials);
    }
    let [right, right_but_warned, silent] = tally(&all);
    assert_eq!(silent, 0, "wrong in silence");
    assert!(10 * right >= 9 * all.len(), "only {right} of {} are right", all.len());
    assert!(20 * right_but_warned <= right, "{right_but_warned} of {right} right answers draw a warning");
}

fn tally(trials: &[Trial]) -> [usize; 3] {
    let count = |holds: fn(&Trial) -> bool| trials.iter().filter(|trial| holds(trial)).count();
    [
        count(|trial| trial.is_right),
        count(|trial| trial.is_right && trial.says_so()),
        count(|trial| !trial.is_right && !trial.is_other_solution && !trial.says_so()),
    ]
}

#[test]
fn a_few_of_each_family_are_right() {
    sweep(15);
}

#[test]
#[ignore = "it takes about five minutes"]
fn all_of_each_family() {
    sweep(1);
}
