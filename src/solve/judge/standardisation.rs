//! Whether the data of a game against a critic are standardised well enough for its result to be trusted.
//!
//! On other data a critic is all but blind, and so is the fresh one that challenges it. The result then shows no
//! fault, so the cause is what must be named.

use crate::error::Result;
use crate::oracle::{InputRole, InputScale, Point, Side};
use crate::solve::saddle::Saddle;

/// A step changes a weight by a share of its first size, so a run's steps do not add up to outputs far above this.
const LARGEST_SIZE: f64 = 50.0;
/// On rows that are closer together than this, a critic with weights of the usual size is nearly linear.
const LEAST_SPREAD: f64 = 0.03;
/// A new layer's units bend near 0. Rows whose mean is further from there, in deviations, all lie on one side of the bends.
const LARGEST_OFFSET: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BadScale {
    /// The size of a column.
    Large(f64),
    /// The spread of the rows that the critic reads.
    Narrow(f64),
    /// The distance of their mean from 0, in deviations.
    OffCentre(f64),
}

/// Whether the model learns anything without its critic: its gradient on these rows does not vanish against one of zeros.
pub(crate) fn has_own_task(saddle: &mut Saddle, at: Point, rows: &[usize]) -> Result<bool> {
    let silent_critic = vec![0.0; at.u.len()];
    let gradient = saddle.payoff.gradient(Side::W, at.with(Side::U, &silent_critic), rows)?;
    Ok(gradient.iter().any(|slope| slope.is_normal()))
}

/// The first of the game's inputs that is far from standard. An offset counts only if the critic is the model's one
/// teacher, since a critic that sees little but the mean still serves as a regulariser.
pub(super) fn bad_scale(saddle: &mut Saddle, start: Point) -> Result<Option<BadScale>> {
    let all_rows: Vec<usize> = (0..saddle.rows()).collect();
    let needs_centring = !has_own_task(saddle, start, &all_rows)?;
    let fault = |&InputScale { role, offset, spread, size }: &InputScale| {
        let is_told_apart = role == InputRole::ReadByCritic && spread > 0.0;
        if size > LARGEST_SIZE {
            Some(BadScale::Large(size))
        } else if is_told_apart && spread < LEAST_SPREAD {
            Some(BadScale::Narrow(spread))
        } else if is_told_apart && needs_centring && offset > LARGEST_OFFSET * spread {
            Some(BadScale::OffCentre(offset / spread))
        } else {
            None
        }
    };
    Ok(saddle.payoff.model_shape().input_scales.iter().find_map(fault))
}
