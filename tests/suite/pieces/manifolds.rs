//! The sphere and the Stiefel manifold.

use cantle::prelude::*;
use cantle::solve::Accuracy;

use super::assert_success;
use crate::support::*;

const VARIANCES: [f64; 6] = [0.5, 7.0, 2.0, 4.0, 1.0, 3.5];

/// Rows whose second moments have those eigenvalues, in a basis that a reflection has turned.
fn rows() -> Matrix {
    let normal = uniform(&mut rng(0), 6, 1.0);
    let reflected =
        |axis: usize, at: usize| f64::from(axis == at) - 2.0 * normal[axis] * normal[at] / dot(&normal, &normal);
    let point = |axis: usize| (0..6).map(|at| (6.0 * VARIANCES[axis]).sqrt() * reflected(axis, at)).collect::<Vec<_>>();
    Matrix::from_rows((0..6).map(point)).unwrap()
}

fn pca(rows: &Matrix, start: Vector) -> Problem<'_, Vector> {
    minimize_with(start, rows, |basis, x| -x.clone().matmul(basis.val()).square().sum_dim(1))
}

#[test]
fn pca_finds_the_top_eigenvalues_and_claims_only_a_stationary_point() {
    let rows = rows();
    let random = |columns| param(&Matrix::dense(columns, uniform(&mut rng(1), 6 * columns, 1.0)).unwrap());
    for (problem, variance) in [
        (pca(&rows, random(1)).plus(Sphere(2.0)), 28.0),
        (pca(&rows, random(3)).plus(Stiefel(3)), 14.5),
        (pca(&rows, zeros([6, 3])).plus(Stiefel(3)), 14.5),
    ] {
        let solution = problem.solve().unwrap();
        assert_success(&solution);
        near(&[-solution.objective], &[variance], 1e-4);
        assert_eq!(solution.accuracy, Accuracy::Stationary);
    }
    let steered = pca(&rows, random(3)).plus(Stiefel(3)).method(Auto::default().rate(0.02)).solve().unwrap();
    near(&[-steered.objective], &[14.5], 1e-4);

    let identity = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0];
    let gram =
        |u: &Vector, block: &Block| u.val().transpose().matmul(u.val()) - block.constant(&identity).reshape([3, 3]);
    let solution = pca(&rows, random(3)).subject_to("gram", Bound::EqualTo(0.0), gram).solve().unwrap();
    assert_success(&solution);
    near(&[-solution.objective], &[14.5], 1e-4);
}

#[test]
fn the_projection_is_the_polar_factor() {
    for (seed, size) in [(0, 1e-150), (1, 1.0), (2, 1e150)] {
        let x = uniform(&mut rng(seed), 15, size);
        let mut q = x.clone();
        Stiefel(3).prox(&mut q, 1.0);
        assert_eq!(Stiefel(3).value(&q), 0.0);
        // X = Q S with S symmetric and positive.
        let s = |a: usize, b: usize| (0..5).map(|row| q[3 * row + a] * x[3 * row + b] / size).sum::<f64>();
        near(&[s(0, 1), s(0, 2), s(1, 2)], &[s(1, 0), s(2, 0), s(2, 1)], 1e-12);
        let rebuilt: Vec<f64> = (0..15).map(|at| (0..3).map(|k| q[at / 3 * 3 + k] * s(k, at % 3)).sum()).collect();
        near(&rebuilt, &x.iter().map(|x| x / size).collect::<Vec<_>>(), 1e-12);
        assert!((0..3).all(|at| s(at, at) > 0.0));
    }
    for mut dependent in [vec![0.0; 6], vec![1.0; 6]] {
        Stiefel(2).prox(&mut dependent, 1.0);
        assert_eq!(Stiefel(2).value(&dependent), 0.0);
    }
}

#[test]
fn what_needs_a_convex_set_says_so() {
    let rows = rows();
    refused(pca(&rows, zeros([6, 1])).plus(Stiefel(4)).solve(), &["stiefel columns"]);
    refused(pca(&rows, zeros([6, 1])).plus(Sphere(0.0)).solve(), &["sphere radius"]);
    refused(pca(&rows, zeros([6, 1])).by_row().against(Sphere(1.0)).solve(), &["convex hull", "L2Ball"]);

    // The farthest point of the unit circle from (3, 4) is at 6.
    let circle = || {
        game_function(vector(&[0.0]), vector(&[1.0, 0.0]), |x, u, block| {
            (u.val() - block.constant(&[3.0, 4.0])).square().sum() + (x.val() - 1.0).square().sum()
        })
        .against(Sphere(1.0))
    };
    refused(circle().strongly_concave().solve(), &["not convex", "locally_concave"]);
    near(&[circle().locally_concave().solve().unwrap().objective], &[36.0], 1e-4);
}
