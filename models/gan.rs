//! A GAN that works as it is on a table of points.

use cantle::prelude::*;
use cantle::{Error, Result};

/// The price of the critic's squared slope, on standardised points. Far less lets the players circle; far more blurs.
const SLOPE_PENALTY: f64 = 0.1;
/// Hidden units and noise for each dimension of the points, within these numbers.
const UNITS_PER_DIMENSION: usize = 16;
const UNITS: (usize, usize) = (32, 256);
const NOISE_PER_DIMENSION: usize = 2;
const NOISE: (usize, usize) = (4, 64);

/// A relativistic GAN whose critic pays for its slope at both real and generated points.
///
/// ```no_run
/// let points = cantle::data::noise(1000, 2, 0)?;
/// let generator = cantle::models::Gan::new(&points, 0)?.problem().solve()?.model;
/// let samples = generator.sample(500, 1)?;
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gan {
    standardised: (Matrix, Noise),
    generator: Generator,
    critic: Mlp,
    seed: u64,
}

/// Turns noise into points, in the units of those that it learnt from.
#[derive(Module, Debug)]
pub struct Generator {
    network: Mlp,
    means: Param<Tensor<2>>,
    deviations: Param<Tensor<2>>,
}

impl Gan {
    /// A GAN for these points, a row each and in any units. The seed draws the first weights and the run.
    pub fn new(points: &Matrix, seed: u64) -> Result<Self> {
        if points.rows() < 2 {
            return Err(Error::setting("points", format!("there are {}; give at least two", points.rows())));
        }
        let dimensions = points.columns();
        let units = (UNITS_PER_DIMENSION * dimensions).clamp(UNITS.0, UNITS.1);
        let noise = (NOISE_PER_DIMENSION * dimensions).clamp(NOISE.0, NOISE.1);
        let network = Mlp::new(&[noise, units, units, dimensions], seed)?.relu();
        let critic = Mlp::new(&[dimensions, units, units, 1], !seed)?.relu();

        let rows: Vec<Vec<f64>> = (0..points.rows()).map(|row| dense_row(points, row)).collect();
        let mean = |of: &dyn Fn(&Vec<f64>) -> f64| rows.iter().map(of).sum::<f64>() / rows.len() as f64;
        // Measuring from the first row keeps a constant column's deviation at exactly 0.
        let means: Vec<f64> = (0..dimensions).map(|at| rows[0][at] + mean(&|row| row[at] - rows[0][at])).collect();
        let deviations: Vec<f64> =
            (0..dimensions).map(|at| mean(&|row| (row[at] - means[at]).powi(2)).sqrt()).collect();
        let standard =
            |row: &[f64], at: usize| if deviations[at] == 0.0 { 0.0 } else { (row[at] - means[at]) / deviations[at] };
        let standardised =
            Matrix::from_rows(rows.iter().map(|row| (0..dimensions).map(|at| standard(row, at)).collect::<Vec<_>>()))?;

        let means = fixed(&Matrix::from_rows([means])?);
        let deviations = fixed(&Matrix::from_rows([deviations])?);
        let generator = Generator { network, means, deviations };
        Ok(Self { standardised: (standardised, Noise::normal(noise)), generator, critic, seed })
    }

    /// The game. Each player wants the critic to rank a pair of a real and a generated point its own way.
    pub fn problem(&self) -> Problem<'_, Generator, Mlp> {
        let losses = |generator: &Generator, critic: &Mlp, (real, noise): &(Tensor<2>, Tensor<2>)| {
            let fake = generator.network.forward(noise.clone());
            let lead = critic.forward(real.clone()) - critic.forward(fake.clone());
            let squared_slope = |points| input_gradient(points, |points| critic.forward(points)).square().sum_dim(1);
            let penalty = (squared_slope(real.clone()) + squared_slope(fake)) * (0.5 * SLOPE_PENALTY);
            (-log_sigmoid(-lead.clone()), penalty - log_sigmoid(lead))
        };
        game_with_losses(self.generator.clone(), self.critic.clone(), &self.standardised, losses).seed(self.seed)
    }
}

impl Generator {
    /// Draws `count` new points, which are the same for the same seed.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Matrix> {
        let width = self.network.layers.first().map_or(1, |first| first.weight.dims()[0]);
        apply(self, &cantle::data::noise(count, width, seed)?, |generator, noise| {
            generator.network.forward(noise.clone()) * generator.deviations.val() + generator.means.val()
        })
    }
}

fn dense_row(matrix: &Matrix, row: usize) -> Vec<f64> {
    let mut values = vec![0.0; matrix.columns()];
    matrix.entries(row).for_each(|(column, value)| values[column] = value);
    values
}
