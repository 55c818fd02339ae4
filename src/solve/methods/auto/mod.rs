//! The method that needs no tuning.
//!
//! It is a method of multipliers: `u` is held near a centre by `γ/2 ‖u − centre‖²`, which makes the maximum
//! smooth, and the centre follows `u`, so `γ` need not go to 0. Each epoch takes one quasi-Newton step on that
//! smooth function. The step starts from a shuffled, variance-reduced pass (`pass`), is corrected by the curvature
//! that earlier epochs showed (`history`), and is shortened until the function falls (`search`).

mod history;
mod metric;
mod pass;
mod point;
mod search;
mod visits;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::inner::respond;
use crate::solve::measure::Measure;
use crate::solve::{Form, Method, Saddle, State, stopping};
use crate::vector::{combine, norm};
use history::History;
use metric::Metric;
use pass::Pass;
use point::{Controls, Here};
use search::Line;

/// The default method. It picks its own batch size, steps and smoothing, and stops on the KKT residuals of
/// the unsmoothed problem. It is Cantle's own, and outside the paper's guarantees.
///
/// Unless told otherwise it takes at most 1,000 epochs; above 100,000 parameters fewer, down to 100.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto {}

/// Epochs in a row without progress that make a run stalled.
const PATIENCE: f64 = 30.0;
/// How far `γ` may fall below its first value.
const GAMMA_RANGE: f64 = 1e6;

impl Method for Auto {
    fn describe(&self) -> String {
        "auto".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        for (side, x) in [(Side::W, &mut state.w), (Side::U, &mut state.u)] {
            if saddle.terms[side].value(x) == f64::INFINITY {
                saddle.terms[side].prox(x, 1e-9);
            }
        }
        let (centre, mut gamma) = (state.u.clone(), first_smoothing(saddle, state)?);
        let mut response = respond(saddle, &state.w, &centre, gamma, &centre)?;
        for _ in 0..20 {
            if gamma == 0.0 || (response.solved && !response.bent) {
                break;
            }
            gamma *= 4.0;
            response = respond(saddle, &state.w, &centre, gamma, &centre)?;
        }
        let here = Here::new(saddle, &state.w, response)?;
        let (step, least_gamma) = (pass::first_step(saddle, &state.w, &here)?, gamma / GAMMA_RANGE);
        let controls = Controls {
            step,
            gamma,
            least_gamma,
            gain: f64::INFINITY,
            best_residual: f64::INFINITY,
            ..Controls::default()
        };
        point::keep(state, here, centre, controls);
        Ok(())
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let (mut here, mut centre, mut controls) = point::read(state);
        let (mut history, mut metric) = (History::take(state), Metric::take(saddle, state));
        // Once `w` gains much less than `u` has moved or has left to gain, the centre is what holds the run back.
        let (pull, gap) = (here.response.pull, here.maximum - here.response.payoff);
        let bar = (0.1 * gap).min(100.0 * pull).max(0.3 * pull) / controls.caution.exp2();
        if controls.gamma > 0.0 && (controls.gain <= bar || here.response.bent) {
            let measure = here.clone().measure(saddle, &state.w, controls.gamma, &centre);
            adjust_smoothing(saddle, &mut controls, &measure, here.response.bent);
            centre = measure.response;
            here = Here::respond(saddle, &state.w, controls.gamma, &centre)?;
        }

        let (w, residual) = (&state.w[..], &saddle.terms.w.residual(&state.w, &here.gradient));
        let mut pass = Pass { w, here: &here, metric: &mut metric, step: controls.step, epoch: state.epoch };
        let direction = &history.direction(saddle, &mut pass, residual)?;
        let found =
            Line { w, here: &here, residual, direction, gamma: controls.gamma, centre: &centre }.search(saddle)?;
        let residual = norm(residual) + here.residual_u(saddle, controls.gamma, &centre);
        if found.as_ref().is_some_and(|found| found.is_clear) || residual < 0.9 * controls.best_residual {
            (controls.best_residual, controls.idle) = (residual, 0.0);
        } else {
            controls.idle += 1.0;
        }

        if let Some(found) = found {
            history.push(combine(&found.w, -1.0, w), combine(&found.here.gradient, -1.0, &here.gradient), saddle);
            // The pass holds `u`, so a step that only `u`'s response cut short is no reason to slow it down.
            controls.step *= found.best_length.max(found.held_length.min(1.0)).clamp(0.5, 1.5);
            let is_stiff = found.best_length < 0.3 && found.held_length > 4.0 * found.best_length;
            (controls.gain, controls.failures) = (found.gain, 0.0);
            (state.w, here) = (found.w, found.here);
            if is_stiff {
                controls.gamma = (2.0 * controls.gamma).min(GAMMA_RANGE * controls.least_gamma);
                here = Here::respond(saddle, &state.w, controls.gamma, &centre)?;
            }
        } else {
            controls.step *= 0.25;
            (controls.gain, controls.failures) = (0.0, controls.failures + 1.0);
            if controls.failures > 1.0 {
                history.clear();
            }
        }
        controls.step = controls.step.clamp(1e-100, 1e100);
        history.keep(state);
        metric.keep(state);
        point::keep(state, here, centre, controls);
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let (here, centre, controls) = point::read(state);
        Some(Measure { stalled: controls.idle >= PATIENCE, ..here.measure(saddle, &state.w, controls.gamma, &centre) })
    }

    fn default_epochs(&self, state: &State) -> usize {
        (100_000_000 / state.w.len()).clamp(100, 1000)
    }
}

/// A `γ` under which the payoff's slope moves `u` by ten times its own size; 0 if none is needed.
fn first_smoothing(saddle: &mut Saddle, state: &State) -> Result<f64> {
    if saddle.has_unique_response() {
        return Ok(0.0);
    }
    let slope = match saddle.form.clone() {
        Form::Linear(coupling) => norm(&coupling.scores(&saddle.components(&coupling, &state.w)?.means)),
        Form::Payoff(_) => norm(&saddle.full_gradient(Side::U, Sides { w: &state.w, u: &state.u })?),
    };
    let mut size = norm(&state.u);
    if size == 0.0 && matches!(saddle.form, Form::Linear(_)) {
        size = norm(&respond(saddle, &state.w, &state.u, 0.0, &[])?.u);
    }
    let stretch = saddle.terms.u.spans().map(|span| span.stretch).fold(1.0, f64::max);
    let gamma = 0.1 * slope * stretch / if size.is_normal() { size } else { stretch.sqrt() };
    Ok(if gamma.is_normal() { gamma } else { 1.0 })
}

/// A small `γ` speeds `u` up and makes the problem stiff for `w`, so it follows whichever is further from done.
fn adjust_smoothing(saddle: &Saddle, controls: &mut Controls, measure: &Measure, bent: bool) {
    let (error_w, error_u) =
        (stopping::excess(saddle, &measure.slope, measure.objective.abs()), measure.gap + measure.slack);
    let kept = measure.residuals.u / std::mem::replace(&mut controls.last_residual_u, measure.residuals.u);
    // A residual that grows while `w` lags means that the centre moves too soon, and the two chase each other.
    if kept.is_finite() && kept > 1.0 && error_w > error_u {
        controls.caution = (controls.caution + 3.0).min(20.0);
    } else if kept < 0.5 {
        controls.caution = (controls.caution - 0.25).max(0.0);
    }
    if bent {
        // The pull of the centre must outweigh the payoff's upward curvature.
        controls.least_gamma = controls.least_gamma.max(2.0 * controls.gamma).min(1e100);
    } else if kept > 0.5 && error_u > 0.1 * error_w {
        // A move of the centre keeps γ / (γ + κ) of the residual, where κ is the dual's curvature. This aims at κ/2.
        controls.gamma *= if kept < 1.2 { (0.5 / kept - 0.5).clamp(0.05, 0.3) } else { 0.3 };
    } else if error_u < 1e-4 * error_w {
        controls.gamma *= 1.5;
    }
    controls.gamma = controls.gamma.min(GAMMA_RANGE * controls.least_gamma).max(controls.least_gamma);
}
