//! The method's state, and its epoch.

use serde::{Deserialize, Serialize};

use super::annealing::{Annealing, HoldThenDecay, ReduceOnPlateau};
use super::opponent::Opponent;
use super::rate;
use super::settings::Settings;
use super::slices::Attack;
use super::tracker::Tracker;
use super::weights::DualAscent;
use crate::error::Result;
use crate::memory::{self, Need};
use crate::oracle::{Side, Sides};
use crate::solve::judge::{Measure, Response, unsmoothed_maximum};
use crate::solve::methods::state::State;
use crate::solve::parts::{Extragradient, Players};
use crate::solve::rules::{Adam, AdamStep};
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, all_finite, scale};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Trainer {
    pub opponent: Opponent,
    pub steps_per_epoch: usize,
    /// Finished steps.
    pub steps: usize,
    /// The `w` that the steps move. The run's own is its average.
    pub iterate: Vec<f64>,
    pub adams: Sides<Adam>,
    /// Each player's first rate. For slices, that of `u` is the step of their ascent.
    pub rates: Sides<f64>,
    pub annealing: Annealing,
    pub blow_ups: u32,
    /// Only in the linear setting.
    pub dual_ascent: Option<DualAscent>,
    pub estimate: Estimate,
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
    pub fn epoch(&mut self, settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let order = saddle.orders.permutation(state.epoch, 0)?;
        let blocks: Vec<&[usize]> = self.opponent.blocks(settings, saddle).cut(&order).collect();

        // 1. In the linear setting, `u` takes its one step of the epoch.
        if let Some(ascent) = &mut self.dual_ascent {
            state.u = ascent.step(settings, saddle, state.point(), &self.iterate, blocks.len())?;
        }

        // 2. The first epoch tries rates. Against a critic no trial tells a good one, so the weights' size sets it.
        if self.steps == 0 && self.opponent != Opponent::Critic {
            self.rates.w = rate::search(settings, saddle, state.point(), &blocks)?;
        }

        // 3. Each block moves the players, and the average of `w` follows. A pass that blows up is undone.
        let fallback = Sides { w: state.w.clone(), u: state.u.clone() };
        let gradient = self.pass(settings, saddle, state, &blocks)?;
        if !(all_finite(&state.w) && all_finite(&state.u)) && self.blow_ups < settings.most_blow_ups {
            self.fall_back(settings, state, fallback);
            return Ok(());
        }

        // 4. The objective at the average decides when the rate falls, and when progress has ended.
        saddle.payoff.end_epoch(); // so that each epoch is judged on the same noise
        self.estimate = Estimate::take(saddle, state, gradient)?;
        self.annealing.review(settings, self.steps, state.w.len(), self.estimate.objective(saddle, &state.w));
        Ok(())
    }

    pub fn start(settings: &Settings, saddle: &mut Saddle, state: &mut State) -> Result<Self> {
        memory::check(state.w.len(), Need::Adaptive)?;
        state.enter_domains(saddle);
        if saddle.payoff.is_function_of_means() {
            state.u = saddle.best_response(&state.w, &state.u)?;
        }
        let opponent = Opponent::of(saddle);
        let blocks = opponent.blocks(settings, saddle);
        let order = saddle.orders.permutation(0, 0)?;
        let first_block = blocks.cut(&order).next().unwrap_or_default();
        let mut gradient = saddle.payoff.gradient(Side::W, state.point(), first_block)?;
        scale(&mut gradient, order.len() as f64 / first_block.len() as f64);
        let estimate = Estimate::take(saddle, state, gradient)?;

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
            rates: Sides {
                w: rate::by_size(settings, &state.w),
                u: if moves_by_adam { settings.adversary_speed * rate::by_size(settings, &state.u) } else { 0.0 },
            },
            annealing: match opponent {
                Opponent::Critic => Annealing::HoldThenDecay(HoldThenDecay::NEW),
                _ => Annealing::ReduceOnPlateau(ReduceOnPlateau::new(estimate.objective(saddle, &state.w))),
            },
            blow_ups: 0,
            dual_ascent: (opponent == Opponent::Weights)
                .then(|| DualAscent::new(settings, saddle, state.point()))
                .transpose()?,
            estimate,
        })
    }

    /// A measure that never passes: this method ends when its progress does.
    pub fn measure(&self, saddle: &Saddle, state: &State) -> Measure {
        let Estimate { payoff, maximum, ref gradient } = self.estimate;
        let response = Response { u: state.u.clone(), payoff, pull: 0.0, solved: false, curves_upward: false };
        Measure::new(saddle, &state.w, response, maximum, gradient, 0.0)
    }

    /// Takes a step on each block, and gives the mean of their gradients in `w`.
    fn pass(
        &mut self,
        settings: &Settings,
        saddle: &mut Saddle,
        state: &mut State,
        blocks: &[&[usize]],
    ) -> Result<Vec<f64>> {
        let mut gradients = Sides::from_fn(|side| vec![0.0; state.point()[side].len()]);
        let mut mean_gradient = vec![0.0; state.w.len()];
        let mut tracker = Tracker::start(saddle, &self.iterate)?;
        let mut extragradient = (self.opponent == Opponent::Critic).then(Extragradient::default);
        let gradients_per_block = if extragradient.is_some() { 2.0 } else { 1.0 };
        for &rows in blocks {
            if let Some(tracker) = &mut tracker {
                tracker.follow(saddle, &self.iterate, rows, &mut state.u)?;
            }
            if self.opponent == Opponent::Slices {
                let mut attack = Attack { w: &self.iterate, u: &mut state.u, rows, gradient: &mut gradients.u };
                attack.run(saddle, state.epoch, &mut self.rates.u)?;
            }
            saddle.journal.note_step(state.epoch, rows, &[], &state.u);
            let mut players = AdamPlayers {
                settings,
                trainer: self,
                u: &mut state.u,
                gradients: &mut gradients,
                gradient_sum: &mut mean_gradient,
            };
            match &mut extragradient {
                Some(extragradient) => extragradient.step(&mut players, saddle, rows)?,
                None => players.move_together(saddle, rows)?,
            }
            self.steps += 1;
            self.update_average(settings, &mut state.w);
        }
        saddle.terms.w.copy_kinks(&self.iterate, &mut state.w);
        scale(&mut mean_gradient, 1.0 / gradients_per_block);
        Ok(mean_gradient)
    }

    fn update_average(&self, settings: &Settings, average: &mut [f64]) {
        let weight = 1.0 / (settings.averaged_share * self.steps as f64).clamp(1.0, settings.averaged_steps);
        average.iter_mut().zip(&self.iterate).for_each(|(average, entry)| *average += weight * (entry - *average));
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

/// The players that take Adam steps on a block: `w`, and `u` unless it moves in another way.
struct AdamPlayers<'a> {
    settings: &'a Settings,
    trainer: &'a mut Trainer,
    u: &'a mut [f64],
    /// The block's mean gradients, which are zero between steps.
    gradients: &'a mut Sides<Vec<f64>>,
    /// The sum of the gradients in `w`, each times its block's share of the rows.
    gradient_sum: &'a mut [f64],
}

impl Players for AdamPlayers<'_> {
    fn position(&mut self, side: Side) -> &mut [f64] {
        if side == Side::W { &mut self.trainer.iterate } else { self.u }
    }

    fn take_gradients(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        let share = rows.len() as f64 / saddle.rows() as f64;
        let targets = Sides {
            w: Some(&mut self.gradients.w[..]),
            u: self.trainer.opponent.moves_by_adam().then_some(&mut self.gradients.u[..]),
        };
        saddle.payoff.add_gradients(Sides { w: &self.trainer.iterate, u: self.u }, rows, 1.0 / share, targets)?;
        add_scaled(self.gradient_sum, share, &self.gradients.w);
        Ok(())
    }

    fn apply_gradients(&mut self, saddle: &Saddle, _rows: &[usize]) {
        let Trainer { opponent, steps, iterate, adams, rates, annealing, .. } = self.trainer;
        let Settings { descent_decays, game_decays, .. } = *self.settings;
        let share = annealing.rate_share(self.settings, *steps);
        let threads = saddle.payoff.threads();
        let decays = if *opponent == Opponent::Critic { game_decays } else { descent_decays };
        let descent = AdamStep::proximal(-share * rates.w, decays, &saddle.terms.w, threads);
        adams.w.step(iterate, &mut self.gradients.w, descent);
        if opponent.moves_by_adam() {
            let ascent = AdamStep::proximal(share * rates.u, game_decays, &saddle.terms.u, threads);
            adams.u.step(self.u, &mut self.gradients.u, ascent);
        }
    }
}

impl Estimate {
    fn take(saddle: &mut Saddle, state: &State, gradient: Vec<f64>) -> Result<Self> {
        let payoff = saddle.payoff.value(state.point())? - saddle.price(&state.u);
        let maximum = match saddle.payoff.is_linear() {
            true => unsmoothed_maximum(saddle, &state.w, &Response::exact(state.u.clone(), payoff, 0.0))?,
            false => payoff,
        };
        // A function of means has no payoff but its value.
        let payoff = if saddle.payoff.is_function_of_means() { maximum } else { payoff };
        Ok(Self { payoff, maximum, gradient })
    }

    fn objective(&self, saddle: &Saddle, w: &[f64]) -> f64 {
        saddle.terms.w.value(w) + if self.maximum == f64::INFINITY { self.payoff } else { self.maximum }
    }
}
