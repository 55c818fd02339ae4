//! Rows with more features than there are rows: plain quasi-Newton steps, and passes that go by columns.

use cantle::models;
use cantle::prelude::*;
use rand::RngExt;

use crate::support::*;

const RIDGE: f64 = 1e-3;

/// Generated counts of words, of which the first are common and tell the class.
fn documents(rows: usize, words: usize, length: usize, classes: usize) -> Dataset {
    let mut rng = rng(5);
    let mut offsets = vec![0];
    let mut indices = Vec::new();
    for row in 0..rows {
        let mut own: Vec<u32> = (0..length).map(|_| (words as f64 * rng.random::<f64>().powi(3)) as u32).collect();
        own.push(if rng.random_bool(0.8) { (row % classes) as u32 } else { words as u32 - 1 });
        own.sort_unstable();
        own.dedup();
        indices.extend(own);
        offsets.push(indices.len());
    }
    let counts = indices.iter().map(|_| 0.2 * f64::from(rng.random_range(1..4))).collect();
    let ids: Vec<usize> = (0..rows).map(|row| row % classes).collect();
    let features = Matrix::sparse(words, offsets, indices, counts).unwrap();
    Dataset::classified(features, &ids, (0..classes).map(|class| format!("c{class}"))).unwrap()
}

/// The gradient of the mean logistic loss, by hand.
fn slope(data: &Dataset, w: &[f64]) -> Vec<f64> {
    let mut slope = vec![0.0; w.len()];
    for (at, y) in data.labels().iter().enumerate() {
        let margin = y * data.features().entries(at).map(|(column, x)| x * w[column]).sum::<f64>();
        let weight = -y / (1.0 + margin.exp()) / data.rows() as f64;
        data.features().entries(at).for_each(|(column, x)| slope[column] += weight * x);
    }
    slope
}

#[test]
fn diagonal_steps_reach_the_optimum_without_a_pass() {
    // The wider rows have their pairs in `f32`.
    for (words, l1) in [(3000, 0.0), (3000, 2e-4), (9000, 0.0), (9000, 2e-4)] {
        let data = documents(1100, words, 40, 2);
        let problem =
            models::average(Classifier::new(score(&vec![0.0; words])), &data).plus(ElasticNet { l1, l2: RIDGE });
        let solution = problem.tolerance(1e-8).solve().unwrap();
        assert_eq!(solution.status, Status::Converged);
        // A step takes at most one gradient for each pass of values, and a shuffled pass takes two more.
        assert!(solution.calls.w_gradients <= solution.calls.values, "{:?}", solution.calls);
        let w = numbers(&solution.model.scorer.weight);
        for (w, slope) in w.iter().zip(slope(&data, &w)) {
            let residual = if *w == 0.0 { slope.abs() - l1 } else { (slope + RIDGE * w + l1.copysign(*w)).abs() };
            assert!(residual <= 1e-8, "{residual:e}");
        }
    }
}

#[test]
fn narrow_pairs_serve_an_objective_of_any_size() {
    const WORDS: usize = 9000;
    let data = documents(1100, WORDS, 40, 2);
    let solve = |size: f64| {
        let model = Classifier::new(linear(WORDS, 1));
        let problem = minimize_with(model, &data, move |model, rows| model.components(rows) * size);
        let solution = problem.plus_on(Params::Weights, Ridge(RIDGE * size)).solve().unwrap();
        assert_eq!(solution.status, Status::Converged, "at {size:e}");
        (solution.objective / size, solution.epochs)
    };
    let (optimum, epochs) = solve(1.0);
    // Both lie beyond the range of `f32`.
    for size in [1e-50, 1e50] {
        let (objective, scaled_epochs) = solve(size);
        near(&[objective / optimum], &[1.0], 1e-4);
        assert!(scaled_epochs <= 2 * epochs, "{scaled_epochs} epochs against {epochs} at {size:e}");
    }
}

#[test]
fn narrow_pairs_follow_a_ball_beside_a_free_intercept() {
    const WORDS: usize = 9000;
    let data = documents(1100, WORDS, 40, 2);
    let problem = || models::average(Classifier::new(linear(WORDS, 1)), &data);
    // A ridge is the multiplier of the ball that its solution lies on.
    let ridged = problem().plus_on(Params::Weights, Ridge(RIDGE)).tolerance(1e-8).solve().unwrap();
    let squared_radius: f64 = numbers(&ridged.model.scorer.weight).iter().map(|w| w * w).sum();
    let bounded = problem().plus_on(Params::Weights, L2Ball(squared_radius.sqrt())).solve().unwrap();
    assert_eq!(bounded.status, Status::Converged);
    near(&[bounded.objective / (ridged.objective - 0.5 * RIDGE * squared_radius)], &[1.0], 1e-4);
}

#[test]
fn a_diagonal_step_against_fixed_weights_reports_its_own_objective() {
    const WORDS: usize = 3000;
    // The classes differ in size, so the mean of their means is not that of the rows.
    let all = documents(1500, WORDS, 40, 2);
    let data = all.select(&(0..1500).filter(|row| row % 2 == 0 || *row < 500).collect::<Vec<_>>()).unwrap();
    let problem = models::balanced(Classifier::new(score(&vec![0.0; WORDS])), &data).plus(Ridge(RIDGE));
    let solution = problem.epochs(1).solve().unwrap();
    let w = numbers(&solution.model.scorer.weight);
    let mut objective = 0.5 * RIDGE * w.iter().map(|w| w * w).sum::<f64>();
    for (at, y) in data.labels().iter().enumerate() {
        let margin = y * data.features().entries(at).map(|(column, x)| x * w[column]).sum::<f64>();
        let class_size = data.labels().iter().filter(|label| *label == y).count();
        objective += 0.5 * (-margin).exp().ln_1p() / class_size as f64;
    }
    assert!(objective < 0.9 * 2f64.ln());
    near(&[solution.objective], &[objective], 1e-12);
}

#[test]
fn an_offset_of_the_features_changes_neither_the_optimum_nor_much_the_work() {
    const ROWS: usize = 90;
    const COLUMNS: usize = 1100;
    let noise = uniform(&mut rng(2), ROWS * COLUMNS, 1.0);
    for (classes, l1) in [(2, 0.0), (3, 0.0), (2, 1e-3)] {
        let ids: Vec<usize> = (0..ROWS).map(|row| row % classes).collect();
        let [centred, shifted] = [0.0, 5.0].map(|offset| {
            let features = Matrix::dense(COLUMNS, noise.iter().map(|x| x + offset).collect()).unwrap();
            let data = Dataset::classified(features, &ids, (0..classes).map(|class| format!("c{class}"))).unwrap();
            let model = Classifier::new(linear(COLUMNS, if classes == 2 { 1 } else { classes }));
            models::average(model, &data).plus_on(Params::Weights, ElasticNet { l1, l2: 0.1 }).solve().unwrap()
        });
        assert_eq!((centred.status, shifted.status), (Status::Converged, Status::Converged));
        near(&[shifted.objective / centred.objective], &[1.0], 1e-4);
        // A weight that stops at 0 upsets the intercept's part of the step.
        let slack = if l1 > 0.0 { 15 } else { 2 };
        assert!(shifted.epochs <= slack * centred.epochs, "{} epochs against {}", shifted.epochs, centred.epochs);
    }
}

#[test]
fn a_pass_by_columns_is_the_sum_of_its_rows() {
    // These widths take each strip of the kernels.
    for classes in [13, 21] {
        let data = documents(1100, 11_000, 20, classes);
        let all: Vec<usize> = (0..data.rows()).collect();
        let reversed: Vec<usize> = all.iter().rev().copied().collect();
        inspect(models::group(classifier(&data), &data).engine(Engine::Compiled), |saddle, state| {
            let u = uniform(&mut rng(1), classes, 1.0);
            for seed in 0..2 {
                let w = uniform(&mut rng(seed), state.w.len(), 1.0);
                near(&saddle.gradient_u(&w, &u, &all)?, &saddle.gradient_u(&w, &u, &reversed)?, 1e-12);
                near(&saddle.gradient_w(&w, &u, &all)?, &saddle.gradient_w(&w, &u, &reversed)?, 1e-12);
            }
            Ok(())
        });
    }
}

#[test]
fn a_long_model_resumes_to_the_bit_on_any_number_of_threads() {
    let data = documents(1100, 14_000, 20, 20);
    let problem = || models::group(classifier(&data), &data).plus_on(Params::Weights, Ridge(1e-6)).tolerance(0.0);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.checkpoint");
    problem().epochs(19).threads(1).checkpoint(&path).solve().unwrap();
    let resumed = problem().epochs(22).threads(3).resume(&path).solve().unwrap();
    let whole = problem().epochs(22).threads(2).solve().unwrap();
    assert!(resumed.certificate.w == whole.certificate.w);
}
