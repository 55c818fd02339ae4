//! The method's state in a checkpoint, and the reader of versions 1 and 2, which hold it as vectors of numbers.

use super::incumbent::Incumbent;
use super::penalty::PenaltySchedule;
use super::preconditioner::Preconditioner;
use super::progress::Progress;
use super::step::Solver;
use crate::error::Result;
use crate::solve::judge::{Evaluation, Response};
use crate::solve::methods::state::{Carried, State};
use crate::solve::parts::lbfgs::{History, Pair, Sweeps};
use crate::solve::parts::preconditioners::Curvatures;
use crate::solve::parts::{Plateau, Smoothing};
use crate::solve::saddle::Saddle;

impl Carried for Solver {
    const NAME: &str = "augmented Lagrangian";

    fn fits(&self, saddle: &Saddle) -> bool {
        let (len_w, len_u) = (saddle.terms.w.len(), saddle.terms.u.len());
        [self.current.gradient.len(), self.curvatures.entries.len()] == [len_w; 2]
            && [0, len_w].contains(&self.incumbent.w.len())
            && self.history.has_len(len_w)
            && self.current.response.u.len() == len_u
            && self.smoothing.has_len(len_u)
    }

    fn from_old_checkpoint(saddle: &Saddle, state: &mut State) -> Result<Option<Self>> {
        if !state.memory.contains_key("controls") {
            return Ok(None);
        }
        let (len_w, len_u) = (state.w.len(), state.u.len());
        let [step, gamma, least_gamma, gain, failures, idle_steps, best_residual, last_residual_u, halvings] =
            state.take_old_numbers("controls")?;
        let [payoff, pull, solved, curves_upward, maximum] = state.take_old_numbers("point")?;
        let response =
            Response { u: state.u.clone(), payoff, pull, solved: solved != 0.0, curves_upward: curves_upward != 0.0 };
        let metric = optional(state, "multiplier weights", len_u)?.unwrap_or_default();
        // Version 1 has no stiffness, and no curvatures before the first epoch.
        let stiffness = optional(state, "stiffness", 1)?.map_or(1.0, |numbers| numbers[0]);
        let curvatures = optional(state, "metric", len_w)?.map(|entries| Curvatures { entries });
        let is_diagonal = optional(state, "contest", 6)?.is_some_and(|numbers| numbers[0] != 0.0);
        Ok(Some(Self {
            preconditioner: if is_diagonal { Preconditioner::Diagonal } else { Preconditioner::Svrg },
            stiffness,
            incumbent: Incumbent::NONE,
            smoothing: Smoothing { gamma, centre: state.take_old_vector("centre", len_u)?, metric },
            penalty: PenaltySchedule { least_gamma, last_residual_u, halvings },
            current: Evaluation { response, gradient: state.take_old_vector("gradient", len_w)?, maximum },
            curvatures: curvatures.unwrap_or_else(|| Curvatures::guessed(saddle)),
            history: old_history(saddle, state)?,
            progress: Progress {
                svrg_step: (step != 0.0).then_some(step),
                gain,
                failures: failures as u32,
                residuals: Plateau { best: best_residual, idle: idle_steps as usize },
                objectives: Plateau::NEW,
            },
        }))
    }
}

fn optional(state: &mut State, name: &str, len: usize) -> Result<Option<Vec<f64>>> {
    state.memory.contains_key(name).then(|| state.take_old_vector(name, len)).transpose()
}

fn old_history(saddle: &Saddle, state: &mut State) -> Result<History> {
    let threads = saddle.payoff.threads();
    let halves = state.memory.keys().filter(|name| name.starts_with("step ") || name.starts_with("change ")).count();
    let pair = |at| {
        let mut take = |half: &str| {
            let entries = state.take_old_vector(&format!("{half} {at}"), saddle.terms.w.len());
            entries.map(|entries| Sweeps::new(threads, None).store(&entries))
        };
        Ok(Pair::new(take("step")?, take("change")?, threads))
    };
    (0..halves.div_ceil(2)).map(pair).collect::<Result<_>>().map(History)
}
