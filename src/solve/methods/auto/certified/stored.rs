//! `auto`'s state in a checkpoint. The names, and the order of the numbers, are part of that format.

use super::contest::Contest;
use super::curvature::CurvaturePairs;
use super::pair::Pair;
use super::preconditioner::Preconditioner;
use super::progress::Progress;
use super::solver::Solver;
use super::steering::Steering;
use super::sweeps::Sweeps;
use crate::error::Result;
use crate::solve::judge::{Evaluation, Response, Smoothing};
use crate::solve::methods::state::{Carried, Parts, State, take_numbers, take_vector};
use crate::solve::saddle::Saddle;

const CONTROLS: &str = "controls";
const POINT: &str = "point";
const CENTRE: &str = "centre";
/// Only multipliers have one.
const METRIC: &str = "multiplier weights";
const STIFFNESS: &str = "stiffness";
/// Only a run that may take plain steps has one.
const CONTEST: &str = "contest";
const GRADIENT: &str = "gradient";
const PRECONDITIONER: &str = "metric";

fn pair_names(at: usize) -> [String; 2] {
    [format!("step {at}"), format!("change {at}")]
}

impl Carried for Solver {
    fn store(&self, parts: &mut Parts) {
        let Response { payoff, pull, solved, curves_upward, .. } = self.current.response;
        let Progress { step, gain, failures, idle_steps, residual_at_last_progress } = self.progress;
        let Steering { least_gamma, last_residual_u, caution } = self.steering;
        let gamma = self.smoothing.gamma;
        let controls = vec![
            step.unwrap_or(0.0),
            gamma,
            least_gamma,
            gain,
            failures.into(),
            idle_steps.into(),
            residual_at_last_progress,
            last_residual_u,
            caution,
        ];
        parts.insert(CONTROLS.into(), controls);
        parts.insert(POINT.into(), vec![payoff, pull, solved.into(), curves_upward.into(), self.current.maximum]);
        parts.insert(CENTRE.into(), self.smoothing.centre.clone());
        if !self.smoothing.metric.is_empty() {
            parts.insert(METRIC.into(), self.smoothing.metric.clone());
        }
        if let Some(contest) = &self.contest {
            parts.insert(CONTEST.into(), contest.numbers().into());
        }
        parts.insert(STIFFNESS.into(), vec![self.stiffness]);
        parts.insert(GRADIENT.into(), self.current.gradient.clone());
        parts.insert(PRECONDITIONER.into(), self.preconditioner.curvatures.clone());
        for (at, Pair { step, change, .. }) in self.pairs.0.iter().enumerate() {
            parts.extend(pair_names(at).into_iter().zip([step, change].map(|half| half.clone().into_vec())));
        }
    }
}

impl Solver {
    /// The part that shows that a memory holds this state.
    pub const MARKER: &str = CONTROLS;

    /// Takes the state out of a resumed run's memory.
    pub fn load(saddle: &Saddle, state: &mut State) -> Result<Self> {
        let len = state.w.len();
        let parts = &mut state.memory;
        let [step, gamma, least_gamma, gain, failures, idle_steps, residual_at_last_progress, last_residual_u, caution] =
            take_numbers(parts, CONTROLS)?;
        let [payoff, pull, solved, curves_upward, maximum] = take_numbers(parts, POINT)?;
        let response =
            Response { u: state.u.clone(), payoff, pull, solved: solved != 0.0, curves_upward: curves_upward != 0.0 };
        // The first release stored none before the first epoch.
        let preconditioner = if state.epoch == 0 && !parts.contains_key(PRECONDITIONER) {
            Preconditioner::guessed(saddle)
        } else {
            Preconditioner { curvatures: take_vector(parts, PRECONDITIONER, len)? }
        };
        let metric = if parts.contains_key(METRIC) { take_vector(parts, METRIC, state.u.len())? } else { Vec::new() };
        // The first release measured none.
        let [stiffness] = if parts.contains_key(STIFFNESS) { take_numbers(parts, STIFFNESS)? } else { [1.0] };
        let contest = parts.contains_key(CONTEST).then(|| take_numbers(parts, CONTEST)).transpose()?;
        Ok(Self {
            contest: contest.map(Contest::from_numbers),
            stiffness,
            smoothing: Smoothing { gamma, centre: take_vector(parts, CENTRE, state.u.len())?, metric },
            steering: Steering { least_gamma, last_residual_u, caution },
            current: Evaluation { response, gradient: take_vector(parts, GRADIENT, len)?, maximum },
            preconditioner,
            pairs: load_pairs(saddle, parts, len)?,
            progress: Progress {
                step: (step != 0.0).then_some(step),
                gain,
                failures: failures as u32,
                idle_steps: idle_steps as u32,
                residual_at_last_progress,
            },
        })
    }
}

fn load_pairs(saddle: &Saddle, parts: &mut Parts, len: usize) -> Result<CurvaturePairs> {
    let halves = parts.keys().filter(|name| name.starts_with("step ") || name.starts_with("change ")).count();
    let pair = |at| {
        let [step, change] = pair_names(at);
        let mut take = |name: &str| take_vector(parts, name, len).map(|half| Sweeps::new(saddle, None).store(&half));
        Ok(Pair::new(take(&step)?, take(&change)?, saddle))
    };
    (0..halves.div_ceil(2)).map(pair).collect::<Result<_>>().map(CurvaturePairs)
}
