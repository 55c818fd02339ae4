//! The methods, each of which only advances an epoch. They share `method` and `state`, and the steps in
//! `compositional` and `optimizer`.

mod adaptive;
mod alternating;
mod compositional;
mod extragradient_plus;
mod field;
mod golden_ratio;
mod lagrangian;
mod lookahead;
mod method;
mod nash;
mod optimizer;
mod prox_linear;
mod scgd;
mod sgda;
mod shuffling;
mod slow_weights;
mod smoothed_gda;
mod state;
mod step_rule;
mod tiada;

pub(super) use adaptive::{AdaptiveDescentAscent, OLD_PLAN, Opponent, Overrides};
pub use alternating::{Alternating, Ascent};
pub use extragradient_plus::ExtragradientPlus;
pub use golden_ratio::GoldenRatio;
pub(super) use lagrangian::AugmentedLagrangian;
pub use lookahead::Lookahead;
pub use method::Method;
pub(super) use nash::NashNewton;
pub use prox_linear::ProxLinear;
pub use scgd::Scgd;
pub use sgda::{Sgda, Turns};
pub use shuffling::{Estimator, Shuffling};
pub use smoothed_gda::SmoothedGda;
pub(super) use state::Carried;
pub use state::State;
pub use tiada::TiAda;

/// A variant's name as the command line spells it.
fn lowercase(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}
