//! The model check, on planted faults and on the ready-made models.

use burn::nn::{BatchNorm, BatchNormConfig, DropoutConfig};
use cantle::prelude::*;
use cantle::{Estimates, Finding};

use crate::support::*;

#[derive(Module, Debug)]
struct Planted {
    score: Linear,
    extra: Vector,
    norm: Option<BatchNorm>,
}

fn findings(norm: bool, payoff: impl Fn(&Planted, Tensor<2>, Tensor<2>) -> Tensor<2>) -> Vec<Finding> {
    let (data, norm) = (sample(60, 4, 2, 1), norm.then(|| BatchNormConfig::new(1).init(&cantle::default_device())));
    let model = Planted { score: linear(4, 1), extra: vector(&[0.5]), norm };
    game(model, vector(&[0.0; 2]), &data, |model, u, rows| {
        payoff(model, rows.through(&model.score) - rows.labels(), u.val())
    })
    .check()
    .unwrap()
    .findings
}

#[test]
fn each_planted_fault_is_found() {
    let sound = |model: &Planted, error: Tensor<2>, u: Tensor<2>| {
        (error.square() * model.extra.val() + u.clone() - u.square()).sum_dim(1)
    };
    assert_eq!(findings(false, sound), []);
    let detached = findings(false, |model, error, u| sound(model, error.clone() + error.detach() * 0.01, u));
    assert_eq!(detached, ["model.score.weight", "model.score.bias"].map(|name| Finding::WrongGradient(name.into())));
    assert_eq!(
        findings(false, |_, error, u| error.square() - u.square().sum_dim(1)),
        [Finding::NoGradient("model.extra".into())]
    );
    assert_eq!(
        findings(true, |model, error, u| sound(model, model.norm.as_ref().unwrap().forward(error), u)),
        [Finding::DependsOnOtherRows]
    );
    assert_eq!(
        findings(false, |model, error, u| sound(model, error.clone() - error.mean_dim(0), u)),
        [Finding::DependsOnOtherRows]
    );
    assert_eq!(
        findings(false, |model, error, u| sound(model, DropoutConfig::new(0.5).init().forward(error), u)),
        [Finding::ChangesBetweenCalls]
    );
    assert_eq!(
        findings(false, |model, error, u| sound(model, error, u.clone()) + u.narrow(1, 0, 1).square() * 1.01),
        [Finding::NotConcave]
    );
    assert_eq!(findings(false, |model, error, u| sound(model, error.log(), u)), [Finding::NotFinite]);
}

#[test]
fn the_ready_made_models_pass() {
    struct Passes;
    impl Visitor for Passes {
        fn visit<'a, W: Module, U: Module>(&mut self, name: &str, make: &dyn Fn() -> Problem<'a, W, U>) {
            let check = make().check().unwrap();
            assert_eq!(
                check.findings,
                Vec::from_iter(matches!(name, "neural_gan" | "adversarial_ball").then_some(Finding::NotConcave)),
                "{name}"
            );
            says(&check.to_string(), &["estimates", "not bounds"]);
        }
    }
    each_model(&mut Passes);
}

#[test]
fn estimates_match_known_constants() {
    let game = cantle::models::QuadraticGame::new(200, 4, 0.75, 1).unwrap();
    let Estimates::Game(constants) = game.problem().check().unwrap().estimates else { panic!("it is a game") };
    near(&[constants.smoothness_w, constants.smoothness_u, constants.concavity], &[1.25, 1.25, 1.0], 1e-6);
    near(&[constants.deviation_w, constants.deviation_u], &[0.6; 2], 0.15);

    let data = Dataset::new(Matrix::dense(1, vec![2.0; 2]).unwrap(), vec![1.0, -1.0]).unwrap();
    let Estimates::Linear(constants) = minimize(Classifier::new(score(&[0.0])), &data).check().unwrap().estimates
    else {
        panic!("it is linear")
    };
    near(&[constants.lipschitz, constants.smoothness, constants.deviation], &[1.0; 3], 0.06);
}
