//! One epoch of adaptive descent-ascent.

use super::annealing::{Annealing, ReduceOnPlateau};
use super::opponent::Opponent;
use super::pass::pass;
use super::rate;
use super::settings::Settings;
use super::trainer::{Estimate, Trainer};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::solve::judge::restore_feasibility;
use crate::solve::methods::state::State;
use crate::solve::rules::Adam;
use crate::solve::saddle::Saddle;
use crate::vector::all_finite;

impl Trainer {
    pub fn epoch(&mut self, settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let order = saddle.orders.permutation(state.epoch, 0)?;
        let blocks: Vec<&[usize]> = self.opponent.blocks(settings, saddle).cut(&order).collect();

        // 1. In the linear setting, `u` takes its one step of the epoch.
        if let Some(ascent) = &mut self.dual_ascent {
            state.u = ascent.step(settings, saddle, state.point(), &self.iterate, blocks.len())?;
        }

        // 2. The first epoch tries rates. Against a moving adversary no trial tells a good one, so the weights' size sets it.
        if self.steps == 0
            && matches!(self.annealing, Annealing::ReduceOnPlateau(_))
            && settings.overrides.rate.is_none()
        {
            self.fit_rate(settings, saddle, state, &blocks)?;
        }

        // 3. Each block moves the players, and the average of `w` follows. A pass that blows up is undone.
        let fallback = Sides { w: state.w.clone(), u: state.u.clone() };
        let gradient = pass(self, settings, saddle, state, &blocks)?;
        if !(all_finite(&state.w) && all_finite(&state.u)) && self.blow_ups < settings.most_blow_ups {
            self.fall_back(settings, state, fallback);
            return Ok(());
        }

        // 4. The objective at the average decides when the rate falls, and when progress has ended. The model's own
        // schedules come first.
        saddle.payoff.end_epoch(); // so that each epoch is judged on the same noise
        if let Some(cases) = &self.worst_cases {
            state.u = cases.worst(saddle, &state.w)?.to_vec();
        }
        self.estimate = Estimate::take(saddle, state, gradient)?;
        if state.epoch < saddle.payoff.scheduled_epochs() {
            return Ok(());
        }
        let has_settled = match saddle.payoff.penalty() {
            Some(penalty) => penalty.error(&state.w)? <= settings.tolerated_violation,
            None => self
                .dual_ascent
                .as_ref()
                .map_or(Ok(true), |ascent| ascent.has_settled(settings, saddle, state.point()))?,
        };
        let objective = self.estimate.objective(saddle, &state.w);
        self.annealing.review(settings, self.steps, state.w.len(), objective, has_settled);
        if self.opponent == Opponent::Weights && !saddle.has_constraints() {
            self.recover_from_spike(settings, saddle, state, objective)?;
        }

        // 5. Noisy steps leave constraints violated by a little, which a short move at the end puts right.
        if self.annealing.has_ended(settings, self.steps)
            && saddle.has_constraints()
            && let Some(w) = restore_feasibility(saddle, state.point())?
        {
            state.w = w;
            self.estimate = Estimate::take(saddle, state, std::mem::take(&mut self.estimate.gradient))?;
        }
        Ok(())
    }

    /// A spike of the loss can saturate a network for good. So when the rate is cut, a run that has lost most of its
    /// progress goes back to its best epoch.
    fn recover_from_spike(
        &mut self,
        settings: &Settings,
        saddle: &mut Saddle,
        state: &mut State,
        objective: f64,
    ) -> Result<()> {
        let Annealing::ReduceOnPlateau(schedule) = &mut self.annealing else { return Ok(()) };
        let Some((least, best)) =
            self.best.as_ref().filter(|(least, w)| *least < objective && w.len() == state.w.len())
        else {
            self.best = Some((objective, state.w.clone()));
            return Ok(());
        };
        let fall = schedule.first_objective - least;
        let has_lost_most =
            fall > settings.share_of_objective * least.abs() && objective - least > settings.lost_share_of_fall * fall;
        if schedule.cut_at == self.steps && has_lost_most {
            schedule.compare_with(*least);
            state.w.clone_from(best);
            self.iterate.clone_from(best);
            self.adams.w = Adam::with_relative_epsilon(best.len());
            self.estimate = Estimate::take(saddle, state, std::mem::take(&mut self.estimate.gradient))?;
        }
        Ok(())
    }

    fn fit_rate(
        &mut self,
        settings: &Settings,
        saddle: &mut Saddle,
        state: &mut State,
        blocks: &[&[usize]],
    ) -> Result<()> {
        if self.opponent == Opponent::Weights && !saddle.has_constraints() && !saddle.payoff.is_function_of_means() {
            let shrunk = rate::shrink_oversized_output(settings, saddle, &mut state.w, &state.u)?;
            if shrunk.is_some() {
                self.slow_output = shrunk;
                self.iterate.clone_from(&state.w);
                let objective = Estimate::take(saddle, state, Vec::new())?.objective(saddle, &state.w);
                self.annealing = Annealing::ReduceOnPlateau(ReduceOnPlateau::new(objective));
            }
        }
        // A trial does not see what an attack will make of large weights, which can be to kill every unit.
        let most_rises = if self.opponent == Opponent::Slices { 1 } else { settings.most_rates };
        self.rates.w = rate::search(settings, saddle, state.point(), blocks, self.slow_output, most_rises)?;
        Ok(())
    }

    fn fall_back(&mut self, settings: &Settings, state: &mut State, earlier: Sides<Vec<f64>>) {
        self.blow_ups += 1;
        self.iterate.clone_from(&earlier.w);
        state.w = earlier.w;
        state.u = earlier.u;
        for side in Side::BOTH {
            self.adams[side] = Adam::with_relative_epsilon(self.adams[side].means.len());
            self.rates[side] *= settings.rate_after_blow_up;
        }
    }
}
