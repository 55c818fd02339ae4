//! One run of a study, and the column of its trace that it is judged by.

use crate::solve::{Record, Status};
use crate::trace::{Axis, Trace};

/// The column of a trace that a study judges by. Lower is better.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Column {
    /// The norm of the gradient mapping.
    #[default]
    GradientMapping,
    /// The objective.
    Objective,
    /// The validation measure.
    Validation,
    /// One of your own [measures](crate::Problem::measure). A string converts to this.
    Measure(String),
}

impl From<&str> for Column {
    fn from(name: &str) -> Self {
        Self::Measure(name.into())
    }
}

impl Column {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::GradientMapping => "gradient mapping",
            Self::Objective => "objective",
            Self::Validation => "validation",
            Self::Measure(name) => name,
        }
    }

    /// A value for each record; none if the trace has no such column.
    pub(super) fn of(&self, trace: &Trace) -> Option<Vec<f64>> {
        let each = |value: fn(&Record) -> f64| trace.records.iter().map(value).collect();
        match self {
            Self::GradientMapping => Some(each(|record| record.gradient_mapping)),
            Self::Objective => Some(each(|record| record.objective)),
            Self::Validation => trace.is_validated().then(|| each(|record| record.validation.unwrap_or(f64::NAN))),
            Self::Measure(name) => trace.measure(name),
        }
    }
}

/// One method's run on one problem, with one step and one seed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// The problem's name.
    pub problem: String,
    /// The method's name.
    pub method: String,
    /// None for a method that takes no step.
    pub step: Option<f64>,
    /// The seed.
    pub seed: u64,
    /// Its measurements and its status; empty if it was refused.
    pub trace: Trace,
    /// The warnings of its solution.
    pub warnings: Vec<String>,
    /// The error, if the method refused the problem or the run failed.
    pub refusal: Option<String>,
    /// The judged column, with infinity for NaN.
    pub(super) values: Vec<f64>,
    /// Each epoch's point, if each player has one entry.
    pub(super) path: Vec<(f64, f64)>,
}

impl Run {
    /// The last value of the column that the study judges by; infinite if the run diverged or was refused.
    pub fn final_value(&self) -> f64 {
        self.values.last().copied().filter(|_| !self.has_diverged()).unwrap_or(f64::INFINITY)
    }

    pub(super) fn has_diverged(&self) -> bool {
        self.trace.status == Some(Status::Diverged)
    }

    /// The work after which it stays at or below the target. An orbit that only passes by has not reached it.
    pub(super) fn work_to_reach(&self, target: f64, axis: Axis) -> f64 {
        let first = self.values.iter().rposition(|&value| value > target).map_or(0, |last_above| last_above + 1);
        self.trace.records.get(first).filter(|_| !self.has_diverged()).map_or(f64::INFINITY, |record| axis.of(record))
    }
}
