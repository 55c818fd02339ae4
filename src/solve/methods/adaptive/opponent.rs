//! What kind of adversary a problem has, which decides how it moves and how the rows are cut into blocks.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use super::slices::can_attack_slices;
use crate::solve::saddle::{Concavity, Form, Saddle};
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
}

impl Opponent {
    pub fn of(saddle: &Saddle) -> Self {
        let shape = saddle.payoff.model_shape();
        match saddle.payoff.form() {
            Form::Linear(_) => Self::Weights,
            Form::Payoff(_) if can_attack_slices(saddle) => Self::Slices,
            Form::Payoff(Concavity::Unknown) if shape.layers.u > 1 || shape.outputs > 1 => Self::Critic,
            Form::Payoff(_) => Self::Parameters,
        }
    }

    pub(super) fn moves_by_adam(self) -> bool {
        matches!(self, Self::Parameters | Self::Critic)
    }

    /// Blocks of one size, since a short last block would make a noisy step.
    pub(super) fn blocks(self, settings: &Settings, saddle: &Saddle) -> Blocks {
        let usual = match self {
            Self::Critic => settings.critic_block_rows,
            _ => (saddle.rows() / settings.wanted_steps).clamp(settings.block_rows.0, settings.block_rows.1),
        };
        let size = usual.max(saddle.terms.w.len() / settings.parameters_per_block_row);
        saddle.orders.chosen_blocks.unwrap_or(Blocks::Count((saddle.rows() / size).max(1)))
    }
}
