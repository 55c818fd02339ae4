//! A GAN with a neural critic, trained by extragradient with Adam steps. It draws `neural_gan.svg`.
//!
//!     cargo run --release --example neural_gan [SEED [FILE.csv]]
//!
//! Without a file it learns a generated ring of eight Gaussians, and counts the modes that it covers.

mod support;

use cantle::models::neural_gan;
use cantle::prelude::*;
use support::{Outcome, Point, Scale};

const NOISE: usize = 4;
const SPREAD: f64 = 0.1;

fn mode(at: usize) -> Point {
    let angle = at as f64 * std::f64::consts::TAU / 8.0;
    [2.0 * angle.cos(), 2.0 * angle.sin()]
}

fn main() -> Outcome<()> {
    let (seed, given) = support::arguments()?;
    let on_ring = |(row, [x, y]): (usize, Point)| [mode(row)[0] + SPREAD * x, mode(row)[1] + SPREAD * y];
    let real = given
        .clone()
        .unwrap_or(support::points(&cantle::data::noise(4096, 2, 99)?).into_iter().enumerate().map(on_ring).collect());
    let scale = Scale::of(&real);
    let data = scale.with_noise(&real, 4096, NOISE, seed)?;

    let (generator, critic) =
        (Mlp::new(&[NOISE, 32, 32, 2], seed)?.tanh(), Mlp::new(&[2, 32, 32, 1], seed + 1000)?.tanh());
    let (step, adam) = (|first| Schedule::Geometric { first, ratio: 0.995 }, Update::Adam(0.5, 0.99));
    let method = Sgda::new(step(0.1), step(0.4)).turns(Turns::Extragradient).updates(adam, adam);
    let solution =
        neural_gan(generator, critic, &data).method(method).epochs(400).measure_every(20).seed(seed).solve()?;
    println!("{solution}");

    let samples = scale.sample(&solution.model, NOISE, seed)?;
    if given.is_none() {
        let near = |at: usize| {
            samples.iter().filter(|point| (point[0] - mode(at)[0]).hypot(point[1] - mode(at)[1]) < 3.0 * SPREAD).count()
        };
        let percents: Vec<f64> = (0..8).map(|at| 100.0 * near(at) as f64 / samples.len() as f64).collect();
        // A fair share would be 12.5%.
        let covered = percents.iter().filter(|&&percent| percent >= 5.0).count();
        println!("{covered} of 8 modes covered; percent of samples within three deviations of each: {percents:.1?}");
    }
    scale.draw("neural_gan.svg", &real, &samples)
}
