//! What `auto` knows at its current `w`, and how that is kept between epochs.

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::inner::{Response, respond, squared_distance};
use crate::solve::measure::{Measure, maximum};
use crate::solve::{Saddle, State};

/// The smoothed problem at one `w`.
#[derive(Clone)]
pub(super) struct Here {
    pub response: Response,
    pub gradient: Vec<f64>,
    /// The unsmoothed maximum.
    pub maximum: f64,
}

impl Here {
    pub fn new(saddle: &mut Saddle, w: &[f64], response: Response) -> Result<Self> {
        let gradient = saddle.full_gradient(Side::W, Sides { w, u: &response.u })?;
        Ok(Self { maximum: maximum(saddle, w, &response)?, gradient, response })
    }

    /// The point after the smoothing has changed.
    pub fn respond(saddle: &mut Saddle, w: &[f64], gamma: f64, centre: &[f64]) -> Result<Self> {
        let response = respond(saddle, w, centre, gamma, centre)?;
        Self::new(saddle, w, response)
    }

    /// The smoothed objective.
    pub fn merit(&self, saddle: &Saddle, w: &[f64]) -> f64 {
        saddle.terms.w.value(w) + self.response.payoff - self.response.pull
    }

    pub fn measure(self, saddle: &Saddle, w: &[f64], gamma: f64, centre: &[f64]) -> Measure {
        let residual_u = self.residual_u(saddle, gamma, centre);
        Measure::new(saddle, w, self.response, self.maximum, &self.gradient, residual_u)
    }

    /// The pull of the centre is all that keeps the response from being the unsmoothed one.
    pub fn residual_u(&self, saddle: &Saddle, gamma: f64, centre: &[f64]) -> f64 {
        if gamma == 0.0 { 0.0 } else { gamma * squared_distance(saddle, &self.response.u, centre).sqrt() }
    }
}

/// The numbers that the method steers by.
#[derive(Default)]
pub(super) struct Controls {
    /// The `η` of the shuffled pass.
    pub step: f64,
    pub gamma: f64,
    pub least_gamma: f64,
    /// How much the last epoch lowered the smoothed objective.
    pub gain: f64,
    /// Epochs in a row that were undone.
    pub failures: f64,
    /// Epochs in a row without progress, and the residual before them.
    pub idle: f64,
    pub best_residual: f64,
    /// The residual of `u` when the centre last moved.
    pub last_residual_u: f64,
    /// How many times the bar for moving the centre has been halved.
    pub caution: f64,
}

pub(super) fn keep(state: &mut State, here: Here, centre: Vec<f64>, controls: Controls) {
    let Response { u, payoff, pull, solved, bent } = here.response;
    let Controls { step, gamma, least_gamma, gain, failures, idle, best_residual, last_residual_u, caution } = controls;
    state.u = u;
    state.keep("centre", centre);
    state.keep("gradient", here.gradient);
    state.keep("point", vec![payoff, pull, solved.into(), bent.into(), here.maximum]);
    state.keep(
        "controls",
        vec![step, gamma, least_gamma, gain, failures, idle, best_residual, last_residual_u, caution],
    );
}

pub(super) fn read(state: &State) -> (Here, Vec<f64>, Controls) {
    let recall = |name: &str, len: usize| {
        state.memory.get(name).filter(|kept| kept.len() == len).cloned().unwrap_or_else(|| vec![0.0; len])
    };
    let [payoff, pull, solved, bent, maximum] = recall("point", 5).try_into().unwrap_or_default();
    let [step, gamma, least_gamma, gain, failures, idle, best_residual, last_residual_u, caution] =
        recall("controls", 9).try_into().unwrap_or_default();
    let response = Response { u: state.u.clone(), payoff, pull, solved: solved != 0.0, bent: bent != 0.0 };
    let here = Here { response, gradient: recall("gradient", state.w.len()), maximum };
    (
        here,
        recall("centre", state.u.len()),
        Controls { step, gamma, least_gamma, gain, failures, idle, best_residual, last_residual_u, caution },
    )
}
