//! The bounded rates of a classifier on some rows.

use std::fmt;

use serde::Serialize;

use super::bounds::{Cell, Fairness, Family, Limit, hits};
use crate::data::Dataset;
use crate::error::Result;
use crate::learn::scores::Outcomes;
use crate::learn::statistics::{Share, Z_95, largest_gap, normal_quantile};
use crate::model::Scorer;

/// A rate that equals its bound but for rounding meets it.
pub(super) const ROUNDING: f64 = 1e-12;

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
    /// Its 95% interval, which allows for the number of groups.
    pub interval: [f64; 2],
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
        Ok(Rates::of(&families, &Outcomes::of(scorer, data)?, data))
    }

    pub(in crate::learn) fn rates_of(&self, outcomes: &Outcomes, data: &Dataset) -> Result<Rates> {
        Ok(Rates::of(&self.families(data)?, outcomes, data))
    }
}

impl Rates {
    fn of(families: &[Family], outcomes: &Outcomes, data: &Dataset) -> Self {
        let hits = hits(outcomes, data);
        Self { constraints: families.iter().map(|family| RateConstraint::of(family, &hits, data)).collect() }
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
    /// A gap takes two groups.
    pub(in crate::learn) fn is_measured(&self) -> bool {
        self.groups.len() > usize::from(self.name.starts_with("gap"))
    }

    /// Whether the bound is missed by more than sampling error.
    pub(in crate::learn) fn is_clearly_missed(&self) -> bool {
        self.violation > 0.0 && !(self.interval[0]..=self.interval[1]).contains(&self.bound)
    }

    fn of(family: &Family, hits: &[bool], data: &Dataset) -> Self {
        let rates: Vec<Share> = family.cells.iter().map(|cell| cell.rate(hits, data)).collect();
        let group = |(cell, rate): (&Cell, &Share)| GroupRate {
            name: cell.name.clone(),
            rows: rate.rows,
            rate: rate.value(),
            interval: rate.interval(Z_95),
        };
        let groups: Vec<GroupRate> = family.cells.iter().zip(&rates).map(group).collect();
        let lowest = groups.iter().map(|group| group.rate).fold(1.0, f64::min);
        let highest = groups.iter().map(|group| group.rate).fold(lowest, f64::max);
        let (value, bound, excess) = match family.limit {
            Limit::Gap(slack) => (highest - lowest, slack, highest - lowest - slack),
            Limit::Floor(floor) => (lowest, floor, floor - lowest),
        };
        let interval = match family.limit {
            Limit::Gap(_) => largest_gap(&rates).map_or([0.0; 2], |(_, interval)| interval),
            Limit::Floor(_) => {
                let z = normal_quantile(1.0 - 0.025 / rates.len().max(1) as f64);
                [0, 1].map(|end| rates.iter().map(|rate| rate.interval(z)[end]).fold(1.0, f64::min))
            }
        };
        Self {
            name: family.name.into(),
            value,
            interval,
            bound,
            violation: if excess > ROUNDING { excess } else { 0.0 },
            groups,
        }
    }
}

impl fmt::Display for Rates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for RateConstraint { name, value, bound, violation, groups, .. } in &self.constraints {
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
