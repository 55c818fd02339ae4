//! The DSL and the driver: any module, typed errors, orders, limits and outputs.

use std::collections::BTreeSet;

use burn::nn::LinearConfig;
use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::tensor::DType;
use cantle::models::{self, QuadraticGame};
use cantle::prelude::*;
use cantle::solve::Settings;

use crate::support::*;

#[derive(Module, Debug)]
struct Convolutional {
    frozen: Conv2d,
    trained: Conv2d,
    head: Linear,
}

impl Scorer for Convolutional {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        let images = features.reshape([-1, 1, 4, 4]);
        self.head.forward(self.trained.forward(self.frozen.forward(images).tanh()).tanh().flatten(1, 3))
    }
}

#[test]
fn a_frozen_layer_of_a_convolutional_module_does_not_move() {
    let data = sample(40, 16, 2, 1);
    for device in devices() {
        let convolution = |channels| Conv2dConfig::new(channels, [2, 2]).init(&device);
        let model = cantle::seeded(0, || Convolutional {
            frozen: convolution([1, 2]).freeze(),
            trained: convolution([2, 2]),
            head: LinearConfig::new(8, 1).init(&device),
        });
        let before = [numbers(&model.frozen.weight), numbers(&model.trained.weight)];
        let solution =
            models::group(Classifier::new(model), &data).plus(Ridge(1e-3)).batch_size(10).epochs(8).solve().unwrap();
        let model = &solution.model.scorer;
        assert_eq!(numbers(&model.frozen.weight), before[0]);
        assert_ne!(numbers(&model.trained.weight), before[1]);
        assert!(solution.objective < solution.trace.records[0].objective);
        assert_eq!((model.head.weight.val().dtype(), model.head.weight.val().device()), (DType::F32, device));
        assert_eq!(solution.engine.kind, Engine::Compiled);
    }
}

#[test]
fn wrong_declarations_are_typed_errors() {
    let data = sample(20, 5, 2, 1);
    let group = || models::group(classifier(&data), &data);
    refused(models::group(Classifier::new(linear(4, 1)), &data).solve(), &["takes 4 inputs", "5 features"]);
    refused(models::group(Classifier::new(linear(5, 3)), &data).solve(), &["3 scores", "2 classes"]);
    refused(models::group(classifier(&data).freeze(), &data).solve(), &["no trainable parameter"]);
    refused(minimize(classifier(&data), &data).by_row().solve(), &["against(Simplex)"]);
    refused(group().by_group(sample(9, 5, 2, 1).groups()).solve(), &["9 rows", "has 20"]);
    refused(group().coupling(Matrix::dense(1, vec![1.0; 3]).unwrap()).solve(), &["K has 3 rows", "2 entries"]);
    refused(group().plus_on("scorer.wieght", Ridge(1.0)).solve(), &["wieght", "scorer.weight, scorer.bias"]);
    refused(group().plus(L1(1.0)).plus(L2Ball(1.0)).solve(), &["no joint proximal map"]);
    refused(group().strongly_concave().solve(), &["`game`"]);
    refused(group().method(Shuffling::new(1.0).smoothing(0.0)).solve(), &["smoothing", "strongly convex"]);
    refused(group().method(Alternating::new(1.0, 1.0)).solve(), &["strongly convex h"]);
    refused(
        models::average(classifier(&data), &data).method(Shuffling::new(1.0).smoother(Smoother::Entropy)).solve(),
        &["Simplex"],
    );
    refused(QuadraticGame::new(5, 2, 1.0, 0).unwrap().problem().method(Shuffling::new(1.0)).solve(), &["linear in u"]);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        refused(group().method(Shuffling::new(bad)).solve(), &["step"]);
        refused(group().method(Sgda::new(1.0, bad)).solve(), &["ascent step"]);
        refused(models::chi2(classifier(&data), &data, bad).map(drop), &["level"]);
    }
    refused(group().blocks(0).solve(), &["blocks"]);
    refused(group().tolerance(-1.0).solve(), &["tolerance"]);
    refused(group().order(Order::custom(|_, _| vec![0; 20])).solve(), &["order", "exactly once"]);

    let rows = data.features();
    let with = |payoff: fn(Tensor<2>, Tensor<2>) -> Tensor<2>| {
        game(vector(&[1.0; 5]), vector(&[0.0]), rows, move |w, u, x| payoff(x.clone() * w.val(), u.val())).solve()
    };
    refused(with(|x, u| x * u), &["5 columns"]);
    refused(with(|x, u| x.mean().unsqueeze() * u), &["one row for each"]);
    refused(with(|x, u| x.matmul(u)), &["model", "shapes"]);
    refused(with(|x, u| x.sum_dim(1) + u.log()), &["not finite at the start"]);
}

#[test]
fn a_term_covers_only_its_parameters() {
    let data = sample(60, 5, 2, 1);
    let problem = models::average(Classifier::new(Mlp::new(&[5, 3, 1], 0).unwrap()), &data);
    let layers = problem.plus_on("scorer.layers.0", MaxBall(0.05)).epochs(30).solve().unwrap().model.scorer.layers;
    assert!(
        numbers(&layers[0].weight).iter().chain(&numbers(layers[0].bias.as_ref().unwrap())).all(|x| x.abs() <= 0.05)
    );
    assert!(numbers(&layers[1].weight).iter().any(|x| x.abs() > 0.5));
}

#[test]
fn blocks_and_orders_are_as_stated() {
    let data = sample(7, 3, 2, 1);
    let problem = || models::average(classifier(&data), &data);
    let walk = |problem: Problem<_>| {
        inspect(problem, |saddle, _| Ok([saddle.blocks(0, 0)?, saddle.blocks(0, 1)?, saddle.blocks(1, 0)?]))
    };
    assert_eq!(walk(problem().order(Order::File).blocks(3))[0], [vec![0, 1, 2], vec![3, 4], vec![5, 6]]);
    assert_eq!(walk(problem().order(Order::File).batch_size(3))[0], [vec![0, 1, 2], vec![3, 4, 5], vec![6]]);
    assert_eq!(walk(problem().order(Order::File))[0].len(), 7);
    let distinct = |problem| BTreeSet::from(walk(problem)).len();
    assert_eq!((distinct(problem().order(Order::Once)), distinct(problem())), (1, 3));
    assert_ne!(walk(problem().order(Order::Once)), walk(problem().order(Order::File)));
    assert_ne!(walk(problem().seed(1)), walk(problem()));

    let run = |method: Shuffling, order| {
        models::group(classifier(&data), &data).method(method).order(order).epochs(3).solve().unwrap().objective
    };
    let by_epoch = || Order::custom(|epoch, pass| (0..7).map(|at| (at + epoch + 3 * pass) % 7).collect());
    assert_eq!(
        run(Shuffling::new(1.0).same_order(), by_epoch()),
        run(Shuffling::new(1.0), Order::custom(|epoch, _| (0..7).map(|at| (at + epoch) % 7).collect()))
    );
    assert_ne!(run(Shuffling::new(1.0).same_order(), by_epoch()), run(Shuffling::new(1.0), by_epoch()));
}

#[test]
fn limits_observers_and_outputs() {
    let data = sample(40, 4, 2, 1);
    let problem = || models::group(classifier(&data), &data).method(Shuffling::new(30.0)).epochs(12);
    let ended = |problem: Problem<_>| problem.solve().map(|solution| (solution.status, solution.epochs)).unwrap();
    assert_eq!(ended(problem()), (Status::EpochLimit, 12));
    assert_eq!(ended(problem().time_limit(0.0)), (Status::TimeLimit, 0));
    assert_eq!(ended(problem().tolerance(10.0)), (Status::Converged, 0));
    assert_eq!(
        ended(problem().observe(|at| if at.epoch == 5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })),
        (Status::Interrupted, 5)
    );

    let (all, sparse) = (problem().solve().unwrap(), problem().measure_every(5).solve().unwrap());
    assert_eq!(sparse.trace.records.iter().map(|record| record.epoch).collect::<Vec<_>>(), [0, 5, 10, 12]);
    assert_eq!((sparse.objective, sparse.calls), (all.objective, all.calls));

    let least = all.trace.records.iter().min_by(|a, b| a.gradient_mapping.total_cmp(&b.gradient_mapping)).unwrap();
    let chosen = problem().output(Output::LeastGradient).solve().unwrap();
    assert!(least.epoch < 12 && (chosen.returned_epoch, chosen.objective) == (least.epoch, least.objective));
    assert_eq!(
        numbers(&chosen.model.scorer.weight),
        numbers(&problem().epochs(least.epoch).solve().unwrap().model.scorer.weight)
    );

    let mut draws = [0; 4];
    (0..200).for_each(|seed| {
        draws[problem().epochs(3).output(Output::Random).seed(seed).solve().unwrap().returned_epoch] += 1
    });
    assert!(draws.iter().all(|count| (30..70).contains(count)), "{draws:?}");
}

#[test]
fn a_huge_step_does_not_pass_for_convergence() {
    let data = sample(40, 4, 2, 1);
    let solution = models::average(classifier(&data), &data)
        .plus(MaxBall(1.0))
        .method(Shuffling::new(1e9))
        .tolerance(1e-6)
        .epochs(5)
        .solve()
        .unwrap();
    assert!(solution.gradient_mapping < 1e-6 && solution.status == Status::EpochLimit);
}

#[test]
fn single_precision_is_close_to_double() {
    let data = sample(60, 5, 2, 1);
    for device in devices() {
        let solve = |precision| {
            models::group(classifier(&data), &data)
                .plus(Ridge(1e-2))
                .precision(precision)
                .device(device.clone())
                .batch_size(8)
                .solve()
                .unwrap()
        };
        let (single, double) = (solve(Precision::F32), solve(Precision::F64));
        assert!(single.status == Status::Converged && single.objective != double.objective);
        near(&[single.objective], &[double.objective], 1e-4);
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let data = sample(30_000, 20, 3, 1);
    let solve = |threads| {
        let model = Classifier::new(Mlp::new(&[20, 8, 3], 0).unwrap());
        models::chi2(model, &data, 1.0).unwrap().threads(threads).epochs(3).solve().unwrap().summary
    };
    assert_eq!(solve(1), solve(2));
    assert_eq!(solve(1), solve(5));
}

#[test]
fn settings_and_methods_survive_serialising() {
    let data = sample(30, 4, 2, 1);
    let settings: Settings =
        serde_json::from_str(r#"{"order": "once", "blocks": {"size": 4}, "epochs": 3, "seed": 9}"#).unwrap();
    let method = Shuffling::new(Schedule::Geometric { first: 2.0, ratio: 0.5 }).estimator(Estimator::Frozen);
    let again: Shuffling = serde_json::from_str(&serde_json::to_string(&method).unwrap()).unwrap();
    let problem = || models::group(classifier(&data), &data);
    let by_hand = problem().method(method).order(Order::Once).batch_size(4).epochs(3).seed(9);
    assert_eq!(problem().method(again).settings(settings).solve().unwrap().summary, by_hand.solve().unwrap().summary);
}

#[test]
fn a_classifier_refuses_labels_that_are_not_classes() {
    let with = |labels: [f64; 2]| Dataset::new(Matrix::dense(1, vec![-1.0, 1.0]).unwrap(), labels.to_vec()).unwrap();
    refused(models::average(Classifier::new(linear(1, 1)), &with([0.0, 1.0])).solve(), &["Dataset::classified"]);
    let signed = with([-1.0, 1.0]);
    for scores in [1, 2] {
        let solution = models::average(Classifier::new(linear(1, scores)), &signed).plus(Ridge(0.1)).solve().unwrap();
        assert_eq!(Metrics::of(&solution.model, &signed).unwrap().accuracy, 1.0);
    }
}

#[test]
fn a_prox_that_does_not_fit_its_value_is_refused() {
    /// The l1 norm, with the threshold that this gives for a step.
    #[derive(Debug)]
    struct Threshold(fn(f64) -> f64);
    impl Term for Threshold {
        fn value(&self, x: &[f64]) -> f64 {
            L1(0.05).value(x)
        }
        fn prox(&self, x: &mut [f64], step: f64) {
            L1(0.05).prox(x, self.0(step));
        }
    }
    let data = sample(40, 4, 2, 1);
    let problem = || models::average(classifier(&data), &data);
    near(
        &[problem().plus(Threshold(|step| step)).solve().unwrap().objective],
        &[problem().plus(L1(0.05)).solve().unwrap().objective],
        5e-5,
    );
    for wrong in [|_| 1.0, |step| 2.0 * step, |step| 0.5 * step] {
        refused(problem().plus(Threshold(wrong)).solve(), &["Threshold", "does not minimise"]);
        refused(problem().plus(EachChunk(1, Threshold(wrong))).check(), &["does not minimise"]);
    }
}
