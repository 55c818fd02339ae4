//! Comparing two traces with a tolerance.

use std::fmt::Debug;

use super::Trace;

/// The first place where two traces differ.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("epoch {epoch}: {field} is {found}, and was {expected}")]
#[non_exhaustive]
pub struct Difference {
    /// The epoch.
    pub epoch: usize,
    /// The field, such as `objective`.
    pub field: &'static str,
    /// Its value in the stored trace.
    pub expected: String,
    /// Its value now.
    pub found: String,
}

fn differ<T: Debug>(same: bool, epoch: usize, field: &'static str, expected: T, found: T) -> Result<(), Difference> {
    if same {
        Ok(())
    } else {
        Err(Difference { epoch, field, expected: format!("{expected:?}"), found: format!("{found:?}") })
    }
}

fn exact<T: Debug + PartialEq>(epoch: usize, field: &'static str, expected: T, found: T) -> Result<(), Difference> {
    differ(expected == found, epoch, field, expected, found)
}

impl Trace {
    /// Compares this trace with a stored one, timings aside. Unlike a snapshot, it survives a digit that rounds
    /// the other way on another CPU.
    ///
    /// Numbers may differ by `tolerance` times the stored one's size, or times 1 if that is less.
    pub fn compare(&self, stored: &Self, tolerance: f64) -> Result<(), Difference> {
        let near =
            |a: f64, b: f64| if a.is_finite() { (a - b).abs() <= tolerance * a.abs().max(1.0) } else { !b.is_finite() };
        let vectors = |epoch, field, a: &[f64], b: &[f64]| {
            differ(a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| near(a, b)), epoch, field, a, b)
        };
        let mut steps = stored.steps.iter().zip(&self.steps).peekable();
        for (then, now) in stored.records.iter().zip(&self.records) {
            let epoch = then.epoch;
            while let Some((then, now)) = steps.next_if(|(step, _)| step.epoch <= epoch) {
                exact(then.epoch, "a step's rows", &then.rows, &now.rows)?;
                vectors(then.epoch, "a step's estimate", &then.estimate, &now.estimate)?;
                vectors(then.epoch, "a step's u", &then.u, &now.u)?;
            }
            exact(epoch, "epoch", epoch, now.epoch)?;
            for (field, a, b) in [
                ("objective", then.objective, now.objective),
                ("gradient_mapping", then.gradient_mapping, now.gradient_mapping),
            ] {
                differ(near(a, b), epoch, field, a, b)?;
            }
            vectors(epoch, "validation", then.validation.as_slice(), now.validation.as_slice())?;
            exact(epoch, "calls", then.calls, now.calls)?;
            vectors(epoch, "adversary", &then.adversary, &now.adversary)?;
            vectors(epoch, "measures", &then.measures, &now.measures)?;
        }
        let last = stored.records.iter().zip(&self.records).next_back().map_or(0, |(record, _)| record.epoch);
        exact(last, "the number of records", stored.records.len(), self.records.len())?;
        exact(last, "status", stored.status, self.status)?;
        exact(0, "the names of the measures", &stored.measure_names, &self.measure_names)?;
        exact(0, "method", &stored.method, &self.method)?;
        exact(0, "settings", &stored.settings, &self.settings)
    }
}
