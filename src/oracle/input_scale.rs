//! The position and the size of data where they enter a game between networks.

use crate::vector::{largest, norm};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum InputRole {
    /// The input of one of the adversary's layers.
    ReadByCritic,
    /// The input of one of the model's layers, or a target for an output.
    Other,
}

/// A summary of one tensor of data, over a sample of the rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InputScale {
    pub role: InputRole,
    /// The length of the mean row.
    pub offset: f64,
    /// The root mean square of the rows' distances from the mean row.
    pub spread: f64,
    /// The largest root mean square of any column.
    pub size: f64,
}

impl InputScale {
    /// The summary of rows of `width` values. None for indicators and signs, which have no unit to change.
    pub fn of(role: InputRole, values: &[f64], width: usize) -> Option<Self> {
        if values.iter().all(|value| [-1.0, 0.0, 1.0].contains(value)) {
            return None;
        }
        let rows = (values.len() / width) as f64;
        let column = |at: usize| values.iter().skip(at).step_by(width);
        // Measuring from the first row keeps a constant column's deviation at exactly 0.
        let mean = |at: usize| values[at] + column(at).map(|value| value - values[at]).sum::<f64>() / rows;
        let means: Vec<f64> = (0..width).map(mean).collect();
        let deviation = |at: usize| (column(at).map(|value| (value - means[at]).powi(2)).sum::<f64>() / rows).sqrt();
        let deviations: Vec<f64> = (0..width).map(deviation).collect();
        let sizes: Vec<f64> = means.iter().zip(&deviations).map(|(mean, deviation)| mean.hypot(*deviation)).collect();
        Some(Self { role, offset: norm(&means), spread: norm(&deviations), size: largest(&sizes) })
    }
}
