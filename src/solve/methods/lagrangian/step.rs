//! The method's state, and its epoch.

use serde::{Deserialize, Serialize};

use super::incumbent::Incumbent;
use super::newton;
use super::penalty::{PenaltySchedule, first_smoothing};
use super::preconditioner::Preconditioner;
use super::progress::Progress;
use super::search::{Accepted, LineSearch};
use super::settings::Settings;
use crate::error::Result;
use crate::memory::{self, Need};
use crate::oracle::{Side, Sides};
use crate::solve::judge::{Evaluation, Lower, Measure, stopping};
use crate::solve::methods::state::State;
use crate::solve::parts::Smoothing;
use crate::solve::parts::lbfgs::{ActiveSet, Entries, History, Iterate, Pair};
use crate::solve::parts::preconditioners::{Curvatures, Svrg, diagonal, first_step};
use crate::solve::saddle::Saddle;
use crate::vector::norm;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Solver {
    pub smoothing: Smoothing,
    pub penalty: PenaltySchedule,
    /// The smoothed problem at the run's `w`.
    pub current: Evaluation,
    pub curvatures: Curvatures,
    pub history: History,
    pub progress: Progress,
    pub incumbent: Incumbent,
    pub preconditioner: Preconditioner,
    /// As in [`Measure`], from the start.
    pub stiffness: f64,
}

impl Solver {
    /// One step that SVRG preconditions, or a few that a diagonal does.
    pub fn epoch(&mut self, settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let idle_before = self.progress.residuals.idle;
        for _ in 0..self.preconditioner.steps_per_epoch(settings) {
            self.step(settings, saddle, state)?;
            if self.progress.failures > 0 {
                break;
            }
        }
        // Where the diagonal finds no descent even without curvature pairs, SVRG takes over.
        if self.progress.failures > settings.failures_to_forget {
            self.preconditioner = Preconditioner::Svrg;
        }

        // A run that is long or stuck adds a Newton step now and then, which no ill-conditioning slows.
        if newton::is_due(settings, saddle, state, [idle_before, self.progress.residuals.idle])
            && let Some(lower) =
                newton::step(settings, saddle, &state.w, &self.current, &self.smoothing, &self.progress)?
        {
            self.jump_to(saddle, state, lower);
        }
        state.u.clone_from(&self.current.response.u);
        if saddle.payoff.is_network(Side::W) {
            let objective = self.current.smoothed_objective(saddle, &state.w);
            self.progress.objectives.note(objective, settings.least_network_fall * objective.abs());
        }

        let is_long =
            state.epoch >= settings.first_newton_epoch && state.epoch.is_multiple_of(settings.restoration_interval);
        if is_long && !saddle.payoff.constraint_sizes.is_empty() {
            self.incumbent.consider(settings, saddle, state.point())?;
            if self.incumbent.is_final(settings, saddle) {
                state.w.clone_from(&self.incumbent.w);
                self.current = Evaluation::under(&self.smoothing, saddle, &state.w)?;
                state.u.clone_from(&self.current.response.u);
            }
        }
        Ok(())
    }

    /// One L-BFGS step of `w` on the augmented Lagrangian `f(w) + max_u [H − h − γ/2 ‖u − centre‖²]`.
    fn step(&mut self, settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        // 1. If `w` has nearly done what it can against this centre, update the multipliers and choose a new γ.
        if self.smoothing.gamma > 0.0 && self.penalty.centre_is_due(settings, &self.current, self.progress.gain) {
            self.update_multipliers(settings, saddle, &state.w)?;
        }

        // 2. Find a direction from the full gradient.
        let residual_w = saddle.terms.w.residual(&state.w, &self.current.gradient);
        let kkt_residual = norm(&residual_w) + self.current.residual_u(saddle, &self.smoothing);
        let direction = self.direction(saddle, state, &residual_w)?;

        // 3. Shorten it until it meets Armijo's condition.
        let search = LineSearch {
            w: &state.w,
            start: &self.current,
            residual: &residual_w,
            direction: &direction,
            smoothing: &self.smoothing,
            preconditioner: self.preconditioner,
        };
        let accepted = search.run(settings, saddle)?;

        // 4. Let the search's outcome set the next step of SVRG, and count steps without progress.
        self.progress.learn(settings, self.preconditioner, accepted.as_ref(), kkt_residual);

        // 5. Move `w` and note the curvature pair; if no trial fell, stay.
        let response_is_stiff = accepted.as_ref().is_some_and(|accepted| accepted.response_is_stiff(settings));
        match accepted {
            Some(Accepted { w, evaluation, .. }) => self.move_to(saddle, &mut state.w, w, evaluation),
            None if self.progress.failures >= settings.failures_to_forget => self.history.clear(),
            None => {}
        }

        // 6. If it was `u`'s response that made the step overshoot, smooth more.
        if response_is_stiff {
            self.smoothing.gamma = self.penalty.stiffer_gamma(settings, self.smoothing.gamma);
            self.current = Evaluation::under(&self.smoothing, saddle, &state.w)?;
        }
        Ok(())
    }

    pub fn start(settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<Self> {
        memory::check(state.w.len(), Need::QuasiNewton)?;
        state.enter_domains(saddle);
        state.enter_curved_constraints(saddle)?;
        let (smoothing, current) = first_smoothing(settings, saddle, state)?;
        state.u.clone_from(&current.response.u);
        let preconditioner = Preconditioner::choose(settings, saddle);
        let svrg_step = (preconditioner == Preconditioner::Svrg)
            .then(|| first_step(saddle, state.point(), &current.gradient))
            .transpose()?;
        Ok(Self {
            stiffness: stopping::stiffness(saddle, &current.measure(saddle, &state.w, &smoothing)),
            penalty: PenaltySchedule::new(settings, smoothing.gamma),
            progress: Progress::new(svrg_step),
            preconditioner,
            curvatures: Curvatures::guessed(saddle),
            history: History::default(),
            incumbent: Incumbent::NONE,
            smoothing,
            current,
        })
    }

    pub fn measure(&self, settings: &Settings, saddle: &Saddle, w: &[f64]) -> Measure {
        let measure = self.current.measure(saddle, w, &self.smoothing);
        let (least, most) = settings.plateau_epochs;
        let patience = (settings.plateau_work / w.len().saturating_mul(saddle.rows())).clamp(least, most);
        // A user's tolerance asks for more than a plateau, and `u` must have settled for the objective to mean anything.
        let is_on_plateau = self.progress.objectives.idle >= patience
            && saddle.limits.tolerance.is_none()
            && measure.gap + measure.slack <= 0.1 * settings.least_network_fall * measure.objective.abs();
        Measure {
            stalled: is_on_plateau || self.incumbent.is_final(settings, saddle) || self.is_stuck(settings),
            stiffness: self.stiffness,
            ..measure
        }
    }

    pub fn is_stuck(&self, settings: &Settings) -> bool {
        self.progress.residuals.idle >= settings.patience
    }

    pub fn jump_to(&mut self, saddle: &Saddle, state: &mut State, lower: Lower) {
        self.progress.note_jump(lower.gain);
        self.move_to(saddle, &mut state.w, lower.w, lower.evaluation);
        state.u.clone_from(&self.current.response.u);
    }

    /// The smoothed response is the multiplier update of the centre, so the centre moves there.
    fn update_multipliers(&mut self, settings: &Settings, saddle: &mut Saddle, w: &[f64]) -> Result<()> {
        let measure = self.measure(settings, saddle, w);
        let curves_upward = self.current.response.curves_upward;
        let residual_u = self.current.residual_u(saddle, &self.smoothing);
        self.smoothing.gamma =
            self.penalty.next_gamma(settings, saddle, self.smoothing.gamma, &measure, residual_u, curves_upward);
        self.smoothing.centre = measure.response;
        self.current = Evaluation::under(&self.smoothing, saddle, w)?;
        Ok(())
    }

    fn direction(&mut self, saddle: &mut Saddle, state: &State, residual: &[f64]) -> Result<Entries> {
        let State { w, epoch, .. } = state;
        let Evaluation { response, gradient, .. } = &self.current;
        let threads = &saddle.payoff.threads().clone();
        let active = &ActiveSet::at(&saddle.terms.w, w, residual);
        if self.preconditioner == Preconditioner::Diagonal {
            return self.history.two_loop(threads, active, residual, |mut left, context| {
                diagonal::descend(saddle, &mut left, context, response.payoff.abs(), self.stiffness);
                Ok(left)
            });
        }
        let step =
            self.progress.svrg_step.map_or_else(|| first_step(saddle, Sides { w, u: &response.u }, gradient), Ok)?;
        self.progress.svrg_step = Some(step);
        let mut svrg = Svrg { w, u: &response.u, curvatures: &mut self.curvatures, step, epoch: *epoch };
        self.history.two_loop(threads, active, residual, |left, context| {
            let mut slope = left.into_vec();
            (0..slope.len()).for_each(|at| slope[at] = gradient[at] + (slope[at] - residual[at]));
            Ok(context.store(&svrg.run(saddle, &slope)?, threads))
        })
    }

    fn move_to(&mut self, saddle: &Saddle, w: &mut Vec<f64>, next: Vec<f64>, evaluation: Evaluation) {
        let from = Iterate { w, gradient: &self.current.gradient };
        let to = Iterate { w: &next, gradient: &evaluation.gradient };
        self.history.push(Pair::between(from, to, Some(&saddle.terms.w), saddle.payoff.threads()));
        *w = next;
        self.current = evaluation;
    }
}
