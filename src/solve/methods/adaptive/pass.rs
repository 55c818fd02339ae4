//! One shuffled pass: a step of both players on each block.

use super::opponent::Opponent;
use super::settings::Settings;
use super::slices::SliceAscent;
use super::tracker::Tracker;
use super::trainer::Trainer;
use crate::convex::BoundedSet;
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::random::{Purpose, generator};
use crate::solve::methods::state::State;
use crate::solve::parts::{Extragradient, Players};
use crate::solve::rules::AdamStep;
use crate::solve::saddle::Saddle;
use crate::vector::{add_scaled, all_finite, scale};

/// Takes a step on each block, and gives the mean of their gradients in `w`.
pub(super) fn pass(
    trainer: &mut Trainer,
    settings: &Settings,
    saddle: &mut Saddle,
    state: &mut State,
    blocks: &[&[usize]],
) -> Result<Vec<f64>> {
    let opponent = trainer.opponent;
    let mut gradients = Sides::from_fn(|side| vec![0.0; state.point()[side].len()]);
    let mut mean_gradient = vec![0.0; state.w.len()];
    let mut tracker = Tracker::start(saddle, &trainer.iterate)?;
    let mut worst_cases = trainer.worst_cases.take();
    let mut extragradient = (opponent == Opponent::Critic).then(Extragradient::default);
    for &rows in blocks {
        if let Some(tracker) = &mut tracker {
            tracker.follow(saddle, &trainer.iterate, rows, &mut state.u)?;
        }
        if opponent == Opponent::Slices {
            let (w, overrides) = (&trainer.iterate, settings.overrides);
            let mut ascent = SliceAscent { w, u: &mut state.u, rows, gradient: &mut gradients.u, overrides };
            ascent.run(saddle, state.epoch, &mut trainer.rates.u)?;
        }
        let u = worst_cases.as_mut().map_or(&mut state.u, |cases| cases.visit(settings));
        saddle.journal.note_step(state.epoch, rows, &[], u);

        let mut players =
            BlockStep { settings, trainer, u, gradients: &mut gradients, gradient_sum: &mut mean_gradient };
        players.take_extra_adversary_steps(saddle, rows)?;
        match &mut extragradient {
            Some(extragradient) => extragradient.step(&mut players, saddle, rows)?,
            None => players.move_together(saddle, rows)?,
        }
        trainer.steps += 1;
        let weight = 1.0 / (settings.averaged_share * trainer.steps as f64).clamp(1.0, settings.averaged_steps);
        state.w.iter_mut().zip(&trainer.iterate).for_each(|(average, entry)| *average += weight * (entry - *average));

        if let Some(cases) = worst_cases.as_mut().filter(|_| trainer.steps.is_multiple_of(settings.case_review_steps)) {
            let rng = &mut generator(saddle.orders.seed, Purpose::Sample, trainer.steps, 0);
            cases.review(settings, saddle, &trainer.iterate, rng)?;
        }
    }
    trainer.worst_cases = worst_cases;
    saddle.terms.w.copy_kinks(&trainer.iterate, &mut state.w);
    if extragradient.is_some() {
        scale(&mut mean_gradient, 0.5);
    }
    Ok(mean_gradient)
}

/// The players that move on one block: `w`, and `u` unless it has moved in another way.
struct BlockStep<'a> {
    settings: &'a Settings,
    trainer: &'a mut Trainer,
    u: &'a mut [f64],
    /// The block's mean gradients, which are zero between steps.
    gradients: &'a mut Sides<Vec<f64>>,
    /// The sum of the gradients in `w`, each times its block's share of the rows.
    gradient_sum: &'a mut [f64],
}

impl BlockStep<'_> {
    fn adversary_moves(&self) -> bool {
        !matches!(self.trainer.opponent, Opponent::Weights | Opponent::Slices)
    }

    /// The steps that the user has asked for, besides the one that the adversary takes with the model.
    fn take_extra_adversary_steps(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        let steps = self.settings.overrides.adversary_steps.filter(|_| self.adversary_moves());
        for _ in 1..steps.unwrap_or(1) {
            let to_mean = saddle.rows() as f64 / rows.len() as f64;
            let at = Sides { w: &self.trainer.iterate[..], u: self.u };
            saddle.payoff.add_gradient(Side::U, at, rows, to_mean, &mut self.gradients.u)?;
            self.move_adversary(saddle);
        }
        Ok(())
    }

    fn rate(&self, side: Side) -> f64 {
        side.sign() * self.trainer.annealing.rate_share(self.settings, self.trainer.steps) * self.trainer.rates[side]
    }

    fn move_adversary(&mut self, saddle: &Saddle) {
        let rate = self.rate(Side::U);
        if self.trainer.opponent.moves_by_adam() {
            let step = AdamStep::proximal(rate, self.trainer.decays.u, &saddle.terms.u, saddle.payoff.threads());
            return self.trainer.adams.u.step(self.u, &mut self.gradients.u, step);
        }
        if all_finite(&self.gradients.u) {
            BoundedSet::known(&saddle.terms.u).ascend(self.u, &self.gradients.u, rate);
        }
        self.gradients.u.fill(0.0);
    }
}

impl Players for BlockStep<'_> {
    fn position(&mut self, side: Side) -> &mut [f64] {
        if side == Side::W { &mut self.trainer.iterate } else { self.u }
    }

    fn take_gradients(&mut self, saddle: &mut Saddle, rows: &[usize]) -> Result<()> {
        let share = rows.len() as f64 / saddle.rows() as f64;
        let adversary_moves = self.adversary_moves();
        let targets =
            Sides { w: Some(&mut self.gradients.w[..]), u: adversary_moves.then_some(&mut self.gradients.u[..]) };
        saddle.payoff.add_gradients(Sides { w: &self.trainer.iterate, u: self.u }, rows, 1.0 / share, targets)?;
        add_scaled(self.gradient_sum, share, &self.gradients.w);
        Ok(())
    }

    fn apply_gradients(&mut self, saddle: &Saddle, _rows: &[usize]) {
        let step =
            AdamStep::proximal(self.rate(Side::W), self.trainer.decays.w, &saddle.terms.w, saddle.payoff.threads());
        let Trainer { iterate, adams, slow_output, .. } = self.trainer;
        adams.w.step(iterate, &mut self.gradients.w, AdamStep { slow_tail: *slow_output, ..step });
        if self.adversary_moves() {
            self.move_adversary(saddle);
        }
    }
}
