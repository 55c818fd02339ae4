//! `auto`'s state, and its epoch.

use super::contest::{Contest, Way};
use super::curvature::CurvaturePairs;
use super::entries::Entries;
use super::pair::{End, Pair};
use super::pass::{Pass, first_step};
use super::preconditioner::Preconditioner;
use super::progress::Progress;
use super::search::{Accepted, LineSearch};
use super::steering::{Steering, first_smoothing};
use super::{diagonal, newton};
use crate::error::Result;
use crate::memory::{self, Need};
use crate::oracle::Side;
use crate::solve::judge::{Evaluation, Lower, Measure, Smoothing, stopping};
use crate::solve::methods::state::State;
use crate::solve::saddle::Saddle;
use crate::vector::norm;

/// After so many failed searches in a row the curvature pairs are to blame, and not the step.
const FAILURES_TO_FORGET: u32 = 2;

#[derive(Clone, Debug)]
pub(crate) struct Solver {
    pub smoothing: Smoothing,
    pub(super) steering: Steering,
    /// The smoothed problem at the run's `w`.
    pub current: Evaluation,
    pub(super) preconditioner: Preconditioner,
    pub(super) pairs: CurvaturePairs,
    pub(super) progress: Progress,
    pub(super) contest: Option<Contest>,
    /// As in [`Measure`], from the start.
    pub(super) stiffness: f64,
}

impl Solver {
    /// One step with a shuffled pass, or a few without.
    pub fn epoch(&mut self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let way = self.contest.as_ref().map_or(Way::Pass, Contest::way);
        let idle_before = self.progress.idle_steps;
        let mut gain = 0.0;
        for _ in 0..way.steps() {
            self.step(saddle, state, way)?;
            gain += self.progress.gain;
            if self.progress.failures > 0 {
                break;
            }
        }
        if let Some(contest) = &mut self.contest {
            contest.record(way, gain);
        }

        // A run that is long or stuck adds a Newton step now and then, which no ill-conditioning slows.
        if newton::is_due(saddle, state, [idle_before, self.progress.idle_steps])
            && let Some(lower) = newton::step(saddle, &state.w, &self.current, &self.smoothing, &self.progress)?
        {
            self.jump_to(saddle, state, lower);
        }
        state.u.clone_from(&self.current.response.u);
        Ok(())
    }

    /// One quasi-Newton step of `w` on the smoothed objective `f(w) + max_u [H − h − γ/2 ‖u − centre‖²]`.
    fn step(&mut self, saddle: &mut Saddle, state: &mut State, way: Way) -> Result<()> {
        // 1. If `w` has nearly done what it can under this smoothing, move the centre to `u` and choose a new γ.
        if self.smoothing.gamma > 0.0 && self.steering.centre_is_due(&self.current, self.progress.gain) {
            self.move_centre(saddle, &state.w)?;
        }

        // 2. Find a direction from the full gradient: a shuffled, variance-reduced pass with `u` held, over rows that
        //    are sampled by their load, corrected by L-BFGS pairs. The pass also refines each entry's step size.
        //    A plain step has a diagonal in place of the pass.
        let residual_w = saddle.terms.w.residual(&state.w, &self.current.gradient);
        let kkt_residual = norm(&residual_w) + self.current.residual_u(saddle, &self.smoothing);
        let direction = self.direction(saddle, state, way, &residual_w)?;

        // 3. Shorten it until the smoothed objective falls. `u` responds anew to each trial.
        let search = LineSearch {
            w: &state.w,
            start: &self.current,
            residual: &residual_w,
            direction: &direction,
            smoothing: &self.smoothing,
            way,
        };
        let accepted = search.run(saddle)?;

        // 4. Let the search's outcome set the next pass's step, and count steps without progress.
        self.progress.learn(way, accepted.as_ref(), kkt_residual);

        // 5. Move `w` and note the curvature along the way; if no trial fell, stay.
        let response_is_stiff = accepted.as_ref().is_some_and(Accepted::response_is_stiff);
        match accepted {
            Some(Accepted { w, evaluation, .. }) => self.move_to(saddle, &mut state.w, w, evaluation),
            None if self.progress.failures >= FAILURES_TO_FORGET => self.pairs.clear(),
            None => {}
        }

        // 6. If it was `u`'s response that made the step overshoot, smooth more.
        if response_is_stiff {
            self.smoothing.gamma = self.steering.stiffer_gamma(self.smoothing.gamma);
            self.current = Evaluation::under(&self.smoothing, saddle, &state.w)?;
        }
        Ok(())
    }

    pub fn start(saddle: &mut Saddle, state: &mut State) -> Result<Self> {
        memory::check(state.w.len(), Need::QuasiNewton)?;
        for side in Side::BOTH {
            if saddle.terms[side].value(state.player(side)) == f64::INFINITY {
                saddle.terms[side].project(state.player(side));
            }
        }
        let (smoothing, current) = first_smoothing(saddle, state)?;
        state.u.clone_from(&current.response.u);
        let contest = Contest::new(saddle);
        let step = contest.is_none().then(|| first_step(saddle, &state.w, &current)).transpose()?;
        Ok(Self {
            stiffness: stopping::stiffness(saddle, &current.measure(saddle, &state.w, &smoothing)),
            steering: Steering::new(smoothing.gamma),
            progress: Progress::new(step),
            contest,
            preconditioner: Preconditioner::guessed(saddle),
            pairs: CurvaturePairs::default(),
            smoothing,
            current,
        })
    }

    pub fn measure(&self, saddle: &Saddle, w: &[f64]) -> Measure {
        Measure {
            stalled: self.progress.is_stalled(),
            stiffness: self.stiffness,
            ..self.current.measure(saddle, w, &self.smoothing)
        }
    }

    pub fn jump_to(&mut self, saddle: &Saddle, state: &mut State, lower: Lower) {
        self.progress.note_jump(lower.gain);
        self.move_to(saddle, &mut state.w, lower.w, lower.evaluation);
        state.u.clone_from(&self.current.response.u);
    }

    fn move_centre(&mut self, saddle: &mut Saddle, w: &[f64]) -> Result<()> {
        let measure = self.measure(saddle, w);
        let curves_upward = self.current.response.curves_upward;
        let residual_u = self.current.residual_u(saddle, &self.smoothing);
        self.smoothing.gamma =
            self.steering.next_gamma(saddle, self.smoothing.gamma, &measure, residual_u, curves_upward);
        self.smoothing.centre = measure.response;
        self.current = Evaluation::under(&self.smoothing, saddle, w)?;
        Ok(())
    }

    fn direction(&mut self, saddle: &mut Saddle, state: &State, way: Way, residual: &[f64]) -> Result<Entries> {
        let State { w, epoch, .. } = state;
        if way == Way::Plain {
            let size = self.current.response.payoff.abs();
            return self.pairs.two_loop(saddle, w, residual, |saddle, mut left, context| {
                diagonal::descend(saddle, &mut left, context, size, self.stiffness);
                Ok(left)
            });
        }
        let step = self.progress.step.map_or_else(|| first_step(saddle, w, &self.current), Ok)?;
        self.progress.step = Some(step);
        let mut pass = Pass { w, start: &self.current, preconditioner: &mut self.preconditioner, step, epoch: *epoch };
        self.pairs.two_loop(saddle, w, residual, |saddle, left, context| {
            let mut slope = left.into_vec();
            (0..slope.len()).for_each(|at| slope[at] = pass.start.gradient[at] + (slope[at] - residual[at]));
            let direction = pass.run(saddle, &slope)?;
            Ok(context.store(&direction, saddle))
        })
    }

    fn move_to(&mut self, saddle: &Saddle, w: &mut Vec<f64>, next: Vec<f64>, evaluation: Evaluation) {
        let from = End { w, gradient: &self.current.gradient };
        let to = End { w: &next, gradient: &evaluation.gradient };
        self.pairs.push(Pair::between(from, to, saddle));
        *w = next;
        self.current = evaluation;
    }
}
