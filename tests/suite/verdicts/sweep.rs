//! Generated problems whose answers are known because they were planted.

use cantle::prelude::*;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::problems::*;
use crate::support::*;

struct Trial {
    summary: cantle::solve::Summary,
    optimum: f64,
    /// The largest violation of a constraint, in the unit of `x`.
    violation: f64,
    /// Whether a solver should converge on it with no warning.
    is_well_conditioned: bool,
    about: String,
}

fn power_of_ten(rng: &mut ChaCha8Rng, reach: f64) -> f64 {
    10_f64.powf(rng.random_range(-reach..reach))
}

fn orthonormal(rng: &mut ChaCha8Rng, count: usize, len: usize) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for _ in 0..count {
        let mut next = uniform(rng, len, 1.0);
        for earlier in basis.iter().chain(&basis) {
            let overlap = dot(&next, earlier);
            next.iter_mut().zip(earlier).for_each(|(next, earlier)| *next -= overlap * earlier);
        }
        let length = dot(&next, &next).sqrt();
        basis.push(next.iter().map(|entry| entry / length).collect());
    }
    basis
}

/// Features `U S Vᵀ`, each in a unit of its own, and targets whose part outside `U` is the residual.
fn least_squares(rng: &mut ChaCha8Rng) -> Trial {
    let columns = if rng.random_bool(0.04) { rng.random_range(200..700) } else { rng.random_range(2..40) };
    let rows = columns + rng.random_range(5..100);
    let condition = 10_f64.powf(rng.random_range(0.0..9.0));
    let left = orthonormal(rng, columns + 1, rows);
    let right = orthonormal(rng, columns, columns);
    let has_gap = rng.random_bool(0.3);
    let singular = |at: usize| {
        condition.powf(-(if has_gap { f64::from(at + 1 == columns) } else { at as f64 / (columns - 1) as f64 }))
    };
    let unit_reach = if rng.random_bool(0.5) { 6.0 } else { 1e-9 };
    let units: Vec<f64> = (0..columns).map(|_| power_of_ten(rng, unit_reach)).collect();
    let entry = |row: usize, column: usize| {
        units[column] * (0..columns).map(|at| left[at][row] * singular(at) * right[at][column]).sum::<f64>()
    };
    let features =
        Matrix::from_rows((0..rows).map(|row| (0..columns).map(|column| entry(row, column)).collect::<Vec<_>>()))
            .unwrap();

    let target_unit = power_of_ten(rng, 4.0);
    let mut loadings = uniform(rng, columns, 1.0);
    loadings.push(10_f64.powf(rng.random_range(-3.0..0.5)));
    let targets = (0..rows).map(|row| target_unit * (0..=columns).map(|at| loadings[at] * left[at][row]).sum::<f64>());
    let data = Dataset::new(features, targets.collect()).unwrap();
    let is_opaque = rng.random_bool(0.3);
    let summary = match is_opaque {
        true => minimize(OpaqueLeastSquares { weights: zeros([1, columns]) }, &data).solve().unwrap().summary,
        false => minimize(LeastSquares { line: score(&vec![0.0; columns]) }, &data).solve().unwrap().summary,
    };
    Trial {
        summary,
        optimum: (target_unit * loadings[columns]).powi(2) / rows as f64,
        violation: 0.0,
        is_well_conditioned: condition < 1e3,
        about: format!(
            "{rows} by {columns}, condition {condition:.0e}, gap {has_gap}, units {unit_reach}, opaque {is_opaque}"
        ),
    }
}

/// The optimum and its multipliers are drawn first, and the target is put where they meet the KKT conditions.
fn constrained_quadratic(rng: &mut ChaCha8Rng) -> Trial {
    let len = rng.random_range(2..20);
    let count = rng.random_range(1..12);
    let best = uniform(rng, len, 2.0);
    let curvatures: Vec<f64> = (0..len).map(|_| power_of_ten(rng, 1.0)).collect();
    let mut target = best.clone();
    let mut constraints = Vec::new();
    for at in 0..count {
        let normal = uniform(rng, len, 1.0);
        let is_active = at == 0 || (at < len && rng.random_bool(0.5));
        let multiplier = if is_active { rng.random_range(0.1..2.0) } else { 0.0 };
        (0..len).for_each(|entry| target[entry] += multiplier * normal[entry] / curvatures[entry]);
        let bound = dot(&normal, &best) + if is_active { 0.0 } else { rng.random_range(0.1..2.0) };
        constraints.push((normal, bound, power_of_ten(rng, 8.0)));
    }
    let normals =
        constraints.iter().map(|(normal, _, unit)| normal.iter().map(|entry| entry * unit).collect::<Vec<_>>());
    let constant = |values: &[f64]| fixed(&Matrix::from_rows([values]).unwrap());
    let unit = power_of_ten(rng, 8.0);
    let start_reach = [0.0, 1.0, 30.0][rng.random_range(0..3)];
    let model = Quadratic {
        x: vector(&uniform(rng, len, start_reach)),
        target: constant(&target),
        curvatures: constant(&curvatures),
        normals: fixed(&Matrix::from_rows(normals).unwrap()),
        bounds: constant(&constraints.iter().map(|(_, bound, unit)| bound * unit).collect::<Vec<_>>()),
        unit,
    };
    let solution = minimize(model, &one_row()).against(Multipliers).solve().unwrap();
    let found = numbers(&solution.model.x);
    Trial {
        summary: solution.summary,
        optimum: unit * (1.0 + (0..len).map(|at| 0.5 * curvatures[at] * (best[at] - target[at]).powi(2)).sum::<f64>()),
        violation: constraints.iter().map(|(normal, bound, _)| dot(normal, &found) - bound).fold(0.0, f64::max),
        is_well_conditioned: true,
        about: format!("{len} unknowns, {count} constraints, unit {unit:.0e}, start {start_reach}"),
    }
}

/// A random matrix, shifted by row and by column until the planted strategies are an equilibrium of value 1.
fn planted_matrix_game(rng: &mut ChaCha8Rng) -> Trial {
    let rows = rng.random_range(2..40);
    let columns = rng.random_range(2..40);
    let support = rng.random_range(1..=rows.min(columns));
    let mut strategy = |len: usize| {
        let weights: Vec<f64> =
            (0..len).map(|at| if at < support { rng.random_range(0.1..1.0) } else { 0.0 }).collect();
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect::<Vec<_>>()
    };
    let [x, y] = [columns, rows].map(&mut strategy);
    let mut payoffs: Vec<Vec<f64>> = (0..rows).map(|_| uniform(rng, columns, 3.0)).collect();
    for column in 0..columns {
        let wanted = 1.0 + if column < support { 0.0 } else { rng.random_range(0.05..1.0) };
        let shift = wanted - (0..rows).map(|row| y[row] * payoffs[row][column]).sum::<f64>();
        payoffs.iter_mut().for_each(|row| row[column] += shift);
    }
    let unit = power_of_ten(rng, 8.0);
    for (at, row) in payoffs.iter_mut().enumerate() {
        let wanted = 1.0 - if at < support { 0.0 } else { rng.random_range(0.05..1.0) };
        let shift = wanted - dot(row, &x);
        row.iter_mut().for_each(|entry| *entry = unit * (*entry + shift));
    }
    Trial {
        summary: matrix_game(&Matrix::from_rows(payoffs).unwrap()).solve().unwrap().summary,
        optimum: unit,
        violation: 0.0,
        is_well_conditioned: true,
        about: format!("{rows} by {columns}, support {support}, unit {unit:.0e}"),
    }
}

/// The mean of `‖w + u − a_i‖²` with `u` in a ball. At best `w` is the rows' mean, and `u` anywhere on the sphere.
fn convex_in_the_adversary(rng: &mut ChaCha8Rng) -> Trial {
    let len = rng.random_range(1..12);
    let radius = rng.random_range(0.1..2.0);
    let unit = power_of_ten(rng, 8.0);
    let points: Vec<Vec<f64>> = (0..20).map(|_| uniform(rng, len, 1.0)).collect();
    let mean = |at: usize| points.iter().map(|point| point[at]).sum::<f64>() / 20.0;
    let variance: f64 = points.iter().flat_map(|point| (0..len).map(|at| (point[at] - mean(at)).powi(2) / 20.0)).sum();
    let rows = Matrix::from_rows(&points).unwrap();
    let start_reach = if rng.random_bool(0.5) { 0.0 } else { 1.0 };
    let problem = game(vector(&uniform(rng, len, start_reach)), zeros([1, len]), &rows, |w, u, a| {
        (w.val() + u.val() - a.clone()).square().sum_dim(1) * unit
    });
    let is_box = rng.random_bool(0.5);
    let problem = if is_box { problem.against(MaxBall(radius)) } else { problem.against(L2Ball(radius)) };
    let promise = rng.random_range(0..3);
    let problem = match promise {
        0 => problem,
        1 => problem.locally_concave(),
        _ => problem.strongly_concave(),
    };
    Trial {
        summary: problem.epochs(200).solve().unwrap().summary,
        optimum: unit * (variance + radius * radius * if is_box { len as f64 } else { 1.0 }),
        violation: 0.0,
        // The maximum has a kink at the optimum, which no smooth method reaches.
        is_well_conditioned: false,
        about: format!("{len} entries, box {is_box}, promise {promise}, unit {unit:.0e}"),
    }
}

fn sweep(seeds: std::ops::Range<u64>) {
    type Kind = (&'static str, fn(&mut ChaCha8Rng) -> Trial);
    let kinds: [Kind; 4] = [
        ("least squares", least_squares),
        ("constrained quadratic", constrained_quadratic),
        ("matrix game", planted_matrix_game),
        ("convex in u", convex_in_the_adversary),
    ];
    let mut silently_wrong = Vec::new();
    let mut well_conditioned = Vec::new();
    for (name, make) in kinds {
        let mut clean = 0;
        for seed in seeds.clone() {
            let Trial { summary, optimum, violation, is_well_conditioned, about } = make(&mut rng(seed));
            let error = (summary.objective / optimum - 1.0).abs().max(violation);
            let is_clean = summary.status == Status::Converged && summary.warnings.is_empty();
            let line =
                format!("{name} {seed} ({about}): {} after {}, off by {error:.1e}", summary.status, summary.epochs);
            if is_clean && error > 1e-3 {
                silently_wrong.push(line);
            } else if !is_clean && name != "convex in u" {
                println!("{line} {:.50}", summary.warnings.concat());
            }
            clean += usize::from(is_clean);
            well_conditioned.extend(is_well_conditioned.then_some(is_clean));
        }
        println!("{name}: {clean} of {} converged with no warning", seeds.end - seeds.start);
    }
    let clean = well_conditioned.iter().filter(|&&is_clean| is_clean).count();
    println!("well-conditioned: {clean} of {} converged with no warning", well_conditioned.len());
    assert!(silently_wrong.is_empty(), "{silently_wrong:#?}");
    assert!(clean as f64 >= 0.95 * well_conditioned.len() as f64);
}

#[test]
fn no_run_is_wrong_in_silence() {
    sweep(0..12);
}

#[test]
#[ignore = "the whole sweep; run it with --ignored"]
fn no_run_of_the_whole_sweep_is_wrong_in_silence() {
    sweep(0..150);
}
