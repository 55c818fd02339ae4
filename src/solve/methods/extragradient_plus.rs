//! EG+.

use serde::{Deserialize, Serialize};

use super::field::{Steps, each_block};
use super::method::Method;
use super::state::{Carried, State};
use crate::error::{Result, require};
use crate::oracle::{Side, Sides};
use crate::solve::judge::Criterion;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;
use crate::vector::combine;

/// EG+ (Diakonikolas et al. 2021; Pethick et al. 2022): extragradient whose update is shorter than its look ahead.
///
/// ```text
/// A(z) = z − η G(z);   z̄ = P(A(z));   z ← z + α (A(z̄) − A(z))
/// ```
///
/// `z` may leave the terms' sets, so a problem with terms is measured and returned at `z̄`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct ExtragradientPlus {
    steps: Steps,
    relaxation: f64,
}

impl ExtragradientPlus {
    /// The method with `η` and `η̂`, each the step of a whole epoch, and `α = ½`.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>) -> Self {
        Self { steps: Steps::new(step, ascent_step), relaxation: 0.5 }
    }

    /// Sets `α`, the update's share of the look ahead.
    pub fn relaxation(self, relaxation: f64) -> Self {
        Self { relaxation, ..self }
    }
}

/// `z` less the run's own point. As an offset it follows a wrapper that moves that point.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Offset(Sides<Vec<f64>>);

impl Carried for Offset {
    const NAME: &str = "EG+";

    fn fits(&self, saddle: &Saddle) -> bool {
        Side::BOTH.into_iter().all(|side| self.0[side].len() == saddle.terms[side].len())
    }
}

impl Method for ExtragradientPlus {
    fn describe(&self) -> String {
        format!("eg+: {}, relaxation {}", self.steps, self.relaxation)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let steps = self.steps.at(state.epoch)?;
        let has_terms = !(saddle.terms.w.is_zero() && saddle.terms.u.is_zero());
        let kept = state.take(saddle)?;
        let Offset(mut offset) =
            kept.unwrap_or_else(|| Offset(Sides::from_fn(|side| vec![0.0; state.point()[side].len()])));
        each_block(saddle, state, saddle.orders.blocks(), |block, state| {
            let steps = Sides::from_fn(|side| steps[side] * block.share());
            let z = Sides::from_fn(|side| combine(state.point()[side], 1.0, &offset[side]));
            let field = block.field(Sides { w: &z.w, u: &z.u })?;
            let mut ahead = z.clone(); // z̄
            Side::BOTH.into_iter().for_each(|side| block.descend(side, &mut ahead[side], steps[side], &field[side]));
            let field_ahead = block.field(Sides { w: &ahead.w, u: &ahead.u })?;
            for side in Side::BOTH {
                let forward = combine(&z[side], -steps[side], &field[side]); // A(z)
                let forward_ahead = combine(&ahead[side], -steps[side], &field_ahead[side]); // A(z̄)
                let next = combine(&z[side], self.relaxation, &combine(&forward_ahead, -1.0, &forward));
                let shown = if has_terms { &ahead[side] } else { &next };
                offset[side] = combine(&next, -1.0, shown);
                state.player(side).copy_from_slice(shown);
            }
            Ok(())
        })?;
        state.keep(Offset(offset));
        Ok(())
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        self.steps.check(saddle, "eg+")?;
        require(self.relaxation > 0.0 && self.relaxation <= 1.0, "relaxation", self.relaxation, "above 0 and at most 1")
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        if state.epoch == 0 { Ok(()) } else { state.require::<Offset>(saddle) }
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        self.steps.criterion(saddle, epoch)
    }
}
