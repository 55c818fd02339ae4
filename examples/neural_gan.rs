//! The classical GAN, with networks of your own and no settings. It draws `neural_gan.svg`.
//!
//!     cargo run --release --example neural_gan [SEED [FILE.csv]]
//!
//! Without a file it learns a generated ring of eight Gaussians, and counts the modes that it covers.

mod support;

use cantle::models::neural_gan;
use cantle::prelude::*;
use support::{Mixture, Outcome, Scale};

const NOISE: usize = 4;

fn main() -> Outcome<()> {
    let (seed, given) = support::arguments()?;
    let angles = (0..8).map(|at| f64::from(at) * std::f64::consts::FRAC_PI_4);
    let ring = Mixture { modes: angles.map(|angle| [2.0 * angle.cos(), 2.0 * angle.sin()]).collect(), deviation: 0.1 };
    let real = given.clone().unwrap_or(ring.points()?);
    let scale = Scale::of(&real);
    let data = scale.with_noise(&real, 4096, NOISE, seed)?;

    let generator = Mlp::new(&[NOISE, 32, 32, 2], seed)?.tanh();
    let critic = Mlp::new(&[2, 32, 32, 1], seed + 1000)?.tanh();
    let solution = neural_gan(generator, critic, &data).seed(seed).solve()?;
    println!("{solution}");

    let samples = scale.sample(&solution.model, NOISE, seed)?;
    match given {
        Some(_) => support::report_eruptions(&real, &samples),
        None => ring.report(&samples, 3.0),
    }
    scale.draw("neural_gan.svg", &real, &samples)
}
