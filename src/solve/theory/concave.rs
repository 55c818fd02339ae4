//! The plans for Algorithm 2.

use serde::{Deserialize, Serialize};

use super::{Plan, check_constants, least, solve_for_epochs, step_within};
use crate::error::{Result, non_negative, positive, require};
use crate::solve::{Alternating, Ascent, Order};

/// The constants of a problem that is strongly concave in `u`. The defaults of the `Λ` are those of `f = h = 0`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConcaveConstants {
    /// `n`.
    pub rows: usize,
    /// The objective at the start, less its infimum.
    pub gap: f64,
    /// The distance from the first `u` to the best response.
    pub start_distance: f64,
    /// The objective at the start, less the payoff with both terms there. Only [`one_round`](Self::one_round) needs it.
    pub start_shortfall: f64,
    /// `L_w` in `‖∇H_i − ∇H_i'‖² ≤ L_w² ‖w − w'‖² + L_u² ‖u − u'‖²`.
    pub smoothness_w: f64,
    /// `L_u` there.
    pub smoothness_u: f64,
    /// `L_f`, the smoothness of `f`; by default 0. Only [`one_round`](Self::one_round) needs it.
    pub smoothness_f: f64,
    /// `μ_H`, the strong concavity of every `H_i`; by default 0.
    pub concavity: f64,
    /// `μ_h`, the strong convexity of `h`; by default 0.
    pub convexity: f64,
    /// `σ_w` in `mean ‖∇_w H_i − ∇_w H‖² ≤ Θ_w ‖∇_w H‖² + σ_w²`.
    pub deviation_w: f64,
    /// `Θ_w` there; by default 0.
    pub growth_w: f64,
    /// `σ_u`, the same for `u`.
    pub deviation_u: f64,
    /// `Θ_u`; by default 0.
    pub growth_u: f64,
    /// `Λ₀` in `‖∇Φ‖² ≤ Λ₀ ‖G‖² + Λ₁`.
    pub mapping_factor: f64,
    /// `Λ₁` there.
    pub mapping_offset: f64,
    /// `Λ̂₀`, the same for `∇_u H` and the gradient mapping of `u`.
    pub ascent_mapping_factor: f64,
    /// `Λ̂₁`.
    pub ascent_mapping_offset: f64,
}

impl Default for ConcaveConstants {
    fn default() -> Self {
        Self {
            rows: 0,
            gap: f64::NAN,
            start_distance: f64::NAN,
            start_shortfall: f64::NAN,
            smoothness_w: f64::NAN,
            smoothness_u: f64::NAN,
            smoothness_f: 0.0,
            concavity: 0.0,
            convexity: 0.0,
            deviation_w: f64::NAN,
            growth_w: 0.0,
            deviation_u: f64::NAN,
            growth_u: 0.0,
            mapping_factor: 1.0,
            mapping_offset: 0.0,
            ascent_mapping_factor: 1.0,
            ascent_mapping_offset: 0.0,
        }
    }
}

/// What the theorems share.
struct Derived {
    kappa: f64,
    l_phi: f64,
    /// `Λ₀ L_w² (3Θ_w + 1)`.
    drift: f64,
    /// `C_w`.
    noise_w: f64,
}

impl ConcaveConstants {
    fn derive(&self, accuracy: f64) -> Result<Derived> {
        let Self {
            smoothness_w: l_w,
            smoothness_u: l_u,
            concavity,
            convexity,
            deviation_w,
            growth_w,
            mapping_factor,
            mapping_offset,
            ..
        } = *self;
        check_constants(
            self.rows,
            accuracy,
            &[("smoothness_w", l_w), ("smoothness_u", l_u), ("concavity + convexity", concavity + convexity)],
            &[
                ("gap", self.gap),
                ("concavity", concavity),
                ("convexity", convexity),
                ("deviation_w", deviation_w),
                ("growth_w", growth_w),
                ("growth_u", self.growth_u),
                ("mapping_offset", mapping_offset),
            ],
            &[("mapping_factor", mapping_factor)],
        )?;
        require(concavity <= l_u, "concavity", concavity, "at most smoothness_u")?;
        let kappa = l_u / (concavity + convexity);
        let growth = 3.0 * growth_w + 1.0;
        let noise_w = l_w * l_w * (growth * mapping_offset + 3.0 * deviation_w * deviation_w);
        Ok(Derived { kappa, l_phi: (1.0 + kappa) * l_w, drift: mapping_factor * l_w * l_w * growth, noise_w })
    }

    fn plan(
        &self,
        ascent: Ascent,
        [step, ascent_step]: [f64; 2],
        rounds: f64,
        epochs: f64,
        bound: Option<f64>,
    ) -> Result<Plan<Alternating>> {
        require(
            step.is_normal() && ascent_step.is_normal(),
            "constants",
            "too large or too small",
            "within the range of f64 when cubed",
        )?;
        let rounds = rounds.ceil().max(1.0);
        let method = Alternating::new(step, ascent_step).ascent(ascent).rounds(rounds as usize);
        Plan::new(method, Order::Reshuffle, self.rows, epochs, [0.0, 1.0, rounds], bound)
    }

    /// The epochs and the bound of the two theorems whose potential holds the distance of `u` from its best.
    fn by_distance(&self, step: f64, noise: f64, accuracy: f64) -> Result<(f64, f64)> {
        non_negative("start_distance", self.start_distance)?;
        let first = 8.0 * self.gap / step + 4.0 * (self.smoothness_u * self.start_distance).powi(2);
        Ok(solve_for_epochs(first, noise * step * step, accuracy))
    }

    /// The theorem for full ascent, with `ω = 1`, for a mean squared gradient mapping of at most `accuracy²`.
    pub fn semi_shuffling(&self, accuracy: f64) -> Result<Plan<Alternating>> {
        let Derived { kappa, l_phi, drift, noise_w } = self.derive(accuracy)?;
        let Self { smoothness_w: l_w, smoothness_u: l_u, concavity, convexity, .. } = *self;
        let step = step_within(
            least([0.5 / (2.0 * drift).sqrt(), 0.25 / l_phi, 0.5 / (l_u * kappa)]),
            8.0 * noise_w,
            accuracy,
        );
        let ascent_step = 2.0 / (l_u + concavity);
        let growth = 1.0 + ((l_u * kappa).powi(2) + 2.0 * l_w * l_w) * step * step;
        let printed = growth / (2.0 * ascent_step * (convexity + 4.0 * concavity * l_u / (l_u + concavity)));
        // The printed count can fall short of the contraction that the proof asks for, so that is solved as well.
        let contraction = (convexity * ascent_step).ln_1p() - 2.0 * ((l_u - concavity) / (l_u + concavity)).ln();
        let (epochs, bound) = self.by_distance(step, 8.0 * noise_w, accuracy)?;
        self.plan(Ascent::Full, [step, ascent_step], printed.max(growth.ln_1p() / contraction), epochs, Some(bound))
    }

    /// The theorem for several rounds of shuffled ascent, with `η̂ = η`. It needs `μ_H > 0`.
    pub fn full_shuffling(&self, accuracy: f64) -> Result<Plan<Alternating>> {
        let Derived { kappa, l_phi, drift, noise_w } = self.derive(accuracy)?;
        let Self { smoothness_w: l_w, smoothness_u: l_u, concavity, deviation_u, growth_u, .. } = *self;
        require(
            concavity > 0.0,
            "concavity",
            concavity,
            "above 0; where only h is strongly convex, use `full_shuffling_with_steps`",
        )?;
        non_negative("deviation_u", deviation_u)?;
        let cubed = l_u.powi(3) / concavity;
        let noise =
            8.0 * (noise_w + 7.0 * cubed * (self.mapping_offset * (growth_u + 1.0) + deviation_u * deviation_u));
        let ascent_limit = 0.5 / (14.0 * self.mapping_factor * cubed * (growth_u + 1.0)).sqrt();
        let limit = least([0.25 / (2.0 * drift).sqrt(), 0.25 / l_phi, 0.5 / l_w, 0.5 / (l_u * kappa), ascent_limit]);
        let step = step_within(limit, noise, accuracy);
        let (epochs, bound) = self.by_distance(step, noise, accuracy)?;
        self.plan(Ascent::Shuffled, [step; 2], 3.5_f64.ln() / (concavity * step), epochs, Some(bound))
    }

    /// The theorem for shuffled ascent where only `h` is strongly convex. It gives the rounds and no constants,
    /// so the steps and epochs are yours and no bound is promised. It reads only `rows` and `convexity`.
    pub fn full_shuffling_with_steps(&self, step: f64, ascent_step: f64, epochs: usize) -> Result<Plan<Alternating>> {
        require(self.rows > 0, "rows", self.rows, "1 or more")?;
        positive("convexity", self.convexity).and(positive("step", step)).and(positive("ascent step", ascent_step))?;
        self.plan(
            Ascent::Shuffled,
            [step, ascent_step],
            3.5_f64.ln() / (self.convexity * ascent_step),
            epochs as f64,
            None,
        )
    }

    /// The theorem for one round of shuffled ascent, with `η̂ = 15κ²η`. It needs a smooth `f`.
    pub fn one_round(&self, accuracy: f64) -> Result<Plan<Alternating>> {
        let Derived { kappa, l_phi, drift, noise_w } = self.derive(accuracy)?;
        let Self {
            smoothness_w: l_w,
            smoothness_u: l_u,
            smoothness_f: l_f,
            deviation_u,
            ascent_mapping_factor,
            ascent_mapping_offset,
            ..
        } = *self;
        check_constants(
            self.rows,
            accuracy,
            &[],
            &[
                ("start_shortfall", self.start_shortfall),
                ("smoothness_f", l_f),
                ("deviation_u", deviation_u),
                ("ascent_mapping_offset", ascent_mapping_offset),
            ],
            &[("ascent_mapping_factor", ascent_mapping_factor)],
        )?;
        let ratio = 15.0 * kappa * kappa;
        let mu = self.concavity + self.convexity;
        let growth = 3.0 * self.growth_u + 2.0;
        let noise_u = 0.5 * l_u * l_u * (ascent_mapping_offset * growth + 3.0 * deviation_u * deviation_u);
        let noise = 8.0 * (5.0 * noise_w + noise_u * ratio.powi(3));
        let limit = least([
            0.25 / (ratio * l_u),
            1.0 / (10.0 * drift).sqrt(),
            2.0 * l_u.sqrt() / (kappa * (15.0 * (4.0 * l_u * l_u + mu * mu)).sqrt()),
            l_u.sqrt() / (15.0 * kappa * (2.0 * l_u.powi(3) * ascent_mapping_factor * growth + mu * mu).sqrt()),
            1.0 / (4.0 * l_phi + l_w + l_f),
        ]);
        let step = step_within(limit, noise, accuracy);
        let (epochs, bound) =
            solve_for_epochs((24.0 * self.gap + 8.0 * self.start_shortfall) / step, noise * step * step, accuracy);
        self.plan(Ascent::Shuffled, [step, ratio * step], 1.0, epochs, Some(bound))
    }
}
