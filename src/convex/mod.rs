//! Convex terms, for use as `f` or `h`, and the smoothing of the maximum.
//!
//! A term covers all of a player's parameters or some of them, read as one flat vector.

mod ball;
mod bounded_set;
mod chunks;
mod coordinatewise;
mod distortion;
mod divergence;
mod divergence_ball;
mod group_lasso;
mod kl_projection;
mod manifold;
mod multipliers;
mod penalty;
mod quadratic;
mod separable;
mod simplex;
mod slice;
mod smoothing;
mod spectrum;
mod term;
mod trial;
mod weighted;

pub use ball::{L1Ball, L2Ball};
pub(crate) use bounded_set::BoundedSet;
pub use chunks::EachChunk;
pub use coordinatewise::{Bounds, ElasticNet, L1, MaxBall, NonNegative, Ridge, Zero};
pub use divergence::KlFromUniform;
pub use divergence_ball::{Chi2Ball, KlBall, TvBall};
pub use group_lasso::GroupLasso;
pub use manifold::{Sphere, Stiefel};
pub use multipliers::Multipliers;
pub(crate) use penalty::{Covering, Penalty, Span};
pub use quadratic::PlusQuadratic;
pub(crate) use separable::Coordinatewise;
pub use simplex::{CappedSimplex, Simplex};
pub(crate) use slice::SliceTerm;
pub use smoothing::Smoother;
pub use spectrum::Spectrum;
pub(crate) use term::Form;
pub use term::Term;
pub use weighted::WeightedRows;
