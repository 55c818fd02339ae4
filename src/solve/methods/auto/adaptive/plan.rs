//! What the adaptive route settles before its first epoch.

use crate::solve::saddle::Saddle;
use crate::solve::settings::Blocks;

/// Rows in a step: a share of all that leaves so many steps an epoch, within these numbers.
const WANTED_STEPS: usize = 128;
const BLOCK_ROWS: (usize, usize) = (32, 256);
/// A critic compares two distributions, which takes a larger sample.
const CRITIC_BLOCK_ROWS: usize = 128;
/// Each step sweeps all parameters, so it gets a row for so many of them.
const PARAMETERS_PER_BLOCK_ROW: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Plan {
    pub opponent: Opponent,
    pub finish: Finish,
}

/// What `u` is, which decides how it moves.
#[derive(Clone, Copy, Debug, PartialEq)]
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

/// When the run goes on along the certified route once its progress here has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finish {
    Never,
    UnderTolerance,
    Always,
}

impl Opponent {
    /// In the order of a checkpoint's numbers.
    pub(super) const ALL: [Self; 4] = [Self::Weights, Self::Slices, Self::Parameters, Self::Critic];

    pub(super) fn moves_by_adam(self) -> bool {
        matches!(self, Self::Parameters | Self::Critic)
    }
}

impl Finish {
    /// In the order of a checkpoint's numbers.
    pub(super) const ALL: [Self; 3] = [Self::Never, Self::UnderTolerance, Self::Always];
}

impl Plan {
    /// Blocks of one size, since a short last block would make a noisy step.
    pub(super) fn blocks(self, saddle: &Saddle) -> Blocks {
        let usual = match self.opponent {
            Opponent::Critic => CRITIC_BLOCK_ROWS,
            _ => (saddle.rows() / WANTED_STEPS).clamp(BLOCK_ROWS.0, BLOCK_ROWS.1),
        };
        let size = usual.max(saddle.terms.w.len() / PARAMETERS_PER_BLOCK_ROW);
        saddle.orders.chosen_blocks.unwrap_or(Blocks::Count((saddle.rows() / size).max(1)))
    }
}
