//! The schedule of the rate, and when progress has ended.

use serde::{Deserialize, Serialize};

use super::settings::{Hold, Settings};
use crate::solve::parts::Plateau;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Annealing {
    ReduceOnPlateau(ReduceOnPlateau),
    HoldThenDecay(HoldThenDecay),
}

impl Annealing {
    /// The share of the first rate that is used after this number of steps.
    pub fn rate_share(&self, settings: &Settings, steps: usize) -> f64 {
        let warm_up = (steps.saturating_add(1) as f64 / settings.warm_up_steps).min(1.0);
        match self {
            Self::ReduceOnPlateau(schedule) => {
                warm_up * settings.cut.powi(schedule.cuts.min(settings.most_cuts) as i32)
            }
            Self::HoldThenDecay(HoldThenDecay { held_steps: 0, .. }) => warm_up,
            Self::HoldThenDecay(schedule) => (2.0 - steps as f64 / schedule.held_steps as f64).clamp(0.0, 1.0),
        }
    }

    pub fn has_ended(&self, settings: &Settings, steps: usize) -> bool {
        match self {
            Self::ReduceOnPlateau(schedule) => schedule.cuts > settings.most_cuts,
            Self::HoldThenDecay(_) => self.rate_share(settings, steps) == 0.0,
        }
    }

    /// The steps that a run may take by default.
    pub fn default_steps(&self, settings: &Settings) -> usize {
        match self {
            Self::ReduceOnPlateau(_) => settings.default_steps,
            Self::HoldThenDecay(schedule) => schedule
                .hold
                .windows
                .1
                .saturating_add(1)
                .saturating_mul(2 * settings.window_steps)
                .min(settings.default_steps),
        }
    }

    /// Learns the objective at the end of an epoch.
    pub fn review(&mut self, settings: &Settings, steps: usize, parameters: usize, objective: f64, has_settled: bool) {
        match self {
            Self::ReduceOnPlateau(schedule) => schedule.review(settings, steps, parameters, objective, has_settled),
            Self::HoldThenDecay(schedule) => schedule.review(settings, steps, objective),
        }
    }
}

/// For a minimisation: the rate is cut whenever the objective stops falling.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ReduceOnPlateau {
    pub first_objective: f64,
    /// The objective at the first review of the present rate.
    pub first_reviewed_objective: f64,
    pub plateau: Plateau,
    pub cuts: u32,
    /// The reviews at this rate that waited for the multipliers.
    pub postponements: usize,
    /// The step count at the last review.
    pub reviewed_at: usize,
    /// The step count at the last cut.
    #[serde(default)]
    pub cut_at: usize,
}

impl ReduceOnPlateau {
    pub fn new(first_objective: f64) -> Self {
        let plateau = Plateau::at(first_objective);
        Self {
            first_objective,
            first_reviewed_objective: first_objective,
            plateau,
            cuts: 0,
            postponements: 0,
            reviewed_at: 0,
            cut_at: 0,
        }
    }

    fn review(&mut self, settings: &Settings, steps: usize, parameters: usize, objective: f64, has_settled: bool) {
        let interval = (settings.review_updates / parameters).clamp(settings.review_steps.0, settings.review_steps.1);
        if steps < self.reviewed_at.saturating_add(interval) {
            return;
        }
        if self.reviewed_at == 0 {
            self.first_reviewed_objective = objective;
        }
        self.reviewed_at = steps;
        if !has_settled && self.postponements < settings.most_postponements {
            // The objective under the wrong multipliers is no mark for later ones to beat.
            self.postponements += 1;
            self.plateau = Plateau::at(objective);
            return;
        }
        let least_fall = (settings.share_of_fall * (self.first_objective - objective).abs())
            .min(settings.share_of_objective * objective.abs())
            .max(settings.share_of_late_fall * (self.first_reviewed_objective - objective).abs());
        self.plateau.note(objective, least_fall);
        if self.plateau.idle >= settings.patience {
            self.cuts = self.cuts.saturating_add(1);
            self.postponements = 0;
            // Under a constraint the objective may have to rise, and is then compared with where it now is.
            self.compare_with(objective);
            self.cut_at = steps;
        }
    }

    /// Makes this the objective that later reviews must beat.
    pub fn compare_with(&mut self, objective: f64) {
        self.plateau = Plateau::at(objective);
        self.first_reviewed_objective = objective;
    }
}

/// For a game against a critic or a set of worst cases, whose payoff goes up and down. The rate is held while the payoff's mean over long
/// windows still falls, and then decays linearly to 0 over as many steps again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct HoldThenDecay {
    /// The sum and the count of this window's payoffs.
    pub sum: f64,
    pub count: usize,
    /// The highest and the latest mean of a window.
    pub highest: f64,
    pub latest: f64,
    pub finished_windows: usize,
    /// The step count at which the rate began to fall; 0 before that.
    pub held_steps: usize,
    pub hold: Hold,
}

impl HoldThenDecay {
    pub fn new(hold: Hold) -> Self {
        Self {
            sum: 0.0,
            count: 0,
            highest: f64::NEG_INFINITY,
            latest: f64::INFINITY,
            finished_windows: 0,
            held_steps: 0,
            hold,
        }
    }

    fn review(&mut self, settings: &Settings, steps: usize, payoff: f64) {
        self.sum += payoff;
        self.count = self.count.saturating_add(1);
        if self.held_steps > 0 || steps / settings.window_steps <= self.finished_windows {
            return;
        }
        let mean = std::mem::take(&mut self.sum) / std::mem::take(&mut self.count) as f64;
        self.highest = self.highest.max(mean);
        let still_falls = self.latest - mean > self.hold.share_of_range * (self.highest - mean);
        self.latest = mean;
        self.finished_windows = steps / settings.window_steps;
        let (least, most) = self.hold.windows;
        if self.finished_windows >= most || (self.finished_windows >= least && !still_falls) {
            self.held_steps = steps;
        }
    }
}
