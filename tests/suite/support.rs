//! What the tests share.

use std::cell::RefCell;
use std::fmt::Debug;
use std::path::PathBuf;

use cantle::Result;
use cantle::prelude::*;
use cantle::solve::{ExtragradientPlus, GoldenRatio, Lookahead, Method, Optimistic, Saddle, SmoothedGda, State, TiAda};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub type Vector = Param<Tensor<2>>;

pub fn devices() -> Vec<Device> {
    vec![
        Device::flex(),
        #[cfg(feature = "ndarray")]
        #[allow(deprecated)]
        Device::ndarray(),
    ]
}

/// Each backend with each engine.
pub fn setups() -> impl Iterator<Item = (Device, Engine)> {
    devices().into_iter().flat_map(|device| [(device.clone(), Engine::Tape), (device, Engine::Compiled)])
}

pub fn public(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("CANTLE_DATA").expect("set CANTLE_DATA")).join(name)
}

pub fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests").join(name)
}

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn uniform(rng: &mut ChaCha8Rng, len: usize, reach: f64) -> Vec<f64> {
    (0..len).map(|_| reach * rng.random_range(-1.0..1.0)).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn row(matrix: &Matrix, at: usize) -> Vec<f64> {
    let mut values = vec![0.0; matrix.columns()];
    matrix.entries(at).for_each(|(column, value)| values[column] = value);
    values
}

pub fn numbers<const D: usize>(param: &Param<Tensor<D>>) -> Vec<f64> {
    param.val().into_data().iter::<f64>().collect()
}

pub fn vector(values: &[f64]) -> Vector {
    param(&Matrix::from_rows([values]).unwrap())
}

/// A linear score with these weights and no intercept.
pub fn score(weights: &[f64]) -> Linear {
    Linear { weight: param(&Matrix::dense(1, weights.to_vec()).unwrap()), bias: None }
}

pub fn sparse(matrix: &Matrix) -> Matrix {
    let (mut offsets, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for at in 0..matrix.rows() {
        for (column, value) in matrix.entries(at).filter(|entry| entry.1 != 0.0) {
            indices.push(column as u32);
            values.push(value);
        }
        offsets.push(indices.len());
    }
    Matrix::sparse(matrix.columns(), offsets, indices, values).unwrap()
}

/// Generated sparse rows whose class depends on the features, with noise.
pub fn sample(rows: usize, columns: usize, classes: usize, seed: u64) -> Dataset {
    let mut rng = rng(seed);
    let truths: Vec<Vec<f64>> = (0..classes).map(|_| uniform(&mut rng, columns, 1.0)).collect();
    let share = (4.0 / columns as f64).min(0.8);
    let values = (0..rows * columns).map(|_| if rng.random_bool(share) { rng.random_range(-1.5..1.5) } else { 0.0 });
    let features = Matrix::dense(columns, values.collect()).unwrap();
    let class = |at: usize| {
        let scores: Vec<f64> =
            truths.iter().map(|truth| dot(truth, &row(&features, at)) + rng.random_range(0.0..2.0)).collect();
        if at < classes { at } else { (0..classes).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap() }
    };
    let ids: Vec<usize> = (0..rows).map(class).collect();
    Dataset::classified(sparse(&features), &ids, (0..classes).map(|class| format!("c{class}"))).unwrap()
}

pub fn classifier(data: &Dataset) -> Classifier<Linear> {
    let classes = data.class_names().len();
    Classifier::new(linear(data.features().columns(), if classes == 2 { 1 } else { classes }))
}

#[track_caller]
pub fn near(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(close),
        "{found:?} is not within {tolerance:e} of {expected:?}"
    );
}

#[track_caller]
pub fn says(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in: {text}"));
}

#[track_caller]
pub fn refused(outcome: Result<impl Debug>, parts: &[&str]) {
    says(&outcome.unwrap_err().to_string(), parts);
}

/// Runs a function in place of an epoch, to look at the problem as a method sees it.
pub fn inspect<W: Module, U: Module, T>(problem: Problem<W, U>, look: impl Fn(&mut Saddle, &State) -> Result<T>) -> T {
    struct Inspector<F>(F);
    impl<F: Fn(&mut Saddle, &State) -> Result<()>> Method for Inspector<F> {
        fn describe(&self) -> String {
            "inspector".into()
        }
        fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
            self.0(saddle, state)
        }
    }
    let seen = RefCell::new(None);
    let method = Inspector(|saddle: &mut Saddle, state: &State| {
        look(saddle, state).map(|value| *seen.borrow_mut() = Some(value))
    });
    problem.method(method).epochs(1).tolerance(0.0).solve().unwrap();
    seen.into_inner().unwrap()
}

/// Something to do with a problem of any type.
pub trait Visitor {
    fn visit<'a, W: Module, U: Module>(&mut self, name: &str, make: &dyn Fn() -> Problem<'a, W, U>);
}

/// Shows a visitor a small instance of every ready-made model.
pub fn each_model(visitor: &mut impl Visitor) {
    use cantle::data::noise;
    use cantle::models::*;
    let (two, three) = (sample(45, 6, 2, 1), sample(45, 6, 3, 2));
    let net = |widths: &[usize]| Mlp::new(widths, 3).unwrap();
    let (wide, ridge) = (|| Classifier::new(net(&[6, 4, 3])), Ridge(0.01));
    let points = (noise(45, 2, 4).unwrap(), noise(45, 3, 5).unwrap());
    let quadratic = QuadraticGame::new(45, 2, 0.7, 6).unwrap();
    visitor.visit("worst_loss", &|| worst_loss(score(&[0.0; 6]), &two).unwrap().plus(ridge));
    visitor.visit("average", &|| average(Classifier::new(net(&[6, 1])), &two).plus(ridge));
    visitor.visit("balanced", &|| balanced(wide(), &three).plus(ridge));
    visitor.visit("group", &|| group(wide(), &three).plus(ridge));
    visitor.visit("cvar", &|| cvar(wide(), &three, 0.8).unwrap().plus(ridge));
    visitor.visit("chi2", &|| chi2(wide(), &three, 1.0).unwrap().plus(ridge));
    visitor.visit("kl", &|| kl(wide(), &three, 1.0).unwrap().plus(ridge));
    visitor.visit("auc", &|| auc(score(&[0.0; 6]), &two).unwrap().plus_on(Params::Weights, ridge));
    visitor.visit("adversarial", &|| adversarial(net(&[6, 4, 3]), &three, 5.0).unwrap());
    visitor.visit("adversarial_ball", &|| {
        adversarial_ball(net(&[6, 4, 3]), &three, Threat::linf(0.1).within(-1.0, 1.0)).unwrap().plus(ridge)
    });
    visitor.visit("concave_gan", &|| {
        concave_gan(net(&[3, 4, 2]).tanh(), FeatureCritic::new(2, 8, 1.0, 7).unwrap(), &points)
    });
    visitor.visit("neural_gan", &|| neural_gan(net(&[3, 4, 2]).tanh(), net(&[2, 4, 1]).tanh(), &points));
    visitor.visit("quadratic_game", &|| quadratic.problem());
}

/// Every method, at steps that suit `chi2` on a small sample.
pub fn methods() -> Vec<(&'static str, Box<dyn Method>)> {
    let sgda = |turns| Box::new(Sgda::new(0.5, 0.01).turns(turns));
    vec![
        ("auto", Box::new(Auto::default())),
        ("running", Box::new(Shuffling::new(1.0))),
        ("frozen", Box::new(Shuffling::new(1.0).estimator(Estimator::Frozen))),
        ("full_ascent", Box::new(Alternating::new(1.0, 0.01).ascent(Ascent::Full).rounds(2))),
        ("shuffled_ascent", Box::new(Alternating::new(1.0, 0.01))),
        ("momentum", Box::new(Alternating::new(0.3, 0.01).updates(Update::Momentum(0.5), Update::Plain))),
        ("simultaneous", sgda(Turns::Simultaneous)),
        ("in_turn", sgda(Turns::Alternating)),
        ("extragradient", sgda(Turns::Extragradient)),
        ("adam", Box::new(Sgda::new(0.1, 0.01).updates(Update::Adam(0.5, 0.99), Update::Plain))),
        ("scgd", Box::new(Scgd::new(0.05))),
        ("prox_linear", Box::new(ProxLinear::new(0.05))),
        ("optimistic", Box::new(Sgda::new(0.5, 0.01).rules(Optimistic(Update::Plain), Update::Plain))),
        ("optimistic_adam", Box::new(Sgda::new(0.1, 0.01).rules(Optimistic(Update::Adam(0.9, 0.999)), Update::Plain))),
        ("negative_momentum", Box::new(Sgda::new(0.5, 0.01).updates(Update::Momentum(-0.5), Update::Plain))),
        ("lookahead", Box::new(Lookahead::new(Sgda::new(0.5, 0.01), 3))),
        ("lookahead_by_epoch", Box::new(Lookahead::new(Shuffling::new(1.0), 3))),
        ("smoothed", Box::new(SmoothedGda::new(0.5, 0.01, 2.0, 0.3))),
        ("tiada", Box::new(TiAda::new(0.5, 0.1))),
        ("extragradient_plus", Box::new(ExtragradientPlus::new(0.5, 0.01))),
        ("golden_ratio", Box::new(GoldenRatio::new(0.01))),
    ]
}

/// `wᵀBu + ‖w‖²/4 − ‖u‖²/10` with `B = [[1, 2], [−1, 0.5]]`.
pub fn small_game() -> Problem<'static, Vector, Vector> {
    game_function(vector(&[1.0, -1.0]), vector(&[0.5, 2.0]), |w, u, block| {
        let coupling = block.constant(&[1.0, 2.0, -1.0, 0.5]).reshape([2, 2]);
        (w.val().matmul(coupling) * u.val() + w.val().square() / 4.0 - u.val().square() * 0.1).sum()
    })
    .tolerance(0.0)
}

/// Both players after ten steps on that game.
pub fn ten_steps(method: impl Method + 'static) -> Vec<f64> {
    let mut players = Vec::new();
    let watched = small_game().method(method).epochs(10).observe(|progress| {
        players = [progress.w, progress.u].concat();
        ControlFlow::Continue(())
    });
    watched.solve().unwrap();
    players
}
