//! Ready-made problems. Each file uses only the public API, so you can copy it out and change it.
//!
//! Each function returns a [`Problem`](crate::Problem) with no `f`: add your own terms, and then solve it.

mod adversarial;
mod auc;
mod concave_gan;
mod gan;
mod neural_gan;
mod quadratic_game;
mod regressor;
mod robust;
mod small_games;
mod threat;
mod worst_loss;

pub use adversarial::{adversarial, adversarial_ball};
pub use auc::{Ranker, auc};
pub use concave_gan::{FeatureCritic, concave_gan};
pub use gan::{Gan, Generator};
pub use neural_gan::neural_gan;
pub use quadratic_game::QuadraticGame;
pub use regressor::Regressor;
pub use robust::{average, balanced, chi2, chi2_ball, cvar, group, kl, kl_ball, spectral, tv_ball};
pub use small_games::SmallGame;
pub use threat::{Norm, Threat};
pub use worst_loss::{FourLosses, worst_loss};
