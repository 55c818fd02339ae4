//! The method's state, and its start.

use serde::{Deserialize, Serialize};

use super::annealing::{Annealing, HoldThenDecay, ReduceOnPlateau};
use super::opponent::Opponent;
use super::rate;
use super::settings::{Pace, Settings};
use super::weights::DualAscent;
use super::worst_cases::WorstCases;
use crate::error::{Error, Result};
use crate::memory::{self, Need};
use crate::oracle::{Side, Sides};
use crate::solve::judge::{Measure, Response, unsmoothed_maximum};
use crate::solve::methods::state::State;
use crate::solve::rules::{Adam, Decays, SlowTail};
use crate::solve::saddle::Saddle;
use crate::vector::scale;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Trainer {
    pub opponent: Opponent,
    pub steps_per_epoch: usize,
    /// Finished steps.
    pub steps: usize,
    /// The `w` that the steps move. The run's own is its average.
    pub iterate: Vec<f64>,
    pub adams: Sides<Adam>,
    pub decays: Sides<Decays>,
    /// Each player's first rate. For slices and worst cases, that of `u` is the step of their ascent.
    pub rates: Sides<f64>,
    pub annealing: Annealing,
    pub blow_ups: u32,
    /// Only in the linear setting.
    pub dual_ascent: Option<DualAscent>,
    /// Only against that opponent.
    pub worst_cases: Option<WorstCases>,
    /// A last layer that was scaled down at the start.
    pub slow_output: Option<SlowTail>,
    pub estimate: Estimate,
    /// The least objective of any epoch and its `w`, where objectives are exact and no constraint can raise them.
    #[serde(default)]
    pub best: Option<(f64, Vec<f64>)>,
}

/// What is known of the run's `w` and `u` without a gradient over all rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Estimate {
    /// `H − h`, and its maximum where that has a formula.
    pub payoff: f64,
    pub maximum: f64,
    /// The mean of the last epoch's gradients.
    pub gradient: Vec<f64>,
}

impl Trainer {
    pub fn start(settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<Self> {
        memory::check(state.w.len(), Need::Adaptive)?;
        state.enter_domains(saddle);
        state.enter_curved_constraints(saddle)?;
        if saddle.payoff.is_function_of_means() {
            state.u = saddle.best_response(&state.w, &state.u)?;
        }
        let opponent = Opponent::of(saddle, &state.w)?;
        if opponent == Opponent::Weights && settings.overrides.adversary_steps.is_some() {
            let problem = "weights and multipliers take one exact step an epoch, so this is for games; set `adversary_rate` instead";
            return Err(Error::setting("adversary_steps", problem));
        }
        if saddle.payoff.is_function_of_means() && settings.overrides.adversary_rate.is_some() {
            return Err(Error::setting("adversary_rate", "a function of means has no adversary; leave it out"));
        }
        let worst_cases =
            (opponent == Opponent::WorstCases).then(|| WorstCases::new(settings, saddle, state.point())).transpose()?;
        if let Some(cases) = &worst_cases {
            if settings.overrides.rate.is_none() {
                cases.temper(settings, saddle, &mut state.w)?;
            }
            state.u = cases.worst(saddle, &state.w)?.to_vec();
        }
        let blocks = opponent.blocks(settings, saddle);
        let order = saddle.orders.permutation(0, 0)?;
        let first_block = blocks.cut(&order).next().unwrap_or_default();
        let mut gradient = saddle.payoff.gradient(Side::W, state.point(), first_block)?;
        scale(&mut gradient, order.len() as f64 / first_block.len() as f64);
        let estimate = Estimate::take(saddle, state, gradient)?;

        let pace = opponent.pace(settings, saddle, state.point(), first_block)?;
        let moves_by_adam = opponent.moves_by_adam();
        Ok(Self {
            opponent,
            steps_per_epoch: blocks.count(saddle.rows()),
            steps: 0,
            iterate: state.w.clone(),
            adams: Sides {
                w: Adam::with_relative_epsilon(state.w.len()),
                u: Adam::with_relative_epsilon(if moves_by_adam { state.u.len() } else { 0 }),
            },
            decays: pace.decays,
            rates: first_rates(settings, pace, opponent, state),
            annealing: match opponent {
                Opponent::Critic => Annealing::HoldThenDecay(HoldThenDecay::new(settings.critic_hold)),
                Opponent::WorstCases if state.u.len() <= settings.small_case_entries => {
                    Annealing::HoldThenDecay(HoldThenDecay::new(settings.small_worst_case_hold))
                }
                Opponent::WorstCases => Annealing::HoldThenDecay(HoldThenDecay::new(settings.worst_case_hold)),
                _ => Annealing::ReduceOnPlateau(ReduceOnPlateau::new(estimate.objective(saddle, &state.w))),
            },
            blow_ups: 0,
            dual_ascent: (opponent == Opponent::Weights)
                .then(|| DualAscent::new(settings, saddle, state.point()))
                .transpose()?,
            worst_cases,
            slow_output: None,
            best: None,
            estimate,
        })
    }

    /// A measure that never passes: this method ends when its progress does.
    pub fn measure(&self, saddle: &Saddle, state: &State) -> Measure {
        let Estimate { payoff, maximum, ref gradient } = self.estimate;
        let response = Response { u: state.u.clone(), payoff, pull: 0.0, solved: false, curves_upward: false };
        Measure::new(saddle, &state.w, response, maximum, gradient, 0.0)
    }
}

fn first_rates(settings: &Settings, pace: Pace, opponent: Opponent, state: &State) -> Sides<f64> {
    let share = pace.share_of_size;
    let adversary_rate = match opponent {
        Opponent::Critic | Opponent::Parameters => pace.adversary_speed * share * rate::size(&state.u),
        Opponent::WorstCases => settings.case_step,
        Opponent::Weights | Opponent::Slices => 0.0,
    };
    Sides {
        w: settings.overrides.rate.unwrap_or(share * rate::size(&state.w)),
        u: settings.overrides.adversary_rate.unwrap_or(adversary_rate),
    }
}

impl Estimate {
    pub fn take(saddle: &mut Saddle, state: &State, gradient: Vec<f64>) -> Result<Self> {
        let payoff = saddle.payoff.value(state.point())? - saddle.price(&state.u);
        let maximum = match saddle.payoff.is_linear() {
            true => unsmoothed_maximum(saddle, &state.w, &Response::exact(state.u.clone(), payoff, 0.0))?,
            false => payoff,
        };
        // A function of means has no payoff but its value.
        let payoff = if saddle.payoff.is_function_of_means() { maximum } else { payoff };
        Ok(Self { payoff, maximum, gradient })
    }

    pub fn objective(&self, saddle: &Saddle, w: &[f64]) -> f64 {
        saddle.terms.w.value(w) + if self.maximum == f64::INFINITY { self.payoff } else { self.maximum }
    }
}
