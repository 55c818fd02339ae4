//! The method that needs no tuning.
//!
//! It is a method of multipliers: `u` is held near a centre by `γ/2 ‖u − centre‖²`, which makes the maximum
//! smooth, and the centre follows `u`, so `γ` need not go to 0. Each epoch takes one quasi-Newton step on that
//! smooth function. The step starts from a shuffled, variance-reduced pass (`pass`), is corrected by the curvature
//! that earlier epochs showed (`history`), and is shortened until the function falls (`search`).

mod history;
mod pass;
mod point;
mod search;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::inner::respond;
use crate::solve::measure::Measure;
use crate::solve::{Form, Method, Saddle, State};
use crate::vector::{combine, norm};
use history::History;
use pass::Pass;
use point::{Controls, Here};

pub(super) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|text| text.parse().ok()).unwrap_or(default)
}

/// The default method. It picks its own batch size, steps and smoothing, and stops on the KKT residuals of
/// the unsmoothed problem. It is Cantle's own, and outside the paper's guarantees.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Auto {}

/// Epochs in a row without progress that make a run stalled.
const PATIENCE: f64 = 30.0;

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
        let step = pass::first_step(saddle, &state.w, &here)?;
        let controls = Controls {
            step,
            gamma,
            least_gamma: 1e-6 * gamma,
            gain: f64::INFINITY,
            best_residual: f64::INFINITY,
            ..Controls::default()
        };
        state.keep("centre", centre);
        point::keep(state, here, controls);
        Ok(())
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let (mut here, mut controls) = point::read(state);
        let mut centre = state.take("centre", state.u.len());
        let mut history = History::take(state);
        // Once `w` gains less than `u` has moved, the centre is what holds the run back.
        if controls.gamma > 0.0 && (controls.gain <= knob("RECENTRE", 1.0) * here.response.pull || here.response.bent) {
            if here.response.bent || controls.failures > 2.0 {
                controls.least_gamma = controls.least_gamma.max(2.0 * controls.gamma).min(1e100);
            }
            controls.gamma = (knob("SHRINK", 0.5) * controls.gamma).max(controls.least_gamma);
            centre.clone_from(&here.response.u);
            let response = respond(saddle, &state.w, &centre, controls.gamma, &centre)?;
            here = Here::new(saddle, &state.w, response)?;
        }

        let residual = saddle.terms.w.residual(&state.w, &here.gradient);
        let mut pass = Pass { w: &state.w, here: &here, step: controls.step, epoch: state.epoch };
        let direction = history.direction(saddle, &mut pass, &residual)?;
        let line = search::Line {
            w: &state.w,
            here: &here,
            residual: &residual,
            direction: &direction,
            gamma: controls.gamma,
            centre: &centre,
        };
        let found = line.search(saddle)?;
        if knob("DEBUG", 0.0) > 0.0 {
            eprintln!(
                "{:3} merit {:.10} r {:.1e} step {:.2e} gamma {:.1e} pull {:.1e} gap {:.1e} best {:.2} gain {:.1e} pairs {}",
                state.epoch,
                here.merit(saddle, &state.w),
                norm(&residual),
                controls.step,
                controls.gamma,
                here.response.pull,
                here.maximum - here.response.payoff,
                found.as_ref().map_or(0.0, |found| found.best_length),
                found.as_ref().map_or(0.0, |found| found.gain),
                history.len()
            );
        }
        let mut progress = false;
        if let Some(found) = found {
            history.push(
                combine(&found.w, -1.0, &state.w),
                combine(&found.here.gradient, -1.0, &here.gradient),
                saddle,
            );
            controls.step *= (found.best_length * knob("BIAS", 1.0))
                .powf(knob("POWER", 1.0))
                .clamp(knob("DOWN", 0.5), knob("UP", 1.5));
            (controls.gain, controls.failures, progress) = (found.gain, 0.0, found.is_clear);
            (state.w, here) = (found.w, found.here);
        } else {
            controls.step *= 0.25;
            (controls.gain, controls.failures) = (0.0, controls.failures + 1.0);
            if controls.failures > 1.0 {
                history.clear();
            }
        }
        controls.step = controls.step.clamp(1e-100, 1e100);
        let residual = norm(&residual) + here.residual_u(saddle, controls.gamma, &centre);
        progress |= residual < 0.9 * controls.best_residual;
        (controls.best_residual, controls.idle) =
            if progress { (residual, 0.0) } else { (controls.best_residual, controls.idle + 1.0) };
        history.keep(state);
        state.keep("centre", centre);
        point::keep(state, here, controls);
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let (here, controls) = point::read(state);
        let centre = state.memory.get("centre").filter(|centre| centre.len() == state.u.len()).unwrap_or(&state.u);
        let residual_u = here.residual_u(saddle, controls.gamma, centre);
        let measure = Measure::new(saddle, &state.w, here.response, here.maximum, &here.gradient, residual_u);
        Some(Measure { stalled: controls.idle >= PATIENCE, ..measure })
    }

    fn default_epochs(&self) -> usize {
        1000
    }
}

/// A `γ` under which the payoff's slope moves `u` by a few times its own size; 0 if none is needed.
fn first_smoothing(saddle: &mut Saddle, state: &State) -> Result<f64> {
    if saddle.has_unique_response() {
        return Ok(0.0);
    }
    let slope = norm(&saddle.full_gradient(Side::U, Sides { w: &state.w, u: &state.u })?);
    let mut size = norm(&state.u);
    if size == 0.0 && matches!(saddle.form, Form::Linear(_)) {
        size = norm(&respond(saddle, &state.w, &state.u, 0.0, &[])?.u);
    }
    let stretch = saddle.terms.u.spans().map(|span| span.stretch).fold(1.0, f64::max);
    let gamma = knob("GAMMA", 0.3) * slope * stretch / if size.is_normal() { size } else { stretch.sqrt() };
    Ok(if gamma.is_normal() { gamma } else { 1.0 })
}
