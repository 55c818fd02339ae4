//! The scale of constraints on the parameters alone, such as a bound on their norm.
//!
//! The inputs suggest how far each weight may move: far, if its feature is tiny. Such a constraint knows nothing of the
//! features, and over that distance it would vary a million times as much as it does near its bound.

use std::sync::Arc;

use crate::error::Result;
use crate::oracle::{Address, Seed, Sides};
use crate::random::{jitter, spread};
use crate::solve::saddle::{Form, Saddle};
use crate::vector::{all_finite, combine, distance, dot, largest, norm};

/// A constraint is on the parameters alone if this many rows all give it the same value.
const COMPARED_ROWS: usize = 32;
/// Each costs a few gradients of one row, so beyond this number they are left as they are.
const MOST_CONSTRAINTS: usize = 1000;
/// A difference of gradients is taken over this share of the parameters' length.
const DIFFERENCE_SHARE: f64 = 1e-2;
/// A number within this many roundings of its terms is taken for 0.
const ROUNDING_ULPS: f64 = 1e3;
const PROBES: usize = 4;
const MOST_ROUNDS: usize = 40;
/// A round shortens only the moves that change the constraints at least this share as much as the worst one does.
/// What the others show may be its doing.
const WORST_SHARE: f64 = 0.1;

/// Notes each such constraint's size near its bound, and stiffens the geometry where one is curved more than the inputs.
pub(crate) fn scale_curved_constraints(saddle: &mut Saddle, w: &[f64]) -> Result<()> {
    let mut weights = vec![0.0; saddle.payoff.outputs_per_row()];
    for (entry, output) in constraints_on_parameters(saddle, w)? {
        if let Some(size) = size_near_bound(saddle, w, output)? {
            saddle.payoff.constraint_sizes.push((entry, size));
            weights[output] = 1.0 / size;
        }
    }
    if saddle.payoff.constraint_sizes.is_empty() {
        return Ok(());
    }
    let mut geometry = (*saddle.payoff.geometry()).clone();
    let suggested: Vec<f64> = geometry.units.iter().map(|unit| unit.recip()).collect();
    let allowed = allowed_moves(saddle, w, &weights, suggested.clone())?;
    (0..w.len()).filter(|&at| allowed[at] < suggested[at]).for_each(|at| geometry.stiffen(at, allowed[at].powi(-2)));
    saddle.payoff.constrained_geometry = Some(Arc::new(geometry));
    Ok(())
}

/// Each one's entry of `u`, and its output of a row.
fn constraints_on_parameters(saddle: &mut Saddle, w: &[f64]) -> Result<Vec<(usize, usize)>> {
    let (entries, width) = (saddle.terms.u.len(), saddle.payoff.outputs_per_row());
    // Constraints take the last entries and the last outputs.
    let count = match saddle.payoff.form() {
        Form::Linear(coupling) if !coupling.constraints.is_empty() => coupling.constraints.ends().count(),
        Form::Linear(coupling) if saddle.has_only_multipliers() && coupling.matrix.is_none() && entries == width => {
            width - 1
        }
        _ => 0,
    };
    if count == 0 || count > MOST_CONSTRAINTS {
        return Ok(Vec::new());
    }
    let mut outputs = Vec::new();
    saddle.payoff.outputs(
        Sides { w: &jitter(w, 0.1, 500), u: &[] },
        &spread(saddle.rows(), COMPARED_ROWS),
        &mut outputs,
    )?;
    let is_constant = |output: usize| outputs.chunks(width).all(|row| row[output] == outputs[output]);
    Ok((1..=count).map(|back| (entries - back, width - back)).filter(|&(_, output)| is_constant(output)).collect())
}

fn value(saddle: &mut Saddle, w: &[f64], output: usize) -> Result<f64> {
    let mut outputs = Vec::new();
    saddle.payoff.outputs(Sides { w, u: &[] }, &[0], &mut outputs).map(|()| outputs[output])
}

/// The gradient of a weighted sum of the first row's outputs.
fn gradient(saddle: &mut Saddle, w: &[f64], weights: &[f64]) -> Result<Vec<f64>> {
    let mut gradient = vec![0.0; w.len()];
    saddle.payoff.pull_back(Sides { w, u: &[] }, &[0], Seed::new(&Address::Mean, weights, 1.0, 1), &mut gradient)?;
    Ok(gradient)
}

/// How far a curved constraint is from its bound at its extremum along its gradient, or at 0 if that is less. For
/// `‖w − a‖² ≤ r` that is `r`, from any start. None if the constraint is linear, or shows no such size.
fn size_near_bound(saddle: &mut Saddle, w: &[f64], output: usize) -> Result<Option<f64>> {
    let rounding = ROUNDING_ULPS * saddle.payoff.epsilon();
    let mut only = vec![0.0; saddle.payoff.outputs_per_row()];
    only[output] = 1.0;
    let slope = gradient(saddle, w, &only)?;
    let elsewhere = gradient(saddle, &jitter(w, largest(w).max(1.0), 501), &only)?;
    if !(all_finite(&elsewhere) && distance(&slope, &elsewhere) > rounding * norm(&slope)) {
        return Ok(None);
    }
    let mut at_extremum = value(saddle, w, output)?;
    let length = DIFFERENCE_SHARE * norm(w).max(at_extremum.abs() / norm(&slope)) / norm(&slope);
    if length.is_normal() {
        let change = combine(&gradient(saddle, &combine(w, length, &slope), &only)?, -1.0, &slope);
        at_extremum -= 0.5 * length * dot(&slope, &slope).powi(2) / dot(&change, &slope);
    }
    let at_zero = value(saddle, &vec![0.0; w.len()], output)?;
    let least_size = rounding * norm(&slope) * norm(w);
    let sizes = [at_extremum, at_zero].map(f64::abs).into_iter().filter(|&size| size.is_normal() && size > least_size);
    Ok(sizes.reduce(f64::min))
}

/// Shortens each entry's move until the curvature of the weighted constraints changes them by at most about 1.
fn allowed_moves(saddle: &mut Saddle, w: &[f64], weights: &[f64], mut moves: Vec<f64>) -> Result<Vec<f64>> {
    let slope = gradient(saddle, w, weights)?;
    for _ in 0..MOST_ROUNDS {
        let mut changes = vec![0.0_f64; w.len()];
        for probe in 0..PROBES {
            let signs = jitter(&vec![0.0; w.len()], 1.0, 502 + probe);
            let moved: Vec<f64> = (0..w.len()).map(|at| w[at] + moves[at].copysign(signs[at])).collect();
            let there = gradient(saddle, &moved, weights)?;
            if all_finite(&there) {
                (0..w.len())
                    .for_each(|at| changes[at] = changes[at].max(0.5 * (there[at] - slope[at]).abs() * moves[at]));
            }
        }
        let least_change = (WORST_SHARE * largest(&changes)).max(2.0);
        if largest(&changes) <= least_change {
            break;
        }
        (0..w.len()).filter(|&at| changes[at] > least_change).for_each(|at| moves[at] /= changes[at].sqrt());
    }
    Ok(moves)
}
