//! The methods, each of which only advances an epoch. They share `method` and `state`, and the steps in
//! `compositional` and `optimizer`.

mod alternating;
mod auto;
mod compositional;
mod method;
mod optimizer;
mod prox_linear;
mod root;
mod scgd;
mod sgda;
mod shuffling;
mod state;

pub use alternating::{Alternating, Ascent};
pub use auto::Auto;
pub use method::Method;
pub use optimizer::Update;
pub use prox_linear::ProxLinear;
pub use scgd::Scgd;
pub use sgda::{Sgda, Turns};
pub use shuffling::{Estimator, Shuffling};
pub use state::State;

/// A variant's name as the command line spells it.
fn lowercase(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}
