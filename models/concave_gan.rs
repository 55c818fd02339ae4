//! A GAN whose critic is linear in fixed random features. It is strongly concave, so the paper's theory covers it.

use cantle::prelude::*;

/// A weighted sum of cosines with fixed, random frequencies.
#[derive(Module, Debug)]
pub struct FeatureCritic {
    frequencies: Param<Tensor<2>>,
    phases: Param<Tensor<2>>,
    weights: Param<Tensor<2>>,
}

impl FeatureCritic {
    /// A critic with `features` random features, for points with `dimensions` entries. It sees detail down to about
    /// `bandwidth`.
    pub fn new(dimensions: usize, features: usize, bandwidth: f64, seed: u64) -> cantle::Result<Self> {
        if !(bandwidth > 0.0 && bandwidth.is_finite()) {
            return Err(cantle::Error::setting(
                "bandwidth",
                format!("it is {bandwidth}, and must be a finite number above 0"),
            ));
        }
        let noise = cantle::data::noise(dimensions.saturating_add(1), features, seed)?;
        let row = |at: usize, scale: f64| noise.entries(at).map(|(_, value)| scale * value).collect::<Vec<_>>();
        let frequencies = Matrix::from_rows((0..dimensions).map(|at| row(at, 1.0 / bandwidth)))?;
        // A wide normal, taken modulo a turn, is as good as uniform.
        let phases = Matrix::from_rows([row(dimensions, 10.0)])?;
        Ok(Self { frequencies: fixed(&frequencies), phases: fixed(&phases), weights: zeros([features, 1]) })
    }

    fn score(&self, points: Tensor<2>) -> Tensor<2> {
        let waves = (points.matmul(self.frequencies.val()) + self.phases.val()).cos();
        waves.matmul(self.weights.val()) * (2.0 / self.weights.dims()[0] as f64).sqrt()
    }
}

/// Trains a generator to match real rows. Each row of the data pairs a real point with a fixed draw of noise.
///
/// The critic pays `‖u‖²/2`, which makes the objective half the squared distance between the mean features of
/// real and generated points: a maximum mean discrepancy.
pub fn concave_gan<G: Scorer>(
    generator: G,
    critic: FeatureCritic,
    real_and_noise: &(Matrix, Matrix),
) -> Problem<'_, G, FeatureCritic> {
    game(generator, critic, real_and_noise, |generator, critic, (real, noise)| {
        critic.score(real.clone()) - critic.score(generator.forward(noise.clone()))
    })
    .against(Ridge(1.0))
    .strongly_concave()
}
