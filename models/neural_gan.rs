//! The classical GAN, with a network as its critic.

use cantle::prelude::*;

/// Trains a generator against a critic that tells real rows from generated ones, by the logistic loss.
/// Each row of the data pairs a real point with a fixed draw of noise.
///
/// Nothing is concave here, so the result has first-order residuals and no certified maximum.
/// [`Gan`](cantle::models::Gan) covers more modes, and needs neither networks nor noise.
pub fn neural_gan<G: Scorer, C: Scorer>(
    generator: G,
    critic: C,
    real_and_noise: &(Matrix, Matrix),
) -> Problem<'_, G, C> {
    game(generator, critic, real_and_noise, |generator, critic, (real, noise)| {
        log_sigmoid(critic.forward(real.clone())) + log_sigmoid(-critic.forward(generator.forward(noise.clone())))
    })
}
