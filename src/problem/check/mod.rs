//! Looking a model over before it is trusted.

mod estimates;
mod probes;

use std::fmt;

use burn::module::Module;

pub use estimates::Estimates;

use super::{Problem, prepare};
use crate::error::Result;
use crate::model::{Side, Sides};
use crate::oracle::Tape;
use crate::solve::Form;
use probes::Bench;

/// Something that a model check found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Finding {
    /// Reverse mode and finite differences disagree on this parameter, as `detach` or a jump would cause.
    WrongGradient(String),
    /// This parameter gets no gradient, so it will never move.
    NoGradient(String),
    /// A row's output depends on the other rows of its batch, as with batch norm or a mean over rows.
    DependsOnOtherRows,
    /// The same rows give other outputs in another call, as with dropout.
    ChangesBetweenCalls,
    /// The payoff less `h` curves upward in `u`, so its maximum cannot be certified.
    NotConcave,
    /// An output or a gradient is not finite near the start.
    NotFinite,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongGradient(name) => {
                write!(f, "the gradient of `{name}` differs from finite differences; look for `detach` or a jump")
            }
            Self::NoGradient(name) => write!(f, "`{name}` gets no gradient; use it, freeze it or remove it"),
            Self::DependsOnOtherRows => f.write_str(
                "a row's output depends on the other rows of its batch; remove batch norm and sums over rows",
            ),
            Self::ChangesBetweenCalls => {
                f.write_str("the outputs change between calls; remove dropout, and put noise in the data")
            }
            Self::NotConcave => {
                f.write_str("the payoff is not concave in u; promise no concavity, and read the first-order residuals")
            }
            Self::NotFinite => {
                f.write_str("an output or a gradient is not finite near the start; look for a logarithm or root of 0")
            }
        }
    }
}

/// The result of [`Problem::check`]. Printing it gives a readable report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What is wrong; empty if nothing was found.
    pub findings: Vec<Finding>,
    /// Estimates of the constants that the theory's plans need.
    pub estimates: Estimates,
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.findings.is_empty() {
            writeln!(f, "no fault found")?;
        }
        self.findings.iter().try_for_each(|finding| writeln!(f, "fault: {finding}"))?;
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
        let (mut players, start) = self.players()?;
        let mut tape =
            Tape::new(&mut players, self.rows, Sides { w: &start.w, u: &start.u }, self.settings.precision.epsilon())?;
        let terms = prepare::penalties(&tape, &self.form, &self.terms)?;
        let mut bench = Bench::new(&mut tape, &start);
        let mut findings = Vec::from_iter(bench.steadiness()?);
        // Differences of a model that is not a function of its row would only repeat that finding.
        if findings.is_empty() {
            for side in Side::BOTH {
                findings.extend(bench.gradients(side)?);
            }
            if matches!(self.form, Form::Payoff(_)) && bench.curves_upward(&terms.u)? {
                findings.push(Finding::NotConcave);
            }
        }
        findings.dedup();
        Ok(Check { findings, estimates: estimates::estimate(&mut bench, &self.form, &terms.u)? })
    }
}
