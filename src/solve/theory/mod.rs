//! Settings from the paper's theorems, for problems whose constants are known.
//!
//! A plan's steps are safe and therefore small: use one to reproduce the theory, and [`Auto`](super::Auto) to get
//! an answer. Every plan is for one row a step. [`Problem::check`](crate::Problem::check) estimates the constants.
//!
//! ```
//! use cantle::solve::theory::ConcaveConstants;
//!
//! let mut constants = ConcaveConstants::default();
//! (constants.rows, constants.gap, constants.start_distance) = (100, 0.5, 1.0);
//! (constants.smoothness_w, constants.smoothness_u, constants.concavity) = (2.0, 2.0, 1.0);
//! (constants.deviation_w, constants.deviation_u) = (0.3, 0.3);
//! let plan = constants.semi_shuffling(0.1)?;
//! assert!(plan.bound.is_some_and(|bound| bound <= 0.1 * 0.1));
//! # Ok::<(), cantle::Error>(())
//! ```

mod concave;
mod linear;

pub use concave::ConcaveConstants;
pub use linear::{LinearConstants, Permutations};

use super::{Blocks, Calls, Order, Settings};
use crate::error::{Error, Result};

/// What a theorem prescribes. Pass its method to [`Problem::method`](crate::Problem::method) and its settings to
/// [`Problem::settings`](crate::Problem::settings).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan<M> {
    /// The method, with its steps.
    pub method: M,
    /// The number of epochs `T`, the order, one row a step, and a tolerance of 0.
    pub settings: Settings,
    /// The oracle calls that the run will make.
    pub calls: Calls,
    /// The theorem's bound on the mean squared gradient mapping over epochs 0 to `T`; none if it gives no constants.
    pub bound: Option<f64>,
}

impl<M> Plan<M> {
    /// A plan whose epochs each make these numbers of passes of values, gradients for `w`, and gradients for `u`.
    fn new(method: M, order: Order, rows: usize, epochs: f64, passes: [f64; 3], bound: Option<f64>) -> Result<Self> {
        let calls = passes.map(|passes| passes * epochs * rows as f64);
        if !calls.iter().all(|&calls| calls < 1e19) {
            return Err(Error::setting(
                "accuracy",
                "the plan needs more than 1e19 oracle calls; ask for less, or tighten the constants",
            ));
        }
        let [values, w_gradients, u_gradients] = calls.map(|calls| calls as u64);
        let blocks = Some(Blocks::Size(1));
        let epochs = Some(epochs as usize);
        let settings = Settings { order, blocks, epochs, tolerance: Some(0.0), ..Settings::default() };
        Ok(Self { method, settings, calls: Calls { values, w_gradients, u_gradients }, bound })
    }
}

/// The largest step up to `limit` at which `noise · η²` takes at most a third of `ε²`, which makes `T` least.
fn step_within(limit: f64, noise: f64, accuracy: f64) -> f64 {
    limit.min(accuracy / (3.0 * noise).sqrt())
}

/// The least count `T` with `first / T + rest ≤ ε²`, and that sum.
fn solve_for_epochs(first: f64, rest: f64, accuracy: f64) -> (f64, f64) {
    let epochs = (first / (accuracy * accuracy - rest)).floor() + 1.0;
    (epochs, first / epochs + rest)
}

fn least(limits: impl IntoIterator<Item = f64>) -> f64 {
    limits.into_iter().fold(f64::INFINITY, f64::min)
}

fn check_constants(
    rows: usize,
    accuracy: f64,
    positive: &[(&str, f64)],
    non_negative: &[(&str, f64)],
    at_least_one: &[(&str, f64)],
) -> Result<()> {
    crate::error::require(rows > 0, "rows", rows, "1 or more")?;
    crate::error::positive("accuracy", accuracy)?;
    positive.iter().try_for_each(|&(name, value)| crate::error::positive(name, value))?;
    non_negative.iter().try_for_each(|&(name, value)| crate::error::non_negative(name, value))?;
    at_least_one.iter().try_for_each(|&(name, value)| {
        crate::error::require((1.0..f64::INFINITY).contains(&value), name, value, "1 or more")
    })
}
