//! A file's labels, as classes or as numbers to predict.

use serde::{Deserialize, Serialize};

use super::classes;
use super::holdout::pick;
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::read::cells::spelling::Spelling;
use crate::read::cells::values::Values;
use crate::read::report::{Report, quote};

/// How a number to predict was standardised.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LabelScale {
    pub mean: f64,
    pub deviation: f64,
}

impl LabelScale {
    pub const UNCHANGED: Self = Self { mean: 0.0, deviation: 1.0 };

    /// A score in the label's own unit.
    pub fn restore(self, score: f64) -> f64 {
        self.mean + self.deviation * score
    }

    fn standardise(self, label: f64) -> f64 {
        // Halving is exact, and keeps the difference of two huge numbers finite.
        (0.5 * label - 0.5 * self.mean) / self.deviation * 2.0
    }
}

/// The label of each row of a file.
pub(crate) enum Labels {
    Classes { names: Vec<String>, of_row: Vec<usize> },
    Numbers(Vec<f64>),
}

impl Labels {
    /// Matches the cells to these classes. With no classes they are numbers.
    pub fn read(cells: &Values, names: Vec<String>, spelling: Spelling, report: &mut Report) -> Result<Self> {
        if !names.is_empty() {
            return Ok(Self::Classes { of_row: classes::assign(cells, &names, spelling, report)?, names });
        }
        let parse = |(text, &line): (&std::borrow::Cow<str>, &usize)| {
            spelling.number(text).ok_or_else(|| {
                let remedy = "correct it, or check --label, --decimal and --missing";
                report.fault_at(
                    line,
                    format!("a regression needs numbers, and the label {} is not one; {remedy}", quote(text)),
                )
            })
        };
        let numbers = cells.texts.iter().zip(&cells.lines).map(parse).collect::<Result<Vec<f64>>>()?;
        Ok(Self::Numbers(cells.per_row(&numbers)))
    }

    /// The names of the classes; none for numbers.
    pub fn names(&self) -> &[String] {
        match self {
            Self::Classes { names, .. } => names,
            Self::Numbers(_) => &[],
        }
    }

    /// What a split keeps in proportion: each row's class, and for numbers the same for all.
    pub fn strata(&self) -> Vec<usize> {
        match self {
            Self::Classes { of_row, .. } => of_row.clone(),
            Self::Numbers(numbers) => vec![0; numbers.len()],
        }
    }

    /// The data set of these rows, given their features.
    pub fn dataset(&self, features: Matrix, rows: &[usize], scale: Option<LabelScale>) -> Result<Dataset> {
        let scale = scale.unwrap_or(LabelScale::UNCHANGED);
        match self {
            Self::Classes { names, of_row } => Dataset::classified(features, &pick(of_row, rows), names),
            Self::Numbers(numbers) => {
                Dataset::new(features, rows.iter().map(|&row| scale.standardise(numbers[row])).collect())
            }
        }
    }
}
