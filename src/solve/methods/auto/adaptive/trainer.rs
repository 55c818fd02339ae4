//! The adaptive route's state, and its epoch.

use super::adam::{Adam, Decays};
use super::annealing::{Annealing, Plateaus, REVIEW_STEPS, Windows};
use super::multipliers::Ascent;
use super::plan::{Finish, Opponent, Plan};
use super::rate;
use super::slices::Attack;
use super::tracker::Tracker;
use crate::error::Result;
use crate::memory::{self, Need};
use crate::oracle::{Side, Sides};
use crate::solve::judge::{Measure, Response, unsmoothed_maximum};
use crate::solve::methods::state::State;
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, all_finite, scale};

const DESCENT_DECAYS: Decays = Decays(0.9, 0.999);
/// Momentum feeds the circling of two players, so against a critic there is little of it.
const DUEL_DECAYS: Decays = Decays(0.5, 0.99);
/// The theory wants `u` near its best response, so it is the faster player.
const ADVERSARY_SPEED: f64 = 2.0;
/// The average of `w` forgets over about so many steps, or a share of all so far if that is less.
const AVERAGED_STEPS: f64 = 40.0;
const AVERAGED_SHARE: f64 = 0.125;
/// What is left of the rate after an epoch whose numbers were not finite.
const RATE_AFTER_BLOW_UP: f64 = 0.1;
const MOST_BLOW_UPS: u32 = 3;
/// By default a run may take so many epochs, or so many steps if that is more.
const DEFAULT_EPOCHS: usize = 1000;
const DEFAULT_STEPS: usize = 100_000;

#[derive(Clone, Debug)]
pub(crate) struct Trainer {
    pub(super) plan: Plan,
    pub(super) steps_per_epoch: usize,
    /// Finished steps.
    pub(super) steps: u64,
    /// The `w` that the steps move. The run's own is its average.
    pub(super) iterate: Vec<f64>,
    pub(super) adams: Sides<Adam>,
    /// Each player's first rate. For slices, that of `u` is the step of their ascent.
    pub(super) rates: Sides<f64>,
    pub(super) annealing: Annealing,
    pub(super) blow_ups: u32,
    /// Only in the linear setting.
    pub(super) ascent: Option<Ascent>,
    pub(super) reading: Reading,
}

/// What is known of the run's `w` and `u` without a gradient over all rows.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// `H − h`, and its maximum where that has a formula.
    pub payoff: f64,
    pub maximum: f64,
    /// The mean of the last epoch's gradients.
    pub gradient: Vec<f64>,
}

impl Trainer {
    pub fn epoch(&mut self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let order = saddle.orders.permutation(state.epoch, 0)?;
        let blocks: Vec<&[usize]> = self.plan.blocks(saddle).cut(&order).collect();

        // 1. In the linear setting, `u` takes its one step of the epoch.
        if let Some(ascent) = &mut self.ascent {
            state.u = ascent.step(saddle, state.point(), &self.iterate, blocks.len())?;
        }

        // 2. The first epoch tries rates. Against a critic no trial tells a good one, so the weights' size sets it.
        if self.steps == 0 && self.plan.opponent != Opponent::Critic {
            self.rates.w = rate::search(saddle, state.point(), &blocks, DESCENT_DECAYS)?;
        }

        // 3. Each block moves the players, and the average of `w` follows. A pass that blows up is undone.
        let fallback = Sides { w: state.w.clone(), u: state.u.clone() };
        let gradient = self.pass(saddle, state, &blocks)?;
        if !(all_finite(&state.w) && all_finite(&state.u)) && self.blow_ups < MOST_BLOW_UPS {
            self.fall_back(state, fallback);
            return Ok(());
        }

        // 4. The objective at the average decides when the rate falls, and when progress has ended.
        saddle.payoff.end_epoch(); // so that each epoch is judged on the same noise
        self.reading = Reading::take(saddle, state, gradient)?;
        self.annealing.review(self.steps, state.w.len(), self.reading.objective(saddle, &state.w));
        Ok(())
    }

    pub fn start(saddle: &mut Saddle, state: &mut State, plan: Plan) -> Result<Self> {
        memory::check(state.w.len(), Need::Adaptive)?;
        for side in Side::BOTH {
            if saddle.terms[side].value(state.player(side)) == f64::INFINITY {
                saddle.terms[side].project(state.player(side));
            }
        }
        if saddle.payoff.is_function_of_means() {
            state.u = saddle.best_response(&state.w, &state.u)?;
        }
        let order = saddle.orders.permutation(0, 0)?;
        let first_block = plan.blocks(saddle).cut(&order).next().unwrap_or_default();
        let mut gradient = saddle.payoff.gradient(Side::W, state.point(), first_block)?;
        scale(&mut gradient, order.len() as f64 / first_block.len() as f64);
        let reading = Reading::take(saddle, state, gradient)?;

        let moves_by_adam = plan.opponent.moves_by_adam();
        Ok(Self {
            plan,
            steps_per_epoch: plan.blocks(saddle).count(saddle.rows()),
            steps: 0,
            iterate: state.w.clone(),
            adams: Sides { w: Adam::new(state.w.len()), u: Adam::new(if moves_by_adam { state.u.len() } else { 0 }) },
            rates: Sides {
                w: rate::by_size(&state.w),
                u: if moves_by_adam { ADVERSARY_SPEED * rate::by_size(&state.u) } else { 0.0 },
            },
            annealing: match plan.opponent {
                Opponent::Critic => Annealing::Windows(Windows::new()),
                _ => Annealing::Plateaus(Plateaus::new(reading.objective(saddle, &state.w))),
            },
            blow_ups: 0,
            ascent: (plan.opponent == Opponent::Weights).then(|| Ascent::new(saddle, state.point())).transpose()?,
            reading,
        })
    }

    /// A measure that never passes: this route ends when its progress does.
    pub fn measure(&self, saddle: &Saddle, state: &State) -> Measure {
        let Reading { payoff, maximum, ref gradient } = self.reading;
        let response = Response { u: state.u.clone(), payoff, pull: 0.0, solved: false, curves_upward: false };
        let stalled = self.annealing.has_ended(self.steps) && !self.hands_over(saddle);
        Measure { stalled, ..Measure::new(saddle, &state.w, response, maximum, gradient, 0.0) }
    }

    /// Whether the certified route is to go on from here.
    pub fn hands_over(&self, saddle: &Saddle) -> bool {
        let is_wanted = match self.plan.finish {
            Finish::Never => false,
            Finish::UnderTolerance => saddle.limits.tolerance.is_some(),
            Finish::Always => true,
        };
        is_wanted && self.annealing.has_ended(self.steps)
    }

    pub fn epochs_taken(&self) -> usize {
        self.steps as usize / self.steps_per_epoch
    }

    pub fn epochs_per_review(&self) -> usize {
        (REVIEW_STEPS as usize).div_ceil(self.steps_per_epoch)
    }

    pub fn default_epochs(&self) -> usize {
        let steps = if self.plan.opponent == Opponent::Critic { Windows::most_steps() as usize } else { DEFAULT_STEPS };
        (steps / self.steps_per_epoch).max(DEFAULT_EPOCHS)
    }

    /// Takes a step on each block, and gives the mean of their gradients in `w`.
    fn pass(&mut self, saddle: &mut Saddle, state: &mut State, blocks: &[&[usize]]) -> Result<Vec<f64>> {
        let mut gradients = Sides::from_fn(|side| vec![0.0; state.point()[side].len()]);
        let mut mean_gradient = vec![0.0; state.w.len()];
        let mut tracker = Tracker::start(saddle, &self.iterate)?;
        for &rows in blocks {
            if let Some(tracker) = &mut tracker {
                tracker.follow(saddle, &self.iterate, rows, &mut state.u)?;
            }
            if self.plan.opponent == Opponent::Slices {
                let mut attack = Attack { w: &self.iterate, u: &mut state.u, rows, gradient: &mut gradients.u };
                attack.run(saddle, state.epoch, &mut self.rates.u)?;
            }
            saddle.journal.note_step(state.epoch, rows, &[], &state.u);
            // Extragradient: look one step ahead, and move from here by the gradients there.
            let base =
                (self.plan.opponent == Opponent::Critic).then(|| Sides { w: self.iterate.clone(), u: state.u.clone() });
            if base.is_some() {
                self.take_gradients(saddle, &state.u, rows, &mut gradients)?;
                self.step(saddle, &mut state.u, &mut gradients);
            }
            self.take_gradients(saddle, &state.u, rows, &mut gradients)?;
            if let Some(base) = base {
                self.iterate = base.w;
                state.u = base.u;
            }
            add_scaled(&mut mean_gradient, rows.len() as f64 / saddle.rows() as f64, &gradients.w);
            self.step(saddle, &mut state.u, &mut gradients);
            self.steps += 1;
            self.update_average(&mut state.w);
        }
        saddle.terms.w.copy_kinks(&self.iterate, &mut state.w);
        Ok(mean_gradient)
    }

    /// The block's mean gradients, each of the loss that its player descends.
    fn take_gradients(
        &self,
        saddle: &mut Saddle,
        u: &[f64],
        rows: &[usize],
        gradients: &mut Sides<Vec<f64>>,
    ) -> Result<()> {
        let to_mean = saddle.rows() as f64 / rows.len() as f64;
        let targets = Sides {
            w: Some(&mut gradients.w[..]),
            u: self.plan.opponent.moves_by_adam().then_some(&mut gradients.u[..]),
        };
        saddle.payoff.add_gradients(Sides { w: &self.iterate, u }, rows, to_mean, targets)?;
        if self.plan.opponent.moves_by_adam() {
            scale(&mut gradients.u, -1.0);
        }
        Ok(())
    }

    fn step(&mut self, saddle: &Saddle, u: &mut [f64], gradients: &mut Sides<Vec<f64>>) {
        let share = self.annealing.rate_share(self.steps);
        let threads = saddle.payoff.threads();
        let decays = if self.plan.opponent == Opponent::Critic { DUEL_DECAYS } else { DESCENT_DECAYS };
        self.adams.w.descend(
            &mut self.iterate,
            &mut gradients.w,
            share * self.rates.w,
            decays,
            &saddle.terms.w,
            threads,
        );
        if self.plan.opponent.moves_by_adam() {
            self.adams.u.descend(u, &mut gradients.u, share * self.rates.u, DUEL_DECAYS, &saddle.terms.u, threads);
        }
    }

    fn update_average(&self, average: &mut [f64]) {
        let weight = 1.0 / (AVERAGED_SHARE * self.steps as f64).clamp(1.0, AVERAGED_STEPS);
        average.iter_mut().zip(&self.iterate).for_each(|(average, entry)| *average += weight * (entry - *average));
    }

    fn fall_back(&mut self, state: &mut State, earlier: Sides<Vec<f64>>) {
        self.blow_ups += 1;
        self.iterate.clone_from(&earlier.w);
        state.w = earlier.w;
        state.u = earlier.u;
        for side in Side::BOTH {
            self.adams[side] = Adam::new(self.adams[side].means.len());
            self.rates[side] *= RATE_AFTER_BLOW_UP;
        }
    }
}

impl Reading {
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
