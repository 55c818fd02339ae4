//! TiAda.

use serde::{Deserialize, Serialize};

use super::field::{Steps, each_block};
use super::method::Method;
use super::state::{Carried, State};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::Criterion;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;
use crate::vector::dot;

/// The powers of the sums. That of `w` is the larger, so its step ends up the shorter.
const POWERS: Sides<f64> = Sides { w: 0.6, u: 0.4 };

/// TiAda (Li, Yang and He 2023): steps in the manner of AdaGrad, which by themselves make `w` the slower player.
///
/// ```text
/// v_w += ‖∇_w H‖²;   v_u += ‖∇_u H‖²;   w steps by η / max(v_w, v_u)^0.6, and u by η̂ / v_u^0.4
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct TiAda {
    steps: Steps,
}

impl TiAda {
    /// The method with `η` and `η̂`, each the step of a whole epoch.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { steps: Steps::new(step, ascent_step) }
    }
}

/// `v_w` and `v_u`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Sums(Sides<f64>);

impl Carried for Sums {
    const NAME: &str = "TiAda";

    fn fits(&self, _saddle: &Saddle) -> bool {
        true
    }
}

impl Method for TiAda {
    fn describe(&self) -> String {
        format!("tiada: {}", self.steps)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let steps = self.steps.at(state.epoch)?;
        let Sums(mut sums) = state.take(saddle)?.unwrap_or_default();
        each_block(saddle, state, saddle.orders.blocks(), |block, state| {
            let field = block.field(state.point())?;
            Side::BOTH.into_iter().for_each(|side| sums[side] += dot(&field[side], &field[side]));
            let divisors = Sides { w: sums.w.max(sums.u), u: sums.u };
            for side in Side::BOTH {
                // Until there has been a gradient, only the term moves the player.
                let divisor = if divisors[side] == 0.0 { 1.0 } else { divisors[side].powf(POWERS[side]) };
                block.descend(side, state.player(side), steps[side] * block.share() / divisor, &field[side]);
            }
            Ok(())
        })?;
        state.keep(Sums(sums));
        Ok(())
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        self.steps.check(saddle, "tiada")
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        if state.epoch == 0 { Ok(()) } else { state.require::<Sums>(saddle) }
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        self.steps.criterion(saddle, epoch)
    }
}
