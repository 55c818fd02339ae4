//! A trace as text that stays the same from run to run.

use std::fmt;

use super::{Trace, own_measure};
use crate::vector::largest;

/// A trace as a compact table without timings. Pass it to `insta::assert_snapshot!`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Snapshot<'a> {
    trace: &'a Trace,
    digits: usize,
    noise: f64,
}

impl Trace {
    /// The trace as snapshot text, to 6 significant digits.
    pub fn snapshot(&self) -> Snapshot<'_> {
        Snapshot { trace: self, digits: 6, noise: 1e-10 }
    }
}

impl Snapshot<'_> {
    /// Sets the significant digits, from 1 to 17.
    pub fn digits(self, digits: usize) -> Self {
        Self { digits: digits.clamp(1, 17), ..self }
    }

    /// Sets the level of noise, as a share of a column's first finite entry or a vector's largest; by default 1e-10.
    ///
    /// Digits below that level are left out, and a number that is all noise is written `0`.
    pub fn noise(self, share: f64) -> Self {
        Self { noise: share, ..self }
    }

    fn number(&self, value: f64, scale: f64) -> String {
        let floor = self.noise * scale.abs();
        if value == 0.0 || value.abs() <= floor {
            return "0".into();
        }
        let trusted = ((value.abs() / floor).log10().ceil() as usize).clamp(1, self.digits);
        format!("{value:.*e}", if floor > 0.0 { trusted } else { self.digits } - 1)
    }

    fn vector(&self, values: &[f64]) -> String {
        format!("[{}]", values.iter().map(|&value| self.number(value, largest(values))).collect::<Vec<_>>().join(" "))
    }
}

impl fmt::Display for Snapshot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Trace { method, settings, measure_names, status, records, steps, .. } = self.trace;
        let first = |column: &dyn Fn(&crate::solve::Record) -> f64| {
            records.iter().map(column).find(|value| value.is_normal()).unwrap_or(0.0)
        };
        let objective = first(&|record| record.objective);
        let mapping = first(&|record| record.gradient_mapping);
        let width = self.digits.max(10) + 8;
        writeln!(f, "{method}\n{settings}")?;
        write!(
            f,
            "epoch{:>width$}{:>width$}{:>10}{:>13}{:>13}",
            "objective", "gradient mapping", "values", "w gradients", "u gradients"
        )?;
        let validation = first(&|record| record.validation.unwrap_or(0.0));
        if self.trace.is_validated() {
            write!(f, "{:>width$}", "validation")?;
        }
        let mut own_columns = Vec::new();
        for (at, name) in measure_names.iter().enumerate() {
            let width = width.max(name.chars().count() + 2);
            write!(f, "{:>width$}", name.replace(char::is_control, " "))?;
            own_columns.push((width, first(&|record| own_measure(record, at))));
        }
        let mut steps = steps.iter().peekable();
        for record in records {
            while let Some(step) = steps.next_if(|step| step.epoch <= record.epoch) {
                write!(f, "\n      rows {:?}", step.rows)?;
                if !step.estimate.is_empty() {
                    write!(f, " estimate {}", self.vector(&step.estimate))?;
                }
                write!(f, " u {}", self.vector(&step.u))?;
            }
            let objective = self.number(record.objective, objective);
            let mapping = self.number(record.gradient_mapping, mapping);
            let calls = record.calls;
            write!(
                f,
                "\n{:5}{objective:>width$}{mapping:>width$}{:10}{:13}{:13}",
                record.epoch, calls.values, calls.w_gradients, calls.u_gradients
            )?;
            if let Some(value) = record.validation {
                write!(f, "{:>width$}", self.number(value, validation))?;
            }
            for (at, &(width, scale)) in own_columns.iter().enumerate() {
                write!(f, "{:>width$}", self.number(own_measure(record, at), scale))?;
            }
        }
        status.map_or(Ok(()), |status| write!(f, "\n{status}"))
    }
}
