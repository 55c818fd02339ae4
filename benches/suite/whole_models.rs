//! An epoch of Adam steps in `f32` on models with batch norm, transposed convolutions, coupled rows, second derivatives
//! and recurrent layers, beside PyTorch and JAX at their best settings.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use burn::module::ModuleVisitor;
use burn::nn::conv::{Conv2d, Conv2dConfig, ConvTranspose2d, ConvTranspose2dConfig};
use burn::nn::gru::{Gru, GruConfig};
use burn::nn::{BatchNorm, BatchNormConfig, LinearConfig, Lstm, LstmConfig, PaddingConfig2d};
use burn::tensor::activation::leaky_relu;
use burn::tensor::module::max_pool2d;
use burn::tensor::ops::MaxPoolOptions;
use cantle::prelude::*;
use cantle::{default_device, seeded};
use serde_json::{Value, json};

use crate::mnist::{IMAGES, LABELS, Mnist};
use crate::rivals::{best, show};
use crate::steps::order;
use crate::{Outcome, Timing, public, time};

const ROWS: usize = 2048;
const EPOCHS: usize = 9;
const RATE: f64 = 1e-3;
const LATENT: usize = 32;
const HIDDEN: usize = 64;
const TEMPERATURE: f64 = 0.2;
/// How far the rivals' objectives may lie from Cantle's after one epoch. A contrastive loss is measured on other blocks.
const TOLERANCE: f64 = 0.05;

fn layer(inputs: usize, outputs: usize) -> Linear {
    LinearConfig::new(inputs, outputs).init(&default_device())
}

fn norms<const N: usize>(channels: [usize; N]) -> Vec<BatchNorm> {
    channels.map(|channels| BatchNormConfig::new(channels).init(&default_device())).into()
}

#[derive(Module, Debug)]
struct Convolutional {
    stages: Vec<Conv2d>,
    norms: Vec<BatchNorm>,
    output: Linear,
}

#[derive(Module, Debug)]
struct Generator {
    input: Linear,
    stages: Vec<ConvTranspose2d>,
    norms: Vec<BatchNorm>,
}

#[derive(Module, Debug)]
struct Recurrent {
    lstm: Option<Lstm>,
    gru: Option<Gru>,
    output: Linear,
}

pub fn run() -> Outcome {
    let data = Mnist::load()?.train.select(&(0..ROWS).collect::<Vec<_>>())?;
    let wanted = std::env::var("MODEL").unwrap_or_default();
    type Race<'a> = &'a dyn Fn(&str) -> Outcome;
    let races: [(&str, Race); 6] = [
        ("cnn", &|name| batch_norm(name, &data)),
        ("dcgan", &|name| dcgan(name, &data)),
        ("infonce", &|name| contrastive(name, &data)),
        ("pinn", &pinn),
        ("lstm", &|name| recurrent(name, &data)),
        ("gru", &|name| recurrent(name, &data)),
    ];
    races.into_iter().filter(|(name, _)| name.contains(&wanted)).try_for_each(|(name, race)| race(name))
}

fn batch_norm(name: &str, data: &Dataset) -> Outcome {
    let stage = |channels| Conv2dConfig::new(channels, [5, 5]).init(&default_device());
    let network = seeded(0, || Convolutional {
        stages: vec![stage([1, 8]), stage([8, 16])],
        norms: norms([8, 16]),
        output: layer(256, 10),
    });
    let loss = |network: &Convolutional, rows: &Rows| {
        let maps = network.stages.iter().zip(&network.norms).fold(
            rows.features().reshape([-1, 1, 28, 28]),
            |maps, (stage, norm)| {
                max_pool2d(relu(norm.forward(stage.forward(maps))), MaxPoolOptions::new([2, 2]).with_stride([2, 2]))
            },
        );
        cross_entropy(network.output.forward(maps.flatten(1, 3)), rows)
    };
    race(name, 64, weights(&network), || minimize_with(network.clone(), data, loss))
}

fn dcgan(name: &str, data: &Dataset) -> Outcome {
    let device = &default_device();
    let up =
        |channels| ConvTranspose2dConfig::new(channels, [4, 4]).with_stride([2, 2]).with_padding([1, 1]).init(device);
    let padding = || PaddingConfig2d::Explicit(1, 1, 1, 1);
    let down = |channels| Conv2dConfig::new(channels, [4, 4]).with_stride([2, 2]).with_padding(padding()).init(device);
    let generator = seeded(0, || Generator {
        input: layer(LATENT, 16 * 49),
        stages: vec![up([16, 8]), up([8, 1])],
        norms: norms([16, 8]),
    });
    let critic = seeded(1, || Convolutional {
        stages: vec![down([1, 8]), down([8, 16])],
        norms: norms([16]),
        output: layer(16 * 49, 1),
    });
    let latent = Matrix::dense(LATENT, (0..ROWS * LATENT).map(|at| ((at * at) as f64).sin()).collect())?;
    let data = (data.features().clone(), latent);
    let payoff = |generator: &Generator, critic: &Convolutional, (real, latent): &(Tensor<2>, Tensor<2>)| {
        let first = generator.input.forward(latent.clone()).reshape([-1, 16, 7, 7]);
        let fake = generator
            .norms
            .iter()
            .zip(&generator.stages)
            .fold(first, |maps, (norm, stage)| stage.forward(relu(norm.forward(maps))));
        let score = |images: Tensor<4>| {
            let maps = critic.stages[1].forward(leaky_relu(critic.stages[0].forward(images), 0.2));
            critic.output.forward(leaky_relu(critic.norms[0].forward(maps), 0.2).flatten::<2>(1, 3))
        };
        log_sigmoid(score(real.clone().reshape([-1, 1, 28, 28]))) + log_sigmoid(-score(fake.tanh()))
    };
    let mut both = weights(&generator);
    both.extend(weights(&critic).into_iter().map(|(name, tensor)| (format!("critic.{name}"), tensor)));
    race(name, 64, both, || game(generator.clone(), critic.clone(), &data, payoff))
}

fn contrastive(name: &str, data: &Dataset) -> Outcome {
    // The two views of an image are its upper and its lower half.
    let encoder = Mlp::new(&[392, 128, LATENT], 0)?.relu();
    let loss = |encoder: &Mlp, images: &Tensor<2>| {
        let [upper, lower] = [0, 392].map(|start| {
            let code = encoder.forward(images.clone().narrow(1, start, 392));
            code.clone() / (code.square().sum_dim(1) + 1e-6).sqrt()
        });
        let similarities = upper.clone().matmul(lower.clone().transpose()) * (1.0 / TEMPERATURE);
        similarities.exp().sum_dim(1).log() - (upper * lower).sum_dim(1) * (1.0 / TEMPERATURE)
    };
    race(name, 64, weights(&encoder), || minimize_with(encoder.clone(), data.features(), loss).coupled_rows(64))
}

fn pinn(name: &str) -> Outcome {
    let points = Matrix::dense(1, (0..ROWS).map(|at| 2.0 * at as f64 / (ROWS - 1) as f64 - 1.0).collect())?;
    let network = Mlp::new(&[1, 32, 32, 1], 0)?.tanh();
    let loss = |network: &Mlp, x: &Tensor<2>| {
        let solution = |x: Tensor<2>| network.forward(x.clone()) * (1.0_f64 - x.square());
        let force = (x.clone() * PI).sin() * (PI * PI) + (x.clone() * (4.0 * PI)).sin() * (4.8 * PI * PI);
        (input_gradient(x.clone(), |x| input_gradient(x, solution)) + force).square()
    };
    race(name, 256, weights(&network), || minimize_with(network.clone(), &points, loss))
}

fn recurrent(name: &str, data: &Dataset) -> Outcome {
    let network = seeded(0, || Recurrent {
        lstm: (name == "lstm").then(|| LstmConfig::new(28, HIDDEN, true).init(&default_device())),
        gru: (name == "gru").then(|| GruConfig::new(28, HIDDEN, true).init(&default_device())),
        output: layer(HIDDEN, 10),
    });
    let loss = |network: &Recurrent, rows: &Rows| {
        let lines: Tensor<3> = rows.features().reshape([-1, 28, 28]);
        let of_lstm = network.lstm.as_ref().map(|lstm| lstm.forward(lines.clone(), None).0);
        let states = of_lstm.or(network.gru.as_ref().map(|gru| gru.forward(lines.clone(), None))).unwrap_or(lines);
        cross_entropy(network.output.forward(states.narrow(1, 27, 1).squeeze_dim::<2>(1)), rows)
    };
    race(name, 64, weights(&network), || minimize_with(network.clone(), data, loss))
}

fn race<'a, W: Module + 'a, U: Module + 'a>(
    name: &str,
    batch: usize,
    weights: Weights,
    declare: impl Fn() -> Problem<'a, W, U>,
) -> Outcome {
    println!("{name}, {batch} rows a step: an epoch of {ROWS} rows");
    let (step, adam) = (RATE * (ROWS / batch) as f64, Update::Adam(0.9, 0.999));
    // In a minimisation `u` is one pinned weight, and its rule does nothing.
    let method = Sgda::new(step, step).updates(adam, adam);
    let problem = || {
        let problem =
            declare().method(method.clone()).order(Order::custom(|epoch, _| order(ROWS, epoch))).batch_size(batch);
        problem.precision(Precision::F32).engine(Engine::Compiled)
    };
    let objective = problem().epochs(1).tolerance(0.0).solve()?.objective;
    let ours = Timing { objective, ..time(problem(), EPOCHS)? };
    show("Cantle", ours, ours, 0.0)?;
    show("Cantle, one thread", Timing { objective, ..time(problem().threads(1), EPOCHS)? }, ours, 0.0)?;
    if std::env::var_os("PYTHON").is_none() {
        return Ok(());
    }
    let job = json!({
        "model": name, "images": public(IMAGES)?, "labels": public(LABELS)?, "rows": ROWS, "batch": batch, "rate": RATE,
        "epochs": EPOCHS, "weights": weights, "orders": (0..EPOCHS).map(|epoch| order(ROWS, epoch)).collect::<Vec<_>>(),
    });
    let has_maps = ["cnn", "dcgan"].contains(&name);
    show(
        "PyTorch",
        best("torch_models", &job, "channels_last", if has_maps { &[false, true] } else { &[false] })?,
        ours,
        TOLERANCE,
    )?;
    // XLA runs convolutions slowly inside a scan.
    show("JAX", best("jax_models", &job, "scan", &[!has_maps])?, ours, TOLERANCE)
}

/// Each parameter's shape and entries, by its path.
type Weights = BTreeMap<String, Value>;

fn weights(module: &impl Module) -> Weights {
    #[derive(Default)]
    struct Collector(Vec<String>, Weights);
    impl ModuleVisitor for Collector {
        fn enter_module(&mut self, name: &str, _container: &str) {
            self.0.push(name.into());
        }
        fn exit_module(&mut self, _name: &str, _container: &str) {
            self.0.pop();
        }
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let values: Vec<f64> = param.val().into_data().iter().collect();
            self.1.insert(self.0.join("."), json!([param.dims().to_vec(), values]));
        }
    }
    let mut collector = Collector::default();
    module.visit(&mut collector);
    collector.1
}
