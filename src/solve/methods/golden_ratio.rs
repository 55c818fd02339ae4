//! The adaptive golden ratio algorithm.

use serde::{Deserialize, Serialize};

use super::field::each_block;
use super::method::Method;
use super::state::{Carried, State};
use crate::error::{Result, positive, require};
use crate::oracle::{Side, Sides};
use crate::solve::saddle::Saddle;
use crate::solve::settings::Blocks;
use crate::vector::distance;

const DEFAULT_RATIO: f64 = 1.309;
/// Where the field is constant the step would grow without end. It stays below this multiple of the first.
const MOST_GROWTH: f64 = 1e12;

/// The adaptive golden ratio algorithm (Malitsky 2020), which finds its own step from differences of exact gradients.
///
/// ```text
/// η_k = min((1/φ + 1/φ²) η_{k−1},  φ θ ‖Δz‖² / (4 η_{k−1} ‖ΔG‖²));   θ ← φ η_k / η_{k−1}
/// z̄ ← ((φ − 1) z + z̄) / φ;   z ← P(z̄ − η_k G(z))
/// ```
///
/// An epoch is one step on all rows, unless you choose blocks.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct GoldenRatio {
    first_step: f64,
    ratio: f64,
}

impl GoldenRatio {
    /// The method with `η_0`, the first step of both players, and `φ = 1.309`.
    pub fn new(first_step: f64) -> Self {
        Self { first_step, ratio: DEFAULT_RATIO }
    }

    /// Sets `φ`, above 1 and at most the golden ratio.
    pub fn ratio(self, ratio: f64) -> Self {
        Self { ratio, ..self }
    }
}

/// What the last step leaves for the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Memory {
    z: Sides<Vec<f64>>,
    field: Sides<Vec<f64>>,
    /// `z̄`.
    average: Sides<Vec<f64>>,
    step: f64,
    theta: f64,
}

impl Carried for Memory {
    const NAME: &str = "golden ratio";

    fn fits(&self, saddle: &Saddle) -> bool {
        let fits = |side: Side| {
            [&self.z, &self.field, &self.average].iter().all(|x| x[side].len() == saddle.terms[side].len())
        };
        Side::BOTH.into_iter().all(fits)
    }
}

impl Memory {
    /// The step from `z`, where the field is as given.
    fn next(self, method: &GoldenRatio, z: Sides<Vec<f64>>, field: Sides<Vec<f64>>) -> Self {
        let phi = method.ratio;
        let apart = |a: &Sides<Vec<f64>>, b: &Sides<Vec<f64>>| distance(&a.w, &b.w).hypot(distance(&a.u, &b.u));
        let flatness = (apart(&z, &self.z) / apart(&field, &self.field)).powi(2);
        // A point that has not moved shows no curvature, whatever the field did.
        let bearable = if flatness > 0.0 { phi * self.theta * flatness / (4.0 * self.step) } else { f64::INFINITY };
        let step = ((1.0 / phi + 1.0 / (phi * phi)) * self.step).min(bearable).min(MOST_GROWTH * method.first_step);
        let blend = |side: Side| {
            z[side].iter().zip(&self.average[side]).map(|(z, old)| ((phi - 1.0) * z + old) / phi).collect()
        };
        Self { average: Sides::from_fn(blend), theta: phi * step / self.step, step, z, field }
    }
}

impl Method for GoldenRatio {
    fn describe(&self) -> String {
        format!("golden ratio: first step {}, ratio {}", self.first_step, self.ratio)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut memory: Option<Memory> = state.take(saddle)?;
        each_block(saddle, state, blocks(saddle), |block, state| {
            let z = Sides { w: state.w.clone(), u: state.u.clone() };
            let field = block.field(state.point())?;
            let now = match memory.take() {
                Some(last) => last.next(self, z, field),
                None => {
                    Memory { average: z.clone(), z, field, step: self.first_step * block.share(), theta: self.ratio }
                }
            };
            for side in Side::BOTH {
                state.player(side).copy_from_slice(&now.average[side]);
                block.descend(side, state.player(side), now.step, &now.field[side]);
            }
            memory = Some(now);
            Ok(())
        })?;
        memory.into_iter().for_each(|memory| state.keep(memory));
        Ok(())
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        saddle.payoff.expect_maximum("golden ratio")?;
        positive("first step", self.first_step)?;
        let golden = 0.5 * (1.0 + 5_f64.sqrt());
        require(self.ratio > 1.0 && self.ratio <= golden, "ratio", self.ratio, "above 1 and at most 1.618")?;
        if blocks(saddle).count(saddle.rows()) > 1 || saddle.payoff.model_shape().is_random {
            saddle.journal.warn("the golden ratio takes the noise of its gradients for curvature, and shortens its step; give it one block and no randomness");
        }
        Ok(())
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        if state.epoch == 0 { Ok(()) } else { state.require::<Memory>(saddle) }
    }
}

fn blocks(saddle: &Saddle) -> Blocks {
    saddle.orders.chosen_blocks.unwrap_or(Blocks::Count(1))
}
