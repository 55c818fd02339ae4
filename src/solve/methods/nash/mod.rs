//! A damped semismooth Newton method for the Nash equilibrium of a small, deterministic game with a loss for each
//! player. Where Newton's step is not to be trusted, the players take turns with their best responses.

mod linearisation;

use serde::{Deserialize, Serialize};

use super::method::Method;
use super::state::{Carried, State};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::{Ascent, Claim, Measure, Response, Route, Search};
use crate::solve::parts::line_search::{Backtracking, Trial};
use crate::solve::saddle::Saddle;
use crate::vector::{all_finite, combine, norm};
use linearisation::{Linearisation, field, split};

/// The point is an equilibrium once Newton's correction is below this share of each entry, or near rounding.
const TOLERANCE: f64 = 1e-9;
const ROUNDING_ULPS: f64 = 100.0;
/// An entry whose equilibrium is 0 has no size of its own, so this share of its largest size in the run stands in.
const ZERO_SHARE: f64 = 1e-9;
const MOST_TRIALS: usize = 20;
const BACKTRACK: f64 = 0.4;
/// The method gives up after this many epochs, or `MOST_BEST_RESPONSES` rounds of best responses.
const MOST_EPOCHS: usize = 150;
const MOST_BEST_RESPONSES: usize = 30;
/// After this many of those rounds, the run starts again, and takes Newton's step even where a loss curves downward.
const ROUNDS_BEFORE_NONCONVEX_STEPS: usize = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct NashNewton;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Progress {
    /// Both players' entries at the start.
    start: Vec<f64>,
    /// Each entry's largest size so far.
    largest: Vec<f64>,
    epochs: usize,
    best_responses: usize,
    is_equilibrium: bool,
    /// The model's loss, and both players' own gradients.
    loss: f64,
    slope: Vec<f64>,
}

impl Carried for Progress {
    const NAME: &str = "Nash equilibrium";

    fn fits(&self, saddle: &Saddle) -> bool {
        [self.start.len(), self.largest.len(), self.slope.len()] == [saddle.terms.w.len() + saddle.terms.u.len(); 3]
    }
}

impl NashNewton {
    pub fn has_given_up(state: &State) -> bool {
        state.carried().is_some_and(|progress: &Progress| {
            !progress.is_equilibrium
                && (progress.epochs >= MOST_EPOCHS || progress.best_responses >= MOST_BEST_RESPONSES)
        })
    }

    /// Forgets the method's state, and puts the players back at their start.
    pub fn undo(saddle: &Saddle, state: &mut State) {
        if let Some(progress) = state.take_carried::<Progress>() {
            place(saddle, state, &progress.start);
        }
    }
}

fn place(saddle: &Saddle, state: &mut State, z: &[f64]) {
    Side::BOTH.into_iter().for_each(|side| state.player(side).copy_from_slice(split(saddle, z)[side]));
}

fn joined(state: &State) -> Vec<f64> {
    [&state.w[..], &state.u].concat()
}

impl Progress {
    fn start(saddle: &mut Saddle, state: &mut State) -> Result<Self> {
        state.enter_domains(saddle);
        let start = joined(state);
        let (loss, slope) = (saddle.payoff.value(state.point())?, field(saddle, &start)?);
        Ok(Self {
            largest: vec![0.0; start.len()],
            start,
            epochs: 0,
            best_responses: 0,
            is_equilibrium: false,
            loss,
            slope,
        })
    }

    fn epoch(&mut self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let z = joined(state);
        self.largest.iter_mut().zip(&z).for_each(|(largest, entry)| *largest = largest.max(entry.abs()));
        let model = Linearisation::at(saddle, &z, &self.slope)?;
        let residual = model.residual(saddle, &z, &self.slope);
        let correction = model.correction(&residual);

        let tolerance = TOLERANCE.max(ROUNDING_ULPS * saddle.payoff.epsilon());
        let allowed = |at: usize| tolerance * model.sizes[at].max(ZERO_SHARE * self.largest[at]);
        let is_stationary =
            (0..z.len()).all(|at| residual[at].abs() <= allowed(at) && correction[at].abs() <= allowed(at));
        let trusts_newton = is_stationary || model.is_convex || self.best_responses >= ROUNDS_BEFORE_NONCONVEX_STEPS;
        let next = if trusts_newton { damped_step(saddle, &model, &z, &correction)? } else { None };
        match next {
            Some(next) => place(saddle, state, &next),
            None if is_stationary => {}
            None => self.respond_in_turn(saddle, state)?,
        }
        self.is_equilibrium = is_stationary && !self.leave_if_no_minimum(saddle, state)?;
        self.epochs += 1;
        self.loss = saddle.payoff.value(state.point())?;
        self.slope = field(saddle, &joined(state))?;
        Ok(())
    }

    /// One round of Gauss–Seidel best responses. An ascent that runs away is not followed.
    fn respond_in_turn(&mut self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        self.best_responses += 1;
        if self.best_responses == ROUNDS_BEFORE_NONCONVEX_STEPS {
            place(saddle, state, &self.start);
            return Ok(());
        }
        for side in Side::BOTH {
            let response = Ascent::of(side, state.point()).climb(saddle, state.point()[side])?;
            if response.solved {
                state.player(side).copy_from_slice(&response.u);
            }
        }
        Ok(())
    }

    /// Moves a player that is stationary but not at a local minimum of its loss, and says whether there was one.
    fn leave_if_no_minimum(&mut self, saddle: &mut Saddle, state: &mut State) -> Result<bool> {
        if self.best_responses >= ROUNDS_BEFORE_NONCONVEX_STEPS {
            return Ok(false);
        }
        for side in Side::BOTH {
            let at = state.point();
            let search = Search { side, at, start: at, claim: Claim::Stationary, tolerance: 0.0, budget: 0 };
            if let Some(better) = search.nearby(saddle)?.filter(|better| better.solved) {
                state.player(side).copy_from_slice(&better.u);
                self.best_responses += 1;
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Shortens Newton's step until the correction that would follow it is shorter: Deuflhard's natural monotonicity test,
/// which does not depend on the units of the losses.
fn damped_step(saddle: &mut Saddle, model: &Linearisation, z: &[f64], correction: &[f64]) -> Result<Option<Vec<f64>>> {
    let relative_length = |x: &[f64]| {
        let share = |at: usize| x[at] / (model.sizes[at] + correction[at].abs()).max(f64::MIN_POSITIVE);
        norm(&(0..x.len()).map(share).collect::<Vec<_>>())
    };
    Backtracking { trials_left: MOST_TRIALS }.search(1.0, |length| {
        let mut next = combine(z, -length, correction);
        let (w, u) = next.split_at_mut(saddle.terms.w.len());
        for (side, x) in [(Side::W, w), (Side::U, u)] {
            if saddle.terms[side].value(x) == f64::INFINITY {
                saddle.terms[side].project(x);
            }
        }
        if next == z || !all_finite(&next) {
            return Ok(Trial::GiveUp);
        }
        let slope = field(saddle, &next)?;
        let left = relative_length(&model.correction(&model.residual(saddle, &next, &slope)));
        let is_better = all_finite(&slope)
            && left <= (1.0 - 0.25 * length) * relative_length(correction)
            && saddle.payoff.value(split(saddle, &next))?.is_finite();
        Ok(if is_better { Trial::Accept(next) } else { Trial::Shorten(BACKTRACK) })
    })
}

impl Method for NashNewton {
    fn describe(&self) -> String {
        "Newton's method for a Nash equilibrium".into()
    }

    fn start(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        Progress::start(saddle, state).map(|progress| state.keep(progress))
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        state.require::<Progress>(saddle)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let mut progress = state.take(saddle)?.map_or_else(|| Progress::start(saddle, state), Ok)?;
        progress.epoch(saddle, state)?;
        state.keep(progress);
        Ok(())
    }

    fn measure(&self, saddle: &Saddle, state: &State) -> Option<Measure> {
        let Progress { loss, slope, is_equilibrium, .. } = state.carried()?;
        let Sides { w: slope_w, u: slope_u } = split(saddle, slope);
        let residual_u = norm(&saddle.terms.u.residual(&state.u, slope_u));
        let response = Response::exact(state.u.clone(), *loss, 0.0);
        let measure = Measure::new(saddle, &state.w, response, *loss, slope_w, residual_u);
        Some(Measure {
            gradient_mapping: measure.gradient_mapping.hypot(residual_u),
            // The default test of the objective means nothing here, so Newton's own takes its place.
            slack: if *is_equilibrium { 0.0 } else { f64::INFINITY },
            stalled: *is_equilibrium || Self::has_given_up(state),
            ..measure
        })
    }

    fn route(&self, state: &State) -> Option<Route> {
        state.carried::<Progress>().map(|_| Route::Certified)
    }
}
