//! The thresholds of the augmented Lagrangian method. Those of a part, such as SVRG, are beside that part.

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    // Stopping.
    /// By default a run ends after this many updates of a parameter.
    pub default_updates: usize,
    /// The least and the most epochs that this may come to.
    pub default_epochs: (usize, usize),
    /// This many steps in a row without progress make a run stalled.
    pub patience: usize,
    /// Where values are lost in rounding, a fall of the residual by this share of what is left counts as progress.
    pub least_residual_fall: f64,
    /// A network's run ends on a plateau once its objective has not fallen by this share for some epochs.
    pub least_network_fall: f64,
    /// Those epochs come to this many rows times parameters, so a tiny network has time for a certificate.
    pub plateau_work: usize,
    /// The least and the most of them.
    pub plateau_epochs: (usize, usize),
    /// A long run under curved constraints restores feasibility on a copy of `w`, with this many epochs between two.
    pub restoration_interval: usize,
    /// It ends on a plateau at the best copy once this many in a row have brought no progress.
    pub idle_restorations: usize,
    /// Progress there is a fall by this share of the objective.
    pub least_feasible_fall: f64,

    // The penalty parameter `γ`.
    /// In a game whose inner problem is not yet concave, the first `γ` is multiplied by this until it is.
    pub first_gamma_growth: f64,
    /// The most times that this happens.
    pub first_gamma_tries: usize,
    /// How far `γ` may fall below its first value. Beyond that the problem is too stiff for `w`.
    pub gamma_range: f64,
    /// A multiplier update should keep at most this share of `u`'s residual.
    pub good_contraction: f64,
    /// Past this share the residual has grown, and tells nothing of the dual's curvature.
    pub telling_contraction: f64,
    /// The least and the most of `γ` that one cut leaves.
    pub gamma_cuts: (f64, f64),
    /// `γ` is cut only if the error of `u` is above this share of that of `w`.
    pub u_behind: f64,
    /// Below this share, `γ` rises.
    pub u_far_ahead: f64,
    /// The factor by which it then rises.
    pub gamma_easing: f64,
    /// The factor by which it rises to outweigh a stiff response or an upward curvature.
    pub gamma_stiffening: f64,

    // When the multipliers are updated.
    /// An update is due once a step of `w` gains less than this share of the gap that `u` has left.
    pub gap_share: f64,
    /// That threshold stays between these multiples of the proximal term, because the gap is infinite under a violated
    /// constraint, and 0 in a game.
    pub proximal_multiples: (f64, f64),
    /// When the players chase each other, the threshold is halved this many more times.
    pub halvings_per_chase: f64,
    /// The most halvings in all.
    pub most_halvings: f64,
    /// The same under curved constraints on the parameters. Where those have a symmetry, as `UᵀU = I` has, `w` uses
    /// a long wait to turn away from its multipliers.
    pub most_halvings_when_curved: f64,
    /// The halvings that a good update undoes. They are few, since a chase costs far more epochs than waiting does.
    pub halvings_undone: f64,

    // The line search.
    /// The lengths that one search may try.
    pub most_trials: usize,
    /// The multipliers wait for this many failed searches at the start of a run.
    pub first_failures: u32,
    /// After this many failed searches in a row the curvature pairs are to blame, and are dropped.
    pub failures_to_forget: u32,
    /// The response of `u` is stiff if it cut the best length below this share of the step.
    pub stiff_length: f64,
    /// It must also have cut that length by more than this factor.
    pub stiff_factor: f64,
    /// One search changes SVRG's step by a factor between these, since its parabola is only a guess.
    pub svrg_step_factors: (f64, f64),
    /// What is left of SVRG's step after a search that found no descent.
    pub svrg_step_after_failure: f64,

    // The choice of preconditioner.
    /// With fewer parameters, SVRG is cheap, and the more robust.
    pub least_parameters_for_diagonal: usize,
    /// The diagonally preconditioned steps in one epoch.
    pub diagonal_steps: usize,

    // Newton steps.
    /// One costs a gradient or two for each parameter, so larger models go without.
    pub newton_parameters: usize,
    /// The same in a game, where each of those gradients takes an inner solve.
    pub newton_parameters_in_a_game: usize,
    /// They begin at this epoch, by which a well-conditioned run has ended.
    pub first_newton_epoch: usize,
    /// The epochs between two.
    pub newton_interval: usize,
    /// This many steps without progress also call for one.
    pub idle_steps_for_newton: usize,
    /// In mid-run, a nearly flat direction is followed only for this share of the objective. On a network it leads to
    /// saturated units, from which the run does not recover.
    pub worth_a_long_step: f64,
}

impl Settings {
    pub const DEFAULT: Self = Self {
        default_updates: 400_000_000,
        default_epochs: (100, 1000),
        patience: 30,
        least_residual_fall: 0.11,
        least_network_fall: 3e-3,
        plateau_work: 20_000_000,
        plateau_epochs: (20, 300),
        restoration_interval: 10,
        idle_restorations: 20,
        least_feasible_fall: 1e-5,
        first_gamma_growth: 4.0,
        first_gamma_tries: 20,
        gamma_range: 1e6,
        good_contraction: 0.5,
        telling_contraction: 1.2,
        gamma_cuts: (0.05, 0.3),
        u_behind: 0.1,
        u_far_ahead: 1e-4,
        gamma_easing: 1.5,
        gamma_stiffening: 2.0,
        gap_share: 0.1,
        proximal_multiples: (0.3, 100.0),
        halvings_per_chase: 3.0,
        most_halvings: 20.0,
        most_halvings_when_curved: 6.0,
        halvings_undone: 0.25,
        most_trials: 10,
        first_failures: 6,
        failures_to_forget: 2,
        stiff_length: 0.3,
        stiff_factor: 4.0,
        svrg_step_factors: (0.5, 1.5),
        svrg_step_after_failure: 0.25,
        least_parameters_for_diagonal: 1000,
        diagonal_steps: 4,
        newton_parameters: 2000,
        newton_parameters_in_a_game: 64,
        first_newton_epoch: 100,
        newton_interval: 10,
        idle_steps_for_newton: 10,
        worth_a_long_step: 1e-3,
    };
}
