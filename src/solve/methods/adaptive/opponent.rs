//! What kind of adversary a problem has, which decides how it moves and how the rows are cut into blocks.

use serde::{Deserialize, Serialize};

use super::settings::{Pace, Settings};
use super::slices::can_attack_slices;
use super::worst_cases::has_several_maxima;
use crate::error::Result;
use crate::oracle::{Point, Side};
use crate::solve::judge::has_own_task;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Blocks;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Opponent {
    /// The weights or multipliers of the linear setting: one proximal step an epoch, on the exact `F`.
    Weights,
    /// A slice for each row, such as an attack on it: a few steps of ascent at each visit.
    Slices,
    /// A few parameters: Adam steps beside those of `w`.
    Parameters,
    /// A network, or a player with a loss of its own: extragradient Adam steps.
    Critic,
    /// A point of a bounded set that all rows share, with several local maxima: a set of the worst found so far.
    WorstCases,
}

impl Opponent {
    pub fn of(saddle: &mut Saddle, w: &[f64]) -> Result<Self> {
        let is_shared_attack =
            |saddle: &mut Saddle| Ok(!saddle.payoff.has_owned_slices(Side::U) && has_several_maxima(saddle, w)?);
        Ok(match () {
            _ if saddle.payoff.is_linear() => Self::Weights,
            _ if can_attack_slices(saddle) => Self::Slices,
            _ if !saddle.is_unpromised_game() => Self::Parameters,
            _ if saddle.payoff.has_own_losses() || saddle.has_critic() => Self::Critic,
            _ if saddle.uncounted::<Result<bool>>(is_shared_attack)? => Self::WorstCases,
            _ => Self::Parameters,
        })
    }

    pub(super) fn moves_by_adam(self) -> bool {
        matches!(self, Self::Parameters | Self::Critic)
    }

    pub(super) fn pace(self, settings: &Settings, saddle: &mut Saddle, at: Point, rows: &[usize]) -> Result<Pace> {
        if self != Self::Critic {
            return Ok(settings.descent);
        }
        let has_task = saddle.has_critic() && has_own_task(saddle, at, rows)?;
        Ok(if has_task { settings.task_with_critic } else { settings.duel })
    }

    /// Blocks of one size, since a short last block would make a noisy step.
    pub(super) fn blocks(self, settings: &Settings, saddle: &Saddle) -> Blocks {
        let usual = match self {
            Self::Critic | Self::WorstCases => settings.critic_block_rows,
            _ => (saddle.rows() / settings.wanted_steps).clamp(settings.block_rows.0, settings.block_rows.1),
        };
        let size = usual.max(saddle.terms.w.len() / settings.parameters_per_block_row);
        saddle.orders.chosen_blocks.unwrap_or(Blocks::Count((saddle.rows() / size).max(1)))
    }
}
