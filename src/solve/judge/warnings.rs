//! Warnings: what the status alone would not tell.

use super::health::Ailment;
use super::measure::Measure;
use super::scales::Violation;
use super::standardisation::BadScale;
use super::stopping::{self, SHARE};
use super::verdict::{Route, Status};
use crate::oracle::{Side, Sides};
use crate::solve::saddle::{Concavity, Constraint, Form};

/// A rise above the first objective by this share of it is more than noise.
const NOTABLE_RISE: f64 = 1e-3;
const PLAYERS: Sides<&str> = Sides { w: "model", u: "adversary" };

/// How a run ended.
pub(crate) struct Ending<'a> {
    pub status: Status,
    pub epoch: usize,
    /// None for a method other than `auto`.
    pub route: Option<Route>,
    /// That of the returned iterate.
    pub measure: &'a Measure,
    /// NaN if it cannot be compared with the last.
    pub first_objective: f64,
    /// The size of the objective at the start.
    pub unit: f64,
    pub caveats: Caveats,
    /// The named constraint that the violation among the caveats belongs to.
    pub violated: Option<&'a Constraint>,
}

/// What the scrutiny of the returned iterate found.
#[derive(Default)]
pub(crate) struct Caveats {
    pub is_ill_conditioned: bool,
    pub violation: Option<Violation>,
    /// Whether a point that meets every constraint is at hand.
    pub is_feasible_elsewhere: bool,
    /// The objective at the run's own `u`, and at a much better one.
    pub better_adversary: Option<(f64, f64)>,
    /// A player that could lower its own loss by much, and by how much.
    pub exploiter: Option<(Side, f64)>,
    pub adversary_kind: AdversaryKind,
    pub ailment: Option<Ailment>,
}

/// What decides the advice on an adversary that was beaten.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum AdversaryKind {
    #[default]
    Parameters,
    Critic,
    DeadCritic,
}

impl Ending<'_> {
    pub fn warnings(&self, form: &Form) -> Vec<String> {
        let cause =
            self.better_adversary().or_else(|| self.exploiter()).or_else(|| self.violation()).or_else(|| self.stall());
        [
            self.divergence(),
            self.stationary_start(),
            self.gap(),
            self.broken_promise(form),
            self.ill_conditioning(),
            self.ailment(),
            cause,
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn divergence(&self) -> Option<String> {
        if self.status == Status::Diverged {
            return Some(format!(
                "epoch {} gave numbers that are huge or not finite; {}check that the objective has a minimum",
                self.epoch,
                if self.route.is_some() { "" } else { "take smaller steps or the method `auto`, and " }
            ));
        }
        let has_risen = self.measure.objective > self.first_objective + NOTABLE_RISE * self.unit;
        let is_comparable = self.measure.certified && self.measure.slack == 0.0 && self.status != Status::Converged;
        let advice = match self.route {
            Some(_) => "allow more epochs, or keep the start",
            None => "take smaller steps or the method `auto`",
        };
        (has_risen && is_comparable).then(|| format!("the objective is higher than at the start; {advice}"))
    }

    fn stationary_start(&self) -> Option<String> {
        (self.status == Status::Converged && self.epoch == 0).then(|| {
            "the start is already stationary; if it is not a minimum, as a network of zeros is not, start elsewhere"
                .into()
        })
    }

    fn gap(&self) -> Option<String> {
        let Measure { gap, objective, .. } = *self.measure;
        (self.status == Status::Converged && gap > 2.0 * SHARE * objective.abs().max(stopping::scale(0.0, self.unit))).then(|| {
            format!(
                "the adversary is {gap:.1e} short of its maximum, so the objective may be that far from optimal; lower \
                 the smoothing or the tolerance"
            )
        })
    }

    fn broken_promise(&self, form: &Form) -> Option<String> {
        let warning = match form {
            Form::Payoff(Concavity::Strong) if !self.measure.certified => {
                "the payoff was declared strongly concave in u, but it is flat or curves upward there, or its maximum \
                 was not found; `check()` may say more"
            }
            Form::Payoff(Concavity::Local) if self.measure.slack == f64::INFINITY => {
                "ascent in u did not settle at a local maximum, so the true objective is higher; bound the adversary, \
                 raise its price, or smooth the model"
            }
            _ => return None,
        };
        Some(warning.into())
    }

    fn ill_conditioning(&self) -> Option<String> {
        self.caveats.is_ill_conditioned.then(|| {
            "the problem is too ill-conditioned to tell how far this is from a minimum, which may be much lower; add \
             a ridge, or remove features that nearly repeat others"
                .into()
        })
    }

    fn better_adversary(&self) -> Option<String> {
        let (own, better) = self.caveats.better_adversary?;
        Some(format!(
            "the run's u is not the adversary's maximum: another u raises the objective from {own:.6e} to {better:.6e}, \
             so this model may be far from the minimax one; {}",
            self.advice_on_adversary()
        ))
    }

    fn exploiter(&self) -> Option<String> {
        let (side, gain) = self.caveats.exploiter?;
        let advice = match self.caveats.adversary_kind {
            AdversaryKind::Parameters => "start elsewhere, and check that the game has one",
            _ => self.advice_on_adversary(),
        };
        let player = PLAYERS[side];
        Some(format!("this is no equilibrium: the {player} alone could lower its loss by {gain:.1e}; {advice}"))
    }

    fn advice_on_adversary(&self) -> &'static str {
        match (self.caveats.adversary_kind, self.route) {
            (AdversaryKind::DeadCritic, _) => {
                "the critic's units have died, so lower its rate or give it a smooth activation such as ELU"
            }
            (AdversaryKind::Critic, Some(_)) => {
                "standardise the data, or try another seed or other rates with `Auto::rate` and `Auto::adversary_rate`"
            }
            (AdversaryKind::Parameters, Some(Route::Adaptive)) => {
                "give the adversary more steps with `Auto::adversary_steps`, or bound it with `against`"
            }
            (AdversaryKind::Critic, None) => "give the critic longer steps, or take the method `auto`",
            (AdversaryKind::Parameters, Some(_)) => {
                "make the payoff concave in u, or let each row have its own u; if u is bounded, the method `Auto::default().rate(1e-2)` trains against a set of worst cases"
            }
            _ => "make the payoff concave in u, or let each row have its own u",
        }
    }

    fn ailment(&self) -> Option<String> {
        let rate = if self.route.is_some() { "rate with `Auto::rate`" } else { "step" };
        Some(match self.caveats.ailment? {
            Ailment::NeverMoved(side) => format!(
                "the {} never moved; unless its start was already trained on this problem, check that its rate is not tiny, \
                 that it is not all zeros, and that a gradient reaches it, as `check()` does",
                PLAYERS[side]
            ),
            Ailment::DeadUnits => format!(
                "the model's units have died, so that no gradient reaches one of its layers; set a lower {rate}, \
                 weaken its penalty, or give it a smooth activation such as ELU"
            ),
            Ailment::Unstandardised(fault) => {
                let cause = match fault {
                    BadScale::Large(size) => format!("the networks meet data of a size of about {size:.1e}"),
                    BadScale::Narrow(spread) => format!("the critic reads data that vary by only {spread:.1e}"),
                    BadScale::OffCentre(offset) => {
                        format!("the critic reads data that lie {offset:.1} deviations from 0")
                    }
                };
                format!(
                    "{cause}, so the result may be far off although no critic shows it; standardise the data to a \
                     mean of 0 and a deviation of 1"
                )
            }
            Ailment::ResidualNeverFell(first, last) => format!(
                "the run made no progress: its residual went from {first:.1e} to {last:.1e}; unless its start was \
                 already trained on this problem, set another {rate}"
            ),
        })
    }

    fn violation(&self) -> Option<String> {
        let Violation { entry, amount, .. } = self.caveats.violation?;
        let advice = match self.caveats.is_feasible_elsewhere {
            true => "it can be met, so allow more epochs",
            false => "if more epochs do not help, it may be impossible to meet",
        };
        if let Some(constraint) = self.violated {
            return Some(format!("a constraint is violated by {amount:.1e} ({constraint}); {advice}"));
        }
        Some(format!(
            "the maximum over u is infinite here, as when a constraint is violated (by {amount:.1e}), at u[{entry}]; {advice}"
        ))
    }

    fn stall(&self) -> Option<String> {
        (self.status == Status::Stalled).then(|| {
            "no step helps any more: the tolerance may be below rounding, or the model not smooth here, as `relu` \
             and `abs` are not; `check()` may say more"
                .into()
        })
    }
}
