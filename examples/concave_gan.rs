//! A GAN that the paper's theory covers, trained by its alternating method. It draws `concave_gan.svg`.
//!
//!     cargo run --release --example concave_gan [SEED [faithful.csv]]
//!
//! Without a file it learns two generated clusters, shaped like the eruptions of Old Faithful.

mod support;

use cantle::models::{FeatureCritic, concave_gan};
use cantle::prelude::*;
use support::{Outcome, Scale};

const NOISE: usize = 4;

fn main() -> Outcome<()> {
    let (seed, real) = support::arguments()?;
    let cluster = |(row, [x, y]): (usize, [f64; 2])| {
        if row % 14 < 5 { [2.0 + 0.25 * x, 54.0 + 6.0 * y] } else { [4.3 + 0.4 * x, 80.0 + 6.0 * y] }
    };
    let real = real
        .unwrap_or(support::points(&cantle::data::noise(280, 2, 99)?).into_iter().enumerate().map(cluster).collect());
    let scale = Scale::of(&real);
    let data = scale.with_noise(&real, 2000, NOISE, seed)?;

    let generator = Mlp::new(&[NOISE, 32, 32, 2], seed)?.tanh();
    let critic = FeatureCritic::new(2, 256, 0.5, seed + 1000)?;
    let problem = concave_gan(generator, critic, &data).method(Alternating::new(1.0, 1.0)).blocks(8);
    let solution = problem.epochs(2000).measure_every(100).seed(seed).solve()?;
    println!("{solution}");

    let samples = scale.sample(&solution.model, NOISE, seed)?;
    support::report_eruptions(&real, &samples);
    scale.draw("concave_gan.svg", &real, &samples)
}
