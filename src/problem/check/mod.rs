//! Looking a model over before it is trusted.

mod estimates;
mod finding;
mod probes;

use std::fmt;

use burn::module::Module;

pub use estimates::Estimates;
pub use finding::Finding;

use super::assemble::Assembly;
use super::{Problem, prepare};
use crate::error::Result;
use crate::model::{QuietHook, Side};
use crate::oracle::Engine;
use crate::solve::Form;
use probes::{Bench, steadiness};

/// The result of [`Problem::check`]. Printing it gives a readable report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What is wrong; empty if nothing was found.
    pub findings: Vec<Finding>,
    /// What may be meant, but is easy to do by accident, such as tying two layers.
    pub notes: Vec<String>,
    /// Estimates of the constants that the theory's plans need.
    pub estimates: Estimates,
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.findings.is_empty() {
            writeln!(f, "no fault found")?;
        }
        self.findings.iter().try_for_each(|finding| writeln!(f, "fault: {finding}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "note: {note}"))?;
        write!(f, "{}", self.estimates)
    }
}

impl<W: Module, U: Module> Problem<'_, W, U> {
    /// Tries the model on a sample of rows near its start, on burn's tape, and leaves the problem as it is.
    ///
    /// It compares reverse mode with finite differences, and looks for parameters with no gradient, rows that
    /// affect each other, outputs that change between calls, and a payoff that is not concave in `u`.
    /// It can find a fault, and cannot prove that there is none.
    pub fn check(&self) -> Result<Check> {
        let _quiet = QuietHook::hold();
        let mut copies = self.copies(&self.w, &self.place()?)?;
        let start = copies.start.clone();
        let mut settings = self.settings.clone();
        settings.engine = Engine::Tape;
        let mut assembly = self.assemble(&mut copies, &settings)?;
        let layouts = assembly.objective.layouts().clone();
        let notes = prepare::ties(&layouts);
        let unsteady = assembly.tapes().map(|tape| steadiness(tape, &start)).collect::<Result<Vec<_>>>()?;
        let mut findings = Vec::from_iter(unsteady.into_iter().flatten());
        let Assembly { objective, form, terms, .. } = &mut assembly;
        let mut bench = Bench::new(objective.oracle(), &start);
        // Differences of a model that is not a function of its row would only repeat that finding.
        if findings.is_empty() {
            for side in Side::BOTH {
                findings.extend(bench.gradients(side, &layouts[side].slots)?);
            }
            // Nothing is claimed of the maximum of an adversary that has a loss of its own.
            let has_payoff = matches!(self.form, Form::Payoff(_)) && !bench.oracle.model_shape().has_own_losses;
            if has_payoff && bench.curves_upward(&terms.u)? {
                findings.push(Finding::NotConcave);
            }
        }
        findings.dedup();
        Ok(Check { findings, notes, estimates: estimates::estimate(&mut bench, form, &terms.u)? })
    }
}
