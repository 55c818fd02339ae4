//! Noise, dropout and batch norm as ordinary parts of a model.

use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig};
use cantle::prelude::*;

use crate::support::*;

fn blank(rows: usize) -> Matrix {
    Matrix::dense(1, vec![0.0; rows]).unwrap()
}

#[test]
fn noise_has_its_moments_and_calls_are_independent() {
    let rows = 20_000;
    let data = (Noise::normal(2), (blank(rows), (Noise::normal(1), Noise::uniform(1))));
    let draws = apply(&vector(&[0.0]), &data, |_, (first, (_, (second, uniform)))| {
        Tensor::cat(vec![first.clone(), second.clone(), (uniform.clone() - 0.5) * 12_f64.sqrt()], 1)
    });
    let draws = draws.unwrap();
    let draws: Vec<Vec<f64>> = (0..rows).map(|at| row(&draws, at)).collect();
    let mean = |of: &dyn Fn(usize) -> f64| (0..rows).map(of).sum::<f64>() / rows as f64;
    for (a, kurtosis) in [3.0, 3.0, 3.0, 1.8].into_iter().enumerate() {
        near(&[mean(&|at| draws[at][a]), mean(&|at| draws[at][a] * draws[(at + 1) % rows][a])], &[0.0; 2], 0.03);
        near(&[mean(&|at| draws[at][a].powi(4))], &[kurtosis], 0.1);
        (0..4).for_each(|b| near(&[mean(&|at| draws[at][a] * draws[at][b])], &[f64::from(a == b)], 0.04));
    }
    refused(apply(&vector(&[0.0]), &(blank(2), Noise::normal(0)), |_, batch| batch.1.clone()), &["width 0"]);
}

#[test]
fn a_draw_depends_on_the_seed_the_epoch_and_the_row_alone() {
    let data = (blank(12), Noise::normal(2));
    let problem = || {
        let problem = game(vector(&[0.0; 2]), vector(&[0.0]), &data, |w, u, (_, noise)| {
            (w.val() * noise.clone()).sum_dim(1) - u.val().square()
        });
        problem.method(Sgda::new(1.0, 0.1)).tolerance(0.0).epochs(2)
    };
    // The payoff is linear in `w`, which therefore sums the draws.
    let sum = |problem: Problem<Vector, Vector>| numbers(&problem.solve().unwrap().model);
    let expected = sum(problem().blocks(3));
    for (device, engine) in setups() {
        let other = problem().device(device).engine(engine).blocks(3).order(Order::File).measure_every(2);
        near(&sum(other), &expected, 1e-14);
    }
    assert!((sum(problem().blocks(3).seed(1))[0] - expected[0]).abs() > 1e-3);
    assert!((2.0 * sum(problem().blocks(3).epochs(1))[0] - expected[0]).abs() > 1e-3);

    let solution = problem().epochs(4).solve().unwrap();
    assert_eq!(solution.warnings, Vec::<String>::new());
    assert_eq!(problem().check().unwrap().findings, []);
    // The gradient in `w` is the mean draw, which is the same at each measurement.
    let mappings: Vec<f64> = solution.trace.records.iter().map(|record| record.gradient_mapping).collect();
    near(&mappings, &[mappings[0]; 5], 1e-12);
}

#[derive(Module, Debug)]
struct Network {
    hidden: Mlp,
    norm: BatchNorm,
    dropout: Dropout,
    frozen: Vector,
    output: Linear,
}

impl Components for Network {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let hidden = self.hidden.forward(rows.features() + rows.block().noise(4) * self.frozen.val());
        cross_entropy(self.output.forward(self.dropout.forward(self.norm.forward(hidden).tanh())), rows)
    }
}

fn training(data: &Dataset) -> Problem<'_, Network> {
    let network = Network {
        hidden: Mlp::new(&[4, 5, 3], 0).unwrap(),
        norm: BatchNormConfig::new(3).init(&cantle::default_device()),
        dropout: DropoutConfig::new(0.3).init(),
        frozen: fixed(&Matrix::from_rows([[0.1]]).unwrap()),
        output: linear(3, 1),
    };
    minimize(network, data).method(Sgda::new(4.0, 0.1)).blocks(4).epochs(12)
}

/// The objective, some weights and the running statistics.
fn bits(problem: Problem<Network>) -> Vec<f64> {
    let solution = problem.solve().unwrap();
    assert!(solution.warnings.iter().all(|warning| !warning.contains("batch")), "{:?}", solution.warnings);
    let BatchNorm { running_mean, running_var, .. } = &solution.model.norm;
    let statistics = Tensor::cat(vec![running_mean.value(), running_var.value()], 0).into_data();
    [vec![solution.objective], numbers(&solution.model.output.weight), statistics.iter().collect()].concat()
}

#[test]
fn a_run_with_dropout_batch_norm_and_noise_resumes_to_the_bit() {
    let data = sample(60, 4, 2, 1);
    for output in [Output::Last, Output::LeastGradient] {
        for stop in [3, 11] {
            let problem = || training(&data).output(output).measure_every(2);
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("run.checkpoint");
            bits(problem().epochs(stop).checkpoint(&path));
            assert_eq!(bits(problem().resume(&path)), bits(problem()));
        }
    }
}

#[test]
fn so_does_one_with_no_method_given() {
    let data = sample(60, 4, 2, 1);
    let problem = || training(&data).method(Auto::default());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.checkpoint");
    bits(problem().epochs(5).checkpoint(&path));
    assert_eq!(bits(problem().resume(&path)), bits(problem()));
}

#[test]
fn auto_reports_the_objective_on_the_fixed_draws() {
    let data = (blank(12), Noise::normal(1));
    let loss = |w: &Vector, (_, noise): &(Tensor<2>, Tensor<2>)| (w.val() - noise.clone()).square();
    let problem = game(vector(&[2.0]), vector(&[0.0]), &data, |w, u, batch| loss(w, batch) - u.val().square());
    let solution = problem.epochs(3).solve().unwrap();
    let losses = apply(&solution.model, &data, loss).unwrap();
    near(&[solution.objective], &[(0..12).map(|at| row(&losses, at)[0]).sum::<f64>() / 12.0], 1e-12);
}

#[test]
fn an_earlier_iterate_comes_with_its_own_statistics() {
    let data = sample(60, 4, 2, 1);
    let problem = |seed| training(&data).seed(seed).output(Output::Random);
    let epochs = [0, 1, 2].map(|seed| {
        let epoch = problem(seed).solve().unwrap().returned_epoch;
        assert_eq!(bits(problem(seed)), bits(training(&data).seed(seed).epochs(epoch)));
        epoch
    });
    assert!(epochs.iter().any(|epoch| (1..12).contains(epoch)), "{epochs:?}");
}
