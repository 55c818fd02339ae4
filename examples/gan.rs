//! The ready-made GAN, with no settings. It draws `gan.svg`.
//!
//!     cargo run --release --example gan [SEED [faithful.csv]]
//!
//! Without a file it learns a generated grid of nine Gaussians, and counts the modes that it covers.

mod support;

use cantle::models::Gan;
use cantle::prelude::*;
use support::{Mixture, Outcome, Scale};

fn main() -> Outcome<()> {
    let (seed, given) = support::arguments()?;
    let modes = (0..9).map(|at| [1.2 * f64::from(at % 3), 1.2 * f64::from(at / 3)]).collect();
    let grid = Mixture { modes, deviation: 0.06 };
    let real = given.clone().unwrap_or(grid.points()?);

    let solution = Gan::new(&Matrix::from_rows(&real)?, seed)?.problem().solve()?;
    println!("{solution}");

    let samples = support::points(&solution.model.sample(20_000, seed)?);
    match given {
        Some(_) => support::report_eruptions(&real, &samples),
        None => grid.report(&samples, 4.0),
    }
    Scale::of(&real).draw("gan.svg", &real, &samples)
}
