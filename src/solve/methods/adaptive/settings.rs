//! The thresholds of adaptive descent-ascent.

use crate::solve::parts::StepAdaptation;
use crate::solve::rules::Decays;

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    // Limits.
    /// By default a run may take this many epochs.
    pub default_epochs: usize,
    /// It may take this many steps, if that is more.
    pub default_steps: usize,
    /// How often an epoch whose numbers were not finite is undone.
    pub most_blow_ups: u32,
    /// What is left of the rate after such an epoch.
    pub rate_after_blow_up: f64,

    // Blocks.
    /// The steps that an epoch should have.
    pub wanted_steps: usize,
    /// The least and the most rows in a step.
    pub block_rows: (usize, usize),
    /// The rows in a step against a critic, which compares two distributions and so takes a larger sample.
    pub critic_block_rows: usize,
    /// Each step sweeps all parameters, so it gets at least one row for this many of them.
    pub parameters_per_block_row: usize,

    // Adam.
    /// The decays of `w`, except against a critic.
    pub descent_decays: Decays,
    /// The decays of `u`, and of `w` against a critic. Momentum feeds the circling of two players, so there is little.
    pub game_decays: Decays,
    /// The theory wants `u` near its best response, so its rate is this multiple of what its size suggests.
    pub adversary_speed: f64,
    /// The average of `w` forgets over about this many steps.
    pub averaged_steps: f64,
    /// Early on, it forgets over this share of the steps so far.
    pub averaged_share: f64,

    // The first rate.
    /// A step should change a weight by about this share of the weights' size.
    pub share_of_size: f64,
    /// The search goes from there by this factor.
    pub rate_factor: f64,
    /// The most rates that it tries in each direction.
    pub most_rates: usize,
    /// The steps in the trial of one rate.
    pub trial_steps: usize,
    /// The rows on which a trial is judged.
    pub judged_rows: usize,
    /// A short trial favours a rate that is too high for a long run, so this share of it is taken.
    pub share_of_best_rate: f64,
    /// Adam's first steps rest on poor estimates of the second moment, so the rate rises over this many.
    pub warm_up_steps: f64,

    // Reducing the rate on a plateau.
    /// The objective is reviewed at the end of an epoch, after this many updates of a parameter.
    pub review_updates: usize,
    /// The least and the most steps between two reviews.
    pub review_steps: (usize, usize),
    /// Progress is a fall by this share of the whole fall so far.
    pub share_of_fall: f64,
    /// A fall by this share of the objective also counts.
    pub share_of_objective: f64,
    /// Neither counts below this share of the fall at the present rate, or a loss that tends to 0 would never end.
    pub share_of_late_fall: f64,
    /// The rate is cut after this many reviews without progress.
    pub patience: usize,
    /// What a cut leaves of the rate.
    pub cut: f64,
    /// The run ends at the plateau that follows this many cuts.
    pub most_cuts: u32,

    // The schedule against a critic.
    /// The payoff is averaged over windows of this many steps.
    pub window_steps: usize,
    /// The least and the most windows for which the rate is held.
    pub held_windows: (usize, usize),
    /// The game still moves while a window's mean payoff falls by this share of the payoff's whole fall.
    pub share_of_range: f64,

    // Weights and multipliers.
    /// An epoch of this many steps or more gives `u` a whole step of ascent, and a shorter one its share.
    pub reference_steps: f64,
    /// In a whole step, a weight moves by this share of the weights' size times its component's relative excess. A best
    /// response would put all weight on one group, and `w` would forget the others within an epoch.
    pub weight_step: f64,
    /// Multipliers start at this share of the step of the method of multipliers, which has an exact `w` to answer them.
    pub first_multiplier_step: f64,
    /// How their step then changes.
    pub multiplier_adaptation: StepAdaptation,
}

impl Settings {
    pub const DEFAULT: Self = Self {
        default_epochs: 1000,
        default_steps: 100_000,
        most_blow_ups: 3,
        rate_after_blow_up: 0.1,
        wanted_steps: 128,
        block_rows: (32, 256),
        critic_block_rows: 128,
        parameters_per_block_row: 4096,
        descent_decays: Decays(0.9, 0.999),
        game_decays: Decays(0.5, 0.99),
        adversary_speed: 2.0,
        averaged_steps: 40.0,
        averaged_share: 0.125,
        share_of_size: 0.015,
        rate_factor: 3.0,
        most_rates: 12,
        trial_steps: 16,
        judged_rows: 256,
        share_of_best_rate: 0.5,
        warm_up_steps: 30.0,
        review_updates: 500_000,
        review_steps: (48, 500),
        share_of_fall: 1e-3,
        share_of_objective: 0.1,
        share_of_late_fall: 5e-4,
        patience: 2,
        cut: 0.3,
        most_cuts: 3,
        window_steps: 1000,
        held_windows: (8, 10),
        share_of_range: 0.05,
        reference_steps: 100.0,
        weight_step: 0.3,
        first_multiplier_step: 0.02,
        multiplier_adaptation: StepAdaptation { after_reversal: 0.75, after_agreement: 1.2 },
    };
}
