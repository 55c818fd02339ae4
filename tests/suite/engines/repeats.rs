//! Results that repeat, and state that a run must leave alone.

use std::collections::HashSet;
use std::sync::Mutex;

use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, LinearConfig};
use cantle::prelude::*;

use crate::support::*;

#[derive(Module, Debug)]
struct Network {
    layers: Vec<Linear>,
    norm: Option<BatchNorm>,
    dropout: Dropout,
}

impl Scorer for Network {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        let mut hidden = self.layers[0].forward(features);
        if let Some(norm) = &self.norm {
            hidden = norm.forward(hidden);
        }
        self.layers[1].forward(self.dropout.forward(hidden.tanh()))
    }
}

fn network(seed: u64, dropout: f64, device: &Device) -> Network {
    cantle::seeded(seed, || Network {
        layers: vec![LinearConfig::new(4, 6).init(device), LinearConfig::new(6, 1).init(device)],
        norm: None,
        dropout: DropoutConfig::new(dropout).init(),
    })
}

fn training(network: Network, data: &Dataset) -> Problem<'_, Classifier<Network>> {
    minimize(Classifier::new(network), data).method(Sgda::new(0.5, 0.1)).blocks(4).epochs(6)
}

fn weights(problem: Problem<Classifier<Network>>) -> Vec<f64> {
    numbers(&problem.solve().unwrap().model.scorer.layers[0].weight)
}

#[test]
fn seeded_networks_repeat_in_parallel() {
    let data = sample(60, 4, 2, 1);
    for (device, dropout) in devices().into_iter().flat_map(|device| [(device.clone(), 0.0), (device, 0.3)]) {
        let run = |seed| weights(training(network(seed, dropout, &device), &data));
        let alone = [run(0), run(1)];
        assert_ne!(alone[0], alone[1]);
        std::thread::scope(|scope| {
            for seed in [0, 1, 0, 1, 0, 1] {
                let expected = &alone[seed];
                scope.spawn(move || assert_eq!(&run(seed as u64), expected));
            }
        });

        let built_first = [0, 0].map(|seed| network(seed, dropout, &device));
        built_first.into_iter().for_each(|network| assert_eq!(weights(training(network, &data)), alone[0]));
    }
}

#[test]
fn draws_come_from_the_seed_the_epoch_and_the_rows_alone() {
    let data = sample(60, 4, 2, 1);
    let problem = || training(network(0, 0.3, &cantle::default_device()), &data).order(Order::File);
    let whole = weights(problem());
    assert_ne!(weights(problem().seed(1)), whole);
    assert_eq!(weights(problem().measure_every(4).engine(Engine::Tape)), whole);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.checkpoint");
    weights(problem().epochs(2).checkpoint(&path));
    assert_eq!(weights(problem().resume(&path)), whole);
}

#[test]
fn only_training_moves_running_statistics() {
    let data = sample(60, 4, 2, 1);
    let device = cantle::default_device();
    let problem =
        || training(Network { norm: Some(BatchNormConfig::new(6).init(&device)), ..network(0, 0.0, &device) }, &data);
    let variances = |problem: Problem<Classifier<Network>>| -> Vec<f64> {
        problem.solve().unwrap().model.scorer.norm.unwrap().running_var.value().into_data().iter().collect()
    };
    assert_eq!(variances(problem().epochs(0)), [1.0; 6]);
    assert_eq!(variances(problem().method(Auto::default()).epochs(0)), [1.0; 6]);
    let trained = variances(problem());
    assert_ne!(trained, [1.0; 6]);
    assert_eq!(variances(problem().measure_every(4)), trained);
}

#[test]
fn tied_layers_are_pointed_out() {
    let data = sample(20, 2, 2, 1);
    let problem = |layers: Vec<Linear>| {
        let problem = game(layers, vector(&[0.0]), &data, |layers, u, rows| {
            (rows.through(&layers[0]) + rows.through(&layers[1]) - rows.labels()).square() - u.val().square()
        });
        problem.strongly_concave().plus(Ridge(0.1))
    };
    let tied = problem(vec![linear(2, 1); 2]);
    says(&tied.check().unwrap().to_string(), &["no fault", "`model.1.weight`", "tied to `model.0.weight`"]);
    says(&tied.solve().unwrap().to_string(), &["tied"]);
    assert_eq!(problem(vec![linear(2, 1), linear(2, 1)]).solve().unwrap().warnings, Vec::<String>::new());
}

/// The devices that the model meets when each of `threads` threads solves it once.
fn devices_met(threads: usize) -> usize {
    let rows = Matrix::dense(1, vec![1.0]).unwrap();
    let met = Mutex::new(HashSet::new());
    let solve = || {
        let problem = game(vector(&[0.0]), vector(&[0.0]), &rows, |w, u, y| {
            met.lock().unwrap().insert(format!("{:?}", y.device()));
            w.val() * u.val() * y.clone()
        });
        problem.method(Sgda::new(0.1, 0.1)).engine(Engine::Compiled).epochs(0).solve().unwrap();
    };
    (0..threads).for_each(|_| std::thread::scope(|scope| scope.spawn(solve).join().unwrap()));
    met.into_inner().unwrap().len()
}

#[test]
fn threads_share_capture_devices() {
    // There is one for each test that records at the same time.
    assert!(devices_met(400) < 200);
}

#[test]
#[ignore = "takes a minute"]
fn more_threads_than_there_can_be_capture_devices() {
    assert!(devices_met(70_000) < 200);
}
