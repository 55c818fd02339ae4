//! An epoch of Adam steps on small networks in `f32`, beside PyTorch and JAX at their best settings.

use burn::module::ModuleVisitor;
use cantle::prelude::*;
use cantle::solve::Update;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::mnist::{Cnn, IMAGES, LABELS, Mnist, ReluMlp};
use crate::rivals::{best, python, show};
use crate::{Outcome, public, time};

const ROWS: usize = 4096;
const EPOCHS: usize = 16;
const RATE: f64 = 1e-3;
const ASCENT_STEP: f64 = 0.05;
/// How far the rivals' objectives may lie from Cantle's. Rounding sends runs apart.
const PLAIN_TOLERANCE: f64 = 0.05;
/// A factor of two, since the masks differ: over twelve seeds PyTorch's CNN ends between 0.06 and 0.17, from above 2.
const DROPOUT_TOLERANCE: f64 = std::f64::consts::LN_2;

/// The multiplications of a row's products, forward and in reverse. The first layer has no input gradient.
const MLP_PRODUCTS: usize = 2 * 784 * 64 + 3 * 64 * 10;
const CNN_PRODUCTS: usize = 2 * 25 * 8 * 24 * 24 + 3 * (200 * 16 * 8 * 8 + 256 * 64 + 64 * 10);

struct Case {
    /// The twin's name.
    network: &'static str,
    batch: usize,
    products: usize,
}

pub fn run() -> Outcome {
    let data = Mnist::load()?.train.select(&(0..ROWS).collect::<Vec<_>>())?;
    let peak: f64 = python("torch_steps", &json!({"task": "peak", "threads": 2}))?;
    println!("a large f32 product on two threads reaches {:.0} GFLOP/s", peak / 1e9);
    let case = |network, batch, products| Case { network, batch, products };
    race(&case("mlp", 32, MLP_PRODUCTS), &ReluMlp::new(0), &data, peak)?;
    race(&case("mlp", 256, MLP_PRODUCTS), &ReluMlp::new(0), &data, peak)?;
    race(&case("dropout", 64, MLP_PRODUCTS), &ReluMlp::new(0).with_dropout(), &data, peak)?;
    race(&case("cnn", 64, CNN_PRODUCTS), &Cnn::new(0), &data, peak)
}

fn race(case: &Case, network: &impl Scorer, data: &Dataset, peak: f64) -> Outcome {
    println!("{}, {} rows a step: an epoch of {ROWS} images under `group`", case.network, case.batch);
    let method =
        Sgda::new(RATE * (ROWS / case.batch) as f64, ASCENT_STEP).updates(Update::Adam(0.9, 0.999), Update::Plain);
    let problem = |precision| {
        let problem = cantle::models::group(Classifier::new(network.clone()), data).method(method.clone());
        problem.order(Order::custom(|epoch, _| order(ROWS, epoch))).batch_size(case.batch).precision(precision)
    };
    let ours = time(problem(Precision::F32).engine(Engine::Compiled), EPOCHS)?;
    let tolerance = if case.network == "mlp" { PLAIN_TOLERANCE } else { DROPOUT_TOLERANCE };
    show("Cantle", ours, ours, 0.0)?;
    println!("  {:28}{:10.0}% of the peak", "", 100.0 * (2 * case.products * ROWS) as f64 / ours.seconds / peak);
    show("Cantle, one thread", time(problem(Precision::F32).threads(1), EPOCHS)?, ours, 0.0)?;
    show("Cantle in f64", time(problem(Precision::F64), EPOCHS)?, ours, tolerance)?;

    let mut weights = Weights::default();
    network.visit(&mut weights);
    let job = json!({
        "task": "train", "network": case.network, "images": public(IMAGES)?, "labels": public(LABELS)?, "rows": ROWS,
        "batch": case.batch, "rate": RATE, "ascent_step": ASCENT_STEP, "epochs": EPOCHS, "weights": weights.0,
        "orders": (0..EPOCHS).map(|epoch| order(ROWS, epoch)).collect::<Vec<_>>(),
    });
    let layouts: &[bool] = if case.network == "cnn" { &[false, true] } else { &[false] };
    show("PyTorch", best("torch_steps", &job, "channels_last", layouts)?, ours, tolerance)?;
    // XLA runs convolutions slowly inside a scan.
    show("JAX", best("jax_steps", &job, "scan", &[case.network != "cnn"])?, ours, tolerance)
}

/// An epoch's order of the rows, which the rivals are given too.
pub fn order(count: usize, epoch: usize) -> Vec<usize> {
    let mut rows: Vec<usize> = (0..count).collect();
    rows.shuffle(&mut ChaCha8Rng::seed_from_u64(epoch as u64));
    rows
}

/// A network's parameters, in the order of its fields.
#[derive(Default)]
struct Weights(Vec<Vec<f64>>);

impl ModuleVisitor for Weights {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        self.0.push(param.val().into_data().iter().collect());
    }
}
