//! GANs with no settings, on points whose distribution is known.

use cantle::models::{Gan, neural_gan};
use cantle::prelude::*;
use cantle::solve::Route;

use crate::support::*;

/// One coordinate has modes at 1,000 and 3,000, with a quarter of the points in the first. The other is constant.
fn two_modes() -> Matrix {
    let draws = cantle::data::noise(512, 1, 0).unwrap();
    Matrix::from_rows((0..512).map(|at| [if at % 4 == 0 { 1e3 } else { 3e3 } + 100.0 * row(&draws, at)[0], 0.3]))
        .unwrap()
}

fn share_near(samples: &Matrix, mode: f64, radius: f64) -> f64 {
    (0..samples.rows()).filter(|&at| (row(samples, at)[0] - mode).abs() < radius).count() as f64 / samples.rows() as f64
}

#[test]
fn the_ready_made_gan_learns_both_modes_in_their_own_units() {
    let gan = Gan::new(&two_modes(), 0).unwrap();
    let solution = gan.problem().solve().unwrap();
    assert_eq!((solution.status, solution.route), (Status::Plateau, Some(Route::Adaptive)), "{solution}");
    assert!(solution.warnings.is_empty() && solution.engine.kind == Engine::Compiled, "{solution}");
    let samples = solution.model.sample(4000, 1).unwrap();
    near(&[share_near(&samples, 1e3, 400.0), share_near(&samples, 3e3, 400.0)], &[0.25, 0.75], 0.05);
    assert!((0..4000).all(|at| row(&samples, at)[1] == 0.3));

    let folder = tempfile::tempdir().unwrap();
    ModelFile::of(&solution).save(folder.path().join("gan")).unwrap();
    let untrained =
        Gan::new(&cantle::data::noise(2, 2, 0).unwrap(), 5).unwrap().problem().epochs(0).solve().unwrap().model;
    let again = ModelFile::open(folder.path().join("gan")).unwrap().model(&untrained).unwrap();
    assert_eq!(again.sample(4000, 1).unwrap(), samples);
}

#[test]
fn the_classical_gan_learns_both_modes() {
    let points = two_modes();
    let real = Matrix::from_rows((0..512).map(|at| [row(&points, at)[0] / 1e3 - 2.0])).unwrap();
    let data = (real, cantle::data::noise(512, 2, 1).unwrap());
    let network = |widths: &[usize], seed| Mlp::new(widths, seed).unwrap().tanh();
    let solution = neural_gan(network(&[2, 16, 1], 0), network(&[1, 16, 1], 1), &data).solve().unwrap();
    let samples = cantle::predict(&solution.model, &data.1).unwrap();
    near(&[share_near(&samples, -1.0, 0.4), share_near(&samples, 1.0, 0.4)], &[0.25, 0.75], 0.1);
}

#[test]
fn a_gan_refuses_what_it_cannot_learn_or_draw() {
    refused(Gan::new(&Matrix::dense(2, vec![1.0, 2.0]).unwrap(), 0), &["at least two"]);
    let generator = Gan::new(&two_modes(), 0).unwrap().problem().epochs(0).solve().unwrap().model;
    refused(generator.sample(0, 0), &["no rows"]);
    refused(generator.sample(usize::MAX, 0), &["at most"]);
}
