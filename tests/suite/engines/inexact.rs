//! Operations that burn's tape gets only roughly right in `f64`.

use burn::nn::{LinearConfig, RmsNorm, RmsNormConfig};
use burn::tensor::activation::{self, gelu, hard_sigmoid, hard_swish};
use cantle::prelude::*;

use crate::support::*;

/// Minimises `(link(w) − 0.8)² + w²/20` everywhere, and compares the point with that of a search on `twin`.
///
/// The ridge keeps the gradient of the link away from 0, so that an error in it moves the point.
fn reaches_the_optimum(link: impl Fn(Tensor<2>) -> Tensor<2>, twin: impl Fn(f64) -> f64) {
    let objective = |w: f64| (twin(w) - 0.8).powi(2) + w * w / 20.0;
    let mut ends = [0.01, 2.4];
    for _ in 0..60 {
        let middle = (ends[0] + ends[1]) / 2.0;
        ends[usize::from(objective(middle + 1e-5) > objective(middle - 1e-5))] = middle;
    }
    let rows = Matrix::dense(1, vec![0.7, 0.9]).unwrap();
    for (device, engine) in setups() {
        let problem = || {
            let problem = game(vector(&[0.3]), vector(&[0.0]), &rows, |w, u, y| {
                (link(w.val()) - y.clone()).square() - u.val().square()
            });
            problem.strongly_concave().plus(Ridge(0.1)).device(device.clone()).engine(engine)
        };
        assert_eq!(problem().check().unwrap().findings, []);
        let auto = problem().solve().unwrap();
        assert_eq!((auto.status, auto.engine.kind, &auto.warnings), (Status::Converged, engine, &Vec::new()), "{auto}");
        near(&[auto.objective / (objective(ends[0]) + 0.01)], &[1.0], 1e-4);
        let solution = problem().method(Sgda::new(0.2, 0.2)).blocks(1).tolerance(0.0).epochs(900).solve().unwrap();
        assert_eq!((solution.engine.kind, &solution.warnings), (engine, &Vec::new()), "{solution}");
        near(&numbers(&solution.model), &ends[..1], if engine == Engine::Compiled { 1e-8 } else { 2e-6 });
    }
}

#[test]
fn division_by_a_number() {
    reaches_the_optimum(|w| w / 3.0, |w| w / 3.0);
    reaches_the_optimum(|w| w * 200.0 / 255.0, |w| w * 200.0 / 255.0);
}

#[test]
fn activations() {
    reaches_the_optimum(gelu, |w| w * (1.0 + libm::erf(w / 2_f64.sqrt())) / 2.0);
    reaches_the_optimum(|w| hard_sigmoid(w, 0.2, 0.5), |w| 0.2 * w + 0.5);
    reaches_the_optimum(hard_swish, |w| w * (w / 6.0 + 0.5));
    reaches_the_optimum(activation::sigmoid, |w| 1.0 / (1.0 + (-w).exp()));
}

#[test]
fn masks_and_integers_as_floats() {
    reaches_the_optimum(|w| w.clone().greater_elem(0.0).float() * w, |w| w);
    reaches_the_optimum(|w| (w.ones_like() * 2.5).int().float() * w, |w| 2.0 * w);
}

#[test]
fn rms_norm() {
    let link = |w: Tensor<2>| {
        let mut norm = RmsNormConfig::new(2).init(&w.device());
        let pair = Tensor::cat(vec![w.ones_like(), w], 1);
        norm.gamma = Param::initialized(norm.gamma.id, pair.ones_like().reshape([2]));
        norm.forward(pair).narrow(1, 1, 1)
    };
    reaches_the_optimum(link, |w| w / ((1.0 + w * w) / 2.0 + 1e-5).sqrt());
}

#[derive(Module, Debug)]
struct Normed {
    hidden: Linear,
    norm: RmsNorm,
    output: Linear,
}

impl Scorer for Normed {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        let hidden = self.norm.forward(self.hidden.forward(features / 3.0));
        let mask = hidden.clone().greater_elem(0.0).float();
        self.output.forward(gelu(hidden.clone()) + hard_swish(hidden.clone()) + hidden * mask)
    }
}

#[test]
fn a_network_of_them_all_keeps_its_plan() {
    let data = sample(1500, 6, 3, 1);
    for (seed, device) in (0..).zip(devices()) {
        let network = cantle::seeded(seed, || Normed {
            hidden: LinearConfig::new(6, 16).init(&device),
            norm: RmsNormConfig::new(16).init(&device),
            output: LinearConfig::new(16, 3).init(&device),
        });
        let problem = minimize(Classifier::new(network), &data).plus(Ridge(1e-2));
        assert_eq!(problem.check().unwrap().findings, []);
        let solution = problem.epochs(60).solve().unwrap();
        assert_eq!(solution.engine.kind, Engine::Compiled, "{solution}");
    }
}

#[test]
fn a_checkpoint_from_the_tape_goes_on_with_the_plan() {
    let rows = Matrix::dense(1, vec![1.0]).unwrap();
    let problem = || {
        let problem = game(vector(&[0.0]), vector(&[0.0]), &rows, |w, u, y| {
            (w.val() / 3.0 - y.clone()).square() - u.val().square()
        });
        problem.method(Sgda::new(0.2, 0.2)).epochs(6)
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.checkpoint");
    problem().engine(Engine::Tape).epochs(3).checkpoint(&path).solve().unwrap();
    let resumed = problem().resume(&path).solve().unwrap();
    near(&numbers(&resumed.model), &[3.0 - 3.0 * (1.0 - 0.4 / 9.0_f64).powi(6)], 1e-7);
}

#[test]
fn an_inexact_tape_does_not_hide_detach() {
    let data = sample(30, 4, 2, 1);
    let problem = game(score(&[0.1; 4]), vector(&[0.0]), &data, |w, u, rows| {
        let score = rows.through(w) / 3.0;
        (score.clone().detach() * 0.01 + score).square() - u.val().square()
    });
    says(&problem.epochs(2).solve().unwrap().engine.reason, &["detach"]);
}
