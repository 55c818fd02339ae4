//! One method a file. Each only advances an epoch.

mod alternating;
mod auto;
mod mover;
mod prox_linear;
mod scgd;
mod sgda;
mod shuffling;

pub use alternating::{Alternating, Ascent};
pub use auto::Auto;
pub use mover::Update;
pub use prox_linear::ProxLinear;
pub use scgd::Scgd;
pub use sgda::{Sgda, Turns};
pub use shuffling::{Estimator, Shuffling};

/// A variant's name as the command line spells it.
fn lowercase(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}
