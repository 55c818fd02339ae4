//! The bounded rates of a classifier on some rows.

use std::fmt;

use serde::Serialize;

use super::bounds::{Fairness, Family, Limit};
use crate::data::Dataset;
use crate::error::{Error, Result};
use crate::learn::metrics::wilson_interval;
use crate::learn::scores::predict;
use crate::model::Scorer;

/// A rate that equals its bound but for rounding meets it.
const ROUNDING: f64 = 1e-12;

/// Each bound of a [`Fairness`], with its value on some rows. Printing it gives a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rates {
    /// One for each bound.
    pub constraints: Vec<RateConstraint>,
}

/// One bound on rates.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RateConstraint {
    /// What is bounded, such as `gap in positive rate`.
    pub name: String,
    /// The largest gap between two groups, or the least recall.
    pub value: f64,
    /// The most that a gap may be, or the least that a recall may.
    pub bound: f64,
    /// How far the value is on the wrong side of the bound; 0 if it holds.
    pub violation: f64,
    /// The rates behind the value.
    pub groups: Vec<GroupRate>,
}

/// The share of some of a group's rows that is called positive.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupRate {
    /// The group.
    pub name: String,
    /// The rows that the rate is taken over.
    pub rows: usize,
    /// The share.
    pub rate: f64,
    /// Its 95% interval.
    pub interval: [f64; 2],
}

impl Fairness {
    /// The true rates of a scorer on these rows.
    pub fn rates(&self, scorer: &impl Scorer, data: &Dataset) -> Result<Rates> {
        let families = self.families(data)?;
        let scores = predict(scorer, data.features())?;
        if scores.columns() != 1 {
            return Err(Error::Model(format!("it gives {} scores; rates need one", scores.columns())));
        }
        Ok(Rates::of(&families, scores.values(), data))
    }
}

impl Rates {
    pub(super) fn of(families: &[Family], scores: &[f64], data: &Dataset) -> Self {
        Self { constraints: families.iter().map(|family| RateConstraint::of(family, scores, data)).collect() }
    }

    /// Whether every bound holds.
    pub fn hold(&self) -> bool {
        self.violation() == 0.0
    }

    pub(super) fn violation(&self) -> f64 {
        self.constraints.iter().map(|constraint| constraint.violation).fold(0.0, f64::max)
    }
}

impl RateConstraint {
    fn of(family: &Family, scores: &[f64], data: &Dataset) -> Self {
        let mut groups = Vec::new();
        for cell in &family.cells {
            let rate = cell.rate(scores);
            let name = data.groups().names()[cell.group].clone();
            groups.push(GroupRate {
                name,
                rows: cell.rows.len(),
                rate,
                interval: wilson_interval(rate, cell.rows.len()),
            });
        }
        let lowest = groups.iter().map(|group| group.rate).fold(1.0, f64::min);
        let highest = groups.iter().map(|group| group.rate).fold(lowest, f64::max);
        let (value, bound, excess) = match family.limit {
            Limit::Gap(slack) => (highest - lowest, slack, highest - lowest - slack),
            Limit::Floor(floor) => (lowest, floor, floor - lowest),
        };
        Self { name: family.name.into(), value, bound, violation: if excess > ROUNDING { excess } else { 0.0 }, groups }
    }
}

impl fmt::Display for Rates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for RateConstraint { name, value, bound, violation, groups } in &self.constraints {
            let verdict = if *violation == 0.0 { "within" } else { "outside" };
            writeln!(f, "{name}: {value:.4}, {verdict} the bound of {bound}")?;
            for GroupRate { name, rows, rate, interval: [low, high] } in groups {
                writeln!(
                    f,
                    "{rate:10.4}  ({low:.3} to {high:.3}){rows:9} rows  {}",
                    name.replace(char::is_control, " ")
                )?;
            }
        }
        Ok(())
    }
}
