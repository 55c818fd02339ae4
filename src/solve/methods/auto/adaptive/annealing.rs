//! When the rate falls, and when progress has ended.

/// A run is reviewed after each epoch, once it has taken so many steps since the last review.
pub(super) const REVIEW_STEPS: u64 = 48;
/// A small model's steps are cheap, so it waits for so many updates of a parameter, up to so many steps.
const REVIEW_UPDATES: u64 = 500_000;
const MOST_REVIEW_STEPS: u64 = 500;
/// Adam's first steps rest on poor estimates of the second moment, so the rate rises over so many.
const WARM_UP_STEPS: f64 = 30.0;

/// Progress is a fall by this share of the whole fall so far, or by the second share of the objective if that is less.
const SHARE_OF_FALL: f64 = 1e-3;
const SHARE_OF_OBJECTIVE: f64 = 0.1;
/// But it is at least this share of the fall since the first review at this rate, or a loss that tends to 0 would never end.
const SHARE_OF_LATE_FALL: f64 = 5e-4;
/// After so many reviews without progress the rate is cut by this factor, and after so many cuts the run ends.
const PATIENCE: u32 = 2;
const CUT: f64 = 0.3;
const MOST_CUTS: u32 = 3;

/// A minimisation: the rate is cut whenever the objective stops falling.
#[derive(Clone, Debug)]
pub(super) struct Plateaus {
    pub first_objective: f64,
    pub first_reviewed_objective: f64,
    /// The objective when there last was progress.
    pub mark: f64,
    pub idle_reviews: u32,
    pub cuts: u32,
    /// The step count at the last review.
    pub reviewed_at: u64,
}

impl Plateaus {
    pub fn new(first_objective: f64) -> Self {
        Self {
            first_objective,
            first_reviewed_objective: first_objective,
            mark: first_objective,
            idle_reviews: 0,
            cuts: 0,
            reviewed_at: 0,
        }
    }

    pub fn rate_share(&self, steps: u64) -> f64 {
        CUT.powi(self.cuts.min(MOST_CUTS) as i32) * ((steps + 1) as f64 / WARM_UP_STEPS).min(1.0)
    }

    pub fn has_ended(&self) -> bool {
        self.cuts > MOST_CUTS
    }

    pub fn review(&mut self, steps: u64, parameters: usize, objective: f64) {
        let interval = (REVIEW_UPDATES / parameters as u64).clamp(REVIEW_STEPS, MOST_REVIEW_STEPS);
        if steps < self.reviewed_at.saturating_add(interval) {
            return;
        }
        if self.reviewed_at == 0 {
            self.first_reviewed_objective = objective;
        }
        self.reviewed_at = steps;
        let late_fall = (self.first_reviewed_objective - objective).abs();
        let fall = (self.first_objective - objective).abs();
        let least_progress =
            (SHARE_OF_FALL * fall).min(SHARE_OF_OBJECTIVE * objective.abs()).max(SHARE_OF_LATE_FALL * late_fall);
        if objective < self.mark - least_progress {
            self.mark = objective;
            self.idle_reviews = 0;
            return;
        }
        self.idle_reviews = self.idle_reviews.saturating_add(1);
        if self.idle_reviews >= PATIENCE {
            self.cuts = self.cuts.saturating_add(1);
            self.idle_reviews = 0;
            // Under a constraint the objective may have to rise, and is then compared with where it now is.
            self.mark = objective;
            self.first_reviewed_objective = objective;
        }
    }
}

/// A game against a critic is watched over windows of so many steps.
const WINDOW_STEPS: u64 = 1000;
/// The rate is held for at least and at most so many windows.
const HELD_WINDOWS: (u64, u64) = (8, 10);
/// The game still moves while a window's mean payoff falls by this share of the payoff's whole fall.
const SHARE_OF_RANGE: f64 = 0.05;

/// A game against a critic, whose payoff goes up and down. The rate is held while the payoff's mean over long windows
/// still falls, and then goes to 0 over as many steps again.
#[derive(Clone, Debug)]
pub(super) struct Windows {
    /// The sum and the count of this window's payoffs.
    pub sum: f64,
    pub count: u64,
    /// The highest and the latest mean of a window.
    pub highest: f64,
    pub latest: f64,
    pub finished: u64,
    /// The step count at which the rate began to fall; 0 before that.
    pub held_steps: u64,
}

impl Windows {
    pub fn new() -> Self {
        Self { sum: 0.0, count: 0, highest: f64::NEG_INFINITY, latest: f64::INFINITY, finished: 0, held_steps: 0 }
    }

    pub fn most_steps() -> u64 {
        2 * (HELD_WINDOWS.1 + 1) * WINDOW_STEPS
    }

    pub fn rate_share(&self, steps: u64) -> f64 {
        if self.held_steps == 0 { 1.0 } else { (2.0 - steps as f64 / self.held_steps as f64).clamp(0.0, 1.0) }
    }

    pub fn has_ended(&self, steps: u64) -> bool {
        self.rate_share(steps) == 0.0
    }

    pub fn review(&mut self, steps: u64, payoff: f64) {
        self.sum += payoff;
        self.count = self.count.saturating_add(1);
        if self.held_steps > 0 || steps / WINDOW_STEPS <= self.finished {
            return;
        }
        let mean = std::mem::take(&mut self.sum) / std::mem::take(&mut self.count) as f64;
        self.highest = self.highest.max(mean);
        let still_falls = self.latest - mean > SHARE_OF_RANGE * (self.highest - mean);
        self.latest = mean;
        self.finished = steps / WINDOW_STEPS;
        if self.finished >= HELD_WINDOWS.1 || (self.finished >= HELD_WINDOWS.0 && !still_falls) {
            self.held_steps = steps;
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Annealing {
    Plateaus(Plateaus),
    Windows(Windows),
}

impl Annealing {
    /// The share of the first rate that the step after so many takes.
    pub fn rate_share(&self, steps: u64) -> f64 {
        match self {
            Self::Plateaus(plateaus) => plateaus.rate_share(steps),
            Self::Windows(windows) => windows.rate_share(steps),
        }
    }

    pub fn has_ended(&self, steps: u64) -> bool {
        match self {
            Self::Plateaus(plateaus) => plateaus.has_ended(),
            Self::Windows(windows) => windows.has_ended(steps),
        }
    }

    /// Learns the objective at the end of an epoch.
    pub fn review(&mut self, steps: u64, parameters: usize, objective: f64) {
        match self {
            Self::Plateaus(plateaus) => plateaus.review(steps, parameters, objective),
            Self::Windows(windows) => windows.review(steps, objective),
        }
    }
}
