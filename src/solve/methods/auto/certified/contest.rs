//! Whether the shuffled pass is worth its work.
//!
//! It pays where rows far outnumber parameters. On wide rows it costs as much as ten plain quasi-Newton steps, and
//! gains less. So one way leads, and now and then the other gets a few epochs to show that it gains more for its work.
//! Work is counted from the problem's sizes, so a run takes the same way on any machine and under any load.

use super::sample::sampled_share;
use crate::solve::saddle::Saddle;

/// With fewer parameters than this, the pass is cheap, and the more robust.
const LEAST_PARAMETERS: usize = 1000;
/// A pass over all rows, in plain steps: two gradients on small shuffled blocks, and an update after each.
const PASS_WORK: f64 = 10.0;
/// The steps in an epoch without a pass.
const PLAIN_STEPS: usize = 4;
/// A pass needs a few epochs to find its step sizes.
const TRIAL_EPOCHS: f64 = 3.0;
/// Before a trial the leader does so many times its work. That grows by the second factor after each trial.
const FIRST_PATIENCE: f64 = 2.0;
const PATIENCE_GROWTH: f64 = 6.0;
/// Gains are noisy, so a challenger must do so many times as well.
const MARGIN: f64 = 1.5;

/// What stands for the inverse of the Hessian between the two loops of L-BFGS.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Way {
    Pass,
    /// A diagonal.
    Plain,
}

#[derive(Clone, Debug)]
pub(super) struct Contest {
    leader: Way,
    patience: f64,
    /// The leader's work since the last trial, in plain steps.
    work_done: f64,
    /// The leader's last gain for a unit of work.
    leader_yield: f64,
    /// The epochs of a trial that has not been judged yet, and the challenger's mean gain for a unit of work in them.
    trial_epochs: f64,
    trial_yield: f64,
}

impl Way {
    fn other(self) -> Self {
        if self == Self::Pass { Self::Plain } else { Self::Pass }
    }

    /// The steps of an epoch.
    pub fn steps(self) -> usize {
        if self == Self::Pass { 1 } else { PLAIN_STEPS }
    }

    /// The work of an epoch, in plain steps.
    fn work(self) -> f64 {
        if self == Self::Pass { 1.0 + PASS_WORK } else { PLAIN_STEPS as f64 }
    }
}

impl Contest {
    /// None where the pass always runs. It is cheap on a sample of the rows, and beside the inner solves of a game;
    /// and only it follows a joint term.
    pub fn new(saddle: &Saddle) -> Option<Self> {
        let is_wide = saddle.terms.w.len() >= LEAST_PARAMETERS && sampled_share(saddle) >= 1.0;
        (is_wide && saddle.payoff.is_linear() && !saddle.terms.w.has_joints()).then_some(Self::FIRST)
    }

    const FIRST: Self = Self {
        leader: Way::Plain,
        patience: FIRST_PATIENCE,
        work_done: 0.0,
        leader_yield: 0.0,
        trial_epochs: 0.0,
        trial_yield: 0.0,
    };

    /// The way of the next epoch.
    pub fn way(&self) -> Way {
        let challenger = self.leader.other();
        let is_stuck = self.work_done > 0.0 && self.leader_yield == 0.0;
        let is_due = is_stuck || self.work_done >= self.patience * TRIAL_EPOCHS * challenger.work();
        if is_due && self.trial_epochs < TRIAL_EPOCHS { challenger } else { self.leader }
    }

    /// Learns what an epoch gained. Gains shrink as a run goes on, so a trial is judged by the epochs on both sides.
    pub fn record(&mut self, way: Way, gain: f64) {
        let found = gain / way.work();
        if way != self.leader {
            self.trial_epochs += 1.0;
            self.trial_yield += found / TRIAL_EPOCHS;
        } else if self.trial_epochs == 0.0 {
            self.leader_yield = found;
            self.work_done += way.work();
        } else {
            let has_lost = self.trial_yield > MARGIN * self.leader_yield.sqrt() * found.sqrt();
            let leader = if has_lost { way.other() } else { way };
            *self = Self { leader, patience: PATIENCE_GROWTH * self.patience, ..Self::FIRST };
        }
    }

    /// The state as a checkpoint keeps it.
    pub fn numbers(&self) -> [f64; 6] {
        let Self { leader, patience, work_done, leader_yield, trial_epochs, trial_yield } = *self;
        [(leader == Way::Plain).into(), patience, work_done, leader_yield, trial_epochs, trial_yield]
    }

    pub fn from_numbers([is_plain, patience, work_done, leader_yield, trial_epochs, trial_yield]: [f64; 6]) -> Self {
        let leader = if is_plain == 0.0 { Way::Pass } else { Way::Plain };
        Self { leader, patience, work_done, leader_yield, trial_epochs, trial_yield }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of the work that the pass gets, if a unit of work closes these shares of what is left.
    fn share_of_the_pass(pass_rate: f64, plain_rate: f64) -> f64 {
        let mut contest = Contest::FIRST;
        let mut left = 1.0;
        let mut work = [0.0; 2];
        for _ in 0..400 {
            let way = contest.way();
            let gain = left * way.work() * if way == Way::Pass { pass_rate } else { plain_rate };
            left -= gain;
            work[way as usize] += way.work();
            contest.record(way, gain);
            contest = Contest::from_numbers(contest.numbers());
        }
        work[Way::Pass as usize] / (work[0] + work[1])
    }

    #[test]
    fn the_way_that_gains_more_for_its_work_gets_most_of_it() {
        assert!(share_of_the_pass(0.001, 0.003) < 0.1);
        assert!(share_of_the_pass(0.003, 0.001) > 0.9);
        assert!(share_of_the_pass(0.001, 0.0) > 0.9);
    }
}
