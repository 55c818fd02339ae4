//! The plan for Algorithm 1.

use serde::{Deserialize, Serialize};

use super::{Plan, check_constants, least, solve_for_epochs, step_within};
use crate::error::{Result, require};
use crate::solve::{Estimator, Order, Shuffling};

/// Which orders a plan must hold for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Permutations {
    /// Any order. The plan takes the file's, and its bound always holds.
    Fixed,
    /// Fresh, independent random orders. The step is larger, and the bound holds in expectation.
    Random,
}

/// The constants of a problem that is linear in `u`. The defaults of `Λ₀` and `Λ₁` are those of `f = 0`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinearConstants {
    /// `n`.
    pub rows: usize,
    /// The objective at the start, less its infimum.
    pub gap: f64,
    /// `M_F`, a bound on every Jacobian `∇F_i`.
    pub lipschitz: f64,
    /// `L_F`, the Lipschitz constant of every Jacobian.
    pub smoothness: f64,
    /// `σ_J`, a bound on the root mean square of `∇F_i − ∇F`.
    pub deviation: f64,
    /// `‖K‖`; by default 1.
    pub coupling_norm: f64,
    /// `M_h`, a bound on `‖u‖` where `h` is finite; by default 1.
    pub radius: f64,
    /// `μ_h`, the strong convexity of `h`. If it is 0 the plan smooths with `γ = ε / M_h`.
    pub convexity: f64,
    /// `Λ₀` in `‖∇Φ‖² ≤ Λ₀ ‖G‖² + Λ₁`.
    pub mapping_factor: f64,
    /// `Λ₁` there.
    pub mapping_offset: f64,
}

impl Default for LinearConstants {
    fn default() -> Self {
        Self {
            rows: 0,
            gap: f64::NAN,
            lipschitz: f64::NAN,
            smoothness: f64::NAN,
            deviation: f64::NAN,
            coupling_norm: 1.0,
            radius: 1.0,
            convexity: 0.0,
            mapping_factor: 1.0,
            mapping_offset: 0.0,
        }
    }
}

impl LinearConstants {
    /// The paper's main theorem for Algorithm 1, with Euclidean smoothing about 0, for a mean squared gradient
    /// mapping of at most `accuracy²`.
    ///
    /// The step and the epochs come from the lemma behind the theorem, whose own formulas rest on `L_Ψ ≤ 2Q`,
    /// which is false in general.
    pub fn shuffling(
        &self,
        accuracy: f64,
        estimator: Estimator,
        permutations: Permutations,
    ) -> Result<Plan<Shuffling>> {
        let Self {
            rows,
            gap,
            lipschitz,
            smoothness,
            deviation,
            coupling_norm,
            radius,
            convexity,
            mapping_factor,
            mapping_offset,
        } = *self;
        check_constants(
            rows,
            accuracy,
            &[("lipschitz", lipschitz), ("coupling_norm", coupling_norm), ("radius", radius)],
            &[
                ("gap", gap),
                ("smoothness", smoothness),
                ("deviation", deviation),
                ("convexity", convexity),
                ("mapping_offset", mapping_offset),
            ],
            &[("mapping_factor", mapping_factor)],
        )?;
        // With b = ‖u‖²/2, the largest ‖∇b‖ is the radius.
        let gamma = if convexity > 0.0 { 0.0 } else { accuracy / radius };
        let outer = (lipschitz * coupling_norm).powi(2) / (convexity + gamma);
        let inner = radius * coupling_norm * smoothness;
        let l_phi = outer + inner;
        let l_psi = 2.0 * outer * outer + 4.0 * inner * inner;
        let (order, averaged) = match permutations {
            Permutations::Fixed => (Order::File, 1.0),
            Permutations::Random => (Order::Reshuffle, rows as f64),
        };
        let noise = 8.0 * l_psi * (4.0 * (radius * coupling_norm * deviation).powi(2) / averaged + mapping_offset);
        // The second limit is the root of 4 L_Φ η + 8 L_Ψ Λ₀ η² = 1.
        let limit = least([0.5 / l_psi.sqrt(), 0.5 / (l_phi + (l_phi * l_phi + 2.0 * l_psi * mapping_factor).sqrt())]);
        let step = step_within(limit, noise, accuracy);
        require(step.is_normal(), "constants", "too large or too small", "within the range of f64 when squared")?;
        let (epochs, bound) =
            solve_for_epochs(4.0 * (gap + 0.5 * gamma * radius * radius) / step, noise * step * step, accuracy);
        let values = if estimator == Estimator::Running { 2.0 } else { 1.0 };
        Plan::new(
            Shuffling::new(step).estimator(estimator).smoothing(gamma),
            order,
            rows,
            epochs,
            [values, 1.0, 0.0],
            Some(bound),
        )
    }
}
