//! The thresholds of adaptive descent-ascent.

use serde::{Deserialize, Serialize};

use crate::oracle::Sides;
use crate::solve::parts::StepAdaptation;
use crate::solve::rules::Decays;

/// What a user has set in place of the method's own choices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Overrides {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adversary_rate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adversary_steps: Option<usize>,
}

/// Adam's settings for both players.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    /// A step should change a weight by about this share of the weights' size.
    pub share_of_size: f64,
    /// The adversary's share is this multiple of that.
    pub adversary_speed: f64,
    pub decays: Sides<Decays>,
}

/// For how long the first rate is held against a moving adversary.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Hold {
    /// The least and the most windows.
    pub windows: (usize, usize),
    /// The game still moves while a window's mean payoff falls by this share of the payoff's whole fall.
    pub share_of_range: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub overrides: Overrides,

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
    /// The rows in a step against a critic or a set of worst cases, which must both see the whole distribution.
    pub critic_block_rows: usize,
    /// Each step sweeps all parameters, so it gets at least one row for this many of them.
    pub parameters_per_block_row: usize,

    // Adam.
    /// Where there is no critic.
    pub descent: Pace,
    /// For a model that only plays against its critic, as a generator does. Momentum feeds the circling of two such
    /// players, so there is little, and higher rates would kill the critic's ReLU units.
    pub duel: Pace,
    /// For a model with a task of its own, whose critic is only a regulariser, as in domain-adversarial training. Its
    /// gradients fade as it learns the task, and a short memory would blow their noise up into whole steps.
    pub task_with_critic: Pace,
    /// The average of `w` forgets over about this many steps.
    pub averaged_steps: f64,
    /// Early on, it forgets over this share of the steps so far.
    pub averaged_share: f64,

    // The first rate.
    /// A trial that raises the objective by less than this share is harmless, and no lower rate is tried. On a trained
    /// start every step raises it a little, and the least rate would otherwise win.
    pub harmless_rise: f64,
    /// A network's last layer is scaled down at the start if a tenth of it leaves at most this share of the objective.
    pub oversized_output_share: f64,
    /// The search goes by this factor from the rate that the weights' size suggests.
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
    /// A cut goes back to the best epoch if the objective has since lost this share of its fall.
    pub lost_share_of_fall: f64,
    /// The run ends at the plateau that follows this many cuts.
    pub most_cuts: u32,

    // The schedule against a moving adversary.
    /// The payoff is averaged over windows of this many steps.
    pub window_steps: usize,
    pub critic_hold: Hold,
    /// Against worst cases in a few dimensions the payoff is the objective, so a run that still lowers it goes on.
    pub small_worst_case_hold: Hold,
    /// In more dimensions than this the attacks miss some maxima, and a long run would only learn to hide those.
    pub small_case_entries: usize,
    pub worst_case_hold: Hold,

    // The set of worst cases.
    /// The most adversaries that are kept.
    pub most_cases: usize,
    /// A visited adversary moves by this share of the set's radius, which falls with the rate.
    pub case_step: f64,
    /// The step of exponentiated gradient ascent on their weights, over the adversary's whole gain.
    pub case_weight_step: f64,
    /// The share of the visits that is spread evenly, so that each adversary follows the model.
    pub exploration: f64,
    /// Two adversaries are the same if they are nearer than this share of the set's radius.
    pub same_case: f64,
    /// The steps of `w` between two reviews of the set, each of which adds an adversary from a random start.
    pub case_review_steps: usize,
    /// The rows on which a review compares the adversaries.
    pub case_review_rows: usize,
    /// An attack from a random start takes a step for each entry of `u`, within these limits.
    pub fresh_case_steps: (usize, usize),
    /// A start is overconfident if its worst case is this multiple of what weights of 0 give.
    pub overconfidence: f64,

    // Weights and multipliers.
    /// The rate is not cut while a constraint is violated, or is slack under a multiplier, by this share of its variation.
    pub tolerated_violation: f64,
    /// The most reviews that this puts each cut off by.
    pub most_postponements: usize,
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
        overrides: Overrides { rate: None, adversary_rate: None, adversary_steps: None },
        default_epochs: 1000,
        default_steps: 100_000,
        most_blow_ups: 3,
        rate_after_blow_up: 0.1,
        wanted_steps: 128,
        block_rows: (32, 256),
        critic_block_rows: 128,
        parameters_per_block_row: 4096,
        descent: Pace {
            share_of_size: 0.015,
            adversary_speed: 2.0,
            decays: Sides { w: Decays(0.9, 0.999), u: Decays(0.5, 0.99) },
        },
        duel: Pace {
            share_of_size: 0.01,
            adversary_speed: 2.0,
            decays: Sides { w: Decays(0.5, 0.99), u: Decays(0.5, 0.99) },
        },
        task_with_critic: Pace {
            share_of_size: 0.005,
            adversary_speed: 1.0,
            decays: Sides { w: Decays(0.9, 0.999), u: Decays(0.5, 0.999) },
        },
        averaged_steps: 40.0,
        averaged_share: 0.125,
        harmless_rise: 0.05,
        oversized_output_share: 0.05,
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
        lost_share_of_fall: 0.5,
        most_cuts: 3,
        window_steps: 1000,
        critic_hold: Hold { windows: (8, 10), share_of_range: 0.05 },
        small_worst_case_hold: Hold { windows: (3, 100), share_of_range: 0.01 },
        small_case_entries: 16,
        worst_case_hold: Hold { windows: (3, 10), share_of_range: 0.05 },
        most_cases: 8,
        case_step: 0.25,
        case_weight_step: 2.0,
        exploration: 0.1,
        same_case: 0.25,
        case_review_steps: 32,
        case_review_rows: 1024,
        fresh_case_steps: (10, 30),
        overconfidence: 2.0,
        tolerated_violation: 0.03,
        most_postponements: 20,
        reference_steps: 100.0,
        weight_step: 0.3,
        first_multiplier_step: 0.02,
        multiplier_adaptation: StepAdaptation { after_reversal: 0.75, after_agreement: 1.2 },
    };
}
