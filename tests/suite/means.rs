//! Functions of means, against known optima and slow twins in plain arithmetic.

use cantle::prelude::*;
use cantle::solve::{Accuracy, Method, Route, Summary};

use crate::support::*;

const RIDGE: f64 = 1e-2;

/// Groups the rows by the sign of their second feature.
fn grouped(data: Dataset) -> Dataset {
    let ids: Vec<usize> = (0..data.rows()).map(|at| usize::from(row(data.features(), at)[1] > 0.0)).collect();
    data.with_groups(Groups::from_ids(&ids, ["rest", "positive"]).unwrap()).unwrap()
}

fn zero_score(data: &Dataset) -> Linear {
    linear(data.features().columns(), 1)
}

fn v_rex<S: Scorer>(scorer: S, data: &Dataset, weight: f64) -> Problem<'_, Classifier<S>> {
    minimize(Classifier::new(scorer), data)
        .by_group(data.groups())
        .of_means(move |losses| losses.clone().mean_dim(0) + losses.var_bias(0) * weight)
        .plus_on(Params::Weights, Ridge(RIDGE))
}

fn irm(data: &Dataset) -> Problem<'_, Linear> {
    minimize_with(zero_score(data), data, |score, rows| {
        let scores = rows.through(score);
        let slope = input_gradient(scores.ones_like(), |scale| cross_entropy(scale * scores.clone(), rows));
        Tensor::cat(vec![cross_entropy(scores, rows), slope], 1)
    })
    .by_group(data.groups())
    .of_means(|means| means.clone().narrow(1, 0, 1).mean() + means.narrow(1, 1, 1).square().mean() * 100.0)
    .plus_on(Params::Weights, Ridge(RIDGE))
}

fn soft_f1(data: &Dataset) -> Problem<'_, Linear> {
    minimize_with(zero_score(data), data, |score, rows| {
        let predicted = sigmoid(rows.through(score));
        let positive = (rows.labels() + 1.0) / 2.0;
        Tensor::cat(vec![positive.clone() * predicted.clone(), positive + predicted], 1)
    })
    .of_means(|means| means.clone().narrow(1, 0, 1) * -2.0 / means.narrow(1, 1, 1))
    .plus_on(Params::Weights, Ridge(RIDGE))
}

/// The objectives of V-REx, IRM and soft F1 at these weights, the intercept last.
fn twins(data: &Dataset, w: &[f64]) -> [f64; 3] {
    let (intercept, weights) = w.split_last().unwrap();
    let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
    let mut losses = [0.0; 2];
    let mut slopes = [0.0; 2];
    let mut hits = 0.0;
    let mut total = 0.0;
    for (at, &label) in data.labels().iter().enumerate() {
        let score = dot(weights, &row(data.features(), at)) + intercept;
        let group = data.groups().of(at)[0];
        let size = data.groups().sizes()[group] as f64;
        losses[group] -= logistic(label * score).ln() / size;
        slopes[group] -= label * score * logistic(-label * score) / size;
        hits += f64::from(label > 0.0) * logistic(score);
        total += f64::from(label > 0.0) + logistic(score);
    }
    let mean = 0.5 * (losses[0] + losses[1]);
    [mean + 25.0 * (losses[0] - losses[1]).powi(2), mean + 50.0 * dot(&slopes, &slopes), -2.0 * hits / total]
        .map(|value| value + 0.5 * RIDGE * dot(weights, weights))
}

/// The three solutions, each with its weights and intercept.
fn solve_all(data: &Dataset, engine: Engine) -> [(Summary, Vec<f64>); 3] {
    let v_rex = v_rex(zero_score(data), data, 100.0).engine(engine).solve().unwrap().map_model(|model| model.scorer);
    [v_rex, irm(data).engine(engine).solve().unwrap(), soft_f1(data).engine(engine).solve().unwrap()].map(|solution| {
        assert!(solution.status == Status::Converged && solution.warnings.is_empty(), "{solution}");
        assert!(!matches!(solution.accuracy, Accuracy::Bounded(_)), "{solution}");
        let w = [numbers(&solution.model.weight), numbers(solution.model.bias.as_ref().unwrap())].concat();
        (solution.summary, w)
    })
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_optima_on_heart() {
    let heart = grouped(Reader::new().read(public("heart_scale")).unwrap().data);
    let optima: [&[f64]; 3] = [&[0.409457], &[0.352926, 0.451469], &[-0.742263]];
    for ((summary, _), optima) in solve_all(&heart, Engine::Compiled).iter().zip(optima) {
        println!("{summary}");
        assert!(optima.iter().any(|optimum| (summary.objective / optimum - 1.0).abs() < 1e-4), "{summary}");
    }
}

#[test]
fn each_solution_is_a_minimum_of_its_twin() {
    let data = grouped(sample(120, 4, 2, 1));
    for engine in [Engine::Compiled, Engine::Tape] {
        for (problem, (summary, w)) in solve_all(&data, engine).into_iter().enumerate() {
            let twin = |w: &[f64]| twins(&data, w)[problem];
            near(&[summary.objective], &[twin(&w)], 1e-10);
            let mut rng = rng(2);
            let mut best = w;
            for reach in [0.1, 0.01, 0.001].repeat(300) {
                let rival: Vec<f64> =
                    uniform(&mut rng, best.len(), reach).iter().zip(&best).map(|(a, b)| a + b).collect();
                if twin(&rival) < twin(&best) {
                    best = rival;
                }
            }
            near(&[twin(&best) / summary.objective], &[1.0], 1e-4);
        }
    }
}

#[test]
fn shuffling_and_scgd_follow_the_gradient_whatever_the_smoothing() {
    // With means of x − 2 and x, the product is least at x = 1, where it is −1 and its gradient is (1, −1).
    let targets = Matrix::from_rows([[1.9, 0.1], [2.1, -0.1], [2.0, 0.0], [2.0, 0.0]]).unwrap();
    let solve = |method: Box<dyn Method>| {
        let problem = minimize_with(vector(&[4.0]), &targets, |x, y| x.val() - y.clone());
        problem.of_means(|means| means.clone().narrow(1, 0, 1) * means.narrow(1, 1, 1)).method(method).solve().unwrap()
    };
    for method in [
        Box::new(Shuffling::new(0.2)) as Box<dyn Method>,
        Box::new(Shuffling::new(0.2).estimator(Estimator::Frozen).smoothing(100.0)),
        Box::new(Scgd::new(0.05)),
        Box::new(Scgd::new(0.05).smoothing(0.0)),
    ] {
        let solution = solve(method);
        assert!(solution.status == Status::Converged && solution.warnings.is_empty(), "{solution}");
        near(&[solution.objective], &[-1.0], 1e-4);
        near(solution.adversary.values(), &[1.0, -1.0], 1e-2);
    }
}

#[test]
fn the_adaptive_route_evens_out_a_network() {
    let data = grouped(sample(600, 6, 2, 1));
    let problem = || v_rex(Mlp::new(&[6, 8, 1], 0).unwrap().relu(), &data, 100.0);
    let solution = problem().solve().unwrap();
    assert_eq!((solution.route, solution.status), (Some(Route::Adaptive), Status::Plateau), "{solution}");
    let polished = v_rex(solution.model.scorer.clone(), &data, 100.0).method(Shuffling::new(0.02)).solve().unwrap();
    let linear = v_rex(zero_score(&data), &data, 100.0).solve().unwrap();
    println!("{solution}\n{polished}\n{linear}");
    assert!(solution.objective < 1.01 * polished.objective, "{solution}\n{polished}");
    assert!(solution.objective < 1.1 * linear.objective, "{solution}\n{linear}");

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    problem().epochs(3).checkpoint(&path).solve().unwrap();
    let resumed = problem().epochs(6).resume(&path).solve().unwrap();
    assert_eq!(resumed.objective, problem().epochs(6).solve().unwrap().objective);
    assert!(v_rex(Mlp::new(&[6, 8, 1], 0).unwrap().relu(), &data, 1.0).resume(&path).solve().is_err());
}

#[test]
fn validation_takes_the_same_function_on_other_rows() {
    let data = grouped(sample(120, 4, 2, 1));
    let other = grouped(data.select(&(0..80).collect::<Vec<_>>()).unwrap());
    let solution = v_rex(zero_score(&data), &data, 100.0).validate(&other).solve().unwrap();
    let weights = numbers(&solution.model.scorer.weight);
    let w = [weights.clone(), numbers(solution.model.scorer.bias.as_ref().unwrap())].concat();
    near(&[solution.validation.unwrap()], &[twins(&other, &w)[0] - 0.5 * RIDGE * dot(&weights, &weights)], 1e-10);
}

#[test]
fn wrong_functions_and_methods_are_refused() {
    let data = grouped(sample(40, 4, 2, 1));
    let problem = || v_rex(zero_score(&data), &data, 1.0);
    refused(problem().method(Alternating::new(0.1, 0.1)).solve(), &["`alternating`", "function of means"]);
    refused(problem().method(Sgda::new(0.1, 0.1)).solve(), &["`sgda`", "function of means"]);
    refused(problem().method(ProxLinear::new(0.1)).solve(), &["`prox-linear`", "function of means"]);
    refused(problem().against(Simplex).solve(), &["of_means", "`against`"]);
    refused(problem().of_means(|means| means).solve(), &["`of_means`", "2 numbers"]);
    refused(problem().of_means(|means| means.narrow(1, 3, 1)).check(), &["`of_means`", "2 by 1"]);
    refused(problem().of_means(|means| (-means).log().sum()).solve(), &["not finite at the start"]);
    let late = |means: Tensor<2>| {
        assert!(means.clone().into_data().iter::<f64>().all(|loss| loss > 0.69), "too low");
        means.sum()
    };
    refused(problem().of_means(late).solve(), &["`of_means`", "too low"]);
}
