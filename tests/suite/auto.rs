//! The default method and the robust objectives, against slow twins and closed forms.

use cantle::models;
use cantle::prelude::*;

use crate::support::*;

/// Each row's logistic loss and its gradient, for a linear score with no intercept.
fn losses(data: &Dataset, w: &[f64]) -> Vec<(f64, Vec<f64>)> {
    let one = |at: usize| {
        let (x, y) = (row(data.features(), at), data.labels()[at]);
        let margin = y * dot(&x, w);
        ((-margin).exp().ln_1p(), x.iter().map(|x| -y * x / (1.0 + margin.exp())).collect())
    };
    (0..data.rows()).map(one).collect()
}

/// The minimum of `f` plus the loss under row weights `u`, by proximal gradient steps.
fn minimum_under(data: &Dataset, u: &[f64], f: &dyn Term) -> f64 {
    let mut w = vec![0.0; data.features().columns()];
    for _ in 0..2000 {
        for ((_, slope), u) in losses(data, &w).iter().zip(u) {
            w.iter_mut().zip(slope).for_each(|(w, slope)| *w -= 2.0 * u * slope);
        }
        f.prox(&mut w, 2.0);
    }
    f.value(&w) + losses(data, &w).iter().zip(u).map(|((loss, _), u)| loss * u).sum::<f64>()
}

fn fresh() -> Classifier<Linear> {
    Classifier::new(score(&[0.0; 8]))
}

/// The objective is recomputed from its definition, and the adversary's weights give a lower bound on the optimum.
#[test]
fn each_robust_objective_closes_its_duality_gap() {
    let (n, f) = (120, Ridge(0.01));
    let overlapping = Groups::from_members(
        n,
        [("a", (0..50).collect()), ("b", (30..n).collect()), ("c", vec![3, 40, 41, 77, 99, 100])],
    )
    .unwrap();
    let data = sample(n, 8, 2, 1).with_groups(overlapping.clone()).unwrap();
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let group_means = |loss: &[f64]| {
        (0..3)
            .map(|group| {
                mean(&(0..n).filter(|&at| overlapping.of(at).contains(&group)).map(|at| loss[at]).collect::<Vec<_>>())
            })
            .collect::<Vec<_>>()
    };
    let check =
        |problem: Problem<Classifier<Linear>>, value: &dyn Fn(&[f64], &[f64]) -> f64, price: &dyn Fn(&[f64]) -> f64| {
            let solution = problem.plus(f).solve().unwrap();
            let (w, u) = (numbers(&solution.model.scorer.weight), solution.adversary.values());
            let loss: Vec<f64> = losses(&data, &w).iter().map(|loss| loss.0).collect();
            let weight = |at: usize| match u.len() {
                1 => 1.0 / n as f64,
                3 => overlapping.of(at).iter().map(|&group| u[group] / overlapping.sizes()[group] as f64).sum(),
                _ => u[at],
            };
            let lower = minimum_under(&data, &(0..n).map(weight).collect::<Vec<_>>(), &f) - price(u);
            assert_eq!((solution.status, &solution.warnings), (Status::Converged, &Vec::new()));
            near(&[solution.objective], &[f.value(&w) + value(&loss, u)], 1e-12);
            assert!((-1e-12..1e-4).contains(&(solution.objective / lower - 1.0)), "{solution} against {lower}");
        };
    let worst_share = |loss: &[f64], _: &[f64]| {
        let mut sorted = loss.to_vec();
        sorted.sort_by(f64::total_cmp);
        mean(&sorted[n / 4..])
    };
    let chi2 = |u: &[f64]| 0.25 * n as f64 * u.iter().map(|u| (u - 1.0 / n as f64).powi(2)).sum::<f64>();
    let kl = |u: &[f64]| 2.0 * u.iter().map(|u| u * (n as f64 * u).ln()).sum::<f64>();
    check(models::average(fresh(), &data), &|loss, _| mean(loss), &|_| 0.0);
    check(models::balanced(fresh(), &data), &|loss, _| mean(&group_means(loss)), &|_| 0.0);
    check(models::group(fresh(), &data), &|loss, _| group_means(loss).into_iter().fold(0.0, f64::max), &|_| 0.0);
    check(models::cvar(fresh(), &data, 0.75).unwrap(), &worst_share, &|_| 0.0);
    check(models::chi2(fresh(), &data, 0.5).unwrap(), &|loss, u| dot(loss, u) - chi2(u), &chi2);
    check(
        models::kl(fresh(), &data, 2.0).unwrap(),
        &|loss, _| 2.0 * mean(&loss.iter().map(|loss| (loss / 2.0).exp()).collect::<Vec<_>>()).ln(),
        &kl,
    );
}

#[test]
fn every_kind_of_term_is_solved() {
    fn check(f: impl Term + Clone) -> Vec<f64> {
        let data = sample(120, 8, 2, 2);
        let solution = models::group(fresh(), &data).plus(f.clone()).solve().unwrap();
        let weight = |class: usize| solution.adversary.values()[class] / data.groups().sizes()[class] as f64;
        let lower = minimum_under(&data, &data.classes().map(weight).collect::<Vec<_>>(), &f);
        assert!(
            solution.status == Status::Converged && (solution.objective / lower - 1.0).abs() < 1e-4,
            "{f:?}: {solution} against {lower}"
        );
        numbers(&solution.model.scorer.weight)
    }
    let zeros = |w: Vec<f64>| w.iter().filter(|&&w| w == 0.0).count();
    assert!((1..8).contains(&zeros(check(L1(0.04)))));
    assert!((1..8).contains(&zeros(check(NonNegative))));
    assert!((1..8).contains(&zeros(check(L1Ball(1.0)))));
    assert!((1..8).contains(&zeros(check(Simplex))));
    assert!([2, 4, 6].contains(&zeros(check(GroupLasso::new(0.08, [0..2, 2..4, 4..6, 6..8])))));
    assert!(check(Bounds(0.1, 0.3)).contains(&0.3));
    check(L2Ball(0.7));
    check(Zero);
}

#[test]
fn the_units_of_the_features_do_not_matter() {
    let data = sample(300, 8, 2, 3);
    let solve = |unit: f64| {
        let features =
            Matrix::from_rows((0..300).map(|at| row(data.features(), at).iter().map(|x| x * unit).collect::<Vec<_>>()))
                .unwrap();
        let scaled = Dataset::classified(features, &data.classes().collect::<Vec<_>>(), ["a", "b"]).unwrap();
        let solution = models::group(classifier(&data), &scaled).solve().unwrap();
        assert!(solution.status == Status::Converged && solution.epochs < 60, "{unit}: {solution}");
        solution.objective
    };
    near(&[solve(1e-6), solve(1e6)], &[solve(1.0); 2], 5e-5);
}

#[test]
fn multipliers_enforce_a_constraint() {
    /// The distance to the rows, and the constraint `Σ w ≤ 1`.
    #[derive(Module, Debug)]
    struct Constrained {
        w: Vector,
    }
    impl Components<Tensor<2>> for Constrained {
        fn components(&self, rows: &Tensor<2>) -> Tensor<2> {
            let distance = (rows.clone() - self.w.val()).square().sum_dim(1);
            Tensor::cat(vec![distance.clone() * 0.5, distance * 0.0 + self.w.val().sum_dim(1) - 1.0], 1)
        }
    }
    let rows = Matrix::from_rows([[1.0, 2.0], [3.0, 0.0]]).unwrap();
    let solution = minimize(Constrained { w: vector(&[0.0; 2]) }, &rows).against(Multipliers).solve().unwrap();
    assert_eq!(solution.status, Status::Converged);
    near(
        &[&numbers(&solution.model.w), solution.adversary.values(), &[solution.objective]].concat(),
        &[1.0, 0.0, 1.0, 1.0, 2.0],
        1e-4,
    );
    near(&solution.components, &[2.0, 0.0], 1e-4);
    let impossible = minimize(Constrained { w: vector(&[0.0; 2]) }, &rows).plus(Bounds(1.0, 2.0)).against(Multipliers);
    says(&impossible.solve().unwrap().to_string(), &["not converged", "violated (by 1.0e0)"]);
}

#[test]
fn what_cannot_be_solved_is_not_called_converged() {
    let rows = Matrix::dense(1, vec![1.0, 2.0]).unwrap();
    let unbounded = game(vector(&[0.0]), vector(&[0.0]), &rows, |w, u, a| a.clone() * w.val() - u.val().square())
        .strongly_concave();
    assert_ne!(unbounded.solve().unwrap().status, Status::Converged);
    let no_maximum = game(vector(&[1.0]), vector(&[0.0]), &rows, |w, u, a| a.clone() * u.val() + w.val().square());
    assert_ne!(no_maximum.solve().unwrap().status, Status::Converged);
    let data = sample(60, 4, 2, 1);
    let below_rounding = models::average(classifier(&data), &data).tolerance(1e-30).solve().unwrap();
    assert!(below_rounding.status == Status::Stalled && below_rounding.gradient_mapping < 1e-12);
}

#[test]
fn useless_answers_come_with_a_warning() {
    let apart =
        Dataset::classified(Matrix::dense(1, vec![-2.0, -1.0, 1.0, 3.0]).unwrap(), &[0, 0, 1, 1], ["a", "b"]).unwrap();
    let separated = models::group(classifier(&apart), &apart).solve().unwrap();
    assert!(separated.objective < 1e-6 && numbers(&separated.model.scorer.weight)[0].is_finite());
    says(&separated.to_string(), &["can be separated"]);
    let data = sample(200, 4, 2, 1);
    let constant = models::cvar(classifier(&data), &data, 0.05).unwrap().plus(Ridge(1e-4)).solve().unwrap();
    near(&[constant.objective], &[2_f64.ln()], 1e-4);
    says(&constant.to_string(), &["nearly constant"]);
}

#[test]
fn the_robust_classifier_serves_the_rare_group() {
    let (train, test) = (cantle::data::generated(2100, 1).unwrap(), cantle::data::generated(2100, 2).unwrap());
    let worst = |problem: Problem<Classifier<Linear>>| {
        Metrics::of(&problem.solve().unwrap().model, &test).unwrap().worst_group_accuracy
    };
    assert!(
        worst(models::group(classifier(&train), &train)) > worst(models::average(classifier(&train), &train)) + 0.2
    );
}
