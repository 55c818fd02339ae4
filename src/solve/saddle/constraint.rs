//! Named constraints, and what a run found of them.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::convex::{Bounds, Covering, Span};
use crate::error::{Result, require};
use crate::store::nullable;

/// What a constraint asks of its value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Bound {
    /// This or less.
    AtMost(f64),
    /// This or more.
    AtLeast(f64),
    /// Just this.
    EqualTo(f64),
    /// From the first number to the second.
    Between(f64, f64),
}

/// One end of a bound. It has an entry of `F`, the value less the level, and a multiplier in `u`.
pub(crate) struct BoundEnd {
    pub level: f64,
    /// The range of the multiplier.
    pub sign: Bounds,
}

impl Bound {
    pub(crate) fn ends(self) -> Vec<BoundEnd> {
        let upper = |level| BoundEnd { level, sign: Bounds(0.0, f64::INFINITY) };
        let lower = |level| BoundEnd { level, sign: Bounds(f64::NEG_INFINITY, 0.0) };
        match self {
            Self::AtMost(level) => vec![upper(level)],
            Self::AtLeast(level) => vec![lower(level)],
            Self::EqualTo(level) => vec![BoundEnd { level, sign: Bounds(f64::NEG_INFINITY, f64::INFINITY) }],
            Self::Between(low, high) => vec![lower(low), upper(high)],
        }
    }

    pub(crate) fn check(self, name: &str) -> Result<()> {
        let ends = self.ends();
        let holds = ends.iter().all(|end| end.level.is_finite()) && ends.is_sorted_by(|a, b| a.level <= b.level);
        require(holds, &format!("the bound of `{name}`"), self, "finite, with the lower end first")
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtMost(level) => write!(f, "at most {level:?}"),
            Self::AtLeast(level) => write!(f, "at least {level:?}"),
            Self::EqualTo(level) => write!(f, "equal to {level:?}"),
            Self::Between(low, high) => write!(f, "between {low:?} and {high:?}"),
        }
    }
}

/// A named constraint at the returned model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constraint {
    /// The name that it was declared with.
    pub name: String,
    /// Its mean, or its function of the parameters.
    #[serde(deserialize_with = "nullable::number")]
    pub value: f64,
    /// What was asked of the value.
    pub bound: Bound,
    /// The rate at which the optimum falls as the bound rises: positive where the bound holds the value down,
    /// negative where it holds it up, and 0 where it is slack.
    #[serde(deserialize_with = "nullable::number")]
    pub multiplier: f64,
}

impl fmt::Display for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, bound, multiplier, .. } = self;
        let name = self.name.replace(char::is_control, " ");
        let digits = |x: f64| {
            if x == 0.0 || (1e-3..1e7).contains(&x.abs()) { format!("{:.6}", x + 0.0) } else { format!("{x:.4e}") }
        };
        write!(f, "{name}: {}, to be {bound}; multiplier {}", digits(*value), digits(*multiplier))
    }
}

/// The named constraints of a problem. Their ends take the last outputs of a row and the last entries of `u`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constraints(pub Vec<(String, Bound)>);

impl Constraints {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each end, with the position of its constraint.
    pub fn ends(&self) -> impl Iterator<Item = (usize, BoundEnd)> {
        self.0.iter().enumerate().flat_map(|(at, (_, bound))| bound.ends().into_iter().map(move |end| (at, end)))
    }

    /// A span and a sign for each multiplier, where they follow these numbers of other spans and entries.
    pub fn multiplier_terms(&self, spans_before: usize, entries_before: usize) -> (Vec<Span>, Vec<Covering>) {
        let of_end = |(number, (at, end)): (usize, (usize, BoundEnd))| {
            let entry = entries_before + number;
            let span = Span { name: self.0[at].0.clone(), shape: vec![1], range: entry..entry + 1, stretch: 1.0 };
            (span, (Arc::new(end.sign) as _, vec![spans_before + number]))
        };
        self.ends().enumerate().map(of_end).unzip()
    }

    /// The position of the constraint that an entry of a `u` of this length belongs to.
    pub fn owner(&self, entry: usize, len: usize) -> Option<usize> {
        let first = len - self.ends().count();
        self.ends().nth(entry.checked_sub(first)?).map(|(at, _)| at)
    }

    /// Takes the constraints' entries off the scores `Kᵀ F` and off `u`, and says what they come to.
    pub fn split_off(&self, scores: &mut Vec<f64>, u: &mut Vec<f64>) -> Vec<Constraint> {
        let first = u.len() - self.ends().count();
        let blank = |(name, bound): &(String, Bound)| Constraint {
            name: name.clone(),
            value: 0.0,
            bound: *bound,
            multiplier: 0.0,
        };
        let mut found: Vec<Constraint> = self.0.iter().map(blank).collect();
        for ((at, end), (excess, multiplier)) in self.ends().zip(scores.drain(first..).zip(u.drain(first..))) {
            found[at].value = end.level + excess;
            found[at].multiplier += multiplier;
        }
        found
    }
}
