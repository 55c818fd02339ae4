//! The best feasible point of a long run under curved constraints.
//!
//! Where the solutions form a curve, as the rotations of an orthonormal basis do, each has other multipliers. The
//! iterates then drift along it and never meet the constraints to many digits, though the objective has long settled.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::error::Result;
use crate::oracle::Point;
use crate::solve::judge::{feasible_objective, restore_feasibility};
use crate::solve::parts::Plateau;
use crate::solve::saddle::Saddle;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Incumbent {
    /// Empty until a feasible point is found.
    pub w: Vec<f64>,
    objectives: Plateau,
}

impl Incumbent {
    pub const NONE: Self = Self { w: Vec::new(), objectives: Plateau::NEW };

    /// Compares the feasible point next to this one, if there is any.
    pub fn consider(&mut self, settings: &Settings, saddle: &mut Saddle, at: Point) -> Result<()> {
        let Some(w) = restore_feasibility(saddle, at)? else { return Ok(()) };
        let objective = feasible_objective(saddle, &w)?;
        if self.objectives.note(objective, settings.least_feasible_fall * objective.abs()) {
            self.w = w;
        }
        Ok(())
    }

    /// A user's tolerance asks for more than a plateau.
    pub fn is_final(&self, settings: &Settings, saddle: &Saddle) -> bool {
        self.objectives.idle >= settings.idle_restorations && !self.w.is_empty() && saddle.limits.tolerance.is_none()
    }
}
