//! What a method notes as it goes: warnings, and its inner steps if they are asked for.

use serde::{Deserialize, Serialize};

/// One inner step, as [`Problem::record_steps`](crate::Problem::record_steps) keeps it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The epoch that it belongs to, from 1.
    pub epoch: usize,
    /// The block's rows.
    pub rows: Vec<usize>,
    /// The estimate of `F` that it used; empty for a method that keeps none.
    pub estimate: Vec<f64>,
    /// The `u` that it used, or that an ascent step reached.
    pub u: Vec<f64>,
}

pub(crate) struct Journal {
    pub warnings: Vec<String>,
    pub steps: Vec<Step>,
    keeps_steps: bool,
}

impl Journal {
    pub fn new(keeps_steps: bool) -> Self {
        Self { warnings: Vec::new(), steps: Vec::new(), keeps_steps }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Notes a step of the epoch that follows `epoch` finished ones.
    pub fn note_step(&mut self, epoch: usize, rows: &[usize], estimate: &[f64], u: &[f64]) {
        if self.keeps_steps {
            self.steps.push(Step {
                epoch: epoch.saturating_add(1),
                rows: rows.to_vec(),
                estimate: estimate.to_vec(),
                u: u.to_vec(),
            });
        }
    }
}
