//! Nonconvex problems from the literature, as a user would write them, each with an independent measure of its result.

use std::f64::consts::PI;

use cantle::data::noise;
use cantle::prelude::*;
use cantle::solve::Summary;

use super::twin::*;
use crate::support::*;

/// A run, and the true value of what it reports.
pub struct Judged {
    pub summary: Summary,
    pub truth: f64,
}

/// A classifier with one hidden layer, and how it starts.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub activation: Activation,
    pub width: usize,
    pub seed: u64,
    pub is_trained: bool,
    /// What the loss is multiplied by.
    pub unit: f64,
}

impl Setup {
    pub fn relu(width: usize, seed: u64) -> Self {
        Self { activation: Activation::Relu, width, seed, is_trained: false, unit: 1.0 }
    }

    pub fn twin(self, data: &Dataset) -> Twin {
        let classes = data.class_names().len();
        Twin::new(
            data,
            [data.features().columns(), self.width, if classes == 2 { 1 } else { classes }],
            self.activation,
        )
    }

    pub fn network(self, data: &Dataset) -> Mlp {
        let fresh = self.activation.network(&self.twin(data).widths, self.seed);
        if !self.is_trained {
            return fresh;
        }
        cantle::models::average(Classifier::new(fresh), data).epochs(200).solve().unwrap().model.scorer
    }
}

/// One shift for all rows. Also gives the accuracy under the worst shift.
pub fn shared_shift(data: &Dataset, setup: Setup, ball: Ball) -> (Judged, f64) {
    let inputs = data.features().columns();
    let problem = game(setup.network(data), zeros([1, inputs]), data, move |network, shift, rows| {
        cross_entropy(network.forward(rows.features() + shift.val()), rows) * setup.unit
    });
    let solution = ball.hold(problem).seed(setup.seed).solve().unwrap();
    let (twin, weights) = (setup.twin(data), flat(&solution.model));
    let (truth, worst) = ball.maximum(inputs, 12, 30, |shift| {
        let pass = twin.pass(&weights, shift);
        (pass.loss, pass.slope_shift)
    });
    (Judged { summary: solution.summary, truth: setup.unit * truth }, twin.pass(&weights, &worst).accuracy)
}

pub const RIDGE: f64 = 1e-2;

/// The worst loss within a ball around the weights, with the ridge, and its gradient there.
pub fn sharp_loss(twin: &Twin, weights: &[f64], radius: f64, starts: u64, steps: usize) -> (f64, Vec<f64>) {
    let at = |change: &[f64]| {
        let mut moved = weights.to_vec();
        add(&mut moved, 1.0, change);
        let pass = twin.pass(&moved, &vec![0.0; twin.widths[0]]);
        (pass.loss, pass.slope_parameters)
    };
    let (loss, worst) = Ball::Euclidean(radius).maximum(weights.len(), starts, steps, at);
    let mut slope = at(&worst).1;
    add(&mut slope, RIDGE, weights);
    (loss + 0.5 * RIDGE * dot(weights, weights), slope)
}

/// Sharpness-aware training (Foret et al.): the adversary changes the weights.
pub fn sharpness(data: &Dataset, setup: Setup, radius: f64) -> Judged {
    let [inputs, width, outputs] = setup.twin(data).widths;
    let change = vec![linear(inputs, width), linear(width, outputs)];
    let problem = game(setup.network(data), change, data, move |network, change, rows| {
        let layer = |at: usize, x: Tensor<2>| network.layers[at].forward(x.clone()) + change[at].forward(x);
        cross_entropy(layer(1, setup.activation.of_tensor(layer(0, rows.features()))), rows) * setup.unit
    });
    let solution = problem.plus(Ridge(RIDGE * setup.unit)).against(L2Ball(radius)).seed(setup.seed).solve().unwrap();
    let truth = sharp_loss(&setup.twin(data), &flat(&solution.model), radius, 12, 40).0;
    Judged { summary: solution.summary, truth: setup.unit * truth }
}

fn column(matrix: &Matrix) -> Vec<f64> {
    (0..matrix.rows()).map(|at| row(matrix, at)[0]).collect()
}

/// Two moons about the origin, turned by some degrees.
fn moons(rows: usize, degrees: f64, seed: u64) -> Dataset {
    let (draws, angles) = (noise(rows, 2, seed).unwrap(), uniform(&mut rng(seed), rows, 0.5 * PI));
    let (sine, cosine) = degrees.to_radians().sin_cos();
    let point = |at: usize| {
        let sign = if at.is_multiple_of(2) { 1.0 } else { -1.0 };
        let x = sign * (angles[at].sin() - 0.5) + 0.1 * row(&draws, at)[0];
        let y = sign * (angles[at].cos() - 0.25) + 0.1 * row(&draws, at)[1];
        [cosine * x - sine * y, sine * x + cosine * y]
    };
    let classes: Vec<usize> = (0..rows).map(|at| at % 2).collect();
    Dataset::classified(Matrix::from_rows((0..rows).map(point)).unwrap(), &classes, ["upper", "lower"]).unwrap()
}

/// Domain-adversarial training (Ganin et al.). The truth is the accuracy on fresh rows of the target.
pub fn domain_adaptation(setup: Setup, degrees: f64) -> Judged {
    let Setup { activation, width, seed, unit, .. } = setup;
    let data = (moons(1000, 0.0, seed), moons(1000, degrees, seed + 100).features().clone());
    let model = vec![activation.network(&[2, width, 16], seed), activation.network(&[16, 16, 1], seed + 100)];
    let features = move |model: &Vec<Mlp>, x| activation.of_tensor(model[0].forward(x));
    let critic = activation.network(&[16, width, 1], seed + 200);
    let problem = game(model, critic, &data, move |model, critic, (source, target)| {
        let [of_source, of_target] = [source.features(), target.clone()].map(|x| features(model, x));
        let told_apart = log_sigmoid(critic.forward(of_source.clone())) + log_sigmoid(-critic.forward(of_target));
        (cross_entropy(model[1].forward(of_source), source) + told_apart * 0.5) * unit
    });
    let solution = problem.seed(seed).solve().unwrap();
    let fresh = moons(2000, degrees, seed + 200);
    let scores =
        apply(&solution.model, &fresh, |model, rows| model[1].forward(features(model, rows.features()))).unwrap();
    let right =
        column(&scores).into_iter().zip(fresh.classes()).filter(|&(score, class)| (score > 0.0) == (class == 1));
    Judged { truth: right.count() as f64 / fresh.rows() as f64, summary: solution.summary }
}

/// A non-saturating conditional GAN for `y = sin(frequency · x) + (0.1 + 0.2 |x|) ε`. The truth is the larger of the
/// mean errors of the conditional mean and deviation.
pub fn conditional_gan(setup: Setup, frequency: f64) -> Judged {
    let Setup { activation, width, seed, unit, .. } = setup;
    let law = |x: f64| ((frequency * x).sin(), 0.1 + 0.2 * x.abs());
    let (inputs, draws) = (uniform(&mut rng(seed), 2000, 2.0), noise(2000, 1, seed).unwrap());
    let pairs = inputs.iter().zip(column(&draws)).map(|(&x, draw)| [x, law(x).0 + law(x).1 * draw]);
    let data = (Matrix::from_rows(pairs).unwrap(), Noise::normal(2));
    let generator = activation.network(&[3, width, width, 1], seed);
    let critic = activation.network(&[2, width, width, 1], seed + 100);
    let problem = game_with_losses(generator, critic, &data, move |generator, critic, (real, noise)| {
        let x = real.clone().narrow(1, 0, 1);
        let y = generator.forward(Tensor::cat(vec![x.clone(), noise.clone()], 1));
        let fake = critic.forward(Tensor::cat(vec![x, y], 1));
        (-log_sigmoid(fake.clone()) * unit, -(log_sigmoid(critic.forward(real.clone())) + log_sigmoid(-fake)) * unit)
    });
    let solution = problem.seed(seed).solve().unwrap();

    let draws = noise(1000, 2, seed + 1).unwrap();
    let mut errors = [0.0; 2];
    for x in (0..20).map(|at| -1.9 + 0.2 * f64::from(at)) {
        let given = Matrix::from_rows((0..1000).map(|at| [vec![x], row(&draws, at)].concat())).unwrap();
        let samples = column(&cantle::predict(&solution.model, &given).unwrap());
        let mean = samples.iter().sum::<f64>() / 1000.0;
        let deviation = (dot(&samples, &samples) / 1000.0 - mean * mean).max(0.0).sqrt();
        add(&mut errors, 1.0 / 20.0, &[(mean - law(x).0).abs(), (deviation - law(x).1).abs()]);
    }
    Judged { summary: solution.summary, truth: errors[0].max(errors[1]) }
}

pub fn one_row() -> Matrix {
    Matrix::from_rows([[1.0]]).unwrap()
}

/// Two firms that each choose one number, to raise the profit that is given for each.
pub fn market<'a>(
    row: &'a Matrix,
    start: [f64; 2],
    profit: impl Fn(usize, Tensor<2>, Tensor<2>) -> Tensor<2> + 'a,
) -> Problem<'a, Vector, Vector> {
    game_with_losses(vector(&start[..1]), vector(&start[1..]), row, move |x, y, one| {
        (-profit(0, x.val(), y.val()) * one.clone(), -profit(1, y.val(), x.val()) * one.clone())
    })
}

pub fn choices(solution: &Solution<Vector, Vector>) -> [f64; 2] {
    [numbers(&solution.model)[0], numbers(&solution.adversary)[0]]
}

/// Cross-entropy subject to `‖w‖² ≤ bound`, biases included. Gives the run, `‖w‖²`, and the loss within `L2Ball`.
pub fn norm_bound(data: &Dataset, network: Mlp, unit: f64, bound: f64) -> (Summary, f64, f64) {
    let problem = || {
        minimize_with(network.clone(), data, move |network, rows| {
            cross_entropy(network.forward(rows.features()), rows) * unit
        })
    };
    let squared_norm = |network: &Mlp, _: &Block| {
        let of_layer =
            |layer: &Linear| layer.weight.val().square().sum() + layer.bias.as_ref().unwrap().val().square().sum();
        network.layers.iter().map(of_layer).reduce(|a, b| a + b).unwrap()
    };
    let solution = problem().subject_to("norm", Bound::AtMost(bound), squared_norm).solve().unwrap();
    let weights = flat(&solution.model);
    (solution.summary, dot(&weights, &weights), problem().plus(L2Ball(bound.sqrt())).solve().unwrap().objective)
}

/// Generated dense rows, with each feature multiplied by its unit.
pub fn in_units(rows: usize, units: &[f64], classes: usize, seed: u64) -> Dataset {
    let data = sample(rows, units.len(), classes, seed);
    let scaled = |at| row(data.features(), at).iter().zip(units).map(|(x, unit)| x * unit).collect::<Vec<_>>();
    let features = Matrix::from_rows((0..rows).map(scaled)).unwrap();
    Dataset::classified(features, &data.classes().collect::<Vec<_>>(), data.class_names()).unwrap()
}

/// The sum of the three largest eigenvalues of a positive definite matrix, by subspace iteration.
fn top_three(matrix: &[Vec<f64>]) -> f64 {
    let times = |x: &[f64]| matrix.iter().map(|row| dot(row, x)).collect::<Vec<_>>();
    let mut basis = [1, 2, 3].map(|seed| uniform(&mut rng(seed), matrix.len(), 1.0));
    for at in (0..3).cycle().take(3000) {
        let mut next = times(&basis[at]);
        for earlier in &basis[..at] {
            let overlap = dot(&next, earlier);
            add(&mut next, -overlap, earlier);
        }
        basis[at] = next.iter().map(|x| x / dot(&next, &next).sqrt()).collect();
    }
    basis.iter().map(|x| dot(x, &times(x))).sum()
}

/// Fair PCA (Samadi et al.): three orthonormal directions of ten that keep most of the lesser of two groups' variances.
/// The truth is the value of the semidefinite relaxation, through its dual.
pub fn fair_pca(seed: u64, unit: f64) -> Judged {
    let spreads = [0, 1].map(|group| uniform(&mut rng(2 * seed + group), 10, 1.0));
    let draws = noise(400, 10, seed).unwrap();
    let point =
        |at: usize| row(&draws, at).iter().zip(&spreads[at % 2]).map(|(x, spread)| unit * x * spread.exp()).collect();
    let points: Vec<Vec<f64>> = (0..400).map(point).collect();
    let rows = Matrix::from_rows(&points).unwrap();
    let groups = Groups::from_ids(&(0..400).map(|at| at % 2).collect::<Vec<_>>(), ["even", "odd"]).unwrap();

    let start = param(&Matrix::dense(3, uniform(&mut rng(seed), 30, 0.5)).unwrap());
    let mut problem = minimize_with(start, &rows, |basis, x| -x.clone().matmul(basis.val()).square().sum_dim(1))
        .by_group(&groups)
        .against(Simplex);
    for (first, second) in [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)] {
        let product =
            move |basis: &Vector, _: &Block| (basis.val().narrow(1, first, 1) * basis.val().narrow(1, second, 1)).sum();
        problem = problem.subject_to(format!("{first}·{second}"), Bound::EqualTo(f64::from(first == second)), product);
    }

    let dual = |weight: f64| {
        let mut mixed = vec![vec![0.0; 10]; 10];
        for (at, x) in points.iter().enumerate() {
            let share = if at % 2 == 0 { weight } else { 1.0 - weight } / 200.0;
            mixed.iter_mut().zip(x).for_each(|(row, entry)| add(row, share * entry, x));
        }
        top_three(&mixed)
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..30 {
        let [left, right] = [1.0, 2.0].map(|thirds| low + thirds * (high - low) / 3.0);
        if dual(left) < dual(right) { high = right } else { low = left }
    }
    Judged { summary: problem.solve().unwrap().summary, truth: -dual(low) }
}
