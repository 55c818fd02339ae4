//! The method's state in a checkpoint, and the reader of version 2, which holds it as vectors of numbers.

use super::annealing::{Annealing, HoldThenDecay, ReduceOnPlateau};
use super::opponent::Opponent;
use super::settings::Settings;
use super::trainer::{Estimate, Trainer};
use super::weights::DualAscent;
use crate::error::Result;
use crate::oracle::Sides;
use crate::solve::methods::state::{Carried, State, unusable};
use crate::solve::parts::{Plateau, Smoothing};
use crate::solve::rules::Adam;
use crate::solve::saddle::Saddle;
use crate::vector::scale;

/// The vector that shows that an old checkpoint holds this state. Its second number belongs to `auto`.
pub(crate) const OLD_PLAN: &str = "adaptive plan";
const OLD_OPPONENTS: [Opponent; 4] = [Opponent::Weights, Opponent::Slices, Opponent::Parameters, Opponent::Critic];

impl Carried for Trainer {
    const NAME: &str = "adaptive descent-ascent";

    fn fits(&self, saddle: &Saddle) -> bool {
        let (len_w, len_u) = (saddle.terms.w.len(), saddle.terms.u.len());
        [self.iterate.len(), self.estimate.gradient.len()] == [len_w; 2]
            && self.adams.w.has_len(len_w)
            && self.adams.u.has_len(if self.opponent.moves_by_adam() { len_u } else { 0 })
            && self.dual_ascent.as_ref().is_none_or(|ascent| ascent.smoothing.has_len(len_u))
            && self.worst_cases.as_ref().is_none_or(|cases| cases.has_len(len_u))
            && self.steps_per_epoch > 0
    }

    fn from_old_checkpoint(saddle: &Saddle, state: &mut State) -> Result<Option<Self>> {
        if !state.memory.contains_key(OLD_PLAN) {
            return Ok(None);
        }
        let [opponent, _] = state.take_old_numbers(OLD_PLAN)?;
        let opponent = *OLD_OPPONENTS.get(opponent as usize).ok_or_else(|| unusable(OLD_PLAN, "is not known"))?;
        let [steps, rate_w, rate_u, blow_ups] = state.take_old_numbers("adaptive progress")?;
        let [payoff, maximum] = state.take_old_numbers("adaptive reading")?;
        let len_w = state.w.len();
        let len_u = if opponent.moves_by_adam() { state.u.len() } else { 0 };
        let mut adams = Sides { w: old_adam(state, "w", len_w)?, u: old_adam(state, "u", len_u)? };
        // The old means were those of the gradient of `−H`.
        scale(&mut adams.u.means, -1.0);
        Ok(Some(Self {
            opponent,
            steps_per_epoch: opponent.blocks(&Settings::DEFAULT, saddle).count(saddle.rows()),
            steps: steps as usize,
            iterate: state.take_old_vector("adaptive iterate", len_w)?,
            adams,
            decays: if opponent == Opponent::Critic { Settings::DEFAULT.duel } else { Settings::DEFAULT.descent }
                .decays,
            rates: Sides { w: rate_w, u: rate_u },
            annealing: old_annealing(state, opponent)?,
            blow_ups: blow_ups as u32,
            slow_output: None,
            best: None,
            worst_cases: None,
            dual_ascent: (opponent == Opponent::Weights).then(|| old_dual_ascent(state)).transpose()?,
            estimate: Estimate { payoff, maximum, gradient: state.take_old_vector("adaptive gradient", len_w)? },
        }))
    }
}

fn old_adam(state: &mut State, player: &str, len: usize) -> Result<Adam> {
    let [steps, epsilon] = state.take_old_numbers(&format!("adaptive {player} counts"))?;
    Ok(Adam {
        steps: steps as u64,
        epsilon,
        means: state.take_old_vector(&format!("adaptive {player} means"), len)?,
        squares: state.take_old_vector(&format!("adaptive {player} squares"), len)?,
    })
}

fn old_annealing(state: &mut State, opponent: Opponent) -> Result<Annealing> {
    let numbers = state.take_old_numbers("adaptive annealing")?;
    if opponent == Opponent::Critic {
        let [sum, count, highest, latest, finished_windows, held_steps] = numbers;
        let [count, finished_windows, held_steps] = [count, finished_windows, held_steps].map(|count| count as usize);
        return Ok(Annealing::HoldThenDecay(HoldThenDecay {
            sum,
            count,
            highest,
            latest,
            finished_windows,
            held_steps,
            hold: Settings::DEFAULT.critic_hold,
        }));
    }
    let [first_objective, first_reviewed_objective, best, idle_reviews, cuts, reviewed_at] = numbers;
    Ok(Annealing::ReduceOnPlateau(ReduceOnPlateau {
        first_objective,
        first_reviewed_objective,
        plateau: Plateau { best, idle: idle_reviews as usize },
        cuts: cuts as u32,
        postponements: 0,
        reviewed_at: reviewed_at as usize,
        cut_at: 0,
    }))
}

fn old_dual_ascent(state: &mut State) -> Result<DualAscent> {
    let [gamma] = state.take_old_numbers("adaptive ascent gamma")?;
    let centre = state.take_old_vector("adaptive ascent centre", state.u.len())?;
    let metric = state.memory.remove("adaptive ascent metric").unwrap_or_default();
    Ok(DualAscent { smoothing: Smoothing { gamma, centre, metric }, variations: Vec::new(), last_error: 0.0 })
}
