//! Which preconditioner L-BFGS uses.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::solve::parts::preconditioners::sampled_share;
use crate::solve::saddle::Saddle;

/// What stands for the inverse of the Hessian between the two loops of L-BFGS.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Preconditioner {
    Svrg,
    Diagonal,
}

impl Preconditioner {
    /// On wide rows a pass of SVRG costs as much as ten diagonally preconditioned steps, and gains less. It is cheap
    /// on a sample of the rows, and beside the inner solves of a game; and only it follows a joint term.
    pub fn choose(settings: &Settings, saddle: &Saddle) -> Self {
        let is_wide = saddle.terms.w.len() >= settings.least_parameters_for_diagonal && sampled_share(saddle) >= 1.0;
        if is_wide && saddle.payoff.is_linear() && !saddle.terms.w.has_joints() { Self::Diagonal } else { Self::Svrg }
    }

    pub fn steps_per_epoch(self, settings: &Settings) -> usize {
        if self == Self::Svrg { 1 } else { settings.diagonal_steps }
    }
}
